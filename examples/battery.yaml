# The rate against the battery, for the offline optimum, drift-plus-penalty and the greedy rule.
#   hapc sweep battery.yaml --out results/battery
#   hapc compare results/battery

parameters:
  solver: [exact-dynamic, battery.py:drift_plus_penalty, greedy]
  blocks: 100
  battery: 0:2:10 J
  min_gain: 1 kbit/s    # as a mean over the frame

draws: 40

figures:
  battery.png: {x: battery}
