"""The best beam for each slot. docs/proofs.md proves the bound.

At given prices, pricing one slot means to maximise over a beam w and a level r

    profit = F(loss(w), r) + the sum over SUs j of price_j x output_j(intake_j(w, r)) - fixed cost,

where in BC also r <= limit(w). F prices the slot's rate, the PT's gain and what the SU consumes.
Beams are written in a basis of the channels' span whose first vector is MRT, and |w|^2 is the PT's
power as a multiple of `pt_power`. It is 1, or with `peak_power` anything from 0 to the peak. With
one antenna, or one beam for the whole block, w is a single number and only the power is chosen.
These words are used throughout the package:

    loss     the share of the first axis's snr that a beam gives up, 1 - |w_0|^2
    level    in AC the SU's power; in BC what it reflects, as a share of the most that any beam
             could bring it
    limit    the highest BC level that a beam allows, which is a quadratic form of w
    intake   the power that reaches an SU's harvester, which is linear in |channel . w|^2 and r
    line     a straight line above a harvester's output, over a range of intakes
    blend    a mixture of one slot's columns, which is paid as if it had their mean intakes
    worth    what the PT's signal earns under the lines, less its cost:
             w^H Lambda w - nu (|w|^2 - 1)
    box      a range of losses times a range of levels
    outline  a simple function that lies above F on a box
    ceiling  a number that no profit exceeds

Each step calls the next.

    pricing.py      searches the ranges of intakes, under the lines of lines.py and tangents.py
    ceilings.py     under fixed lines, searches the boxes of boxes.py
    multipliers.py  bounds one box by an eigenvalue, with mixtures.py and eigenvalues.py
    trials.py       measures the beams that turn up, and keeps the best column

columns.py turns beams into columns of the programme, and merges a slot's columns by joining.py.
cuts.py branches where merging would lose what a bent harvester gains from the mixture.
"""
