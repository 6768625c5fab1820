# What fairness costs in sum rate, as one SU moves away from the PT.
#   hapc sweep fairness.yaml --out results/fairness

parameters:
  x_1: [0.8, 1.2, 1.6, 2.4, 3.2]    # in metres; SU 2 stays 0.8 m from the PT, on the other side

scenarios:
  Largest sum: {objective: sum}
  Equal time shares: {objective: sum, time_share: equal}
  Max-min: {objective: max-min}

draws: 2000

figures:
  fairness.png: {x: weakest_rate, y: su_rate, along: x_1}
