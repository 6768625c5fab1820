# The rate and the missed demands against the channel error, for the naive and the robust plan.
#   hapc sweep imperfect.yaml --out results/imperfect

parameters:
  csi_error: 0:0.025:0.15    # relative to each link's estimate
  min_gain: 1 kbit/s

scenarios:
  Naive: {csi_margin: 0}
  Margin of 0.05: {csi_margin: 0.05}
  Margin of 0.1: {csi_margin: 0.1}

draws: 2000

figures:
  imperfect.png: {x: csi_error, y: su_rate}
  imperfect-missed.png: {x: csi_error, y: pt_missed}
