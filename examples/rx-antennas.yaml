# More antennas at the receiver, which can then tell the PT from an SU by their directions.
#   hapc sweep rx-antennas.yaml --out results/rx-antennas

parameters:
  solver: [exact-fixed, exact-dynamic]
  rx_antennas: [1, 2, 3, 4, 6, 8]
  sic_residual: [0, 0.1]

draws: 2000

figures:
  rx-antennas.png: {x: rx_antennas}
