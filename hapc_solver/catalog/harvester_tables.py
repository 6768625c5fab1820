"""The kind of value that names a harvester, or gives its curve as a list or as a CSV file."""

import csv
import hashlib
import itertools
import json
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from hapc_solver.catalog import units
from hapc_solver.catalog.kinds import Choice, Quantity, Value, is_pairs, listed_pairs
from hapc_solver.catalog.text_files import decode
from hapc_solver.errors import InputError, quoted

MAX_POINTS = 1000
POWER = Quantity(units.POWER, 0, 1e9, "mW")
_FILE_ENDINGS = (".csv", ".tsv", ".txt", ".dat")
_MAX_BYTES = 1 << 20
_LONGEST_LINE, _LONGEST_NUMBER = 10_000, 100
_UNIT = r"%|(?<![a-z])(?:dbm|dbw|[pnumk]?w|watts?|percent(?:age)?|pct)(?![a-z])"
_IN_BRACKETS = rf"[(\[]\s*(?:in )?({_UNIT})\s*[)\]]"
_TEX_MICRO = re.compile(r"\\(text|up)?mu\s*|\\micro\s*|\u03bc")
_TEX_MARKUP = re.compile(r"\\(math[a-z]+|text[a-z]*|rm|si)\s*|\\[,;]|[${}\\]")
_SCALED = re.compile(r"10\s*(\^|\*\*)|\de[-+]?\d|[x*\u00d7]\s*(10|0\.)|\u2030|mille|db(?![a-z])")
# Anything but a plain word before a bare W may be a prefix that was lost or set apart.
_BEFORE_WATTS = re.compile(
    r"^$|(?<![^\s_])(?!([pnumk]|mu|pico|nano|micro|milli|kilo|mega)[\s_/]$)"
    r"[a-z][a-z0-9]*( / |[,:] |[\s_/])$",
    re.IGNORECASE,
)
_PER_SOMETHING = re.compile(r"[\s_]*([/*^]|per\b|[cm]?m-?\^?\d|hz)", re.IGNORECASE)
_COMMENT = re.compile(r"%|#(?![A-Z/0]+[!?]|N/A)")  # but not a spreadsheet's #DIV/0! and its like
_EFFICIENCY = re.compile(r"(?i)%|percent|eff(?!icient|ect)|pce|(?<![a-z])eta|η")
_OUTPUT = re.compile(r"(?i)(?<!with)(?<!ab)out|dc|harvested")
_INPUT = re.compile(r"(?i)input|level|incident|received|(?<![a-z])p?(in(?! )|rf)(?![a-z])|p_?in\b")
_SMALL_DIP = 0.1
"""A fall by so much of the output counts as a measurement's noise."""
_NOISE_FLOOR = 0.02
"""So does one by so much both of the input and of the largest output, as near the sensitivity."""
_LINES_NAMED = 20
_STARTS_AS_NUMBER = re.compile(r"[-+]?\s*[.,]?\d")
_HEADER = "such as `input (dBm),efficiency (%)` or `input (mW),output (mW)`"

Row = tuple[int, list[str]]
"""A line's number, and its cells."""


class _Curve(NamedTuple):
    table: str
    description: str


@dataclass(frozen=True)
class Harvester(Choice):
    """A named harvester, or a table of [input, output] powers, kept as JSON text in watts."""

    def read(self, value: object, folder: Path | None = None) -> Value:
        """A file's name is taken from `folder`. Only its numbers are kept."""
        if path := _file_named(value, folder):
            return _read_curve(path).table
        pairs = listed_pairs(value, "[input, output] powers", "[[1 mW, 0.3 mW], [5 mW, 2 mW]]")
        if pairs is None and "." in str(value):
            raise InputError(f"{quoted(value)} is no CSV file. Save the curve as .csv.")
        return super().read(value) if pairs is None else _checked(pairs).table

    def is_one_value(self, typed: object) -> bool:
        return is_pairs(typed)

    def describe(self) -> str:
        return f"{super().describe()}, a list of [input, output] powers, or a CSV file of them"

    def show(self, value: Value) -> str:
        table = table_of(value)
        if table is None:
            return str(value)
        # Two tables may agree in all that is shown, so a digest tells them apart.
        digest = hashlib.sha256(str(value).encode()).hexdigest()[:4]
        return f"table {digest}, up to {show_power(table[-1][1])}"


def understood(typed: object, folder: Path | None = None) -> list[str]:
    """How each harvester's file among these values is read."""
    values = typed if isinstance(typed, list | tuple) else [typed]
    paths = (_file_named(each, folder) for each in values if isinstance(each, str | os.PathLike))
    return [_read_curve(path).description for path in paths if path]


def _file_named(value: object, folder: Path | None) -> Path | None:
    if isinstance(value, os.PathLike) or str(value).strip().lower().endswith(_FILE_ENDINGS):
        return (folder or Path()) / Path(str(value).strip()).expanduser()
    return None


def table_of(harvester: Value) -> list[list[float]] | None:
    """The points of a resolved table, or None for a named harvester."""
    is_table = isinstance(harvester, str) and harvester.startswith("[")
    return json.loads(str(harvester)) if is_table else None


def show_power(watts: float, digits: int = 3) -> str:
    symbol = "W" if watts >= 1 else "mW" if watts >= 1e-3 else "uW" if watts >= 1e-6 else "nW"
    return f"{units.POWER.unit(symbol).from_si(watts):.{digits}g} {symbol}"


def _point(power: Any, output: Any) -> tuple[float, float]:
    """An output in % is an efficiency. A measured one may lie a little below zero."""
    taken = POWER.checked(units.to_si(power, units.POWER), power)
    if not str(output).rstrip().endswith("%"):
        return taken, units.to_si(output, units.POWER)
    return taken, units.clean(taken * units.to_si(output, units.FRACTION))


def _refuse(doubts: list[str], cure: str = "") -> None:
    more = [f"and {len(doubts) - _LINES_NAMED:,} more"] if doubts[_LINES_NAMED:] else []
    if doubts:
        raise InputError("\n  ".join([*doubts[:_LINES_NAMED], *more, *filter(None, [cure])]))


def _checked(pairs: list[Any], lines: list[int] | None = None, *, is_noisy: bool = False) -> _Curve:
    """With `is_noisy`, small dips are levelled, and the description says so."""
    if len(pairs) > MAX_POINTS:
        raise InputError(f"{len(pairs):,} points are too many. The limit is {MAX_POINTS:,}.")
    places, doubts = {(0.0, 0.0): ""}, []
    for at, pair in enumerate(pairs):
        try:
            places[_point(*pair)] = f"line {lines[at]}" if lines else ""
        except InputError as error:
            doubts.append(f"line {lines[at]}: {error}" if lines else str(error))
    points, cures, dips = [(0.0, 0.0)], dict[str, None](), dict[str, float]()
    largest = max(output for _, output in places)
    for power, output in sorted(places.keys() - {points[0]}):
        place, (earlier, most) = places[power, output], points[-1]
        noise = max(_SMALL_DIP * most, _NOISE_FLOOR * min(power, largest)) if is_noisy else 0
        if doubt := _doubt(power, output, earlier, most, noise):
            where = f"at an input of {show_power(power, 6)}" + (f" ({place})" if place else "")
            doubts.append(f"{where} {doubt[0]}.")
            cures[doubt[1]] = None
            continue
        points.append((power, max(output, most)))
        if output < most:
            dips[place] = min(1 - output / most, 1) if most else 1
    _refuse(doubts, " ".join(cures))
    if points[-1][1] == 0:
        raise InputError("the table gives out nothing. Add a point with an output above zero.")
    return _Curve(json.dumps(points[1:]), _on_dips(dips) if dips else "")


def _doubt(
    power: float, output: float, earlier: float, most: float, noise: float
) -> tuple[str, str] | None:
    """What is wrong with a point, and its cure, after an `earlier` input that gave `most`."""
    if output > power:
        fault = f"the table gives out {show_power(output, 6)}, more than it takes in"
        return fault, "Check the units and the order of its columns."
    if power == earlier:
        return "the table has two outputs", "Keep one for each input, and one curve in a file."
    if output >= most - noise:
        return None
    digits = next(n for n in range(3, 18) if show_power(most, n) != show_power(output, n))
    return (
        f"the output falls, from {show_power(most, digits)} to {show_power(output, digits)}",
        "If a fall is noise, remove the point. If not, end the table before it; a table is flat "
        "after its last point.",
    )


def _on_dips(dips: dict[str, float]) -> str:
    lines = [place.removeprefix("line ") for place in dips]
    more = f" and {len(lines) - _LINES_NAMED:,} more" if lines[_LINES_NAMED:] else ""
    return (
        f"The output dips by up to {100 * max(dips.values()):.2g}% in line{'s' * (len(lines) > 1)} "
        f"{', '.join(lines[:_LINES_NAMED])}{more}, so the curve is read as its running maximum."
    )


def _read_curve(path: Path) -> _Curve:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"{path} is over the limit of 1 MiB for a harvester. Keep fewer points.")
    try:
        table, description = _curve_in(decode(data).lstrip("\ufeff").rstrip("\x1a\0"))
        return _Curve(table, f"{path.name}: {description}")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _rows(lines: list[str]) -> list[Row]:
    """The cells of each line that has any, split as the last line of numbers is."""
    filled = [line for line in reversed(lines) if line]
    sample = next((x for x in filled if _is_number(x.lstrip("\"';, "))), "".join(filled[:1]))
    delimiter = next((each for each in "\t;|," if each in sample), None)
    rows = []
    for number, line in enumerate(lines, 1):
        if len(line) > _LONGEST_LINE:
            raise InputError(f"line {number} has {len(line):,} characters. Give each point a line.")
        if delimiter and "\0" not in line:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        else:
            cells = re.split(r"\s+(?![(\[])", line)
        if any(map(str.strip, cells)):
            rows.append((number, [cell.strip() for cell in cells]))
    return rows


def _is_number(cell: str) -> bool:
    return _STARTS_AS_NUMBER.match(cell) is not None


def _has_numbers(cells: list[str]) -> bool:
    return _is_number(cells[0]) and sum(map(_is_number, cells)) >= min(len(cells), 2)


def _is_comment(cells: list[str]) -> bool:
    return _COMMENT.match(cells[0]) is not None


def _curve_in(text: str) -> _Curve:
    lines = [units.plain_text(line) for line in text.splitlines()]
    rows = _rows(lines)
    header, body = _header_and_body([(at, [*filter(None, cells)]) for at, cells in rows], lines)
    left_out: list[str] = []
    if len(header) > 2:
        header, body, left_out = _two_columns(header, body, rows)
    _refuse(
        [
            f"line {number} is {quoted(', '.join(cells))}, not an input and an output."
            for number, cells in body
            if len(cells) != 2 or not all(_is_number(x) and len(x) < _LONGEST_NUMBER for x in cells)
        ],
        "Give each column a name and a number; with decimal commas, separate them by semicolons.",
    )
    if len({mark for _, cells in body for mark in ",." if mark in "".join(cells)}) == 2:
        raise InputError("it has both decimal commas and decimal points. Use one mark.")
    names = header if len(header) == 2 else ["", ""]
    sides = (1, 0) if _is_output(names[0]) and not _is_output(names[1]) else (0, 1)
    (inputs, taken), (outputs, given) = (
        _with_unit([cells[side].replace(",", ".") for _, cells in body], names[side])
        for side in sides
    )
    pairs, numbers = list(zip(inputs, outputs, strict=True)), [number for number, _ in body]
    turns = _on_order(inputs[:MAX_POINTS], numbers)
    # Where the inputs turn back, a dip is more likely another curve than noise.
    table, dips = _checked(pairs, numbers, is_noisy=not turns)
    warnings = [f"Left out: {', '.join(map(quoted, left_out))}."] if left_out else []
    warnings += [*filter(None, [dips]), *turns]
    points = json.loads(table)
    best = max(output / power for power, output in points)
    if given.endswith("%") and best <= 0.01:
        warnings.append(
            "Warning: no efficiency is above 1%. If 0.45 is to mean 45%, take the % out of the "
            "header."
        )
    (first, least), (last, most) = (map(show_power, points[end]) for end in (0, -1))
    summary = (
        f"the input is {taken}, and the output {given}. {len(pairs):,} points: {first} gives "
        f"{least}, and {last} or more gives {most}. The best efficiency is {100 * best:.3g}%."
    )
    return _Curve(table, " ".join([summary, *warnings]))


def _header_and_body(rows: list[Row], lines: list[str]) -> tuple[list[str], list[Row]]:
    first = next((at for at, (_, cells) in enumerate(rows) if _has_numbers(cells)), None)
    if first is None:  # each row may start with a label
        first = next((at for at, (_, x) in enumerate(rows) if sum(map(_is_number, x)) > 1), None)
    if first is None:
        raise InputError(f"it has no rows of numbers. Give two columns under a header {_HEADER}.")
    if first and any(map(_is_number, rows[first - 1][1])) and not _is_comment(rows[first - 1][1]):
        first -= 1  # a damaged first row, which must not pass for a header
    above, header = [[], [], *(cells for _, cells in rows[:first])][-2:]
    body = [
        row for row in rows[first:] if not _is_comment(row[1]) and row[1] not in (above, header)
    ]
    bare = [name.strip("()[] ") for name in header]
    if len(above) == len(header) and all(re.fullmatch(f"(?i){_UNIT}|-", _untexed(x)) for x in bare):
        first, header = first - 1, [f"{x} ({unit})" for x, unit in zip(above, bare, strict=True)]
    # Decimal commas also leave a third cell, so the file must show that it is a row's number.
    unnamed = first and re.match(r'""|[,;]', lines[rows[first - 1][0] - 1])
    labelled = len(header) == 3 and not re.search(f"(?i){_UNIT}", header[0])
    numbered = any(
        all(cells[0] == str(at) and len(cells) == 3 for at, (_, cells) in enumerate(body, start))
        for start in (0, 1)
    )
    if (
        body
        and numbered
        and (unnamed or labelled or re.match(r'"\d+"[^"]*$', lines[body[0][0] - 1]))
    ):
        return header[-2:], [(number, cells[1:]) for number, cells in body]
    return header, body


def _two_columns(
    header: list[str], body: list[Row], rows: list[Row]
) -> tuple[list[str], list[Row], list[str]]:
    """The input and the output of a wider table, by their names, and the names of the others."""
    powers = [x for x in header if re.search(f"(?i){_UNIT}", _untexed(x)) and not _is_share(x)]
    inputs = [name for name in powers if not _OUTPUT.search(name)]
    inputs = [name for name in inputs if _INPUT.search(name)] if inputs[1:] else inputs
    outputs = [name for name in powers if name not in inputs]
    if not any(map(_OUTPUT.search, outputs)):
        outputs += filter(_is_share, header)
    outputs = [name for name in outputs if _OUTPUT.search(name)] or outputs
    for role, names in (("input", inputs), ("output", outputs)):
        if len(names) != 1:
            which = f"{' and '.join(map(quoted, names))} could each" if names else "no column can"
            raise InputError(f"{which} be the {role}. Keep two columns, with names {_HEADER}.")
    # A cell may be empty, so the columns are found by where the header has its names.
    above = [cells for number, cells in rows if number < body[0][0]] if body else []
    named = next((x for x in above[::-1] if len([*filter(None, x)]) >= len(header)), header)
    places = [at for at, name in enumerate(named) if name][-len(header) :]
    chosen, whole = [places[header.index(x)] for x in (*inputs, *outputs)], dict(rows)

    def picked(cells: list[str]) -> list[str]:
        fits = len(cells) > max(chosen) and not any(cells[len(named) :])
        return [cells[at] for at in chosen] if fits else [*cells, ""]

    others = [name for name in header if name not in (*inputs, *outputs)]
    return [*inputs, *outputs], [(at, picked(whole[at])) for at, _ in body], others


def _is_share(name: str) -> bool:
    return bool(_EFFICIENCY.search(name))


def _on_order(typed: list[str], lines: list[int]) -> list[str]:
    """Inputs that start again after a gap are those of a second curve."""
    try:
        inputs = [units.to_si(each, units.POWER) for each in typed]
    except InputError:  # the check of the points names every such line
        return []
    steps = [b - a for a, b in itertools.pairwise(inputs)]
    direction = next(filter(None, steps), 0)
    turns = [at + 1 for at, step in enumerate(steps) if step * direction < 0]
    for at in turns:
        if lines[at] - lines[at - 1] > lines[1] - lines[0]:
            raise InputError(
                f"line {lines[at]} starts a second curve. Give each a file of its own."
            )
    warning = "Warning: the inputs turn back in line {}, and all points are sorted into one curve."
    return [warning.format(lines[at]) for at in turns[:1]]


def _is_output(name: str) -> bool:
    return _is_share(name) or bool(_OUTPUT.search(name))


def _untexed(name: str) -> str:
    return _TEX_MARKUP.sub("", _TEX_MICRO.sub("u", name))


def _with_unit(cells: list[str], name: str) -> tuple[list[str], str]:
    """The cells as a spec would give them, and in words. A cell's own unit comes first."""
    bare = [cell[-1].isdigit() or cell[-1] == "." for cell in cells]
    if not any(bare):
        return cells, "in each cell's own unit"
    if not (unit := _unit_of(name)):
        return [
            _as_percent(cell, name) for cell in cells
        ], f"{quoted(name)} as a share of the input"
    typed = [f"{cell} {unit}" if plain else cell for cell, plain in zip(cells, bare, strict=True)]
    return typed, f"{quoted(name)} in {unit}"


def _unit_of(name: str) -> str:
    """A power's unit, % or, for a plain efficiency, nothing. A column of powers must name one."""
    text = re.sub(r"^[#%\s]+(?=\w)", "", _untexed(name))
    bracketed = list(re.finditer(_IN_BRACKETS, text, re.IGNORECASE))
    found = bracketed or list(re.finditer(f"({_UNIT})", text, re.IGNORECASE))
    unclear = InputError(
        f"the unit of {quoted(name)} is unclear. Write it alone in brackets, like (uW) or (%)."
    )
    if len({each[1] for each in found}) > 1 or _SCALED.search(text.lower()):
        raise unclear
    if not found:
        if _is_share(text):
            return ""
        column = f"the column {quoted(name)} names no unit" if name else "no header names its units"
        raise InputError(f"{column}. Give it a header {_HEADER}.")
    unit, before, after = found[0][1], text[: found[0].start()], text[found[0].end() :]
    if unit.lower().startswith(("%", "pe", "pc")):
        return "%"
    apart = bracketed or re.search(_BEFORE_WATTS if unit[0] in "wW" else r"(^|[\s_/,:.-])$", before)
    if not apart or _PER_SOMETHING.match(after):
        raise unclear
    if _is_share(text):
        raise InputError(
            f"{quoted(name)} is unclear, since it names an efficiency and a unit of power. Call it "
            f"input ({unit}), output ({unit}) or efficiency (%)."
        )
    return unit


def _as_percent(cell: str, name: str) -> str:
    share = units.to_si(cell, units.FRACTION)
    if share > 1:
        raise InputError(f"{quoted(name)} holds {cell}, which is above 1. Add (%) to that name.")
    return f"{100 * share}%"
