# The least PT power at which every SU reaches a rate target.
#   hapc sweep least-power.yaml --out results/least-power

parameters:
  recycling: [on, off]
  min_gain: 0
  min_rate: 4:2:14 kbit/s
  pt_power: 0:0.5:30 dBm
  fading: rician
  rician_k: 10

draws: 200

figures:
  least-power.png: {least: pt_power, x: min_rate}
