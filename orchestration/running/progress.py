"""What a sweep tells whoever is watching."""

from typing import NamedTuple


class Progress(NamedTuple):
    solved: int
    total: int
    """With a precision this grows, as each checkpoint shows which points go on."""
    seconds: float
    seconds_left: float | None
    cores: int


class Watcher:
    """Hears everything and shows nothing. The front door has one that shows."""

    def say(self, message: str) -> None:
        pass

    def advance(self, progress: Progress) -> None:
        pass
