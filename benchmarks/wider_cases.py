"""The wide box again, with the wider model's options drawn at random and in any combination."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from benchmarks.cases import GROUP, awkward_problems, log_uniform, shares_of_an_edge
from benchmarks.reference import EFFICIENCY, MAX_MIN, PROPORTIONAL, PT_GAIN, PT_POWER, SUM
from hapc_solver.channel import Channels, Floats
from hapc_solver.problems import Problems, make_settings
from hapc_solver.solvers import SOLVERS

_LINEAR, _RATIONAL, _LOGISTIC, _TABLE = range(4)
_BENT_UNDER_BEAMS = 0.1  # few, since they are slow


def wider(group: int, max_users: int = 16) -> Problems:
    """One of the endless seeded groups of problems that share K, a layout, a fading and a table."""
    random = np.random.default_rng([1, group])
    problems = _with_harvesters(random, awkward_problems(random, GROUP, max_users))
    _draw_options(random, problems)
    _draw_demands(random, problems)
    return problems


def with_antennas(group: int, max_users: int = 8, size: int = GROUP // 5) -> Problems:
    """A group that also shares R, M, a beam and a symbol. Every second one has `beam: optimal`."""
    random = np.random.default_rng([2, group])
    problems = _with_harvesters(random, awkward_problems(random, size, max_users))
    _draw_options(random, problems)
    shared = problems.settings.shared
    if group % 2:
        rx, pt, chosen = 1, random.choice([2, 2, 3, 4, 8, 16]), {}
        _straighten_most_harvesters(random, problems)
    else:
        rx, pt = random.choice([1, 1, 2, 4, 8]), random.choice([1, 1, 2, 4])
        kinds = [{}, {"symbols": "bpsk"}, {"symbols": "qpsk"}, {"symbiosis": "parasitic"}]
        chosen = kinds[group // 2 % 4] | {"beam": random.choice(["receiver", "sus", "random"])}
    problems = _with_arrays(random, problems, rx, pt, chosen)
    _draw_demands(random, problems)
    if "symbiosis" in chosen:
        shared["min_gain"] *= np.where(
            np.isfinite(shared["min_gain"]) & (shared["min_gain"] > 0), 0, 1
        )
    _draw_pt_rate(random, problems, 0.3)
    return problems


def with_prices(group: int, max_users: int = 8, size: int = GROUP // 5) -> Problems:
    """Every second group has a `peak_power`, and every third has several antennas at the PT."""
    random = np.random.default_rng([4, group])
    problems = _with_harvesters(random, awkward_problems(random, size, max_users))
    _draw_options(random, problems)
    shared, varies, has_array = problems.settings.shared, group % 2 == 1, group % 3 == 2
    if varies or has_array:
        _straighten_most_harvesters(random, problems)
    if has_array:
        beam = random.choice(["optimal", "receiver", "sus", "random"], p=[0.7, 0.1, 0.1, 0.1])
        problems = _with_arrays(random, problems, 1, random.choice([2, 4]), {"beam": beam})
    others = random.choice([SUM, PROPORTIONAL, PT_POWER if varies else SUM], size)
    shared["objective"] = np.where(_some(random, size, 0.5), others, shared["objective"])
    if varies:
        peak = np.where(_some(random, size, 0.15), 1, log_uniform(random, 1, 30, size))
        shared["peak_power"] = peak * shared["pt_power"]
    _draw_prices(random, problems)
    _draw_demands(random, problems)
    _draw_pt_rate(random, problems, np.where(shared["objective"] == PT_POWER, 0.8, 0.3))
    return problems


def _draw_prices(random: np.random.Generator, problems: Problems) -> None:
    """At the middle price, an SU's energy is worth a bit for each hertz."""
    (shared, own, _), size = problems.settings, len(problems.point)
    harvest = (shared["pt_power"] * problems.channels.pt_su.mean(axis=1))[:, None] + 1e-12
    price, stored = log_uniform(random, 0.01, 100, 2 * own.size).reshape(2, *own.shape)
    own["energy_price"] = (
        _some(random, size, 0.5, 1) * price * shared["bandwidth"][:, None] / harvest
    )
    saves = _some(random, size, 0.25)
    shared["spending"] = saves
    own["stored_energy"] = np.where(saves[:, None], stored * harvest, own["stored_energy"])
    shared["charge_pt_power"] = _some(random, size, 0.5)
    always_spends = shared["static_power"] + shared["charge_pt_power"] > 0
    counts = _some(random, size, 0.5) & (always_spends | (shared["objective"] != EFFICIENCY))
    shared["pt_weight"] = counts * log_uniform(random, 0.01, 100, size)


def _draw_pt_rate(random: np.random.Generator, problems: Problems, share: Any) -> None:
    reached = SOLVERS["exact-dynamic"].solve(_aiming_at(problems, PT_GAIN)).numbers.pt_rate
    floor = shares_of_an_edge(random, len(reached)) * reached
    chosen = _some(random, len(reached), share)
    problems.settings.shared["min_pt_rate"] = np.where(chosen, floor, np.inf)


def _straighten_most_harvesters(random: np.random.Generator, problems: Problems) -> None:
    straight = _some(random, len(problems.point), 1 - _BENT_UNDER_BEAMS)
    for name, value in (("harvester", 0), ("sensitivity", 0), ("saturation", np.inf)):
        problems.settings.shared[name][straight] = value


def _with_arrays(
    random: np.random.Generator, problems: Problems, rx: int, pt: int, chosen: dict[str, Any]
) -> Problems:
    named = make_settings(chosen | {"rx_antennas": int(rx), "pt_antennas": int(pt)}).shared
    for name in ("rx_antennas", "pt_antennas", *chosen):
        problems.settings.shared[name] = named[name]
    return problems._replace(channels=_with_phases(random, problems.channels, rx, pt))


def _with_phases(random: np.random.Generator, gains: Channels, rx: int, pt: int) -> Channels:
    """Half of the draws get one of the geometries in which a beam or a filter is not unique."""
    draws, users = gains.draws, gains.users
    h, a, g = (
        random.normal(size=(draws, *shape, 2)) @ [1, 1j] / np.sqrt(2)
        for shape in ((rx, pt), (users, pt), (users, rx))
    )
    for row, kind in enumerate(random.integers(14, size=draws)):
        if kind in (0, 1):  # all links are parallel, or nearly so
            blur = kind * 10 ** random.uniform(-9, -2)
            h[row] = np.outer(h[row, :, 0], h[row, 0])
            a[row] = a[row, :, :1] * h[row, 0] + blur * a[row]
            g[row] = g[row, :, :1] * h[row, :, 0] + blur * g[row]
        elif kind == 2:  # the SUs' links are orthogonal to the direct one
            h[row, 1:], h[row, :, 1:], a[row, :, : pt // 2], g[row, :, : rx // 2] = 0, 0, 0, 0
        elif kind == 3:  # each SU hears one antenna
            a[row] = np.eye(pt)[np.arange(users) % pt]
        elif kind == 4:  # the echoes are in phase with the direct path, or at right angles to it
            h[row], a[row], g[row] = h[row].real, a[row].real, g[row].real * random.choice([1, 1j])
        elif kind == 5:  # some antennas are dead
            for link in (h, a, g):
                link[row] *= random.random(link[row].shape) < 0.6
        if kind == 6 or (gains.pt_su[row] == gains.pt_su[row, 0]).all():
            a[row], g[row] = a[row, 0], g[row, 0]
    return Channels.from_coefficients(
        np.sqrt(gains.pt_rx)[:, None, None] * h,
        np.sqrt(gains.pt_su)[..., None] * a,
        np.sqrt(gains.su_rx)[..., None] * g,
        gains.su_su,
    )


def _some(random: np.random.Generator, size: int, share: float, *axes: int) -> NDArray[np.bool_]:
    return np.asarray(random.random(size) < share).reshape(size, *axes)


def _with_harvesters(random: np.random.Generator, problems: Problems) -> Problems:
    """Each bends near the power that its SUs receive, where that matters."""
    shared, size = problems.settings.shared, len(problems.point)
    incident = shared["pt_power"] * problems.channels.pt_su.mean(axis=1) + 1e-12
    scale = incident * log_uniform(random, 0.1, 10, size)
    shared["harvester"] = kind = random.choice([0, 1, 2, _TABLE], size, p=[0.55, 0.15, 0.15, 0.15])
    shared["sensitivity"] = _some(random, size, 0.25) * scale * random.uniform(0, 0.5, size)
    shared["saturation"] = np.where(_some(random, size, 0.25), scale, np.inf)
    sharpness = log_uniform(random, 0.5, 20, size)
    shared["midpoint"], shared["steepness"] = scale, sharpness / scale
    shared["max_harvest"] = scale * random.uniform(0.1, 0.9, size)

    unit, points = float(np.median(incident)), int(random.integers(2, 12))
    inputs = unit * np.sort(log_uniform(random, 0.03, 30, points))
    efficiencies = random.uniform(0.05, 0.8, points) * (np.arange(points) >= random.integers(2))
    table = np.column_stack([inputs, np.maximum.accumulate(inputs * efficiencies)])
    shared["pt_power"] *= np.where(kind == _TABLE, unit / scale, 1)
    return problems._replace(settings=problems.settings._replace(table=table))


def _draw_options(random: np.random.Generator, problems: Problems) -> None:
    (shared, own, _), size = problems.settings, len(problems.point)

    def each(low: float, high: float) -> Floats:
        return log_uniform(random, low, high, own.size).reshape(own.shape)

    def sometimes(name: str, share: float, values: ArrayLike) -> None:
        target = own if name in (own.dtype.names or ()) else shared
        chosen = _some(random, size, share, *[1] * (target is own))
        target[name] = np.where(chosen, values, target[name])

    harvest = (shared["pt_power"] * problems.channels.pt_su.mean(axis=1))[:, None] * own["eta"]
    sometimes("weight", 0.4, each(0.1, 10))
    sometimes("stored_energy", 0.25, harvest * each(0.01, 100) * (random.random(own.shape) < 0.7))
    sometimes("eta", 0.25, each(0.05, 1))
    for name in ("bc_circuit_power", "ac_circuit_power", "max_su_power"):
        sometimes(name, 0.25, own[name] * each(0.1, 10))
    sometimes("mode", 0.2, random.choice(4, own.shape, p=[0.5, 0.2, 0.2, 0.1]))
    sometimes("order", 0.2, random.choice(3, own.shape))
    sometimes("sic_residual", 0.3, log_uniform(random, 1e-6, 3, size).clip(max=1))
    sometimes("snr_gap", 0.25, random.uniform(0, 12, size))
    sometimes("amplifier_efficiency", 0.25, random.uniform(0.1, 1, size))
    sometimes("reflection_loss", 0.25, random.uniform(0, 12, size))
    sometimes("fixed_reflection", 0.1, random.uniform(0, 1.2, size).clip(max=1))
    sometimes("ac_harvesting", 0.15, 0)
    sometimes("time_share", 0.15, 1)
    shared["objective"] = random.choice(4, size)
    # Without a static power, free backscatter would make the efficiency unbounded.
    needs_static = _some(random, size, 0.6) | (own["bc_circuit_power"].min(axis=1) == 0)
    static = log_uniform(random, 1e-6, 10, size)
    shared["static_power"] = static * needs_static * (shared["objective"] == EFFICIENCY)


def _draw_demands(random: np.random.Generator, problems: Problems) -> None:
    """The gain, and then the floors, from nothing to past the edge of what can be met."""
    (shared, own, _), size = problems.settings, len(problems.point)
    shared["min_gain"] = np.inf
    reach = _optimum(problems, PT_GAIN)
    loss = -shared["bandwidth"] * log_uniform(random, 1e-4, 10, size)
    share = shares_of_an_edge(random, size)
    gain = reach * np.where(reach < 0, 2 - share, share)  # a fixed beam may leave the PT a loss
    kinds = np.stack([gain, loss, np.full(size, np.inf)])
    shared["min_gain"] = np.choose(random.choice(3, size, p=[0.65, 0.2, 0.15]), kinds)

    weights = log_uniform(random, 0.3, 3, own.size).reshape(own.shape)
    level = shares_of_an_edge(random, size) * _optimum(problems, MAX_MIN, weights)
    has_floor = _some(random, size, 0.4, 1) & (
        _some(random, size, 0.6, 1) | (random.random(own.shape) < 0.5)
    )
    own["min_rate"] = has_floor * level[:, None] / weights


def _aiming_at(problems: Problems, objective: int, weights: ArrayLike = 1) -> Problems:
    trial = problems.settings.copy()
    trial.shared["objective"], trial.own["weight"] = objective, weights
    return problems._replace(settings=trial)


def _optimum(problems: Problems, objective: int, weights: ArrayLike = 1) -> Floats:
    numbers = SOLVERS["exact-dynamic"].solve(_aiming_at(problems, objective, weights)).numbers
    return np.asarray(np.nan_to_num(numbers.objective_value))
