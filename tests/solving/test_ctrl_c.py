"""A real SIGINT, in the middle of a kernel's call."""

import os
import signal
import subprocess
import sys
import time

import pytest

import hapc
from hapc_solver.compilation import stopping
from hapc_solver.solvers import Solver
from tests.helpers import cli, write_spec
from tests.solver.kernels import Progress, endless

SIGNAL_SOON = "import os, sys, time; time.sleep(0.3); os.kill(int(sys.argv[1]), 2)"


@pytest.fixture
def ctrl_c_soon():
    earlier, senders = signal.signal(signal.SIGINT, signal.default_int_handler), []
    command = [sys.executable, "-c", SIGNAL_SOON, str(os.getpid())]
    yield lambda: senders.append(subprocess.Popen(command))
    for sender in senders:
        sender.kill()
        sender.wait()
    signal.signal(signal.SIGINT, earlier)


@pytest.fixture
def endless_draws(monkeypatch, ctrl_c_soon):
    """From draw 3000 on, each call runs until it is stopped. One that ends fails the test."""
    endless(Progress(0))
    ended, begun = [], []

    def solve(solver, problems, real=Solver.solve):
        if problems.draw is not None and len(problems.draw) and problems.draw[-1] >= 3000:
            begun.append(time.monotonic())
            if len(begun) == 1:
                ctrl_c_soon()
            ended.append(endless(Progress(10**10)))
        return real(solver, problems)

    monkeypatch.setattr(Solver, "solve", solve)
    yield
    assert begun and not ended


@pytest.mark.parametrize("workers", [1, 2])
def test_solve_many_ends_its_calls_on_every_thread(endless_draws, workers):
    gains = hapc.channels({"draws": 20_000})
    with pytest.raises(KeyboardInterrupt):
        hapc.solve_many(gains, workers=workers)


def test_a_sweep_without_ray_ends_its_call(endless_draws):
    cli("sweep", write_spec(draws=20_000), "--out", "out", "--no-ray", status=130)


@pytest.fixture
def hearing_ctrl_c():
    """A shell's background job starts with the signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("hearing_ctrl_c")
def test_one_draw_of_the_real_solver_is_interrupted_and_the_next_is_sound(monkeypatch):
    """The signal is sent from within the kernel's first call of `listen`, so it cannot be late."""
    channel = hapc.channels({"parameters": {"users": 96, "radius": 10}, "draws": 1}).view(0)
    values = {"tolerance": 1e-6, "objective": "max-min", "min_gain": None}
    expected = hapc.solve(channel, **values).to_dict()

    class Signalling:
        def is_set(self):
            signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(stopping._per_thread, "stop", Signalling(), raising=False)
        hapc.solve(channel, **values)
    assert hapc.solve(channel, **values).to_dict() == expected
