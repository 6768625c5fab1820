"""A figure as a file."""

import io
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from hapc.figures import metadata
from hapc.figures.style import styled
from hapc_solver.errors import InputError
from orchestration.files import PathLike, replacing

FORMATS = (".pdf", ".eps", ".svg", ".png", ".tex")


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a matplotlib figure as .pdf, .eps, .svg, .png or .tex, with its fonts embedded.

    A .tex file is pgfplots source that holds its data, to `\\input` and to edit. Each file records
    the version, the commit and the settings of what hapc drew in the figure. The figures that
    `plot` returns do all this in their own `savefig`, so you need this function only for a figure
    of your own, such as one that you drew into with `ax=`.
    """
    target = Path(path).expanduser()
    check_format(target)
    content = render(figure, target.suffix.lower()[1:])
    with replacing(target) as draft:
        draft.write_bytes(content)


def check_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path} has no known ending. Use one of {', '.join(FORMATS)}.")


def render(figure: Figure, kind: str, **options: Any) -> bytes:
    if kind == "tex":
        from hapc.figures.pgfplots.picture import picture

        return picture(figure).encode()
    buffer = io.BytesIO()
    with styled():
        figure.savefig(buffer, format=kind, metadata=metadata.for_format(figure, kind), **options)
    return buffer.getvalue()
