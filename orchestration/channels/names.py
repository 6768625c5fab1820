"""What the links may be called, and how their values become power gains."""

import re
from typing import Any, NamedTuple

import numpy as np

from hapc_solver.catalog.units import plain_text
from hapc_solver.channel import Floats, power_gains
from hapc_solver.errors import InputError, quoted

PAPER_NAMES = {"pt_rx": "g_PR", "pt_su": "g_PS", "su_rx": "g_SR", "su_su": "g_SS"}
USER_AXES = {"pt_rx": 0, "pt_su": 1, "su_rx": 1, "su_su": 2}

_LINKS = {name.casefold(): link for link, paper in PAPER_NAMES.items() for name in (link, paper)}
_NAME = re.compile(rf"({'|'.join(_LINKS)})(.*)")
_REST = re.compile(r"(_db)?((?:_?[0-9]{1,4})?(?:_[0-9]{1,4})?)(_db)?")


class LinkName(NamedTuple):
    link: str
    users: tuple[int, ...]
    """The SUs that a column's name numbers, from 1."""
    decibels: bool


def _folded(name: str) -> str:
    return re.sub(r"[\s\-()\[\],_]+", "_", plain_text(name).casefold()).strip("_")


def names_a_link(name: str) -> bool:
    return _NAME.match(_folded(name)) is not None


def parse_name(name: str) -> LinkName | None:
    """None for a name that has nothing to do with a link."""
    match = _NAME.fullmatch(_folded(name))
    if match is None:
        return None
    rest = _REST.fullmatch(match[2])
    if rest is None:
        raise InputError(
            f"{quoted(name)} starts like a gain but is not understood. Name gains like pt_su, "
            "pt_su_1, su_su_1_2 or pt_su_1_db, and give a coefficient as one complex value."
        )
    users = tuple(int(number) for number in re.findall("[0-9]+", rest[2]))
    return LinkName(_LINKS[match[1]], users, bool(rest[1] or rest[3]))


def to_gains(name: str, values: Any, decibels: bool) -> Floats:
    if decibels and np.iscomplexobj(values):
        raise InputError(f"{name} is complex, so it cannot be in decibels. Drop the _db.")
    with np.errstate(over="ignore"):
        gains = power_gains(name, values)
        return np.asarray(10 ** (gains / 10)) if decibels else gains


def missing_link(link: str, found: list[str]) -> InputError:
    listed = ", ".join(quoted(name) for name in found[:12]) or "nothing"
    return InputError(
        f"there is no {link} (or {PAPER_NAMES[link]}). Found {listed}. "
        "Give pt_rx, pt_su, su_rx and, for recycling, su_su, each by itself and not in a struct."
    )
