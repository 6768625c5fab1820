# The paper's algorithms, its baseline and the optimum, on the same Rayleigh draws.
#   hapc sweep quickstart.yaml eta=0.8 users=2 draws=1000 --out results/quickstart

parameters:
  solver: [passive, sca, bcd, exact-fixed, exact-dynamic]
  pt_power: {from: 20 dBm, to: 32 dBm, points: 3}
  min_gain: [1 kbit/s, 20 kbit/s]
  eta: [0.4, 0.8]
  users: [2, 4]
draws: 20
seed: 0

figures:
  quickstart.png: {x: pt_power}
