# A channel function of your own: the rate against the number of a RIS's elements.
#   hapc sweep ris.yaml --out results/ris

channels: ris.py:ris

parameters:
  solver: [passive, exact-dynamic]
  elements: 0:20:100

draws: 500

figures:
  ris.png: {x: elements}
