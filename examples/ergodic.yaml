# From the paper's single block towards the ergodic problem, with and without power control.
#   hapc sweep ergodic.yaml --out results/ergodic

parameters:
  blocks: [1, 2, 4, 8, 16, 32]
  spending: any-block    # an SU's energy must balance over the frame, as must the PT's gain
  pt_power: 1 W          # with peak_power, this limits the mean over the frame
  tolerance: 1%          # with peak_power, a closer proof of a frame can take far longer

scenarios:
  Constant power: {peak_power: none}
  Peak of 4 W: {peak_power: 4 W}

draws: 80

figures:
  ergodic.png: {x: blocks}
