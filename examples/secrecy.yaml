# A model of your own: the secrecy rate of a backscattering SU.
#   hapc sweep secrecy.yaml --out results/secrecy

parameters:
  solver: secrecy.py:secrecy
  pt_power: -10:5:30 dBm
  eavesdropper: [50, 100, 200]

draws: 2000

figures:
  secrecy.png: {x: pt_power, y: secrecy_rate}
