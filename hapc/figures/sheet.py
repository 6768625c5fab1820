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
from hapc.figures.style import GREY, styled, styled_unless_set

_NOTE_POINTS = 7
_NOTE_LETTERS_PER_INCH = 23
_PAD_INCHES = 0.04


def _in_style(method: Callable[..., Any]) -> Any:
    @functools.wraps(method)
    def call(*arguments: Any, **options: Any) -> Any:
        with styled_unless_set():
            return method(*arguments, **options)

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
        with styled_unless_set():
            return super().legend(*arguments, **options)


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
        with styled_unless_set():
            return super().legend(*arguments, **options)

    def drop_own_legend(self) -> None:
        if self.own_legend is not None and self.own_legend in self.legends:
            self.grow(-self.own_legend.get_window_extent().height / self.dpi)
            self.own_legend.remove()
        self.own_legend = None

    def grow(self, inches: float) -> None:
        self.set_figheight(self.get_figheight() + inches)

    def add_notes(self, *sentences: str, shown: bool = True) -> None:
        """Printed under the panels, which keep their size."""
        self.notes += sentences
        if not (shown and sentences):
            return
        if self.own_note is not None:
            self.grow(-self.own_note.get_window_extent().height / self.dpi - _PAD_INCHES)
            self.own_note.remove()
        letters = int(_NOTE_LETTERS_PER_INCH * self.get_figwidth())
        self.own_note = self.text(0, 0, "", size=_NOTE_POINTS, color=GREY, parse_math=False)
        self.own_note.set(va="bottom", transform=self.dpi_scale_trans, x=0.06, y=_PAD_INCHES)
        while letters > 10:
            self.own_note.set_text(textwrap.fill(" ".join(self.notes), letters))
            if self.own_note.get_window_extent().x1 <= self.bbox.x1 - _PAD_INCHES * self.dpi:
                break
            letters -= 4
        self.grow(self.own_note.get_window_extent().height / self.dpi + _PAD_INCHES)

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
        def share(artist: Any) -> float:
            if artist is None or not artist.get_visible() or artist.figure is None:
                return 0.0
            return (
                float(artist.get_window_extent().height + _PAD_INCHES * fig.dpi) / fig.bbox.height
            )

        legend = fig.own_legend if fig.own_legend in fig.legends else None
        note, title = share(fig.own_note), share(fig._suptitle) if fig.get_suptitle() else 0.0
        both = min(title, share(legend))
        if both:
            legend.set_bbox_to_anchor((0, 0, 1, 1 - title))  # type: ignore[union-attr]
        self.set(rect=(0, note, 1, 1 - note - both))
        grids = super().execute(fig)
        if note and fig.get_supxlabel():
            fig._supxlabel.set_y(note + _PAD_INCHES / fig.get_figheight())
        return grids


def freeze_layout(figure: Figure) -> None:
    # "none" would still draw everything twice, and None alone means the user's default engine.
    with mpl.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
