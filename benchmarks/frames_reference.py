"""docs/frames.md in plain NumPy, on top of the reference for one block.

Like that one, it shares no code with the solvers or the evaluator that it checks.
"""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from benchmarks.reference import BC, PT_GAIN, Case, Verdict, power_of
from hapc_solver.channel import Floats
from hapc_solver.problems import Problems

_DECISIONS = ("bc_time", "ac_time", "reflection", "su_power", "su_first")
_BEAMS = ("bc_beam", "ac_beam", "idle_beams")
_POWERS = ("bc_pt_power", "ac_pt_power", "idle_pt_power")
DEMANDS = ("min_gain", "min_pt_rate", "min_block_gain", "min_rate")
"""What a played allocation may miss."""


def _misstated(stated: Any, value: Any, scale: Any = 0.0) -> float:
    return float(np.max(np.abs(stated - value) / (np.maximum(np.abs(value), scale) + 1e-300)))


def _shortfall(value: Any, least: Any, scale: Any = 0.0) -> float:
    """A demand of none is infinite."""
    if np.all(np.isinf(least)):
        return 0.0
    return float(np.max((least - value) / (np.maximum(np.abs(least), scale) + 1e-300)))


@dataclass(frozen=True)
class Frame:
    blocks: list[Case]

    @classmethod
    def of(cls, problems: Problems, row: int, solver: str) -> "Frame":
        count, channels = problems.channels.blocks, problems.channels.take([row]).flat()
        flat = Problems(problems.settings, np.full(count, problems.point[row]), channels)
        return cls([Case.of(flat, block, solver) for block in range(count)])

    @property
    def p(self) -> dict[str, Any]:
        return self.blocks[0].p

    @cached_property
    def harvest(self) -> Floats:
        """The most that each SU can harvest in each block."""
        return np.array([each.harvest for each in self.blocks])

    @cached_property
    def max_power(self) -> Floats:
        limit, supply = self.p["max_su_power"], self.harvest.sum() + self.p["stored_energy"].sum()
        return np.asarray(np.where(np.isfinite(limit), limit, 1e6 * supply))

    @cached_property
    def filling(self) -> Floats:
        """What water-filling adds to the PT's rate alone in each block, in bit/s."""
        first = self.blocks[0]
        if first.peak == 1:
            return np.zeros(len(self.blocks))
        snr = np.array([each.b for each in self.blocks]) * self.p["pt_power"] / first.noise
        floors = 1 / snr - 1 / snr.max()

        def powers(level: float) -> Floats:
            return np.asarray((level - floors).clip(0, first.peak))

        top = floors.max() + first.peak
        level = brentq(lambda x: powers(x).mean() - 1, 0, top, xtol=1e-300, maxiter=500)
        return np.asarray(first.bits * np.log1p(snr * (powers(level) - 1) / (1 + snr)))

    def charges(self, left: Floats) -> Floats:
        """At the start of each block, from what each block harvests less what it consumes."""
        charges, pools = [self.p["stored_energy"]], self._pools
        for each in left[:-1]:
            total = charges[-1] + each
            charges.append(total if pools else total.clip(0, self.p["battery"]))
        return np.array(charges)

    @property
    def _pools(self) -> bool:
        return self.blocks[0].choice("spending") == "any-block"

    def violations(self, solution: Any) -> dict[str, float]:
        """How far a frame's solution breaks each rule or misstates each number, relatively."""
        first, p = self.blocks[0], self.p
        names = (*_DECISIONS, *_BEAMS, *_POWERS * first.varies)
        columns = [getattr(solution, name) for name in names]
        parts = [
            SimpleNamespace(**dict(zip(names, x, strict=True))) for x in zip(*columns, strict=True)
        ]
        pairs = list(zip(self.blocks, parts, strict=True))
        verdicts = [
            case.judge(x.bc_time, x.ac_time, x.reflection, x.su_power, x.su_first, case.beams_of(x))
            for case, x in pairs
        ]
        true: Any = Verdict._make(map(np.array, zip(*verdicts, strict=True)))
        alone = np.array([each.alone for each in self.blocks])
        gains, terms = true.pt_gain - self.filling, true.gain_terms + np.abs(self.filling)
        pt_rates, rates, power = alone + true.pt_gain, true.rates.mean(0), true.mean_pt_power.mean()
        harvested, consumed = true.harvested.mean(0), true.consumed.mean(0)
        charges, busy = (
            self.charges(true.harvested - true.consumed),
            solution.bc_time + solution.ac_time,
        )
        value = first._value(rates, pt_rates.mean() - first.alone, harvested, consumed, power)
        is_gain, energies = p["objective"] == PT_GAIN, 1e-3 * self.harvest
        return {
            "bounds": 0.0 if all(self._is_legal(*pair) for pair in pairs) else np.inf,
            "time": float(busy.sum(1).max() - 1),
            "time_share": float(busy.max() * busy.shape[1] * p["time_share"] - 1),
            "energy": self._lacking(charges, true.harvested, true.consumed),
            "pt_power": float(power / p["pt_power"] - 1),
            "min_gain": _shortfall(gains.mean(), p["min_gain"], 1e-3 * terms.mean()),
            "min_block_gain": _shortfall(gains, p["min_block_gain"], 1e-3 * terms),
            "min_pt_rate": _shortfall(pt_rates.mean(), p["min_pt_rate"]) * (p["min_pt_rate"] > 0),
            "min_rate": _shortfall(rates, p["min_rate"], p["min_rate"] == 0),
            "objective_value": _misstated(
                solution.objective_value, gains.mean() if is_gain else value, is_gain * terms.mean()
            ),
            "su_rate": _misstated(solution.su_rate, rates.sum()),
            "rates": _misstated(solution.rates, rates, 1e-9 * rates.sum()),
            "pt_gain": _misstated(solution.pt_gain, gains.mean(), terms.mean()),
            "pt_rate": _misstated(solution.pt_rate, pt_rates.mean(), 1e-6 * alone.mean()),
            "harvested": _misstated(solution.harvested, harvested, energies.mean(0)),
            "consumed": _misstated(solution.consumed, consumed),
            "mean_pt_power": _misstated(solution.mean_pt_power, power) if first.varies else 0.0,
            "block_rates": _misstated(solution.block_rates, true.rates, 1e-9 * rates.sum()),
            "block_pt_gain": _misstated(solution.block_pt_gain, gains, terms),
            "block_pt_rate": _misstated(solution.block_pt_rate, pt_rates, 1e-6 * alone),
            "block_harvested": _misstated(solution.block_harvested, true.harvested, energies),
            "block_consumed": _misstated(solution.block_consumed, true.consumed),
            "charge": _misstated(solution.charge, charges, energies.sum(0) + p["stored_energy"]),
        }

    def _lacking(self, charges: Floats, harvested: Floats, consumed: Floats) -> float:
        at_hand = charges + self.blocks[0].spends_harvest * harvested
        # A charge is known only to the rounding of all that has passed through the battery.
        scale = self.harvest + 1e-3 * (self.harvest.sum(0) + charges[0])
        if self._pools:
            at_hand, consumed, scale = charges[0] + harvested.sum(0), consumed.sum(0), scale.sum(0)
        return _shortfall(at_hand, consumed, 1e-6 * scale)

    def _is_legal(self, case: Case, part: Any) -> bool:
        """Whether one block's times, levels, beams and powers are allowed."""
        tau, t, beta, fixed = (
            part.bc_time,
            part.ac_time,
            part.reflection,
            self.p["fixed_reflection"],
        )
        room = self.max_power * (1 + 1e-12) - part.su_power
        beams = case.beams_of(part)
        sent = np.array([*power_of(beams.bc), *power_of(beams.ac), power_of(beams.idle).sum()])
        modes = np.where(part.su_first, case.allowed[:, 2], case.allowed[:, 1])
        return bool(
            np.min([tau, t, beta, 1 - beta, part.su_power, room]) >= 0
            and ((tau == 0) | case.allowed[:, BC] & ((fixed > 1) | (beta == fixed))).all()
            and ((t == 0) | modes).all()
            and sent.max() <= case.peak * (1 + 1e-9)
            and (case.varies or sent.min() >= 1 - 1e-9)
        )

    def faults(self, solution: Any, ignored: tuple[str, ...] = ()) -> dict[str, float]:
        """The violations above a millionth, and those that are NaN."""
        found = self.violations(solution).items()
        return {name: x for name, x in found if not x <= 1e-6 and name not in ignored}
