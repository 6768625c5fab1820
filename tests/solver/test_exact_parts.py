"""The pieces of the exact solver, each against a plain method."""

import numba
import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.cases import usual
from benchmarks.reference import exact_gain
from hapc_solver.exact import workspace
from hapc_solver.exact.best_power import best_power
from hapc_solver.exact.best_reflection import best_reflection
from hapc_solver.exact.root import prepare_root
from hapc_solver.exact.simplex import optimise, restart
from hapc_solver.model.network import empty_network, load_network

random = np.random.default_rng(0)


def loaded(users, row):
    network, work = empty_network(users), workspace.make_workspace(users, 1)
    load_network(network, usual(users, row + 1), row, True)
    return network, work


def test_the_simplex_agrees_with_highs_and_with_its_own_dual():
    solved = 0
    for row in range(40):
        network, work = loaded(4, row)
        lp, min_gain = work.relaxation, network.system["min_gain"]
        prepare_root(network, work.search, lp, True, False)
        restart(network, lp, min_gain)
        optimise(network, lp)
        columns = lp.columns[: lp.state["columns"]]
        own = np.eye(4)[:, columns["user"]] * columns["drain"]
        energy = own - network.incoming[:, columns["user"]] * columns["spill"]
        limits = np.array([*network.users["harvest"], -min_gain, 1])
        highs = linprog(
            -columns["rate"], [*energy, -columns["gain"], np.ones(len(columns))], limits
        )
        assert highs.success != lp.state["seeking"]
        if highs.success:
            used = lp.basic >= 0
            primal = lp.vectors[workspace.VALUES, used] @ columns["rate"][lp.basic[used]]
            assert primal == pytest.approx(-highs.fun, rel=1e-7)
            assert primal == pytest.approx(lp.vectors[workspace.PRICES] @ limits, rel=1e-9)
            solved += 1
    assert solved > 30


def test_no_power_on_a_fine_grid_beats_the_closed_form():
    closed_form = numba.njit(lambda *arguments: best_power(*arguments))
    powers = np.append(0, np.geomspace(1e-6, 50, 4000))
    for snr, mu, cost, su_first in zip(
        *10 ** random.uniform(-2, 2, (3, 300)), [True, False] * 150, strict=True
    ):
        x = 30 * powers
        rates = np.log1p(x / (1 + snr) if su_first else x)
        gains = np.log1p(x / (1 + snr)) - rates
        power, rate, gain = closed_form(snr, 30.0, su_first, (1.0, mu, cost), (0.0, 50.0))
        best = (rates + mu * gains - cost * powers).max()
        assert best - 1e-12 <= rate + mu * gain - cost * power <= best + 1e-4


def test_no_reflection_on_a_fine_grid_beats_the_ceiling():
    network, work = loaded(1, 0)
    levels, system, search = np.geomspace(1e-7, 1, 300), network.system, work.search
    for snr, echo, mu, cost in 10 ** random.uniform(-1.5, 2, (60, 4)):
        system["snr"], search.users["knots"] = snr, 0
        prices, knots = (1.0, mu, cost), search.knots[0]
        _, ceiling = best_reflection(
            system, echo, search.users[0], knots, prices, (0.0, 1.0), (0.0, 1e-6)
        )
        profits = (
            np.log1p(128 * echo * levels) / 128
            + mu * exact_gain(snr, echo * levels)
            - cost * levels
        )
        assert profits.max() - 1e-9 <= ceiling <= 1.3 * max(profits.max(), 0) + 1e-5
