"""The parameters by name, one SU's own included, and how their values are read."""

import functools
import re
from collections.abc import Iterable, Mapping

from hapc_solver.catalog import units
from hapc_solver.catalog.declarations import COORDINATES, DECLARED, Parameter
from hapc_solver.catalog.kinds import MAX_USERS, Choice, Value, positions_of
from hapc_solver.catalog.unknown_names import advice_on
from hapc_solver.errors import InputError, quoted

_SUFFIXED = re.compile(r"(.+)_([0-9]{1,9})")
_WITH_SUFFIX = {each.name: each for each in (*DECLARED, *COORDINATES) if each.per_su}


@functools.lru_cache(maxsize=4096)
def _own(name: object) -> Parameter | None:
    match = _SUFFIXED.fullmatch(name) if isinstance(name, str) else None
    if match and match[1] in _WITH_SUFFIX and match[2][0] != "0" and int(match[2]) <= MAX_USERS:
        return _WITH_SUFFIX[match[1]].of_su(int(match[2]))
    return None


class _Catalogue(dict[str, Parameter]):
    """Lists the plain names, and also knows each SU's own, such as `eta_2`."""

    def __missing__(self, name: str) -> Parameter:
        if own := _own(name):
            return own
        raise KeyError(name)

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or _own(name) is not None


PARAMETERS = _Catalogue({parameter.name: parameter for parameter in DECLARED})
DEFAULTS = {parameter.name: parameter.default for parameter in DECLARED}
FADING_OF_DRAWS = "rayleigh"
"""The fading when draws are asked for and no fading is named."""

_SPELLINGS = {name: each for each in DECLARED for name in (each.name, *each.aliases)}
_BY_FOLDED = {name.casefold(): parameter for name, parameter in _SPELLINGS.items()}
_PLACES = {each.name: place for place, each in enumerate((*DECLARED, *COORDINATES))}


def _folded(name: str) -> str:
    return units.plain_text(name).casefold().replace("-", "_")


@functools.lru_cache(maxsize=4096)
def lookup(name: str) -> Parameter | None:
    """The parameter with this name or alias, in any letter case."""
    folded = _folded(name)
    if match := _SUFFIXED.fullmatch(folded):
        base = _BY_FOLDED[match[1]].name if match[1] in _BY_FOLDED else match[1]
        return _own(f"{base}_{match[2]}")
    return _BY_FOLDED.get(folded)


def in_order(names: Iterable[str]) -> list[str]:
    """As declared, with each SU's own value after the one that the others share."""
    found = [PARAMETERS[name] for name in names]
    found.sort(key=lambda each: (_PLACES[each.base or each.name], each.su or 0))
    return [each.name for each in found]


def is_numeric(name: str) -> bool:
    """Whether it may differ between the points of one batch."""
    return not isinstance(PARAMETERS[name].kind, Choice)


def find(name: str, other_names: tuple[str, ...] = ()) -> Parameter:
    """As `lookup`, but an unknown name is an error that offers the nearest one."""
    parameter = lookup(name)
    if parameter is None:
        advice = _on_suffixes(_folded(name)) or advice_on(name, [*_SPELLINGS, *other_names])
        raise InputError(f"{quoted(name)} is not a known name. {advice}")
    return parameter


def _on_suffixes(folded: str) -> str | None:
    if folded in _WITH_SUFFIX:
        return f"Name the SU that it moves, as in {folded}_2, or give radius or rx_distance."
    match = re.fullmatch(r"(.+?)(_[0-9]+|[1-9][0-9]*)", folded)
    base = match and (_BY_FOLDED.get(match[1]) or _WITH_SUFFIX.get(match[1]))
    if not base:
        return None
    if base.per_su:
        return f"For one SU's own value write {base.name}_1 to {base.name}_{MAX_USERS}."
    return f"All SUs share {base.name}. These take a suffix: {', '.join(_WITH_SUFFIX)}."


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


def is_random(
    layout: Value,
    fading: Value,
    shadowing: Value = 0,
    beam: Value = None,
    pt_antennas: Value = 1,
    csi_error: Value = 0,
) -> bool:
    steers_at_random = beam == "random" and pt_antennas != 1
    return layout == "disc" or fading != "none" or bool(shadowing or csi_error) or steers_at_random
