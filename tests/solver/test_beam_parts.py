"""The pieces of the search for beams, run as plain Python, each against a plain method."""

from itertools import product

import numpy as np
import pytest

import hapc
from benchmarks.reference import Case
from hapc_solver.catalog.solvers import WITH_BEAMS
from hapc_solver.compilation.frames import records
from hapc_solver.exact.beams.eigenvalues import reduce, top_eigenvalue
from hapc_solver.exact.beams.joining import join_beams
from hapc_solver.exact.beams.lines import concave_at, touch
from hapc_solver.exact.beams.pricing import price_beams
from hapc_solver.exact.beams.workspace import INTAKE, make_beam_work
from hapc_solver.exact.programme import Prices
from hapc_solver.exact.root import prepare_root
from hapc_solver.exact.workspace import IDLE, WORTH, make_workspace
from hapc_solver.model.allocations import Decisions
from hapc_solver.model.batches import batch_of
from hapc_solver.model.links import BACKSCATTER, PT_FIRST, SU_FIRST, set_link
from hapc_solver.model.network import Freedoms, empty_network, load_network
from hapc_solver.model.scoring import score
from hapc_solver.model.slots import concave_share, rate_and_gain
from hapc_solver.model.steering import open_beams
from hapc_solver.model.yields import CONSUMED, EXTRA_POWER, GAIN, HARVESTED, RATE, TIME
from hapc_solver.solution import Beams
from tests.solver.test_ceilings import EVERY_HARVESTER
from tests.solver.test_exact_parts import drawn, other_settings, rooted

pytestmark = pytest.mark.filterwarnings("error")


def complexes(random, *shape):
    return random.normal(size=shape) + 1j * random.normal(size=shape)


def units(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


@pytest.mark.parametrize("size", [2, 3, 9])
def test_the_bound_on_the_top_eigenvalue_is_true_and_its_vector_attains_it(size):
    random, eigen = np.random.default_rng(size), make_beam_work(1, size).eigen
    for rank in (0, 1, 2, size):
        for shift in (0.0, -3.0, 0.5, 1e6, -1e6):
            factor, vector = complexes(random, size, rank), np.zeros(size, complex)
            matrix = (factor * random.choice([-1, 1], rank)) @ factor.conj().T
            eigen.matrix[:] = matrix
            reduce(eigen)
            top = top_eigenvalue(eigen, shift, 1e-9, vector)
            shifted = matrix - shift * np.diag(np.arange(size) > 0)
            highest = np.linalg.eigvalsh(shifted)[-1]
            assert highest - 1e-15 * abs(shift) <= top <= highest + 1e-7
            assert (vector.conj() @ shifted @ vector).real == pytest.approx(highest, abs=1e-7)


def test_a_joined_beam_keeps_two_powers_and_need_lose_no_third():
    random = np.random.default_rng(0)
    for size in (2, 2, 3, 5) * 10:
        one, other, kept, third = units(complexes(random, 4, size))
        share, channels = random.uniform(), np.array([np.eye(size)[0], kept, third])
        mixed = (1 - share) * abs(channels @ one) ** 2 + share * abs(channels @ other) ** 2
        beams = [one.copy(), one.copy()]
        for beam, far in zip(beams, (False, True), strict=True):
            join_beams(beam, other.copy(), share, kept, True, far)
        powers = abs(np.array(beams) @ channels.T) ** 2
        np.testing.assert_allclose(powers[:, :2], [mixed[:2]] * 2, atol=1e-12)
        assert powers[:, 2].max() >= mixed[2] - 1e-12


@pytest.mark.parametrize("harvester", EVERY_HARVESTER, ids=str)
def test_a_tangent_of_any_slope_lies_just_above_its_range(harvester):
    network, each = rooted(drawn(harvester, 1), 0)[0], records(1, INTAKE)[0]
    random, each["price"] = np.random.default_rng(0), 1.0
    for _ in range(20):
        each["low"], each["high"] = np.sort(random.uniform(0, 10, 2))
        slope, inputs = random.uniform(-2.5, 1), np.linspace(each["low"], each["high"], 100)
        touched, start = touch(network, 0, each, slope, 1e-3)
        room = [start + slope * p - concave_at(network, 0, p) for p in (touched, *inputs)]
        assert min(room) >= -1e-14 and room[0] <= 1e-3


def every_link():
    """One for each way in which a parameter that the proof lists changes a link."""
    links, every_loss = {}, {"spreading": 16, "sic_residual": 0.05, "snr_gap": 3}
    for values in [every_loss, *(each for name in WITH_BEAMS for each in other_settings(name))]:
        batch = batch_of(drawn(values, 1).checked())
        network = empty_network(batch)
        load_network(network, batch, 0, Freedoms())
        set_link(network.links[0], 1.0, 0.0, 1.0, 1.0)
        links[network.links[:1].tobytes()] = network.links[0]
    return links.values()


def test_the_rates_have_the_shape_in_the_snr_that_the_bound_needs():
    modes, levels = (BACKSCATTER, PT_FIRST, SU_FIRST), (1e-3, 0.3, 10.0, 3e3)
    for link, mode, highest, level in product(every_link(), modes, (0.3, 10.0, 1e3), levels):
        snrs, rated = np.linspace(0, highest, 30), []
        for snr in snrs.tolist():
            set_link(link, snr, 0.0, 1.0, 1.0)
            rated.append(rate_and_gain(link, mode, level))
        rates, gains = np.transpose(rated)
        rest = gains + (1 - concave_share(link, mode, level)) * np.log1p(snrs)
        assert np.diff(rates, 2).min() >= -1e-13 and np.diff(rest, 2).min() >= -1e-11


with_options = pytest.mark.parametrize(
    "options",
    [
        {},
        {"sic_residual": 0.05, "snr_gap": 3, "fixed_reflection": 0.4, "ac_harvesting": False},
        {"sensitivity": 1, "saturation": 4},
        {"harvester": "logistic", "max_harvest": 1.5, "steepness": 4, "midpoint": 2},
    ],
    ids=str,
)


def rooted_under_mrt(problems):
    """The first antenna becomes MRT, as the search expects."""
    if known := problems.channels.coefficients:
        known.pt_rx[...] = [np.linalg.norm(known.pt_rx), 0]
    batch = batch_of(problems.checked(), steered=True)
    network, work = empty_network(batch, True), make_workspace(2, 1, True, 2 if known else 1)
    load_network(network, batch, 0, Freedoms())
    open_beams(network)
    prepare_root(network, work.search, work.relaxation)
    work.search.limits[:] = work.search.widest
    return network, work


def ceiling_above(best, network, work, mode, prices):
    """Charging the best profit for time makes the search resolve it finely."""
    (w, mu, energy), worth = prices, work.relaxation.tables[WORTH]
    worth[RATE], worth[GAIN], worth[TIME] = w, mu, -best
    worth[HARVESTED], worth[CONSUMED] = energy, -energy
    work.search.beam_work.state["effort"] = np.inf
    rows = Prices(w, mu, energy[0], energy[0], best)
    return price_beams(network, work.search, work.relaxation, (0, mode), rows, 1e-3)[0]


@with_options
def test_no_beam_on_a_dense_grid_beats_the_ceiling(options):
    """With two antennas the beams form a sphere."""
    problems = drawn(options | {"users": 2, "pt_antennas": 2, "max_su_power": 20}, 1)
    (network, work), random = rooted_under_mrt(problems), np.random.default_rng(1)
    energy, (w, mu) = 10 ** random.uniform(-1.2, -0.3, 2), 10 ** random.uniform(-0.3, 0.3, 2)
    tilt, turn, level = (
        each.ravel() for each in np.meshgrid(*(np.linspace(0, 1, count) for count in (40, 40, 15)))
    )
    grid = np.column_stack([np.cos(tilt * np.pi / 2), np.sin(tilt * np.pi / 2) * 1j ** (4 * turn)])
    beams = Beams(*[np.repeat(grid[:, None], 2, axis=1)] * 2, grid[:, None])
    for mode in (BACKSCATTER, PT_FIRST, SU_FIRST, IDLE):
        decisions = Decisions(
            *np.zeros((4, len(grid), 2)), np.full((len(grid), 2), mode == SU_FIRST)
        )
        decisions.bc_time[:, 0], decisions.ac_time[:, 0] = (
            mode == BACKSCATTER,
            mode in (PT_FIRST, SU_FIRST),
        )
        decisions.reflection[:, 0] = options.get("fixed_reflection", level**2)
        decisions.su_power[:, 0] = 20 * level**2
        out = score(problems.take(np.zeros(len(grid), int)), decisions, beams).solutions.numbers
        profits = (w * out.su_rate + mu * out.pt_gain) / network.system["bits_per_nat"]
        profits += (out.harvested - out.consumed - network.users["harvest"]) @ energy
        ceiling = ceiling_above(profits.max(), network, work, mode, (w, mu, energy))
        assert -1e-9 <= ceiling <= 0.06, mode


@with_options
@pytest.mark.parametrize("antennas", [1, pytest.param(2, marks=pytest.mark.thorough)])
def test_no_pt_power_on_a_dense_grid_beats_the_ceiling(options, antennas):
    """At the three prices, the best power is the peak, lies inside its range, or is zero."""
    values = {"users": 2, "pt_antennas": antennas, "max_su_power": 20, "peak_power": 4}
    problems = drawn(options | values, 1)
    (network, work), case = rooted_under_mrt(problems), Case.of(problems, 0, "exact-dynamic")
    counts = (1, 1, 121, 60) if antennas == 1 else (9, 9, 17, 8)
    tilt, turn, size, level = (
        each.ravel() for each in np.meshgrid(*(np.linspace(0, 1, count) for count in counts))
    )
    grid = np.column_stack([np.cos(tilt * np.pi / 2), np.sin(tilt * np.pi / 2) * 1j ** (4 * turn)])
    grid, powers = 2 * size[:, None] ** 2 * grid[:, :antennas], 4 * size**4
    w, mu, energy = prices = 0.7, 1.3, np.array([0.2, 0.1])
    reflections, best_powers = options.get("fixed_reflection", level**2) + 0 * level, set()
    for mode in (BACKSCATTER, PT_FIRST, SU_FIRST, IDLE):
        if mode == IDLE:
            gain, intake = case.carrier(grid)
            rate, spent, harvested = 0, 0, case.output(intake)
        else:
            levels = reflections if mode == BACKSCATTER else 20 * level**2
            rate, gain, spent, harvested = case.slot(0, mode, levels, grid)
        earned = w * rate + mu * gain - energy[0] * spent
        earned += (harvested - network.users["harvest"]) @ energy
        for price in (0.02, 1.5, 100):
            profits = earned - price * (powers - 1)
            work.relaxation.tables[WORTH, EXTRA_POWER] = -price
            ceiling = ceiling_above(profits.max(), network, work, mode, prices)
            assert -1e-9 <= ceiling <= (0.02 if antennas == 1 else 0.25), (mode, price)
            best_powers.add(powers[profits.argmax()])
    assert best_powers > {0, 4}


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ({"rx_antennas": 2}, "rx_antennas: 2"),
        ({"symbols": "qpsk"}, "symbols: qpsk"),
        ({"symbiosis": "parasitic", "min_gain": 0}, "symbiosis: parasitic"),
        ({"solver": "bcd"}, "bcd cannot take beam: optimal"),
    ],
)
def test_what_the_proof_does_not_cover_is_refused_with_the_cure(values, named):
    with pytest.raises(hapc.InputError, match=f"{named}.* Set beam to receiver, sus or random"):
        hapc.solve(pt_antennas=2, **values)
    assert hapc.solve(pt_antennas=2, beam="receiver", draw=0, **values).status in (
        "optimal",
        "converged",
    )


def test_a_fixed_reflection_is_returned_to_the_last_bit():
    gains = hapc.channels({"parameters": {"users": 3, "pt_antennas": 4}, "draws": 100})
    best = hapc.solve_many(gains, solver="passive", fixed_reflection=0.192908069502)
    assert set(best.reflection[best.bc_time > 0]) == {0.192908069502}
