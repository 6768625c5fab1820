"""What made a figure, kept inside every file that it is saved to."""

import json
from typing import Any

from matplotlib.figure import Figure

from orchestration.provenance import release

_ATTRIBUTE = "hapc_records"
_DESCRIPTION_KEYS = {"pdf": "Subject", "svg": "Description", "png": "Description"}
_COMMENT_WIDTH = 200  # PostScript allows 255 letters in a line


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


def for_format(figure: Figure, kind: str) -> dict[str, str]:
    """The `metadata` argument of `savefig`."""
    if kind in ("eps", "ps"):
        # PostScript takes one field, which matplotlib writes as a comment in the header.
        return {"Creator": "\n".join([str(release()), *comments(figure)])}
    if kind not in _DESCRIPTION_KEYS:
        return {}
    maker = "Software" if kind == "png" else "Creator"
    return {maker: str(release()), _DESCRIPTION_KEYS[kind]: description(figure)}
