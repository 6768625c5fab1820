# What a scheme records: its convergence, beside that of the paper's bcd.
#   hapc sweep convergence.yaml --out results/convergence

parameters:
  solver: [bcd, convergence.py:climb]

draws: 100

figures:
  convergence.png: {kind: convergence}
