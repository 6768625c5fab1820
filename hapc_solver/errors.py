"""The errors that users are meant to read."""

from collections.abc import Iterable
from difflib import get_close_matches


class HapcError(Exception):
    """A failure whose message names the cause and the cure."""


class InputError(HapcError, ValueError):
    """The request itself is wrong, so nothing was done."""


class ShapeError(InputError):
    """An array has the wrong axes. With another number of draws it might happen to fit."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """Point at the choice nearest to a misspelt word, or list them all."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean {by_folded[nearest[0]]}?"
    return f"Choose one of: {', '.join(by_folded.values())}."


def quoted(value: object) -> str:
    """A user's value, short enough for a message and with control characters escaped."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
