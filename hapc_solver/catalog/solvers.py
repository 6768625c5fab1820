"""Every solver's name and cost, and the parameters that each method is known to serve.

A proof has to be opted into. A parameter that is in no list here can be used only at its default,
unless it merely makes channels. tests/solver/test_ceilings.py tries each one that is listed.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hapc_solver.catalog.kinds import Value

AROUND_BLOCKS = frozenset({"blocks", "battery", "csi_error", "csi_distribution"})
"""These decide how blocks are joined or played, and change no block's own problem."""
PLAIN = frozenset(
    {
        *("pt_power", "min_gain", "users", "spreading", "bandwidth", "noise_density", "tolerance"),
        *("eta", "bc_circuit_power", "ac_circuit_power", "stored_energy", "static_power"),
        *("recycling", "max_coupling", "max_su_power", "amplifier_efficiency", "reflection_loss"),
        *("fixed_reflection", "mode", "order", "charge_pt_power", "min_pt_rate"),
        *("rx_antennas", "pt_antennas", "beam", "min_block_gain"),
    }
)
"""The plain kernel's. A test compares it with the wide kernel on each."""
_CONVEX_STEPS = PLAIN | {
    *("objective", "weight", "min_rate", "time_share", "ac_harvesting", "sic_residual", "snr_gap"),
    *("max_harvest", "steepness", "midpoint"),  # which the linear harvester does not read
}
IN_CLOSED_FORM = PLAIN | {
    *("objective", "weight", "min_rate", "time_share", "ac_harvesting", "symbols", "symbiosis"),
    *("harvester", "sensitivity", "saturation", "max_harvest", "steepness", "midpoint"),
    *("pt_weight", "energy_price", "spending", "peak_power", "csi_margin"),
}
"""These leave an active slot's rates as Shannon's in an ideal receiver, so that its best power and
order have a closed form. With any other, the power is searched for. A margin keeps the closed form
only where the SU is decoded first."""
EXACT = IN_CLOSED_FORM | {"sic_residual", "snr_gap"}
"""The ceilings of the model's slots hold for these."""
WITH_BEAMS = (PLAIN - {"rx_antennas"}) | {
    *("objective", "weight", "min_rate", "time_share", "ac_harvesting", "sic_residual", "snr_gap"),
    *("harvester", "sensitivity", "saturation", "max_harvest", "steepness", "midpoint"),
    *("pt_weight", "energy_price", "spending", "peak_power"),
}
"""The bound over all beams, and over all of the PT's powers, holds for these."""
WITH_MARGIN = EXACT - {"rx_antennas", "pt_antennas", "symbols", "symbiosis", "peak_power"}
"""With these, each term's worst channel is a corner of the errors."""
IN_FRAMES = EXACT - {"energy_price"}
"""A frame's programme takes its rows and its slots from the model, so it serves these."""

_FRAME_SECONDS, _SLOWER_IN_FRAMES, _DOUBLING_BLOCKS = 0.01, 30, 300


@dataclass(frozen=True)
class DeclaredSolver:
    name: str
    label: str
    function: str
    """`module:function`, taking `Problems` and returning `Solutions`."""
    seconds_per_user: float
    """A rough cost, for estimates and for sizing the first batches."""
    compiled: bool = True
    serves: frozenset[str] = EXACT
    takes_only: Mapping[str, tuple[Value, ...]] = field(default_factory=dict, hash=False)
    """Parameters of which it serves just these values. It refuses the others."""
    backscatters: bool = True
    recycles: bool = True
    chooses_beams: bool = True
    """Whether it takes `beam: optimal`."""
    online: bool = False
    """Whether it sees only the present block, so that its allocations are played."""

    def typical_seconds(self, users: int, blocks: int = 1) -> float:
        alone = self.seconds_per_user * users * (1 + users / 24 + (users / 48) ** 2)
        if blocks == 1 or self.online:
            return alone * blocks
        return _FRAME_SECONDS + alone * blocks * _SLOWER_IN_FRAMES * (1 + blocks / _DOUBLING_BLOCKS)


_EXACT, _CONVEX = "hapc_solver.exact.batch", "hapc_solver.convex.algorithms"
_PT_FIRST: dict[str, tuple[Value, ...]] = {"order": ("free", "pt-first")}
_CONVEX_ONLY: dict[str, tuple[Value, ...]] = {
    "objective": ("sum", "max-min", "pt-gain"),
    "blocks": (1,),
}

# fmt: off
_DECLARED = (
    DeclaredSolver("passive", "Passive", f"{_EXACT}:solve_passive", 1.5e-6, recycles=False),
    DeclaredSolver("sca", "SCA", f"{_CONVEX}:solve_sca", 6e-4, compiled=False,
                   chooses_beams=False, serves=_CONVEX_STEPS, takes_only=_PT_FIRST | _CONVEX_ONLY),
    DeclaredSolver("bcd", "BCD", f"{_CONVEX}:solve_bcd", 1e-3, compiled=False,
                   chooses_beams=False, serves=_CONVEX_STEPS, takes_only=_CONVEX_ONLY),
    DeclaredSolver("exact-fixed", "Optimum, fixed order", f"{_EXACT}:solve_fixed", 4e-6,
                   takes_only=_PT_FIRST),
    DeclaredSolver("exact-dynamic", "Optimum, dynamic order", f"{_EXACT}:solve_dynamic", 5e-6),
    DeclaredSolver("active", "Active only", f"{_EXACT}:solve_active", 3e-6, backscatters=False),
    DeclaredSolver("greedy", "Greedy", "hapc_solver.frames.greedy:solve_greedy", 3e-5, online=True),
)
# fmt: on
DECLARED_SOLVERS = {solver.name: solver for solver in _DECLARED}
