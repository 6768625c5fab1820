"""One problem after another at the same settings, in arrays that are made once."""

import numpy as np

from hapc_solver.channel import Channel, Channels
from hapc_solver.exact.batch import bind
from hapc_solver.model.network import Freedoms
from hapc_solver.problems import Problems, Settings
from hapc_solver.solution import Solutions


class SingleSolver:
    """For one thread at a time. Each solve overwrites the `Solutions` that the last returned."""

    def __init__(self, settings: Settings, freedoms: Freedoms) -> None:
        users = settings.own.shape[1]
        self._channels, self._solutions = Channels.zeros(1, users), Solutions.blank(1, users)
        problems = Problems(settings, np.zeros(1, np.int64), self._channels)
        (self._run,) = bind(problems, freedoms, self._solutions)

    def solve(self, channel: Channel | Channels) -> Solutions:
        pt_rx, pt_su, su_rx, su_su = self._channels
        pt_rx[:], pt_su[:], su_rx[:] = channel.pt_rx, channel.pt_su, channel.su_rx
        su_su[:] = channel.su_su
        self._run()
        return self._solutions
