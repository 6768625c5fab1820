# Physical powers and path loss, after 3GPP's study of Ambient IoT.
#   hapc sweep ambient-iot.yaml --out results/ambient-iot
#
# No 3GPP device both backscatters and transmits. These SUs join two of its types: they backscatter
# as type 1 does and transmit as type 2b does. The figures come second-hand from a paper's table, not
# from TR 38.769 itself, so check them before you cite them. Lines marked "ours" are our own choice.

parameters:
  solver: [passive, exact-dynamic]

  # An indoor factory at 900 MHz.
  pt_power: 39 dBm              # 33 dBm into an antenna of 6 dBi
  reference_loss: 32.7 dB
  exponent_pt_rx: 2.19
  exponent_pt_su: 2.19
  exponent_su_rx: 2.19
  exponent_su_su: 2.19
  bandwidth: 30 kHz
  noise_density: -169 dBm/Hz    # thermal noise and a noise figure of 5 dB

  # The devices.
  sensitivity: -36 dBm
  eta: 0.3
  bc_circuit_power: 1 uW
  reflection_loss: 6 dB
  ac_circuit_power: 200 uW
  max_su_power: -20 dBm

  users: 4                      # ours
  radius: 2:2:12 m              # ours
  rx_distance: 50 m             # ours
  min_gain: 1 kbit/s            # ours
  # Ours. Backscatter adds almost nothing to a strong direct link, so without this most draws are
  # outages. For an open link, remove it and set min_gain to 0 or below.
  blockage: 70 dB

draws: 2000

figures:
  ambient-iot.png: {x: radius, log_y: true}
