# The setting of Ding, Schober and Poor, with the offline optimum beside their published agent.
#   hapc sweep cr-noma.yaml --out results/cr-noma

channels: cr_noma.py:taking_turns

parameters:
  solver: [active, cr_noma.py:published]
  primaries: [2, 4, 6, 8, 10]
  users: 1
  blocks: 100
  spending: next-block    # the SU transmits first, and harvests afterwards
  battery: 0.1 J
  stored_energy: 0.1 J
  order: su-first
  min_gain: none
  pt_power: 1 W
  eta: 0.7
  max_su_power: 0.1 W
  ac_circuit_power: 0
  bandwidth: 1 MHz
  noise_density: -170 dBm/Hz

draws: 100

figures:
  cr-noma.png: {x: primaries, labels: {active: Offline optimum}}
