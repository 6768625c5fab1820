"""The fonts, sizes and line widths of a figure in an IEEE column."""

from typing import Any

import matplotlib as mpl

COLUMN_INCHES = 3.5
PAGE_INCHES = 7.16
FONTS = ("STIXGeneral", "DejaVu Sans")  # both ship with matplotlib
LINE_WIDTH = 1.1
MARKER_SIZE = 4.0
GREY = "#595959"

_STYLE: dict[Any, Any] = {
    "font.family": list(FONTS),
    "mathtext.fontset": "stix",
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 8,
    "legend.fontsize": 8,
    "legend.title_fontsize": 8,
    "figure.titlesize": 9,
    "figure.labelsize": 9,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "pdf.fonttype": 42,  # IEEE refuses Type 3 fonts
    "ps.fonttype": 42,
    "svg.fonttype": "path",
    "savefig.dpi": 300,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 5),
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "hatch.linewidth": 0.4,
    "lines.linewidth": LINE_WIDTH,
    "lines.markersize": MARKER_SIZE,
    "lines.markeredgewidth": 0.8,
    "legend.framealpha": 1.0,  # EPS has no transparency
    "legend.edgecolor": "0.85",
    "legend.fancybox": False,
    "legend.handlelength": 2.6,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.25,
    "legend.columnspacing": 1.2,
    "patch.linewidth": 0.5,
}


def figure_style() -> dict[str, Any]:
    """The matplotlib settings of hapc's figures, so that a figure of your own matches them.

    They give Times-like fonts of 8 and 9 points, embedded as IEEE asks, on a figure as wide as one
    column. Apply them to everything with `plt.style.use(hapc.figure_style())`, or to one figure
    inside `with plt.style.context(hapc.figure_style()):`.
    """
    own_figures = {
        "figure.figsize": (COLUMN_INCHES, 2.5),
        "figure.dpi": 150,
        "figure.constrained_layout.use": True,
    }
    return _STYLE | {"font.family": list(FONTS)} | own_figures


def styled() -> Any:
    return mpl.rc_context(_STYLE)


def styled_unless_set() -> Any:
    """For what a user adds to a figure, where a setting of their own must win."""
    untouched = (name for name in _STYLE if mpl.rcParams[name] == mpl.rcParamsDefault[name])
    return mpl.rc_context({name: _STYLE[name] for name in untouched})
