"""The pieces of the exact solver, run as plain Python, each against a plain method."""

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.cases import usual
from hapc_solver.catalog.kinds import Choice, Count, Switch
from hapc_solver.catalog.parameters import PARAMETERS, read_all
from hapc_solver.catalog.solvers import PLAIN
from hapc_solver.exact import batch, workspace
from hapc_solver.exact.root import prepare_root
from hapc_solver.exact.simplex import optimise, restart
from hapc_solver.model.active import best_power
from hapc_solver.model.batches import batch_of
from hapc_solver.model.links import PT_FIRST, SU_FIRST, SlotPrices
from hapc_solver.model.network import Freedoms, empty_network, load_network
from hapc_solver.problems import Problems, make_settings
from hapc_solver.propagation import draw_channels

pytestmark = pytest.mark.filterwarnings("error")


def drawn(values, count):
    settings, points = make_settings(read_all(values)), np.zeros(count, int)
    rows = points, points, np.arange(count)
    return Problems(settings, points, draw_channels("ring", "rayleigh", settings, rows))


def other_settings(name):
    """Declared values other than a parameter's default, with the choice that reads it."""
    declared = PARAMETERS[name]
    kind, default = declared.kind, declared.default
    if isinstance(kind, Switch | Choice):
        values = kind.options if isinstance(kind, Choice) else [False, True]
    else:
        near = np.array([0.3, 3]) * default if default else np.array([0.3, 3, 100])
        values = np.clip(near, kind.low, kind.high)
        values = np.ceil(values).astype(int) if isinstance(kind, Count) else values
        values = np.unique(values).tolist()
    choice = {declared.used_with[0]: declared.used_with[1][0]} if declared.used_with else {}
    return [choice | {name: value} for value in values if value != default]


def rooted(problems, row):
    arrays = batch_of(problems.checked())
    network = empty_network(arrays)
    work = workspace.make_workspace(problems.channels.users, 1, wide=True)
    load_network(network, arrays, row, Freedoms())
    prepare_root(network, work.search, work.relaxation)
    work.search.limits[:] = work.search.widest
    return network, work


@pytest.mark.parametrize("floor", [0, 3000])
def test_the_simplex_agrees_with_highs_and_with_its_own_dual(floor):
    problems, solved = usual(4, 40), 0
    problems.settings.own["min_rate"] = floor
    for row in range(40):
        network, work = rooted(problems, row)
        lp, users = work.relaxation, network.users
        restart(lp, 0.0, 0.0)
        optimise(network, lp)
        pool = lp.columns[: lp.state["columns"]]
        columns, own = pool[1:], np.eye(4)[:, pool["user"][1:]]
        energy = (
            own * (columns["spent"] + columns["forgone"])
            - network.recycled[:, columns["user"]] * columns["spill"]
        )
        matrix = [*energy, -columns["gain"], np.ones(len(columns)), *(-own * columns["rate"])]
        sides = np.array([*users["harvest"], -network.system["min_gain"], 1, *-users["min_rate"]])
        highs = linprog(-columns["rate"], matrix, sides)
        assert highs.success != lp.state["seeking"]
        if highs.success:
            rows = lp.state["rows"]
            basic, (values, prices) = lp.basic[:rows], lp.vectors[:2, :rows]
            primal = values[basic >= 0] @ pool["rate"][basic[basic >= 0]]
            assert primal == pytest.approx(-highs.fun, rel=1e-7)
            assert primal == pytest.approx(prices @ sides[:rows], rel=1e-9)
            solved += 1
    assert solved > 15


def test_no_power_on_a_fine_grid_beats_the_closed_form():
    network, _ = rooted(usual(1, 1), 0)
    link = network.links[0]
    powers, link["reach"] = np.append(0, np.geomspace(1e-6, 50, 4000)), 30
    cases = 10 ** np.random.default_rng(0).uniform(-2, 2, (3, 300))
    for snr, mu, cost, mode in zip(*cases, [SU_FIRST, PT_FIRST] * 150, strict=True):
        x, link["snr"], link["masking"] = 30 * powers, snr, snr
        rates = np.log1p(x / (1 + snr) if mode == SU_FIRST else x)
        gains = np.log1p(x / (1 + snr)) - rates
        power, rate, gain = best_power(link, mode, SlotPrices(1.0, mu, cost, 0.0), 0.0, 50.0)
        best = (rates + mu * gains - cost * powers).max()
        assert best - 1e-12 <= rate + mu * gain - cost * power <= best + 1e-4


CHANGED = {"recycling": False, "mode": "bc", "order": "su-first", "users": 4, "tolerance": 1e-5}
CHANGED |= {"charge_pt_power": True, "min_pt_rate": 3e4, "rx_antennas": 3, "pt_antennas": 3}
CHANGED |= {
    "beam": "sus",
    "spreading": 16,
    "min_gain": 3e3,
    "min_block_gain": 3e3,
    "bandwidth": 3e4,
    "noise_density": 3e-12,
}


def compared(values):
    numbers = batch.solve_dynamic(drawn(values, 50)).numbers
    return np.array([numbers.status, numbers.upper_bound, numbers.su_rate, numbers.efficiency])


@pytest.mark.parametrize("name", sorted(PLAIN))
def test_the_plain_kernel_takes_each_parameter_that_is_sent_to_it(name, monkeypatch):
    before = {"users": 3, "beam": "receiver", "pt_antennas": 2 if name == "beam" else 1}
    values = before | {name: CHANGED.get(name, 0.5)}
    assert not batch._needs_wide(drawn(values, 1).settings).any()
    plain = compared(values)
    # Otherwise a kernel that ignored the parameter would pass.
    assert not np.allclose(plain, compared(before), 0 if name == "tolerance" else 1e-2, 0, True)
    monkeypatch.setattr(batch, "_needs_wide", lambda _: np.ones(1, bool))
    assert (plain[0] == 0).any()
    wide = compared(values)
    np.testing.assert_allclose(plain[:3], wide[:3], rtol=1e-4)
    # Allocations that are optimal within the tolerance differ more in what is not maximised.
    np.testing.assert_allclose(plain[3], wide[3], rtol=5e-3)
