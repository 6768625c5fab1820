"""Matplotlib's text, colours, dashes and markers in the words of TikZ."""

import re
from typing import Any

import numpy as np
from matplotlib.cbook import is_math_text
from matplotlib.colors import to_hex, to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text

from hapc.console import warn
from hapc.exports.tex_text import escape, lacks_letters
from hapc_solver.errors import quoted

# The mark, the angle by which it is turned, and its radius for each point of matplotlib's size.
_MARKS = {
    "o": ("o", 0, 0.5),
    ".": ("o", 0, 0.25),
    "s": ("square", 0, 0.5),
    "^": ("triangle", 0, 0.65),
    "v": ("triangle", 180, 0.65),
    "<": ("triangle", 90, 0.65),
    ">": ("triangle", 270, 0.65),
    "D": ("square", 45, 0.5),
    "d": ("diamond", 0, 0.7),
    "p": ("pentagon", 0, 0.55),
    "h": ("pentagon", 180, 0.55),
    "x": ("x", 0, 0.7),
    "+": ("+", 0, 0.5),
    "P": ("oplus", 0, 0.5),
    "X": ("otimes", 0, 0.5),
    "*": ("star", 0, 0.6),
}
_OPEN_MARKS = ("x", "+", "star")


def number(value: float) -> str:
    return f"{value + 0.0:.9g}"


def text(typed: str, *, formulas: bool = True) -> str:
    """Matplotlib's formulas are TeX already. Everything else is escaped."""
    if lacks_letters(typed):
        warn(
            f"pdflatex cannot typeset all of {quoted(typed)}, so some letters appear as their "
            "codes. Give another name in labels, or edit the file."
        )
    if not formulas:
        return r"\\".join(map(escape, typed.split("\n")))
    return r"\\".join(map(_line, typed.split("\n")))


def _line(line: str) -> str:
    pieces = re.split(r"(?<!\\)\$", line) if is_math_text(line) else [line]
    return "".join(
        f"${_formula(piece)}$" if index % 2 else escape(piece.replace(r"\$", "$"))
        for index, piece in enumerate(pieces)
    )


def _formula(formula: str) -> str:
    formula = re.sub(r"\\math(default|regular)", "", formula).replace("\N{MINUS SIGN}", "-")
    return re.sub(r"[^\x00-\x7f]|(?<!\\)[%#&]", lambda odd: rf"\mbox{{{escape(odd[0])}}}", formula)


def font(sample: Text) -> str:
    size = float(sample.get_fontsize())
    return rf"font=\fontsize{{{size:.3g}}}{{{1.2 * size:.3g}}}\selectfont"


class Palette:
    """Names each colour once, so that one edit changes it everywhere."""

    def __init__(self) -> None:
        self._names: dict[str, str] = {}

    def __call__(self, colour: Any) -> str:
        if to_rgba(colour)[3] == 0:
            return "none"
        return self._names.setdefault(to_hex(colour)[1:].upper(), f"hapc{len(self._names) + 1}")

    def definitions(self) -> list[str]:
        return [rf"\definecolor{{{name}}}{{HTML}}{{{code}}}" for code, name in self._names.items()]


def line_style(line: Line2D, palette: Palette) -> list[str]:
    style = [f"color={palette(line.get_color())}", f"line width={line.get_linewidth():.3g}pt"]
    if line.get_linestyle() == "None":
        style.append("only marks")
    elif dashes := getattr(line, "_dash_pattern", (0, None))[1]:  # it has no public getter
        steps = (f"{('on', 'off')[at % 2]} {length:.3g}pt" for at, length in enumerate(dashes))
        style.append(f"dash pattern={' '.join(steps)}")
    if line.get_drawstyle() != "default":
        side = {"steps-post": "left", "steps-mid": "mid"}.get(str(line.get_drawstyle()), "right")
        style.append(f"const plot mark {side}")
    return style + _mark(line, palette)


def _mark(line: Line2D, palette: Palette) -> list[str]:
    marker = str(line.get_marker())
    if marker.strip().casefold() in ("", "none"):
        return ["mark=none"]
    mark, angle, radius = _MARKS.get(marker, _MARKS["o"])
    options = ["solid", f"line width={line.get_markeredgewidth():.3g}pt"]
    options += [f"rotate={angle}"] * bool(angle)
    if (fill := palette(line.get_markerfacecolor())) != "none" and mark not in _OPEN_MARKS:
        mark, options = "*" if mark == "o" else f"{mark}*", [*options, f"fill={fill}"]
    size = f"mark size={radius * line.get_markersize():.3g}pt"
    style = [f"mark={mark}", size, f"mark options={{{', '.join(options)}}}"]
    every: Any = line.get_markevery()
    values = np.asarray(line.get_xydata())
    if isinstance(every, int):
        return [*style, f"mark repeat={every}"]
    if isinstance(every, float):  # a share of the line's length, which pgfplots cannot measure
        heights = values[:, 1]
        every = np.unique(np.searchsorted(heights, np.linspace(heights[0], heights[-1], 8)[1:-1]))
    if isinstance(every, list | np.ndarray) and len(every):
        places = np.cumsum(np.isfinite(values).all(axis=1))[np.clip(every, 0, len(values) - 1)]
        style.append(f"mark indices={{{','.join(map(str, np.unique(places)))}}}")
    return style


def patch_style(patch: Patch, palette: Palette) -> list[str]:
    """Without hatching, for which the preamble would need another library."""
    outline = palette(patch.get_edgecolor()) if patch.get_linewidth() else "none"
    style = [f"draw={outline}", f"line width={patch.get_linewidth():.3g}pt"]
    style.append(f"fill={palette(patch.get_facecolor())}")
    if 0 < (opacity := to_rgba(patch.get_facecolor())[3]) < 1:
        style.append(f"fill opacity={opacity:.2g}")
    return style
