"""Numbers and lists as they stand in a sentence."""

from collections.abc import Sequence

_LISTED = 5
_MISSES = {
    "pt_missed": "As played, the PT's demand was missed.",
    "rate_missed": "As played, an SU's min_rate was missed.",
    "ran_short": "An SU ran short of energy, and shortened its slots.",
}


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Sequence[str]) -> str:
    if len(names) > _LISTED:
        names = [*names[: _LISTED - 1], counted(len(names) - _LISTED + 1, "other")]
    return f"{', '.join(names[:-1])} and {names[-1]}" if names[1:] else "".join(names)


def misses_of(solution: object) -> list[str]:
    return [sentence for name, sentence in _MISSES.items() if getattr(solution, name)]


def in_a_sentence(title: str) -> str:
    """With a small first letter, unless that opens an abbreviation."""
    return title if title[1:2].isupper() else title[:1].lower() + title[1:]
