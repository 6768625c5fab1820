"""Input that is valid, but may not mean what the user thinks."""

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence

from hapc_solver.catalog import units
from hapc_solver.catalog.declarations import Parameter
from hapc_solver.catalog.kinds import Quantity, Value, positions_of
from hapc_solver.catalog.parameters import DEFAULTS, PARAMETERS, lookup
from hapc_solver.errors import InputError

# In SI units these are unusual, and in the unit that is shown they are everyday values.
_SUSPICIOUS = {
    "pt_power": (10, 100),
    "min_gain": (0.5, 50),
    "bandwidth": (1, 100),
    "bc_circuit_power": (1, 1000),
    "ac_circuit_power": (1, 1000),
    "min_rate": (0.5, 50),
    "min_pt_rate": (0.5, 500),
    "max_harvest": (1, 1000),
    "midpoint": (1, 1000),
    "saturation": (5, 1000),
    "sensitivity": (1, 1000),
}
_ELSEWHERE = {
    ("beam", "mrt"): "MRT is beam: receiver.",
    ("symbols", "parasitic"): "Give symbiosis: parasitic.",
    ("pt_power", "opt.*|best|free|auto.*|var.*|adaptive|dynamic"): (
        "To let the PT choose its power, give peak_power. pt_power then limits the mean."
    ),
    ("objective", r".*(\blog|sumlog).*|pf|proportional.+"): (
        "objective: proportional has the same optimum as the sum of the rates' logarithms."
    ),
}
"""By a parameter, and a pattern for the words that it refuses."""


def unit_hints(name: str, typed: object) -> list[str]:
    kind = PARAMETERS[name].kind
    if not isinstance(kind, Quantity):
        return []
    return _on_bare_numbers(name, typed, kind) + _on_points(name, typed, kind)


def _on_points(name: str, typed: object, kind: Quantity) -> list[str]:
    """The point in 1.500 marks thousands in some countries, if 1500 is a possible value."""
    texts = (each for leaf in _leaves(typed) if isinstance(leaf, str) for each in leaf.split(":"))
    for text in map(str.strip, texts):
        match = units.POINT_OR_THOUSANDS.match(text)
        if not match or re.match(r"\d|[eE][-+\d]", text[match.end() :]):
            continue
        with contextlib.suppress(InputError):
            kind.read(text.replace(".", ""))
            cure = f"If the point marks thousands, write {match[0].replace('.', '')}."
            return [f"{name}: {match[0]} is read with a decimal point. {cure}"]
    return []


def _on_bare_numbers(name: str, typed: object, kind: Quantity) -> list[str]:
    """A bare number is in SI units, even in a list whose last value has a unit."""
    if not kind.dimension.base.symbol:
        return []
    low, high = _SUSPICIOUS.get(PARAMETERS[name].base or name, (1, 0))
    read = []
    for leaf in _leaves(typed):
        value = leaf.split(":")[-1] if isinstance(leaf, str) else leaf
        # A float was more likely computed than typed.
        if not isinstance(value, float):
            with contextlib.suppress(InputError):
                read.append(units.split_quantity(value, kind.dimension))
    last = read[-1][1] if read and not any(unit for _, unit in read[:-1]) else None
    trailing = last if last != kind.dimension.base else None
    for number, unit in read:
        if unit is None and (low <= number <= high or (trailing and number)):
            taken, meant = kind.dimension.base.symbol, (trailing or kind.display_unit).symbol
            return [f"{name}: a bare {number:g} is {number:g} {taken}. For {meant}, add {meant}."]
    return []


def _leaves(typed: object) -> Iterator[object]:
    if isinstance(typed, Mapping):
        typed = [typed.get("from"), typed.get("to")]
    if isinstance(typed, list | tuple | range):
        for each in typed:
            yield from _leaves(each)
    else:
        yield typed


def is_read(parameter: Parameter, named: Mapping[str, Sequence[Value]]) -> bool:
    """Whether some point of the product has a harvester or an objective that reads it."""
    if parameter.used_with is None:
        return True
    choice, readers = parameter.used_with
    return any(value in readers for value in named.get(choice) or [DEFAULTS[choice]])


def idle_hints(named: Mapping[str, Sequence[Value]]) -> list[str]:
    """For parameters that are set, though nothing reads them."""
    placed = all(map(positions_of, named.get("layout", [None]))) and "on given positions"
    idle = {
        "rician_k": "rician" not in named.get("fading", ()) and "unless fading is rician",
        **dict.fromkeys(
            ("battery", "block_correlation"),
            set(named.get("blocks", ())) <= {1} and "unless blocks is above 1",
        ),
        "csi_distribution": not any(named.get("csi_error", ())) and "unless csi_error is above 0",
        "beam": set(named.get("pt_antennas", ())) <= {1} and "unless pt_antennas is above 1",
        **dict.fromkeys(("radius", "centre_x", "centre_y"), placed),
    }
    return [
        f"{name} has no effect {when}."
        for name, when in idle.items()
        if when and set(named.get(name, ())) - {DEFAULTS[name]}
    ] + [
        # Away from its default such a parameter is refused; here it may be left over from a copy.
        f"{name} has no effect unless {each.used_with[0]} is {' or '.join(each.used_with[1])}."
        for name, each in PARAMETERS.items()
        if each.used_with and name in named and not is_read(each, named)
    ]


def short_list_hints(name: str, length: int, users: int) -> list[str]:
    is_short = 0 < length < users
    return [f"{name}: per_su ends at SU {length}. The others keep the default."] if is_short else []


def antenna_hints(named: Mapping[str, Sequence[Value]]) -> list[str]:
    """More antennas can lower the SUs' rate, since they raise what the PT is owed."""
    swept = [name for name in ("pt_antennas", "rx_antennas") if len(set(named[name])) > 1]
    if not swept or set(named["min_gain"]) == {None}:
        return []
    return [
        f"min_gain is counted from the PT's rate alone under MRT, which rises with {swept[0]}, so "
        "the demand rises too. To hold it fixed, give min_gain: none and a min_pt_rate."
    ]


def choice_hints(name: str, typed: object) -> list[str]:
    """For a refused word that hapc knows by another name, or under another parameter."""
    name = parameter.name if (parameter := lookup(name)) else name
    words = {re.sub("[-_ ]+", " ", str(leaf)).strip().casefold() for leaf in _leaves(typed)}
    return [
        hint
        for (owner, pattern), hint in _ELSEWHERE.items()
        if owner == name and any(re.fullmatch(pattern, word) for word in words)
    ]
