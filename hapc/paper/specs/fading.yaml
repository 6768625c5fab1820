# Beyond the paper: averages and outage under Rayleigh fading.
parameters:
  solver: [passive, exact-fixed, exact-dynamic]
  pt_power: {from: 10 dBm, to: 35 dBm, step: 5 dB}
  min_gain: [1 kbit/s, 10 kbit/s, 20 kbit/s]
draws: 2000
