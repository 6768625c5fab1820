"""Every parameter, declared once. Validation, columns, labels and the reference come from here.

Defaults are part of a stored point's identity and never change.
"""

import math
from dataclasses import dataclass, replace

from hapc_solver.catalog import units
from hapc_solver.catalog.harvester_tables import Harvester
from hapc_solver.catalog.kinds import (
    MAX_ANTENNAS,
    MAX_BLOCKS,
    MAX_USERS,
    Choice,
    Count,
    Kind,
    Layout,
    Quantity,
    Switch,
    Value,
)
from hapc_solver.catalog.metrics import EFFICIENCY
from hapc_solver.catalog.solvers import DECLARED_SOLVERS
from hapc_solver.errors import InputError


@dataclass(frozen=True)
class Parameter:
    name: str
    label: str
    kind: Kind
    default: Value
    aliases: tuple[str, ...] = ()
    symbol: str = ""
    """The paper's symbol, in matplotlib's mathtext."""
    shapes_channel: bool = False
    """True if it only serves to make channels, so that given channels replace it."""
    topic: str = ""
    per_su: bool = False
    """True if one SU may have a value of its own, such as `eta_2`."""
    used_with: tuple[str, tuple[str, ...]] | None = None
    """A choice, and those of its values that read this parameter. The others ignore it."""
    base: str = ""
    """For one SU's own value, the name without the suffix."""
    su: int | None = None
    """For one SU's own value, that SU's number, from 1."""

    @property
    def unit(self) -> str:
        return self.kind.dimension.base.symbol if isinstance(self.kind, Quantity) else ""

    def read(self, value: object) -> Value:
        try:
            return self.kind.read(value)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None

    def of_su(self, su: int) -> "Parameter":
        """One SU's own value. Its default of None leaves that SU like the others."""
        kind = self.kind
        if isinstance(kind, Quantity) and kind.optional:
            kind = replace(kind, optional=False, high=math.inf)  # None is taken, so none is inf
        indexed = f"{self.symbol}_{{{su}}}"
        if "_" in self.symbol:
            indexed = f"{self.symbol.replace('_', '_{')},{su}}}"
        return replace(
            self,
            name=f"{self.name}_{su}",
            label=f"{self.label} of SU {su}",
            kind=kind,
            default=None,
            aliases=(),
            symbol=indexed if self.symbol else "",
            per_su=False,
            base=self.name,
            su=su,
        )


GOAL, LINK, ANTENNAS, ENERGY, LOSSES, BASELINES, GEOMETRY, FRAMES, KNOWLEDGE = TOPICS = (
    "What to solve",
    "The radio link",
    "Antennas and symbols",
    "Energy and harvesters",
    "Losses",
    "Restrictions, for baselines",
    "Layout and fading",
    "Frames of several blocks",
    "Imperfect channel knowledge",
)
OBJECTIVES = ("sum", "max-min", "efficiency", "pt-gain", "proportional", "pt-power")
SPENDINGS = ("same-block", "next-block", "any-block")
ERRORS = ("gaussian", "bounded")
HARVESTERS = ("linear", "rational", "logistic")
TIME_SHARES = ("free", "equal")
MODES = ("hybrid", "bc", "ac", "silent")
ORDERS = ("free", "pt-first", "su-first")
BEAM_CHOICES = ("optimal", "receiver", "sus", "random")
SYMBOLS = ("gaussian", "bpsk", "qpsk")
SYMBIOSES = ("mutualistic", "parasitic")

_DISTANCE = Quantity(units.LENGTH, 1e-3, 1e6)
_COORDINATE = Quantity(units.LENGTH, -1e6, 1e6)
_DECIBELS = Quantity(units.LOSS, 0, 200)
_PER_POWER = units.Dimension("steepness", (units.Unit("/W"), units.Unit("/mW", 1e3)))


def _exponent(link: str, ends: str, default: float) -> Parameter:
    kind = Quantity(units.NUMBER, 0, 10)
    label = f"Path-loss exponent, {ends}"
    return Parameter(f"exponent_{link}", label, kind, default, shapes_channel=True, topic=GEOMETRY)


def _harvesters(*names: str) -> tuple[str, tuple[str, ...]]:
    return "harvester", names


# fmt: off
DECLARED = (
    Parameter("solver", "Solver", Choice(tuple(DECLARED_SOLVERS)), "exact-dynamic", topic=GOAL),
    Parameter("pt_power", "PT power", Quantity(units.POWER, 1e-9, 1e6, "dBm"), 1.0,
              ("P_p", "Pp"), "P_p", topic=LINK),
    Parameter("min_gain", "Minimum PT gain",
              Quantity(units.RATE, -1e13, 1e13, "kbit/s", optional=True, none_as=-math.inf), 1e3,
              ("Delta", "Δ"), r"\Delta", topic=GOAL),
    Parameter("eta", "Harvesting efficiency", Quantity(units.FRACTION, 1e-6, 1), 0.8,
              ("η",), r"\eta", topic=ENERGY, per_su=True,
              used_with=_harvesters("linear", "rational")),
    Parameter("users", "Number of SUs", Count(1, MAX_USERS), 2, ("K",), "K", topic=LINK),
    Parameter("spreading", "Spreading factor", Count(1, 2**24), 128, ("N",), "N", topic=LINK),
    Parameter("bandwidth", "Bandwidth", Quantity(units.FREQUENCY, 1, 1e12, "kHz"), 1e4,
              ("W",), "W", topic=LINK),
    Parameter("noise_density", "Noise density",
              Quantity(units.POWER_DENSITY, 1e-24, 1e-3, "dBm/Hz"), 1e-12, topic=LINK),
    Parameter("bc_circuit_power", "BC circuit power", Quantity(units.POWER, 0, 1e9, "uW"), 1e-5,
              ("eps_b",), r"\varepsilon_b", topic=ENERGY, per_su=True),
    Parameter("ac_circuit_power", "AC circuit power", Quantity(units.POWER, 0, 1e9, "mW"), 1e-3,
              ("eps_a",), r"\varepsilon_a", topic=ENERGY, per_su=True),
    Parameter("recycling", "Energy recycling", Switch(), True, topic=ENERGY),
    Parameter("max_coupling", "Coupling limit",
              Quantity(units.FRACTION, 0, 100, optional=True), 0.9, topic=ENERGY),
    Parameter("max_su_power", "SU power limit",
              Quantity(units.POWER, 0, 1e9, "mW", optional=True), None, topic=LINK, per_su=True),
    Parameter("layout", "Layout", Layout(("ring", "disc")), "ring", shapes_channel=True,
              topic=GEOMETRY),
    Parameter("radius", "Radius", _DISTANCE, 0.8, shapes_channel=True, topic=GEOMETRY),
    Parameter("rx_distance", "Receiver distance", _DISTANCE, 100.0, shapes_channel=True,
              topic=GEOMETRY),
    _exponent("pt_rx", "PT to receiver", 3.5),
    _exponent("pt_su", "PT to SU", 2.5),
    _exponent("su_rx", "SU to receiver", 2.9),
    _exponent("su_su", "SU to SU", 2.5),
    Parameter("reference_loss", "Loss at 1 m", Quantity(units.LOSS, -30, 200), 0.0,
              shapes_channel=True, topic=GEOMETRY),
    Parameter("fading", "Fading", Choice(("none", "rayleigh", "rician", "nakagami")), "none",
              shapes_channel=True, topic=GEOMETRY),
    Parameter("rician_k", "Rician factor", Quantity(units.RATIO, 0, 1e9), 3.0,
              shapes_channel=True, topic=GEOMETRY),
    Parameter("tolerance", "Relative tolerance", Quantity(units.FRACTION, 1e-8, 0.1), 1e-4,
              topic=GOAL),
    Parameter("objective", "Objective", Choice(OBJECTIVES), "sum", topic=GOAL),
    Parameter("weight", "Weight", Quantity(units.NUMBER, 1e-9, 1e9), 1.0, symbol="w", topic=GOAL,
              per_su=True),
    Parameter("min_rate", "Minimum rate", Quantity(units.RATE, 0, 1e13, "kbit/s"), 0.0,
              topic=GOAL, per_su=True),
    Parameter("static_power", "Static power", Quantity(units.POWER, 0, 1e9, "mW"), 0.0,
              topic=GOAL, used_with=("objective", ("efficiency",))),
    Parameter("stored_energy", "Stored energy", Quantity(units.ENERGY, 0, 1e9, "mJ"), 0.0,
              topic=ENERGY, per_su=True),
    Parameter("harvester", "Harvester", Harvester(HARVESTERS), "linear", topic=ENERGY),
    Parameter("sensitivity", "Harvester's sensitivity", Quantity(units.POWER, 0, 1e9, "uW"), 0.0,
              topic=ENERGY, used_with=_harvesters("linear")),
    Parameter("saturation", "Harvester's saturation",
              Quantity(units.POWER, 1e-15, 1e9, "mW", optional=True), None, topic=ENERGY,
              used_with=_harvesters("linear")),
    Parameter("max_harvest", "Most harvested power", Quantity(units.POWER, 1e-15, 1e9, "mW"),
              0.024, symbol="P_H", topic=ENERGY, used_with=_harvesters("rational", "logistic")),
    Parameter("steepness", "Harvester's steepness", Quantity(_PER_POWER, 1e-6, 1e15), 150.0,
              symbol="u", topic=ENERGY, used_with=_harvesters("logistic")),
    Parameter("midpoint", "Harvester's midpoint", Quantity(units.POWER, 0, 1e9, "mW"), 0.014,
              symbol="v", topic=ENERGY, used_with=_harvesters("logistic")),
    Parameter("ac_harvesting", "Harvesting during AC", Switch(), True, topic=BASELINES),
    Parameter("sic_residual", "Residual after cancelling", Quantity(units.RATIO, 0, 1), 0.0,
              symbol=r"\epsilon", topic=LOSSES),
    Parameter("snr_gap", "SNR gap", _DECIBELS, 0.0, symbol=r"\Gamma", topic=LOSSES),
    Parameter("amplifier_efficiency", "Amplifier efficiency", Quantity(units.FRACTION, 1e-6, 1),
              1.0, symbol=r"\xi", topic=LOSSES),
    Parameter("reflection_loss", "Reflection loss", _DECIBELS, 0.0, topic=LOSSES),
    Parameter("fixed_reflection", "Fixed reflection",
              Quantity(units.FRACTION, 0, 1, optional=True, none_as=math.nan), None,
              symbol=r"\beta", topic=BASELINES),
    Parameter("time_share", "Time share", Choice(TIME_SHARES), "free", topic=BASELINES),
    Parameter("mode", "Mode", Choice(MODES), "hybrid", topic=BASELINES, per_su=True),
    Parameter("order", "Decoding order", Choice(ORDERS), "free", topic=BASELINES, per_su=True),
    Parameter("blockage", "Blockage of the direct link", _DECIBELS, 0.0, shapes_channel=True,
              topic=GEOMETRY),
    Parameter("rx_antennas", "Antennas of the receiver", Count(1, MAX_ANTENNAS), 1, symbol="R",
              topic=ANTENNAS),
    Parameter("pt_antennas", "Antennas of the PT", Count(1, MAX_ANTENNAS), 1, symbol="M",
              topic=ANTENNAS),
    Parameter("beam", "Beam", Choice(BEAM_CHOICES), "optimal", topic=ANTENNAS),
    Parameter("symbols", "BC symbols", Choice(SYMBOLS), "gaussian", topic=ANTENNAS),
    Parameter("symbiosis", "Symbiosis", Choice(SYMBIOSES), "mutualistic", topic=ANTENNAS),
    Parameter("min_pt_rate", "Minimum PT rate",
              Quantity(units.RATE, 0, 1e13, "kbit/s", optional=True, none_as=-math.inf), None,
              topic=GOAL),
    Parameter("charge_pt_power", "PT power in the efficiency", Switch(), False, topic=GOAL),
    Parameter("nakagami_m", "Nakagami shape", Quantity(units.NUMBER, 0.5, 1e6), 2.0, symbol="m",
              shapes_channel=True, topic=GEOMETRY, used_with=("fading", ("nakagami",))),
    Parameter("shadowing", "Shadowing", Quantity(units.LOSS, 0, 30), 0.0, shapes_channel=True,
              topic=GEOMETRY),
    Parameter("frequency", "Carrier frequency",
              Quantity(units.FREQUENCY, 1e5, 1e13, "MHz", optional=True), None,
              shapes_channel=True, topic=GEOMETRY),
    Parameter("centre_x", "x of the layout's centre", _COORDINATE, 0.0, ("center_x",),
              shapes_channel=True, topic=GEOMETRY),
    Parameter("centre_y", "y of the layout's centre", _COORDINATE, 0.0, ("center_y",),
              shapes_channel=True, topic=GEOMETRY),
    Parameter("pt_weight", "Weight of the PT", Quantity(units.NUMBER, 0, 1e9), 0.0, symbol="w_p",
              topic=GOAL, used_with=("objective", ("sum", "efficiency"))),
    Parameter("energy_price", "Price of energy left", Quantity(EFFICIENCY, 0, 1e18, "kbit/J"), 0.0,
              topic=GOAL, per_su=True, used_with=("objective", ("sum",))),
    Parameter("spending", "Spending rule", Choice(SPENDINGS), "same-block", topic=FRAMES),
    Parameter("peak_power", "PT peak power",
              Quantity(units.POWER, 1e-9, 1e9, "dBm", optional=True), None, topic=LINK),
    Parameter("blocks", "Blocks in a frame", Count(1, MAX_BLOCKS), 1, symbol="B", topic=FRAMES),
    Parameter("block_correlation", "Correlation between blocks", Quantity(units.FRACTION, 0, 1),
              0.0, symbol=r"\rho", shapes_channel=True, topic=FRAMES),
    Parameter("battery", "Battery", Quantity(units.ENERGY, 0, 1e9, "J", may_be_unlimited=True),
              0.0, topic=FRAMES, per_su=True,
              used_with=("spending", ("same-block", "next-block"))),
    Parameter("min_block_gain", "Minimum PT gain in each block",
              Quantity(units.RATE, -1e13, 1e13, "kbit/s", optional=True, none_as=-math.inf), None,
              topic=FRAMES),
    Parameter("csi_error", "Channel error", Quantity(units.FRACTION, 0, 10), 0.0,
              symbol=r"\delta", topic=KNOWLEDGE),
    Parameter("csi_distribution", "Distribution of errors", Choice(ERRORS), "gaussian",
              topic=KNOWLEDGE),
    Parameter("csi_margin", "Margin for errors", Quantity(units.FRACTION, 0, 0.999), 0.0,
              topic=KNOWLEDGE),
)

COORDINATES = tuple(
    Parameter(name, label, kind, None, symbol=name[0], shapes_channel=True, topic=GEOMETRY,
              per_su=True)
    for name, label, kind in (
        ("x", "Position", _COORDINATE),
        ("y", "Position", _COORDINATE),
        ("distance", "Distance", _DISTANCE),
    )
)
"""These exist only with a suffix: `x_2` moves SU 2 away from where the layout puts it."""
# fmt: on
