# A linear harvester against three that saturate, as the PT's power rises.
#   hapc sweep harvesters.yaml --out results/harvesters

parameters:
  pt_power: 15:5:45 dBm
  reference_loss: 20 dB          # so that the SUs receive from under 1 mW to about 500 mW
  noise_density: -130 dBm/Hz
  min_gain: 0

scenarios:
  Linear: {harvester: linear}
  Clipped: {harvester: linear, saturation: 30 mW}    # an input power; the output ends at 24 mW
  Rational: {harvester: rational, max_harvest: 24 mW}
  Logistic: {harvester: logistic, max_harvest: 24 mW, steepness: 150 /W, midpoint: 14 mW}
  # Your own curve, from a file with the header "input (dBm),efficiency (%)":
  # Measured: {harvester: curve.csv}

draws: 2000

figures:
  harvesters.png: {x: pt_power}
