# Figures 2, 3, 5, 7(b) and 8.
parameters:
  solver: [passive, sca, bcd, exact-fixed, exact-dynamic]
  pt_power: {from: 20 dBm, to: 35 dBm, step: 2.5 dB}
  min_gain: [1 kbit/s, 5 kbit/s, 10 kbit/s]
