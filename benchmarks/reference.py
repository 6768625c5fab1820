"""docs/model.md and power.md in plain NumPy. This shares no code with the solvers that it checks.

It works on the vectors that reach the receiver's antennas, with MMSE filters and determinants, and
not on the scalars to which the solvers reduce them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import exp1

from hapc_solver.catalog.parameters import PARAMETERS
from hapc_solver.channel import Floats
from hapc_solver.problems import Problems

Vectors = NDArray[np.complex128]
"""With the antennas along the last axis."""

_STEP = 0.2
BC, PT_FIRST, SU_FIRST = range(3)
SUM, MAX_MIN, EFFICIENCY, PT_GAIN, PROPORTIONAL, PT_POWER = range(6)
_MODES_OF_SOLVER = {
    "passive": (True, False, False),
    "sca": (True, True, False),
    "exact-fixed": (True, True, False),
    "active": (False, True, True),
}
_AXES_OF_SYMBOLS = {"bpsk": (1,), "qpsk": (1, 1j)}


def power_of(x: Any) -> Any:
    return np.vecdot(x, x).real


def unit(x: Vectors) -> Vectors:
    return np.asarray(x / np.sqrt(np.maximum(power_of(x), 1e-300))[..., None])


def _gram(x: Vectors, y: Vectors) -> Any:
    """det([x y]^H [x y]) as a sum of squared minors, so that nothing cancels."""
    if x.shape[-1] == 1:
        return 0.0
    products = x[..., :, None] * y[..., None, :]
    return power_of(products - products.swapaxes(-1, -2)).sum(-1) / 2


def _overlap(x: Vectors, y: Vectors) -> Any:
    return np.abs(np.vecdot(x, y)) ** 2


def mmse_sinr(x: Vectors, y: Vectors) -> Any:
    """x^H (I + y y^H)^-1 x."""
    return (power_of(x) + _gram(x, y)) / (1 + power_of(y))


def interference_loss(x: Vectors, y: Vectors) -> Any:
    """ln det(I + x x^H) + ln det(I + y y^H) - ln det(I + x x^H + y y^H)."""
    return np.log1p(_overlap(x, y) / (1 + power_of(x) + power_of(y) + _gram(x, y)))


def exact_gain(snr: ArrayLike, echo: ArrayLike) -> Floats:
    """g by the trapezoid rule in ln v, for each echo = snr x s. With v = u snr:

    g = integral of [exp(-v) - exp(-v / (1 + v s)) / (1 + v s)] exp(-v / snr) dv / v
    """
    snr = np.maximum(snr, 1e-40)[..., None]
    s = np.maximum(np.asarray(echo, dtype=float), 1e-200)[..., None] / snr
    lowest, strong = np.log(min(snr.min(), 1.0, 1 / s.max())) - 36, snr > 1
    v = np.exp(np.arange(lowest, np.log(snr.max()) + (36 if strong.any() else 4), _STEP))
    exponent = v * v * s / (1 + v * s) - np.log1p(v * s)
    with np.errstate(over="ignore", invalid="ignore"):
        near = -np.exp(-v) * np.expm1(exponent)
    bracket = np.where(exponent < 1, near, np.exp(-v) - np.exp(-v / (1 + v * s)) / (1 + v * s))
    # At infinite snr the integral is E1(1 / s). Taking that out avoids a cancellation.
    weights = np.where(strong, np.expm1(-v / snr), np.exp(-v / snr))
    gain = np.where(strong, exp1(1 / s), 0)[..., 0] + _STEP * (bracket * weights).sum(-1)
    return np.where(np.asarray(echo) > 0, gain, 0.0)


def binary_information(sinr: ArrayLike) -> Any:
    """I of the manual, in nats, by the trapezoid rule."""
    z, snr = np.linspace(-10, 10, 201), 2 * np.asarray(sinr, dtype=float)[..., None]
    weights, half_llr = np.exp(-z * z / 2), snr + np.sqrt(snr) * z
    log_cosh = np.log1p(2 * np.sinh(half_llr.clip(-50, 50) / 2) ** 2)
    nats = np.where(snr < 1, snr - log_cosh, np.log(2) - np.logaddexp(0, -2 * half_llr))
    return nats @ weights / weights.sum()


def _mean_over_gaussian_carrier(sinr: Floats) -> Any:
    """E ln(1 + sinr |s|^2) for s ~ CN(0, 1), by the trapezoid rule in ln |s|^2."""
    v = np.exp(np.arange(-40, 4, _STEP))
    return np.log1p(sinr[..., None] * v) @ (_STEP * v * np.exp(-v))


def backscatter(
    kind: str, h: Vectors, q: Vectors, spreading: float, residual: float
) -> tuple[Floats, Floats]:
    """The SU's nats, and E ln(1 + |h + c q|^2) - ln(1 + |h|^2) or its parasitic counterpart.

    h is the direct path and q the echo, both over the noise's amplitude.
    """
    sinr = mmse_sinr(q, np.sqrt(residual) * h)
    if kind == "parasitic":
        return _mean_over_gaussian_carrier(sinr), -interference_loss(h, q)
    if kind == "gaussian":
        # The part of h across q does not vary with c. The tests hold this against a quadrature.
        echo = power_of(q)
        along, across = _overlap(h, q) / (echo + 1e-300), _gram(h, q) / (echo + 1e-300)
        gain = exact_gain(along / (1 + across), echo / (1 + across))
        return np.log1p(spreading * sinr) / spreading, gain
    axes = np.array(_AXES_OF_SYMBOLS[kind])
    # The terms of c and -c all but cancel, so they are taken together and with more digits.
    direct, echoed = h.astype(np.clongdouble), q.astype(np.clongdouble)
    alone = 1 + power_of(direct)[..., None]
    rise = power_of(echoed)[..., None] / alone
    beat = 2 * (axes * (direct.conj() * echoed).sum(-1, keepdims=True)).real / alone
    gain = np.log1p(2 * rise + rise**2 - beat**2).mean(-1).astype(float) / 2
    return len(axes) * binary_information(spreading * sinr / len(axes)) / spreading, gain


class Beams(NamedTuple):
    """A beam's power is the PT's, as a multiple of `pt_power`."""

    bc: Vectors
    ac: Vectors
    idle: Vectors
    """They are sent at once, and their powers add."""


class Verdict(NamedTuple):
    value: float
    """Of the objective, in bit/s, bit/J or 1/W."""
    rates: Floats
    slack: Floats
    """Relative, for the PT's demands and power, the time, and each SU's energy, share and floor."""
    pt_gain: float
    gain_terms: float
    """The PT's gain is a difference, whose terms set the scale of its rounding."""
    harvested: Floats
    consumed: Floats
    mean_pt_power: float


@dataclass(frozen=True)
class Case:
    """One problem. `p` has an array for what each SU may have its own of."""

    pt_rx: Vectors
    pt_su: Vectors
    su_rx: Vectors
    f: Floats
    p: dict[str, Any]
    allowed: Any
    """By SU and mode."""
    given_beam: Vectors | None = None
    """The block's beam where the channel does not fix it: a random one, or one of several best."""

    @classmethod
    def of(cls, problems: Problems, row: int, solver: str, beam: Vectors | None = None) -> "Case":
        settings, point = problems.settings, problems.point[row]
        p = {name: settings.shared[name][point] for name in settings.shared.dtype.names or ()}
        p |= {name: settings.own[name][point] for name in settings.own.dtype.names or ()}
        p["table"] = np.vstack([[0, 0], settings.table])
        b, a, d, f = (gains[row] for gains in problems.channels)
        if (known := problems.channels.coefficients) is None:
            pt_rx, pt_su, su_rx = (np.sqrt(each).reshape(-1, 1) + 0j for each in (b, a, d))
        else:
            pt_rx, pt_su, su_rx = known.pt_rx[row], known.pt_su[row], known.su_rx[row]
        outgoing = np.maximum(f.sum(1, keepdims=True), 1e-300)
        f = f * np.minimum(1, p["max_coupling"] / outgoing)
        f *= bool(p["recycling"]) and solver != "passive"
        by_mode = np.array([[1, 1, 1], [1, 0, 0], [0, 1, 1], [0, 0, 0]], bool)
        by_order = np.array([[1, 1, 1], [1, 1, 0], [1, 0, 1]], bool)
        allowed = by_mode[p["mode"].astype(int)] & by_order[p["order"].astype(int)]
        allowed &= _MODES_OF_SOLVER.get(solver, True)
        return cls(pt_rx, pt_su, su_rx, f, p, allowed, beam)

    def choice(self, name: str) -> str:
        kind: Any = PARAMETERS[name].kind
        return str((*kind.options, "table")[int(self.p[name])])

    @cached_property
    def b(self) -> float:
        """Under MRT."""
        return float(self._directions[0][0])

    @cached_property
    def a(self) -> Floats:
        return np.asarray(power_of(self.pt_su))

    @cached_property
    def d(self) -> Floats:
        return np.asarray(power_of(self.su_rx))

    @cached_property
    def noise(self) -> float:
        return float(self.p["noise_density"] * self.p["bandwidth"])

    @cached_property
    def bits(self) -> float:
        return float(self.p["bandwidth"] / np.log(2))

    @cached_property
    def alone(self) -> float:
        """The PT's rate without the SUs, in bit/s."""
        return float(self.bits * np.log1p(self.p["pt_power"] * self.b / self.noise))

    @property
    def least_gain(self) -> float:
        """What `min_gain` and `min_pt_rate` ask for together."""
        demands = self.p["min_gain"], self.p["min_pt_rate"] - self.alone
        return float(max((each for each in demands if each < np.inf), default=-np.inf))

    @property
    def steers(self) -> bool:
        """Whether each slot may have a beam of its own."""
        return self.pt_su.shape[1] > 1 and self.choice("beam") == "optimal"

    @property
    def varies(self) -> bool:
        """Whether each slot may have a PT power of its own."""
        return bool(self.p["peak_power"] < np.inf)

    @property
    def peak(self) -> float:
        """As a multiple of `pt_power`."""
        return float(self.p["peak_power"] / self.p["pt_power"]) if self.varies else 1.0

    @property
    def spends_harvest(self) -> bool:
        return self.choice("spending") != "next-block"

    @cached_property
    def _directions(self) -> tuple[Floats, Vectors]:
        """The direct link's power gain along each right singular vector, and their conjugates."""
        _, values, rows = np.linalg.svd(self.pt_rx)
        return np.pad(values**2, (0, len(rows) - len(values))), rows

    @property
    def target(self) -> Vectors:
        """The links that a beam for the whole block aims at, unless it is random."""
        return self.pt_su if self.choice("beam") == "sus" else self.pt_rx

    @cached_property
    def beam(self) -> Vectors:
        """For the whole block. Where each slot may have its own, this is MRT."""
        if self.given_beam is not None:
            return self.given_beam
        if self.choice("beam") == "random" and self.pt_su.shape[1] > 1:
            raise ValueError("the reference does not draw beams, so pass the random one")
        return np.asarray(np.linalg.svd(self.target)[2][0].conj())

    @cached_property
    def harvest(self) -> Floats:
        """The most that each SU can harvest in an idle block."""
        most = self.p["pt_power"] * self.a if self.steers else self.carrier(self.beam)[1]
        return np.asarray(self.output(self.peak * most))

    @cached_property
    def max_power(self) -> Floats:
        limit, supply = self.p["max_su_power"], (self.harvest + self.p["stored_energy"]).sum()
        return np.asarray(np.where(np.isfinite(limit), limit, 1e6 * supply))

    @np.errstate(over="ignore")
    def output(self, intake: Floats) -> Any:
        """Of each SU's harvester, along the last axis."""
        p, eta, most = self.p, self.p["eta"], self.p["max_harvest"]
        kind = self.choice("harvester")
        if kind == "linear":
            return eta * (np.clip(intake, p["sensitivity"], p["saturation"]) - p["sensitivity"])
        if kind == "rational":
            return eta * intake * most / (eta * intake + most)
        if kind == "logistic":
            u, v = p["steepness"], p["midpoint"]
            return -most * np.expm1(-u * intake) / (1 + np.exp(-u * (intake - v)))
        if kind == "table":
            return np.interp(intake, p["table"][:, 0], p["table"][:, 1])
        raise NotImplementedError(f"the reference has no formula for the {kind} harvester")

    def carrier(self, beams: Vectors, together: bool = False) -> tuple[Any, Floats]:
        """For each beam or all together: the PT's nats less those of MRT, and each SU's intake."""
        (gains, rows), scale = self._directions, self.p["pt_power"] / self.noise
        shares, intake = np.abs(beams @ rows.T) ** 2, np.abs(beams @ self.pt_su.T) ** 2
        if together:
            shares, intake = shares.sum(0), intake.sum(0)
        lost = shares @ (gains[0] - gains) + self.varies * gains[0] * (1 - shares.sum(-1))
        return -np.log1p(scale * lost / (1 + scale * shares @ gains)), self.p["pt_power"] * intake

    def idle(self, beams: Vectors) -> tuple[float, Floats]:
        """The PT's gain in nats and each SU's harvest, while these beams are sent at once."""
        gain, intake = self.carrier(beams, together=True)
        return float(gain), self.output(intake)

    def slot(
        self, i: Any, mode: Any, levels: Floats, beams: Vectors
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Per unit of time at each level: nats, the PT's gain, power spent, and each SU's harvest.

        `beams` has a beam for each level. So may `i` have an SU, and `mode` a decoding order.
        """
        p, rows, residual = self.p, np.arange(len(levels)), self.p["sic_residual"]
        steering, incident = self.carrier(beams)
        h = np.sqrt(p["pt_power"] / self.noise) * beams @ self.pt_rx.T
        g = self.su_rx[i] / np.sqrt(self.noise)
        if reflects := np.all(mode == BC):
            leaves = 10 ** (-p["reflection_loss"] / 10) * levels
            q = (np.sqrt(leaves * p["pt_power"]) * (self.pt_su[i] * beams).sum(-1))[:, None] * g
            sent, own = leaves * incident[rows, i], (1 - levels) * incident[rows, i]
            mutual = self.choice("symbiosis") == "mutualistic"
            kind = self.choice("symbols" if mutual else "symbiosis")
            rate, gain = backscatter(kind, h, q, p["spreading"], residual)
            spent = p["bc_circuit_power"][i] + 0 * levels
        else:
            sent, own, y = levels, 0 * levels, np.sqrt(levels)[:, None] * g
            su_first = np.reshape(mode == SU_FIRST, (-1, 1))
            left_of_pt, left_of_su = np.sqrt(residual) ** ~su_first, np.sqrt(residual) ** su_first
            rate = np.log1p(mmse_sinr(y, left_of_pt * h) / 10 ** (p["snr_gap"] / 10))
            gain = -interference_loss(h, left_of_su * y)
            spent = p["ac_circuit_power"][i] + levels / p["amplifier_efficiency"]
        intake = incident + self.f[i] * sent[:, None]
        intake[rows, i] = own
        harvest = self.output(intake) * (reflects or bool(p["ac_harvesting"]))
        return rate, gain + steering, spent, harvest

    @cached_property
    def one_beam(self) -> Beams:
        each = np.tile(self.beam, (len(self.a), 1))
        return Beams(each, each, each[:1])

    @np.errstate(over="ignore")  # a dead link gives a slack with no scale
    def judge(
        self,
        tau: Floats,
        t: Floats,
        beta: Floats,
        power: Floats,
        su_first: Any,
        beams: Beams | None = None,
    ) -> Verdict:
        p, everyone, beams = self.p, np.arange(len(self.a)), beams or self.one_beam
        bc, (idle_gain, idle) = self.slot(everyone, BC, beta, beams.bc), self.idle(beams.idle)
        ac = self.slot(everyone, np.where(su_first, SU_FIRST, PT_FIRST), power, beams.ac)
        rates, consumed = self.bits * (tau * bc[0] + t * ac[0]), tau * bc[2] + t * ac[2]
        unused = 1 - tau.sum() - t.sum()
        # An overrun does not take back what the idle time's own beams or power would bring.
        rest = max(unused, 0) if self.varies or self.steers else unused
        terms = self.bits * np.array([*tau * bc[1], *t * ac[1], rest * idle_gain])
        harvested = (rest * idle + tau @ bc[3] + t @ ac[3]).clip(0)  # the rest may round below 0
        least, floors, gain, given = p["min_gain"], p["min_rate"], terms.sum(), terms.clip(0).sum()
        sent = tau @ power_of(beams.bc) + t @ power_of(beams.ac) + rest * power_of(beams.idle).sum()
        mean = p["pt_power"] * (sent if self.varies else 1)
        value = self._value(rates, gain, harvested, consumed, mean)
        # A beam's rounding moves the PT's rate by about 1e-16 nats, however small the demand is.
        blur = 1e-8 * min(self.bits, self.alone) * (self.pt_su.shape[1] > 1 or self.varies) + 1e-300
        demand = (gain - least) / max(abs(least), 1e-3 * given, blur) if least < np.inf else 1
        floor = p["min_pt_rate"]
        pt_rate = (self.alone + gain) / floor - 1 if 0 < floor < np.inf else 1
        energy = self.spends_harvest * harvested + p["stored_energy"] - consumed
        energy /= np.maximum(consumed, 1e-6 * self.harvest + 1e-300)
        shares = 1 - (tau + t) * len(tau) * p["time_share"]
        above = np.where(floors > 0, rates / np.maximum(floors, 1e-300) - 1, 1)
        unsent = 1 - sent if self.varies else 1
        slack = np.array([demand, pt_rate, unsent, unused, *energy, *shares, *above])
        size = np.abs(terms).sum() + blur
        return Verdict(float(value), rates, slack, gain, size, harvested, consumed, mean)

    def _value(
        self, rates: Floats, gain: float, harvested: Floats, consumed: Floats, mean_power: float
    ) -> Any:
        p, weights = self.p, self.p["weight"]
        earned = weights @ rates + p["pt_weight"] * (self.alone + gain)
        spent = p["static_power"] + consumed.sum() + p["charge_pt_power"] * mean_power
        return {
            SUM: earned + p["energy_price"] @ (p["stored_energy"] + harvested - consumed),
            MAX_MIN: (weights * rates).min(),
            EFFICIENCY: earned / max(spent, 1e-300),
            PT_GAIN: gain,
            PROPORTIONAL: np.prod(rates ** (weights / weights.sum())),
            PT_POWER: 1 / max(mean_power, 1e-300),
        }[int(p["objective"])]

    def beams_of(self, solution: Any) -> Beams:
        bc, ac, idle = directions = self._unit_beams_of(solution)
        if not self.varies:
            return directions
        powers = solution.bc_pt_power, solution.ac_pt_power, solution.idle_pt_power
        sizes = [np.sqrt(np.reshape(each, (-1, 1)) / self.p["pt_power"]) for each in powers]
        return Beams(sizes[0] * bc, sizes[1] * ac, sizes[2] * idle)

    def _unit_beams_of(self, solution: Any) -> Beams:
        if self.pt_su.shape[1] == 1:
            return self.one_beam
        return Beams(solution.bc_beam, solution.ac_beam, solution.idle_beams)

    def violations(self, solution: Any) -> dict[str, float]:
        """How far a solution breaks each kind of rule or misstates each number, relatively."""
        tau, t, su_first = solution.bc_time, solution.ac_time, solution.su_first
        beta, power, fixed = solution.reflection, solution.su_power, self.p["fixed_reflection"]
        beams, signals = self._unit_beams_of(solution), self.beams_of(solution)
        true = self.judge(tau, t, beta, power, su_first, signals)
        legal = np.min([tau, t, beta, 1 - beta, self.max_power * (1 + 1e-12) - power]) >= 0
        legal &= ((tau == 0) | self.allowed[:, BC] & ((fixed > 1) | (beta == fixed))).all()
        legal &= ((t == 0) | np.where(su_first, self.allowed[:, 2], self.allowed[:, 1])).all()
        sent, strengths = (
            [*power_of(each.bc), *power_of(each.ac), power_of(each.idle).sum()]
            for each in (beams, signals)
        )
        legal &= np.max(strengths) <= self.peak * (1 + 1e-9)
        astray = np.max(_gram(np.vstack(beams), self.beam)) * (not self.steers)

        def misstated(stated: Any, value: Any, scale: Any = 0.0) -> float:
            return float(np.max(np.abs(stated - value) / (np.maximum(abs(value), scale) + 1e-300)))

        of_gain = true.gain_terms * (self.p["objective"] == PT_GAIN)
        return {
            "constraints": -true.slack.min(),
            "bounds": 0.0 if legal else np.inf,
            "beams": np.max([*np.abs(np.subtract(sent, 1)), np.sqrt(astray)]),
            "su_rate": misstated(solution.su_rate, true.rates.sum()),
            "rates": misstated(solution.rates, true.rates, 1e-9 * true.rates.sum()),
            "objective_value": misstated(solution.objective_value, true.value, of_gain),
            "pt_gain": misstated(solution.pt_gain, true.pt_gain, true.gain_terms),
            "pt_rate": misstated(solution.pt_rate, self.alone + true.pt_gain, 1e-6 * self.alone),
            "harvested": misstated(solution.harvested, true.harvested, 1e-3 * self.harvest),
            "consumed": misstated(solution.consumed, true.consumed),
            "mean_pt_power": (
                misstated(solution.mean_pt_power, true.mean_pt_power) if self.varies else 0.0
            ),
        }

    def violation(self, solution: Any) -> float:
        """The worst of them, or NaN if any is."""
        return float(np.max(list(self.violations(solution).values())))
