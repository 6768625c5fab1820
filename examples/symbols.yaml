# Gaussian, QPSK, BPSK and parasitic backscatter: what the SUs get, and what the PT gets.
#   hapc sweep symbols.yaml --out results/symbols

parameters:
  solver: passive
  pt_power: 15:5:35 dBm
  min_gain: none    # a parasitic SU can only harm the PT

scenarios:
  Gaussian: {symbols: gaussian}
  QPSK: {symbols: qpsk}
  BPSK: {symbols: bpsk}
  Parasitic: {symbiosis: parasitic}

draws: 2000

figures:
  symbols.png: {x: pt_gain, y: su_rate, along: pt_power, log_y: true}
