# Beyond the paper: more SUs on the ring, under Rayleigh fading.
parameters:
  solver: [passive, exact-fixed, exact-dynamic]
  min_gain: 10 kbit/s
  users: [1, 2, 4, 8, 16, 32]
draws: 2000
