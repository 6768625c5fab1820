# All five solvers on the same Rayleigh draws. sca and bcd take nearly all of the time.
parameters:
  solver: [passive, sca, bcd, exact-fixed, exact-dynamic]
  pt_power: {from: 20 dBm, to: 32 dBm, points: 3}
  min_gain: [1 kbit/s, 20 kbit/s]
  eta: [0.4, 0.8]
  users: [2, 4]
draws: 20
seed: 0
