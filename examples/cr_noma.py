"""The setting of Ding, Schober and Poor, which cr-noma.yaml sweeps.

It is from "No-Pain No-Gain: DRL Assisted Optimization in Energy-Constrained CR-NOMA Networks",
and from its code at https://github.com/zhiguo-ding/CRNOMA_DDPG.
"""

import numpy as np

import hapc

RECEIVER, SU = 0, 1 + 1j  # positions in metres, as x + jy
FIGURE_6B = {2: 5.83, 4: 6.83, 6: 6.66, 8: 6.51, 10: 6.25}  # nats, read from their plot


@hapc.scheme(batch=True, titles={"primaries": "Primary transmitters"})
def taking_turns(scene: hapc.Scene, primaries: int = 2) -> hapc.Channel:
    """The PTs stand evenly on a line, and each block is another one's turn."""
    turn = (149 + scene.block) % primaries  # their episode n starts with the PT n mod primaries
    pt = 1j * np.linspace(1, 1000, primaries)[turn]
    distances = abs(np.array([pt - RECEIVER, pt - SU, SU - RECEIVER]))
    # A link keeps its fading for the frame. The mean is 2, as in the authors' code.
    fading = scene.frame_rng.exponential(2, size=(scene.draws, 1 + 2 * primaries))
    gains = fading[:, [1 + 2 * turn, 2 + 2 * turn, 0]] * np.maximum(distances, 1) ** -3 / 10**3.17
    pt_rx, pt_su, su_rx = 1j * np.sqrt(gains.T)[..., None, None]  # the phase has no effect
    return hapc.Channel.from_coefficients(pt_rx, pt_su, su_rx)


@hapc.scheme(name="Their DDPG agent as published")
def published(problem: hapc.Problem, primaries: int = 2) -> dict[str, float]:
    """This runs no agent. It only puts the authors' means into the figure, in bit/s."""
    return {"su_rate": FIGURE_6B[primaries] * problem.parameters["bandwidth"] / np.log(2)}
