# The system's energy efficiency with a constant PT power, the best constant one and a varying one.
#   hapc sweep pt-power.yaml --out results/pt-power

parameters:
  objective: efficiency
  pt_weight: 1              # the PT's bits count like the SUs',
  charge_pt_power: on       # and so does its power
  static_power: 0.2 W
  min_gain: none            # a gain would ask less of a weaker PT
  min_rate: 2:2:14 kbit/s

scenarios:
  Varying, up to 1 W: {pt_power: 1 W, peak_power: 1 W}
  Best constant: {pt_power: "5:0.5:30 dBm"}
  Constant 1 W: {pt_power: 1 W}

draws: 200

figures:
  pt-power.png:
    x: min_rate
    y: efficiency
    best: pt_power
    xlabel: Each SU's minimum rate (kbit/s)
    ylabel: System efficiency (kbit/J)
    yunit: kbit/J
    ylim: [0, auto]
