"""A figure as a file, which also records what made it."""

import io
import json
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from hapc.figures.style import styled
from hapc_solver.errors import InputError
from orchestration.files import PathLike, replacing
from orchestration.provenance import release
from orchestration.specs.figures import FORMATS

_ATTRIBUTE = "hapc_records"
_DESCRIPTION_KEYS = {"pdf": "Subject", "svg": "Description", "png": "Description"}
_COMMENT_WIDTH = 200  # PostScript allows 255 letters in a line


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
        from hapc.figures.pgfplots import picture

        return picture(figure, comments(figure)).encode()
    buffer = io.BytesIO()
    with styled():
        figure.savefig(buffer, format=kind, metadata=file_metadata(figure, kind), **options)
    return buffer.getvalue()


def stamp(figure: Figure, record: dict[str, Any]) -> None:
    """A user's figure may hold several plots, each with a record of its own."""
    vars(figure).setdefault(_ATTRIBUTE, []).append(record)


def description(figure: Figure) -> str:
    """JSON in ASCII: the release, and a record of each plot."""
    records = vars(figure).get(_ATTRIBUTE, [])
    notes = list(getattr(figure, "notes", ()))
    return json.dumps({"hapc": release()._asdict(), "plots": records, "notes": notes}, default=str)


def comments(figure: Figure) -> list[str]:
    """The same, for PostScript and TeX. Joining what follows each "%hapc " gives the JSON."""
    text = description(figure)
    return [f"%hapc {text[at : at + _COMMENT_WIDTH]}" for at in range(0, len(text), _COMMENT_WIDTH)]


def file_metadata(figure: Figure, kind: str) -> dict[str, str]:
    """The `metadata` argument of `savefig`."""
    if kind in ("eps", "ps"):
        # PostScript takes one field, which matplotlib writes as a comment in the header.
        return {"Creator": "\n".join([str(release()), *comments(figure)])}
    if kind not in _DESCRIPTION_KEYS:
        return {}
    maker = "Software" if kind == "png" else "Creator"
    return {maker: str(release()), _DESCRIPTION_KEYS[kind]: description(figure)}
