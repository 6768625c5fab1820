# The mean rates that the PT and the SUs can reach together over the fading, traced by pt_weight.
#   hapc sweep pt-weight.yaml --out results/pt-weight

parameters:
  min_gain: none    # the weight alone protects the PT
  pt_weight: [0, 0.5, 0.7, 0.85, 0.99, 1.01, 1.1, 1.25, 1.5, 2, 10]
  pt_power: 1 W     # with peak_power, this limits the mean

scenarios:
  Constant power: {peak_power: none}
  Peak of 4 W: {peak_power: 4 W}

draws: 500

figures:
  pt-weight.png: {x: pt_rate, y: su_rate, along: pt_weight}
