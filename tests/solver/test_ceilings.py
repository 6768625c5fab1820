"""Every declared kind of slot, harvester and parameter: no level of a dense grid beats a bound."""

import numpy as np
import pytest

from hapc_solver.catalog.declarations import HARVESTERS, SYMBIOSES, SYMBOLS
from hapc_solver.catalog.solvers import EXACT
from hapc_solver.exact.levels import best_level
from hapc_solver.exact.pricing import slot_prices
from hapc_solver.exact.programme import Prices, add_credits
from hapc_solver.exact.workspace import MODES, WORTH
from hapc_solver.model.active import best_power, has_closed_form
from hapc_solver.model.allocations import Decisions
from hapc_solver.model.harvesters import harvest_in_parts, harvester_limits
from hapc_solver.model.kinds import by_kind
from hapc_solver.model.links import BACKSCATTER, SU_FIRST, profit_at, slot_of
from hapc_solver.model.scoring import score
from hapc_solver.model.slots import is_straight
from hapc_solver.model.yields import HARVESTED
from tests.solver.test_exact_parts import drawn, other_settings, rooted

pytestmark = pytest.mark.filterwarnings("error")

# They bend each harvester at the powers of these draws, which are around a watt.
BENDS = {"max_harvest": 1.5, "steepness": 4, "midpoint": 2}
EVERY_HARVESTER = [
    *({"harvester": name} | BENDS for name in HARVESTERS),
    {"sensitivity": 1, "saturation": 3},
    {"harvester": [[0.5, 0], [1, 0.6], [2, 0.7], [3, 2], [9, 2.5]]},
    {"harvester": "rational", "ac_harvesting": False} | BENDS,
    {"ac_harvesting": False},
]
EVERY_KIND = [{"symbols": name} for name in SYMBOLS] + [
    {"symbiosis": each} for each in SYMBIOSES[1:]
]
ANTENNAS = {"rx_antennas": 3}
LOSSES = {"sic_residual": 0.05, "snr_gap": 3, "amplifier_efficiency": 0.7, "reflection_loss": 1}
USERS, DRAWS, MOST_POWER = 3, 6, 50
GRID = np.unique(np.append(np.linspace(0, 1, 700) ** 2, np.geomspace(1e-9, 1, 700)))


def problems_of(values, random):
    usual = {"users": USERS, "max_su_power": MOST_POWER, "min_gain": -1e3, "bc_circuit_power": 3.0}
    problems = drawn(usual | values, DRAWS)
    channels, scale = problems.channels, 10 ** random.uniform(-2, 3, DRAWS)
    channels.pt_rx[:] *= scale
    if channels.coefficients:
        channels.coefficients.pt_rx[:] *= np.sqrt(scale)[:, None, None]
    return problems


def evaluated(problems, row, mode, levels, time=1.0):
    """SU 1 alone, in one slot."""
    decisions = Decisions(
        *np.zeros((4, len(levels), USERS)), np.full((len(levels), USERS), mode == SU_FIRST)
    )
    times = decisions.bc_time if mode == BACKSCATTER else decisions.ac_time
    times[:, 0] = time
    (decisions.reflection if mode == BACKSCATTER else decisions.su_power)[:, 0] = levels
    return score(problems.take(np.full(len(levels), row)), decisions)


@pytest.mark.parametrize("harvester", EVERY_HARVESTER, ids=str)
@pytest.mark.parametrize("kind", EVERY_KIND, ids=str)
def test_no_level_beats_a_ceiling(kind, harvester):
    random = np.random.default_rng(EVERY_HARVESTER.index(harvester))
    for losses in ({}, LOSSES | ANTENNAS | {"spreading": 2}):
        problems = problems_of(kind | harvester | losses, random)
        for row in range(DRAWS):
            check_slots(problems, row, random)


# The grid assumes that every slot and level is open, at a constant power of the PT, and that an SU
# spends what it harvests.
NOT_FOR_THE_GRID = {"users", "mode", "order", "fixed_reflection", "max_su_power"}
NOT_FOR_THE_GRID |= {"peak_power", "spending"}


@pytest.mark.parametrize("name", sorted(EXACT - NOT_FOR_THE_GRID))
def test_no_level_beats_a_ceiling_under_any_parameter_that_the_proof_lists(name):
    for seed, values in enumerate(other_settings(name)):
        random = np.random.default_rng(seed)
        problems = problems_of({"beam": "receiver"} | values, random)
        for row in range(2):
            check_slots(problems, row, random)


def check_slots(problems, row, random):
    network, work = rooted(problems, row)
    search, lp, bits = work.search, work.relaxation, network.system["bits_per_nat"]
    energy, (w, mu) = 10 ** random.uniform(-1.5, 0.5, USERS), 10 ** random.uniform(-1, 1, 2)
    lp.tables[WORTH, HARVESTED] = energy
    add_credits(network, lp, lp.tables[WORTH])
    for mode in range(MODES):
        levels = GRID * (1 if mode == BACKSCATTER else MOST_POWER)
        out = evaluated(problems, row, mode, levels).solutions.numbers
        profits = (w * out.su_rate + mu * out.pt_gain) / bits - energy[0] * out.consumed[:, 0]
        profits += (out.harvested - network.users["harvest"]) @ energy
        # Charging the best profit for time makes the search resolve it finely.
        slot, rows = (0, mode), Prices(w, mu, energy[0], energy[0], profits.max())
        prices, link = slot_prices(network, lp, slot, rows), network.links[0]
        _, ceiling = best_level(network, search, lp, slot, prices, 1e-5)
        assert -1e-9 <= ceiling <= 0.02 * max(w, mu)
        if (
            mode != BACKSCATTER
            and has_closed_form(network.system, link, mode)
            and is_straight(network.system, mode)
        ):
            assert profit_at(prices, *best_power(link, mode, prices, 0.0, MOST_POWER)) >= -1e-9
        # The bounds of the root, on the longest slot that the evaluator accepts at each level.
        idle, some = network.users["harvest"][0], slice(None, None, 10)
        drain = (out.consumed[:, 0] + idle - out.harvested[:, 0])[some]
        time = idle / np.maximum(drain, idle) if idle > 0 else 0 * drain
        fitted = evaluated(problems, row, mode, levels[some], time)
        assert not fitted.violations["energy"].any()
        out, slack = fitted.solutions.numbers, 1 + 1e-9
        assert time.max() <= search.users["longest"][0, slot_of(mode)] * slack
        assert out.pt_gain.max() / bits <= search.state["gain_scale"] * slack
        assert (out.harvested <= search.budgets * slack).all()


@pytest.mark.parametrize("harvester", EVERY_HARVESTER, ids=str)
def test_a_harvester_keeps_to_its_limits(harvester):
    network, _ = rooted(problems_of(harvester, np.random.default_rng(0)), 0)
    inputs = np.append(np.linspace(0, 20, 500), [1e8, 2e8])
    outputs = [harvest_in_parts(network.harvester, 0.8, power).output for power in inputs]
    slopes, limits = np.diff(outputs) / np.diff(inputs), harvester_limits(network.harvester, 0.8)
    assert slopes.min() >= 0 and slopes.max() <= limits.steepest * (1 + 1e-9)
    assert slopes[-1] == pytest.approx(0 if limits.saturates else limits.steepest, abs=1e-9)


def test_a_kind_that_is_declared_without_a_formula_is_an_error():
    with pytest.raises(NotImplementedError, match="diode is declared, but has no formula"):
        by_kind(["linear", "diode"], {"linear": abs})
