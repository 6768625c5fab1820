# Figures 4 and 9.
parameters:
  solver: [passive, sca, bcd, exact-fixed, exact-dynamic]
  pt_power: [20 dBm, 25 dBm, 30 dBm]
  min_gain: [1 kbit/s, {from: 5 kbit/s, to: 30 kbit/s, step: 5 kbit/s}]
