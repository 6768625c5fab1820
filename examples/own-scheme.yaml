# A scheme of your own beside the optimum, for max-min fairness with a saturating harvester.
#   hapc sweep own-scheme.yaml --out results/own-scheme
#   hapc compare results/own-scheme

parameters:
  solver: [exact-dynamic, own_scheme.py:spend_harvest]
  objective: max-min
  harvester: rational
  max_harvest: 1 W
  pt_power: 20:3:32 dBm

draws: 500

figures:
  own-scheme.png: {x: pt_power, y: weakest_rate}
