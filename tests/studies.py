"""Datasets that are no plain product. Each is made once, so do not write to them."""

import warnings

import pytest

import hapc

SCHEME = """
import hapc

def fixed_times(problem, share=0.5):
    if problem.channel.pt_rx > 3e-7:
        return hapc.Allocation(bc_time=2, ac_time=0, reflection=1, su_power=0)
    time = share / problem.users
    mine = hapc.Allocation(bc_time=time, ac_time=time, reflection=share, su_power=POWER)
    return problem.repair(mine)
"""


def quiet_sweep(out, **spec):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return hapc.sweep(spec, out, no_ray=True, progress=False)


def _shared(make):
    """A fixture that is made once, however many folders of tests import it."""
    made = []

    @pytest.fixture(name=make.__name__)
    def fixture(tmp_path_factory):
        if not made:
            made.append(make(tmp_path_factory.mktemp(make.__name__)))
        return made[0]

    return fixture


@_shared
def scenarios(folder):
    return quiet_sweep(
        folder / "data",
        parameters={"pt_power": ["20 dBm", "30 dBm"]},
        together={"radius": [1, 2, 3], "min_gain": [3000, 500, 100]},
        scenarios={
            "Proposed": {},
            "No recycling, fixed": {"recycling": False, "solver": "exact-fixed"},
            "Backscatter": {"solver": "passive"},
        },
        draws=60,
    )


@_shared
def edited(folder):
    """A scheme with a swept option beside the optimum, swept again after an edit."""
    for power in ("0.01", "0.5"):
        (folder / "mine.py").write_text(SCHEME.replace("POWER", power))
        solvers = ["exact-dynamic", f"{folder / 'mine.py'}:fixed_times"]
        parameters = {"solver": solvers, "share": [0.3, 0.9], "pt_power": [0.5, 1]}
        results = quiet_sweep(folder / "data", parameters=parameters, draws=50)
    (folder / "mine.py").write_text("raise SystemExit('a dataset ran the code that it names')")
    return results
