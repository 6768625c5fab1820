"""What the tests of frames share."""

import numpy as np
import pytest

import hapc
from benchmarks.frames_reference import Frame
from hapc_solver.catalog.parameters import read_all
from hapc_solver.channel import Channels
from hapc_solver.problems import Problems, make_settings
from tests.solver.test_power import PHYSICAL

SETTINGS = {
    "paper": {"users": 2, "min_gain": 1e4, "battery": 0.5, "stored_energy": 0.05},
    "physical": PHYSICAL | {"users": 2, "min_rate": 0, "battery": 5e-5},
}
in_each_setting = pytest.mark.parametrize("setting", SETTINGS.values(), ids=SETTINGS)


def drawn(draws, seed=0, **values):
    return hapc.channels({"parameters": values, "draws": draws, "seed": seed})


def reference(channels, **values):
    """The separate judge of the frame that these channels make."""
    solver = values.pop("solver", "exact-dynamic")
    point = make_settings(read_all(values | channels.sizes))
    problems = Problems(point, np.zeros(1, int), channels.in_frames(channels.draws))
    return Frame.of(problems, 0, solver)


def steady(blocks, pt_su, su_su=None):
    """A frame without fading, whose SUs receive `pt_su` watts of the PT's one."""
    return Channels.stack([hapc.Channel(1e-7, pt_su, [1e-6] * len(pt_su), su_su)] * blocks)
