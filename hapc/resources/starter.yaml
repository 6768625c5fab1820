# A hapc sweep. See what it will cost:  hapc sweep THIS_FILE --dry-run
# Run it, or run it again to add to it:  hapc sweep THIS_FILE --out results/first
# `hapc parameters` lists every name with its unit, range and default.

parameters:
  # Each is one value, a list or a range. The grid is their product.
  # sca and bcd are the paper's algorithms, and take a thousand times longer than these.
  solver: [passive, exact-fixed, exact-dynamic]

  # A range is even in the unit typed. A bare number is in SI units: 30 is 30 W.
  pt_power: {from: 20 dBm, to: 32 dBm, points: 5}
  min_gain: [1 kbit/s, 20 kbit/s]
  eta: 0.8
  users: 2
  # pt_antennas: [1, 4]  # or rx_antennas

draws: 2000            # Rayleigh fading draws for each point; leave it out for no fading
seed: 0

# precision: 0.5%      # stop a point early once its mean rate is known this well
# keep: summary        # store only the averages
# channels: gains.mat  # your own, in place of layout and fading; or study.py:function

# figures:             # drawn into the dataset's figures/ when the sweep ends
#   rate.pdf: {x: pt_power, y: su_rate, where: {min_gain: 1 kbit/s}}
