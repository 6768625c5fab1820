"""What became of the lines of a table that are not draws."""

from collections import Counter, defaultdict

_LISTED = 4


class Account:
    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._lines: defaultdict[str, list[int]] = defaultdict(list)

    def add(self, kind: str, line: int) -> None:
        """`kind` is a noun with (s) where its plural has one, such as "row(s) of means"."""
        self._counts[kind] += 1
        self._lines[kind] = sorted([*self._lines[kind], line])[:_LISTED]

    def __bool__(self) -> bool:
        return bool(self._counts)

    def __str__(self) -> str:
        kinds = sorted(self._counts, key=lambda kind: self._lines[kind])
        return ", ".join(map(self._entry, kinds))

    def _entry(self, kind: str) -> str:
        count = self._counts[kind]
        ending = "s" * (count > 1)
        lines = ", ".join(map(str, self._lines[kind])) + ", ..." * (count > _LISTED)
        return f"{count:,} {kind.replace('(s)', ending)} (line{ending} {lines})"
