"""A matplotlib figure with a legend above its panels and notes below them.

Its methods, and those of its panels, do what they do on any figure, in hapc's style.
"""

import functools
import textwrap
from collections.abc import Callable
from pathlib import PurePath
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.text import Text

from hapc.figures import metadata
from hapc.figures.lettering import fit_fonts
from hapc.figures.style import GREY, styled, styled_unless_set

_NOTE_POINTS = 7
_NOTE_LETTERS_PER_INCH = 23
_PAD_INCHES = 0.04


def _in_style(method: Callable[..., Any]) -> Any:
    @functools.wraps(method)
    def call(*arguments: Any, **options: Any) -> Any:
        with styled_unless_set():
            made = method(*arguments, **options)
        if isinstance(made, Text | Legend):
            fit_fonts(made)
        return made

    return call


class Panel(Axes):
    plot = _in_style(Axes.plot)
    errorbar = _in_style(Axes.errorbar)
    scatter = _in_style(Axes.scatter)
    axhline = _in_style(Axes.axhline)
    axvline = _in_style(Axes.axvline)
    text = _in_style(Axes.text)
    annotate = _in_style(Axes.annotate)
    set_title = _in_style(Axes.set_title)
    twinx = _in_style(Axes.twinx)
    twiny = _in_style(Axes.twiny)
    inset_axes = _in_style(Axes.inset_axes)

    def legend(self, *arguments: Any, **options: Any) -> Any:
        """As `Axes.legend`. It takes the place of the legend that the figure came with."""
        if isinstance(self.figure, Sheet):
            self.figure.drop_own_legend()
        return _in_style(super().legend)(*arguments, **options)


class Sheet(Figure):
    """Keeps its style whenever it is drawn or saved, and leaves the user's settings alone."""

    own_legend: Legend | None = None
    own_note: Text | None = None
    notes: tuple[str, ...] = ()
    """What a reader must know about this figure."""

    text = _in_style(Figure.text)
    suptitle = _in_style(Figure.suptitle)
    supxlabel = _in_style(Figure.supxlabel)
    supylabel = _in_style(Figure.supylabel)

    def legend(self, *arguments: Any, **options: Any) -> Any:
        """As `Figure.legend`. It takes the place of the legend that the figure came with."""
        self.drop_own_legend()
        if "bbox_to_anchor" not in options and isinstance(self.get_layout_engine(), SheetLayout):
            options.setdefault("loc", "outside upper center")
        return _in_style(super().legend)(*arguments, **options)

    def drop_own_legend(self) -> None:
        if self.own_legend is not None and self.own_legend in self.legends:
            self.grow(-self.inches_of(self.own_legend)[1])
            self.own_legend.remove()
        self.own_legend = None

    def grow(self, inches: float) -> None:
        self.set_figheight(self.get_figheight() + inches)

    def inches_of(self, artist: Any) -> tuple[float, float]:
        """Its width and height. Left alone, a text would go by the resolution of the last file."""
        renderer = self._get_renderer()  # type: ignore[attr-defined]
        width, height = artist.get_window_extent(renderer).size / self.dpi
        return width, height

    def add_notes(self, *sentences: str, shown: bool = True) -> None:
        """Printed under the panels, which keep their size."""
        self.notes += sentences
        if not (shown and sentences):
            return
        if self.own_note is not None:
            self.grow(-self.inches_of(self.own_note)[1] - 2 * _PAD_INCHES)
            self.own_note.remove()
        note = self.text(
            0, 0, " ".join(self.notes), size=_NOTE_POINTS, color=GREY, parse_math=False, va="bottom"
        )
        note.set(transform=self.dpi_scale_trans, x=_PAD_INCHES, y=_PAD_INCHES)
        for letters in range(int(_NOTE_LETTERS_PER_INCH * self.get_figwidth()), 10, -3):
            note.set_text(textwrap.fill(" ".join(self.notes), letters))
            if self.inches_of(note)[0] <= self.get_figwidth() - 2 * _PAD_INCHES:
                break
        self.own_note = note
        self.grow(self.inches_of(note)[1] + 2 * _PAD_INCHES)

    def draw(self, renderer: Any) -> None:
        with styled():
            super().draw(renderer)

    def savefig(self, fname: Any, **options: Any) -> None:
        ending = PurePath(fname).suffix[1:] if isinstance(fname, str | PurePath) else ""
        kind = str(options.get("format") or ending or mpl.rcParams["savefig.format"]).lower()
        if kind == "tex":
            from hapc.figures.saving import save_figure

            save_figure(self, fname)
            return
        if stamp := metadata.for_format(self, kind):
            options["metadata"] = stamp | (options.get("metadata") or {})
        with styled():
            super().savefig(fname, **options)

    def tight_layout(self, **options: Any) -> None:
        """The layout is tight already, and matplotlib's would put the panels under the legend."""
        if options.get("rect") or not isinstance(self.get_layout_engine(), SheetLayout):
            freeze_layout(self)
            super().tight_layout(**options)

    def subplots_adjust(self, *arguments: Any, **options: Any) -> None:
        if isinstance(self.get_layout_engine(), SheetLayout):
            self.draw_without_rendering()
            freeze_layout(self)
        super().subplots_adjust(*arguments, **options)

    def show(self, warn: bool = True) -> None:
        """Hand the figure to pyplot, and open its window."""
        import matplotlib.pyplot as plt

        plt.figure(self)
        plt.show()

    def _repr_png_(self) -> bytes:
        from hapc.figures.saving import render

        return render(self, "png", dpi=150)


class SheetLayout(ConstrainedLayoutEngine):
    """The constrained layout, which alone lets a title, a legend and a note cover one another."""

    def execute(self, fig: Any) -> Any:
        def share(artist: Any, pads: int = 1) -> float:
            if artist is None or not artist.get_visible() or artist.figure is None:
                return 0.0
            return float((fig.inches_of(artist)[1] + pads * _PAD_INCHES) / fig.get_figheight())

        legend = next((each for each in fig.legends if _is_above(each)), None)
        note, title = share(fig.own_note, 2), share(fig._suptitle) if fig.get_suptitle() else 0.0
        under_title = share(legend, 2) if title else 0.0
        if legend and under_title:  # once it has an anchor, matplotlib makes no room for it
            legend.set_bbox_to_anchor((0, 0, 1, 1 - title))
        self.set(rect=(0, note, 1, 1 - note - under_title))
        grids = super().execute(fig)
        if note and fig.get_supxlabel():
            fig._supxlabel.set_y(note + _PAD_INCHES / fig.get_figheight())
        return grids


def _is_above(legend: Legend) -> bool:
    return getattr(legend, "_outside_loc", None) == "upper"


def freeze_layout(figure: Figure) -> None:
    # "none" would still draw everything twice, and None alone means the user's default engine.
    with mpl.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
