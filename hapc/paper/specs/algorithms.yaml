# Beyond the paper: how far its algorithms fall below the optimum, under Rayleigh fading.
parameters:
  solver: [sca, bcd, exact-fixed, exact-dynamic]
  min_gain: [1 kbit/s, 10 kbit/s, 20 kbit/s, 30 kbit/s]
draws: 200
