# The region of the PT's gain and the SUs' rate that can be reached together.
#   hapc sweep region.yaml --out results/region
#
# There is no fading, so each curve is the edge of the region for one channel. A negative min_gain is
# a loss that the PT accepts. `hapc solve objective=pt-gain` gives the largest gain there is.

parameters:
  solver: [passive, exact-fixed, exact-dynamic]
  min_gain: -33:3:39 kbit/s

figures:
  region.png: {x: pt_gain, y: su_rate, along: min_gain}
