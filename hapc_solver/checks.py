"""Values that are each valid, but cannot go together. They are refused before any solve."""

from collections.abc import Iterator, Mapping, Sequence

from hapc_solver.catalog.harvester_tables import show_power
from hapc_solver.catalog.hints import is_read
from hapc_solver.catalog.kinds import Value, positions_of
from hapc_solver.catalog.parameters import PARAMETERS
from hapc_solver.catalog.solvers import (
    AROUND_BLOCKS,
    DECLARED_SOLVERS,
    EXACT,
    IN_FRAMES,
    WITH_BEAMS,
    WITH_MARGIN,
    DeclaredSolver,
)
from hapc_solver.model.harvesters import best_logistic_yield

Named = Mapping[str, Sequence[Value]]
"""The values that one product of axes gives each parameter that it names."""

MAX_FRAME = 160_000
"""Blocks times the square of the SUs, to which the size of a frame's programme is proportional."""


def refusals(named: Named) -> list[str]:
    """Why some point of this product cannot be solved."""
    lines = [*_harvester_refusals(named), *_efficiency_refusals(named), *_parasitic_refusals(named)]
    lines += (*_power_refusals(named), *_frame_refusals(named), *_knowledge_refusals(named))
    for name in _values(named, "solver"):
        if name in DECLARED_SOLVERS:
            lines += _solver_refusals(DECLARED_SOLVERS[str(name)], named)
    return list(dict.fromkeys(lines))


def unused(products: Sequence[Named]) -> list[str]:
    """A line for each parameter that is set away from its default, though no point reads it."""
    lines = []
    for name in dict.fromkeys(name for named in products for name in named if name in PARAMETERS):
        parameter = PARAMETERS[name]
        setting = [each for each in products if set(each.get(name, ())) - {parameter.default}]
        if not setting:
            continue
        if parameter.su and parameter.su > (most := max(map(_most_users, setting))):
            lines.append(f"{name} is for SU {parameter.su}, but users is {most}. Raise users.")
        elif parameter.used_with and not any(is_read(parameter, each) for each in setting):
            choice, readers = parameter.used_with
            lines.append(
                f"{name} has no effect unless {choice} is {' or '.join(readers)}. "
                f"Set {choice}, or leave {name} out."
            )
    return lines


def _values(named: Named, name: str) -> Sequence[Value]:
    return named.get(name) or [PARAMETERS[name].default]


def _numbers(named: Named, name: str) -> list[float]:
    return [float(value) for value in _values(named, name) if value is not None]


def _most_users(named: Named) -> int:
    placed = [positions_of(layout) for layout in _values(named, "layout")]
    counts = [len(positions) for positions in placed if positions]
    if len(counts) < len(placed):
        counts += map(int, _numbers(named, "users"))
    return max(counts, default=2)


def _values_of_su(named: Named, name: str, su: int) -> list[Value]:
    own = named.get(f"{name}_{su}", [None])
    shared = _values(named, name) if None in own else []
    return [each for each in own if each is not None] + [*shared]


def _unserved(
    named: Named, served: frozenset[str], only: Mapping[str, tuple[Value, ...]] | None = None
) -> Iterator[str]:
    """Each setting that a method is not known to serve, as `name: value`."""
    for name in filter(PARAMETERS.__contains__, named):
        parameter, base = PARAMETERS[name], PARAMETERS[name].base or name
        allowed = (only or {}).get(base, None if base in served | AROUND_BLOCKS else ())
        if allowed is not None and not parameter.shapes_channel and name != "solver":
            allowed = (*allowed, parameter.default, PARAMETERS[base].default)
            if refused := [each for each in named[name] if each not in allowed]:
                yield f"{name}: {parameter.kind.show(refused[0])}"


def _base(setting: str) -> str:
    parameter = PARAMETERS[setting.partition(":")[0]]
    return parameter.base or parameter.name


def _set_to_default(setting: str) -> str:
    parameter = PARAMETERS[_base(setting)]
    return f"set {parameter.name} to {parameter.kind.show(parameter.default)}"


def _solver_refusals(solver: DeclaredSolver, named: Named) -> Iterator[str]:
    for setting in _unserved(named, solver.serves, solver.takes_only):
        cure = "Use exact-dynamic, which takes every option, or give each solver a scenario."
        if _base(setting) not in EXACT | AROUND_BLOCKS:
            cure = "No proof covers it. Leave it out, or write a scheme of your own."
        yield f"{solver.name} cannot take {setting}. {cure}"
    if max(_numbers(named, "pt_antennas")) > 1 and "optimal" in _values(named, "beam"):
        yield from _beam_refusals(solver, named)
    for demand in ("min_gain", "min_block_gain"):
        if not solver.backscatters and max(_numbers(named, demand), default=0) > 0:
            yield (
                f"{solver.name} has no backscatter, so it cannot raise the PT's rate. "
                f"Set {demand} to 0, a negative value or none."
            )
    if solver.online:
        yield from online_refusals(solver.name, named)


def online_refusals(name: str, named: Named) -> Iterator[str]:
    if "any-block" in _values(named, "spending") and max(_numbers(named, "blocks")) > 1:
        yield (
            f"{name} is online, so it cannot spend what it has yet to harvest, as spending: "
            "any-block would. Set spending to same-block, with battery: unlimited."
        )


def _frame_refusals(named: Named) -> Iterator[str]:
    if (blocks := int(max(_numbers(named, "blocks")))) == 1:
        return
    if blocks * (users := _most_users(named)) ** 2 > MAX_FRAME:
        yield (
            f"blocks is {blocks:,}, and a frame of {users} SUs can have at most "
            f"{max(MAX_FRAME // users**2, 1):,}. Lower blocks or users."
        )
    for setting in _unserved(named, IN_FRAMES):
        yield f"{setting} is for a single block. Set blocks to 1, or {_set_to_default(setting)}."
    if max(_numbers(named, "block_correlation")) > 0 and "nakagami" in _values(named, "fading"):
        yield (
            "block_correlation acts on the scattered part of a link, which fading: nakagami does "
            "not have. Set fading to rayleigh or rician."
        )


def _knowledge_refusals(named: Named) -> Iterator[str]:
    pools = "any-block" in _values(named, "spending") and max(_numbers(named, "blocks")) > 1
    if pools and max(_numbers(named, "csi_error")) > 0:
        yield (
            "csi_error needs allocations that can be played, and under spending: any-block an SU "
            "spends what it has yet to harvest. Set spending to same-block, and give a battery."
        )
    if not max(_numbers(named, "csi_margin")) > 0:
        return
    for setting in _unserved(named, WITH_MARGIN):
        yield (
            f"csi_margin cannot go with {setting}, whose worst channels are not known. Leave "
            f"csi_margin out, or {_set_to_default(setting)}."
        )
    of_the_rate = [name for name in ("min_pt_rate", "pt_weight") if any(_values(named, name))]
    of_the_gain = [name for name in ("min_gain", "min_block_gain") if _numbers(named, name)]
    of_the_gain += ["objective: pt-gain"] * ("pt-gain" in _values(named, "objective"))
    if of_the_rate and of_the_gain:
        yield (
            f"csi_margin cannot serve both {of_the_rate[0]} and {of_the_gain[0]}, because the PT's "
            "rate is worst with a weak direct link, and its gain with a strong one. Keep one of "
            "them. min_gain is 1 kbit/s unless you set it to none."
        )


def _beam_refusals(solver: DeclaredSolver, named: Named) -> Iterator[str]:
    cure = "Set beam to receiver, sus or random"
    if not solver.chooses_beams:
        yield (
            f"{solver.name} cannot take beam: optimal, which is the default where the PT has "
            f"several antennas. {cure}, or use an exact solver."
        )
        return
    for setting in _unserved(named, WITH_BEAMS | {"csi_margin"}):  # which has its own refusal
        yield (
            f"With several antennas at the PT, {solver.name} cannot take beam: optimal together "
            f"with {setting}. {cure}, or {_set_to_default(setting)}."
        )


def _power_refusals(named: Named) -> Iterator[str]:
    peaks, objectives = _numbers(named, "peak_power"), _values(named, "objective")
    if peaks and min(peaks) < (mean := max(_numbers(named, "pt_power"))):
        yield (
            f"peak_power ({show_power(min(peaks))}) is below pt_power ({show_power(mean)}), which "
            "is then the limit on the PT's mean power. Raise peak_power, or lower pt_power."
        )
    for setting in _unserved(named, WITH_BEAMS | {"csi_margin"}) if peaks else ():
        yield (
            f"peak_power cannot go with {setting}, which the bound over all powers does not "
            f"cover. Leave peak_power out, or {_set_to_default(setting)}."
        )
    if "pt-power" not in objectives:
        return
    if None in _values(named, "peak_power"):
        yield (
            "objective: pt-power needs a PT that chooses its power. Set peak_power, to pt_power "
            "or more."
        )
    sus = range(1, _most_users(named) + 1)
    floors = any(all(_values_of_su(named, "min_rate", su)) for su in sus)
    gains = (_values(named, name) for name in ("min_gain", "min_block_gain"))
    if all(None in each for each in gains) and not (floors or all(_values(named, "min_pt_rate"))):
        yield (
            "Under objective: pt-power with no demand, the PT would just stay silent. Set "
            "min_pt_rate, min_rate or min_gain."
        )


def _parasitic_refusals(named: Named) -> Iterator[str]:
    if "parasitic" not in _values(named, "symbiosis"):
        return
    for symbols in set(_values(named, "symbols")) - {"gaussian"}:
        yield (
            f"symbiosis: parasitic cannot take symbols: {symbols}. Set symbols to gaussian, or "
            "give each a scenario."
        )
    if max(_numbers(named, "min_gain"), default=0) > 0:
        yield (
            "Under symbiosis: parasitic the SUs cannot raise the PT's rate. Set min_gain to a "
            "negative value, which is the loss that the PT accepts, or to none. At 0, no SU can "
            "backscatter at all."
        )


def _harvester_refusals(named: Named) -> Iterator[str]:
    harvesters = _values(named, "harvester")
    if "linear" in harvesters and (saturations := _numbers(named, "saturation")):
        lowest, sensitivity = min(saturations), max(_numbers(named, "sensitivity"))
        if lowest <= sensitivity:
            yield (
                f"saturation ({show_power(lowest)}) is not above sensitivity "
                f"({show_power(sensitivity)}), so nothing is harvested. Both are input powers."
            )
    if "logistic" in harvesters:
        most = max(_numbers(named, "max_harvest"))
        # At any input, the output falls as the midpoint rises.
        midpoint = min(_numbers(named, "midpoint"))
        for steepness in _numbers(named, "steepness"):
            ratio, power = best_logistic_yield(most, steepness, midpoint)
            if ratio > 1:
                yield (
                    f"At an input of {show_power(power)}, this logistic harvester gives out "
                    f"{ratio:.3g} times what it takes in. Lower max_harvest or steepness, or "
                    "raise midpoint."
                )
                return


def _efficiency_refusals(named: Named) -> Iterator[str]:
    if "efficiency" not in _values(named, "objective") or min(_numbers(named, "static_power")):
        return
    if all(_values(named, "charge_pt_power")):
        return
    if max(_numbers(named, "pt_weight")) > 0:
        yield (
            "The efficiency has no bound, because pt_weight counts the PT's rate while nothing is "
            "consumed. Set static_power above zero, or charge_pt_power to on."
        )
    solvers = [DECLARED_SOLVERS.get(str(name)) for name in _values(named, "solver")]
    if all(solver and not solver.backscatters for solver in solvers):
        return
    for su in range(1, _most_users(named) + 1):
        backscatters = {"hybrid", "bc"} & set(_values_of_su(named, "mode", su))
        if backscatters and 0 in _values_of_su(named, "bc_circuit_power", su):
            yield (
                f"The efficiency has no bound, because SU {su} can backscatter without consuming "
                "anything. Set static_power or bc_circuit_power above zero."
            )
            return
