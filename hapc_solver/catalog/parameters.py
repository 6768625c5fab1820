"""Every parameter, declared once. Validation, columns, labels and the reference come from here.

Defaults are part of a stored point's identity and never change.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from hapc_solver.catalog import units
from hapc_solver.catalog.kinds import (
    MAX_USERS,
    Choice,
    Count,
    Kind,
    Layout,
    Quantity,
    Switch,
    Value,
    positions_of,
)
from hapc_solver.catalog.solvers import DECLARED_SOLVERS
from hapc_solver.errors import InputError, quoted, suggest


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

    @property
    def unit(self) -> str:
        return self.kind.dimension.base.symbol if isinstance(self.kind, Quantity) else ""

    def read(self, value: object) -> Value:
        try:
            return self.kind.read(value)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None


def _exponent(link: str, ends: str, default: float) -> Parameter:
    kind = Quantity(units.NUMBER, 0, 10)
    label = f"Path-loss exponent, {ends}"
    return Parameter(f"exponent_{link}", label, kind, default, shapes_channel=True)


_DISTANCE = Quantity(units.LENGTH, 1e-3, 1e6)

# fmt: off
_DECLARED = (
    Parameter("solver", "Solver", Choice(tuple(DECLARED_SOLVERS)), "exact-dynamic"),
    Parameter("pt_power", "PT power", Quantity(units.POWER, 1e-9, 1e6, "dBm"), 1.0,
              ("P_p", "Pp"), "P_p"),
    Parameter("min_gain", "Minimum PT gain", Quantity(units.RATE, 0, 1e13, "kbit/s"), 1e3,
              ("Delta", "Δ"), r"\Delta"),
    Parameter("eta", "Harvesting efficiency", Quantity(units.FRACTION, 1e-6, 1), 0.8,
              ("η",), r"\eta"),
    Parameter("users", "Number of SUs", Count(1, MAX_USERS), 2, ("K",), "K"),
    Parameter("spreading", "Spreading factor", Count(1, 2**24), 128, ("N",), "N"),
    Parameter("bandwidth", "Bandwidth", Quantity(units.FREQUENCY, 1, 1e12, "kHz"), 1e4,
              ("W",), "W"),
    Parameter("noise_density", "Noise density",
              Quantity(units.POWER_DENSITY, 1e-24, 1e-3, "dBm/Hz"), 1e-12),
    Parameter("bc_circuit_power", "BC circuit power", Quantity(units.POWER, 0, 1e9, "uW"), 1e-5,
              ("eps_b",), r"\varepsilon_b"),
    Parameter("ac_circuit_power", "AC circuit power", Quantity(units.POWER, 0, 1e9, "mW"), 1e-3,
              ("eps_a",), r"\varepsilon_a"),
    Parameter("recycling", "Energy recycling", Switch(), True),
    Parameter("max_coupling", "Coupling limit",
              Quantity(units.FRACTION, 0, 100, optional=True), 0.9),
    Parameter("max_su_power", "SU power limit",
              Quantity(units.POWER, 0, 1e9, "mW", optional=True), None),
    Parameter("layout", "Layout", Layout(("ring", "disc")), "ring", shapes_channel=True),
    Parameter("radius", "Radius", _DISTANCE, 0.8, shapes_channel=True),
    Parameter("rx_distance", "Receiver distance", _DISTANCE, 100.0, shapes_channel=True),
    _exponent("pt_rx", "PT to receiver", 3.5),
    _exponent("pt_su", "PT to SU", 2.5),
    _exponent("su_rx", "SU to receiver", 2.9),
    _exponent("su_su", "SU to SU", 2.5),
    Parameter("reference_loss", "Loss at 1 m", Quantity(units.LOSS, -30, 200), 0.0,
              shapes_channel=True),
    Parameter("fading", "Fading", Choice(("none", "rayleigh", "rician")), "none",
              shapes_channel=True),
    Parameter("rician_k", "Rician factor", Quantity(units.RATIO, 0, 1e9), 3.0,
              shapes_channel=True),
    Parameter("tolerance", "Relative tolerance", Quantity(units.FRACTION, 1e-8, 0.1), 1e-4),
)
# fmt: on

PARAMETERS = {parameter.name: parameter for parameter in _DECLARED}
DEFAULTS = {parameter.name: parameter.default for parameter in _DECLARED}
FADING_OF_DRAWS = "rayleigh"
"""The fading when draws are asked for and no fading is named."""

_SPELLINGS = {name: each for each in _DECLARED for name in (each.name, *each.aliases)}
_BY_FOLDED = {name.casefold(): parameter for name, parameter in _SPELLINGS.items()}


def lookup(name: str) -> Parameter | None:
    """The parameter with this name or alias, in any letter case."""
    return _BY_FOLDED.get(units.plain_text(name).casefold().replace("-", "_"))


def find(name: str, other_names: tuple[str, ...] = ()) -> Parameter:
    """As `lookup`, but an unknown name is an error that offers the nearest one."""
    parameter = lookup(name)
    if parameter is None:
        advice = suggest(name, [*_SPELLINGS, *other_names])
        raise InputError(f"{quoted(name)} is not a known name. {advice}")
    return parameter


def read_all(typed: Mapping[str, object], other_names: tuple[str, ...] = ()) -> dict[str, Value]:
    """Read single values under their first names, and report every mistake at once."""
    values: dict[str, Value] = {}
    problems = []
    for name, value in typed.items():
        try:
            parameter = find(name, other_names)
            if parameter.name in values:
                raise InputError(f"{parameter.name} is given twice, once as {name}. Keep one.")
            values[parameter.name] = parameter.read(value)
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError("\n".join(problems))
    return values


def users_for(layout: Value, asked: Value) -> Value:
    """Positions fix the number of SUs; other layouts take the number asked for, if any."""
    positions = positions_of(layout)
    if positions is None:
        return asked or DEFAULTS["users"]
    if asked not in (None, len(positions)):
        raise InputError(
            f"users: {asked} disagrees with the {len(positions)} positions in layout. "
            "Leave users out."
        )
    return len(positions)


def is_random(layout: Value, fading: Value) -> bool:
    return layout == "disc" or fading != "none"
