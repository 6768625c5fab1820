# The optimal beams, alternation with SDR, and three fixed beams, as the PT's array grows.
#   hapc sweep pt-antennas.yaml --out results/pt-antennas
#   hapc compare results/pt-antennas

parameters:
  pt_antennas: [1, 2, 4, 8]
  # A gain is counted from MRT's rate, which rises with the array. This asks the same of every array.
  min_gain: none
  min_pt_rate: 45 kbit/s

scenarios:
  Optimal beams: {beam: optimal}
  SDR: {solver: "sdr.py:sdr"}
  One beam for the SUs: {beam: sus}
  MRT: {beam: receiver}
  Random beam: {beam: random}

draws: 20    # SDR takes nearly all of the time

figures:
  pt-antennas.png: {x: pt_antennas, bands: false}
