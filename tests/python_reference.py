"""The list in docs/python.md: every public name, with its signature and its first sentence."""

import functools
import inspect
import re

import hapc

SECTIONS = {
    "Solving in memory": "solve solve_many replay channels Channel Solution ManySolutions",
    "Allocations and your own functions": "evaluate repair scheme Allocation Score Problem Scene",
    "Reinforcement learning": "environment",
    "Sweeps and results": "sweep load merge reproduce Results",
    "Figures": "figure_style solver_look save_figure",
    "Errors": "HapcError InputError SchemeError",
}
MADE_BY_USERS = ("Allocation", "Channel")


def first_sentence(thing):
    paragraph = " ".join(inspect.getdoc(thing).split("\n\n")[0].split())
    return re.split(r"(?<=\.) (?=[A-Z`])", paragraph)[0]


def arguments(function):
    kept = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name not in ("self", "cls")
    ]
    return str(inspect.Signature(kept))


def members(kind):
    """Its documented methods and properties."""
    own = [each for each in kind.__mro__ if each.__module__.startswith("hapc")]
    for name, member in (pair for each in own for pair in vars(each).items()):
        is_property = isinstance(member, property | functools.cached_property)
        found = member if is_property else getattr(kind, name)
        if not name.startswith("_") and (is_property or callable(found)) and found.__doc__:
            signature = "" if is_property else arguments(found)
            yield f"    - `.{name}{signature}`: {first_sentence(found)}"


def entry(name):
    thing = getattr(hapc, name)
    is_class = inspect.isclass(thing)
    signature = "" if is_class and name not in MADE_BY_USERS else arguments(thing)
    lines = [f"- `hapc.{name}{signature}`: {first_sentence(thing)}"]
    return "\n".join([*lines, *(members(thing) if is_class else ())])


def reference():
    listed = " ".join(SECTIONS.values()).split()
    assert sorted(listed) == sorted(set(hapc.__all__) - {"__version__"}), "list it in SECTIONS"
    return "\n".join(
        f"## {title}\n\n" + "\n".join(map(entry, names.split())) + "\n"
        for title, names in SECTIONS.items()
    )
