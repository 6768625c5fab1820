# What optimal beams add to MRT on an open link at 900 MHz.
#   hapc sweep open-link.yaml --out results/open-link
#
# Far from the PT, MRT seldom lifts an SU above its harvester's sensitivity. Another beam can, but it
# costs the PT some rate, and backscatter repays almost nothing on so strong a direct link.

parameters:
  beam: [optimal, receiver]
  min_gain: [0, -1 kbit/s]
  radius: 4:2:12 m
  pt_antennas: 4

  # The link.
  frequency: 900 MHz
  bandwidth: 180 kHz
  noise_density: -169 dBm/Hz    # thermal noise and a noise figure of 5 dB
  rx_distance: 50 m
  exponent_pt_rx: 2.2
  exponent_pt_su: 2.2
  exponent_su_rx: 2.2

  # The devices.
  sensitivity: -20 dBm
  eta: 0.5
  bc_circuit_power: 1 uW
  ac_circuit_power: 200 uW

draws: 300

figures:
  open-link.png: {x: radius, bands: false}    # all curves have the same draws
