"""Sort the lines of a text table. Each is a draw, a header, a comment or an error."""

import csv
import re
from collections.abc import Iterable, Iterator

from hapc_solver.channel import Channels
from hapc_solver.errors import InputError
from orchestration.channels.account import Account
from orchestration.channels.cells import SKIP_IT
from orchestration.channels.headers import DELIMITERS, Header, count_numbers, header_in, split
from orchestration.channels.names import REQUIRED, check_names
from orchestration.channels.rows import Rows

Line = tuple[int, str]

_MOST_TITLES = 200
_MOST_LINES_IN_A_CELL = 200
_NOTHING = f'{DELIMITERS}"'
_RULE = re.compile(r"[\s|+:,;]*[-=_]{3}[-=_\s|+:,;]*|\s*```\w*\s*")
# A spreadsheet's errors start with # too, and must not hide their rows.
_COMMENT = re.compile(r'\s*"?(%|//|#(?!N/A|NV\b|NAME\?|(DIV/0|NULL|NUM|REF|VALUE|WERT)!))')
_LABEL = re.compile(r'\s*"?#\w')


class NoHeaderError(InputError):
    """`partial` says what is wrong with a header that names only some of the links."""

    def __init__(self, partial: str = "") -> None:
        self.partial = partial
        super().__init__(
            partial
            or "no header names the columns. Add a first line such as pt_rx,pt_su_1,su_rx_1. "
            'In NumPy, give savetxt header="pt_rx pt_su_1 su_rx_1". In MATLAB or Octave, use '
            "save -v7 gains.mat pt_rx pt_su su_rx."
        )


class _Lines(Iterator[Line]):
    """Numbered lines, of which some may be put back to be read again."""

    def __init__(self, texts: Iterable[str]) -> None:
        self._unread = enumerate(texts, 1)
        self._again: list[Line] = []

    def __next__(self) -> Line:
        return self._again.pop() if self._again else next(self._unread)

    def put_back(self, lines: list[Line]) -> None:
        self._again += reversed(lines)


class LineReader:
    """Reads one table. With `hash_labels`, a line that starts like #12 is a draw and its label."""

    def __init__(self, *, ragged: bool = False, hash_labels: bool = False) -> None:
        self._skipped = Account()
        self._rows = Rows(self._skipped, ragged)
        self._hash_labels = hash_labels
        self._saw_labels = False
        self._header: Header | None = None
        self._in_comment: Header | None = None

    @property
    def lost_all_to_labels(self) -> bool:
        return self._saw_labels and not self._rows.count

    def read(self, texts: Iterable[str]) -> None:
        lines = _Lines(texts)
        self._start_section(lines)
        while self._read_section(lines):
            self._start_section(lines)

    def finish(self) -> tuple[Channels, list[str]]:
        return self._rows.finish()

    def _aside(self, text: str) -> str | None:
        """What kind of line this is, if it is plainly no draw."""
        if not text.strip(_NOTHING):
            return "empty line(s)"
        if _COMMENT.match(text):
            if not _LABEL.match(text):
                return "comment(s)"
            header = self._header
            labelled = header is not None and 0 not in header.gains and header.holds_a_draw(text)
            self._saw_labels |= labelled
            return None if self._hash_labels and (labelled or not header) else "comment(s)"
        return "ruled line(s)" if _RULE.fullmatch(text) else None

    def _start_section(self, lines: _Lines) -> None:
        """Look ahead to the first draw, and choose its header from the lines above it."""
        seen: list[Line] = []
        headers: list[Header] = []
        first_draw, titles = "", 0
        for number, text in lines:
            seen.append((number, text))
            complete = [each for each in headers if each.complete]
            if not self._aside(text):
                if complete and any(each.fitted_to(text) for each in complete):
                    first_draw = text
                    break
                if (titles := titles + 1) > _MOST_TITLES:
                    break
            if header := header_in(number, text):
                headers.append(header)
        if not headers:
            raise NoHeaderError
        header = max(headers, key=lambda each: _standing(each, first_draw))
        # What stands below an earlier copy of the header are faulty draws, and not titles.
        copies = (each for each in headers if each.names == header.names and not each.commented)
        header = next(copies, header)
        try:
            check_names(header.names)
        except InputError as error:
            raise (error if header.complete else NoHeaderError(str(error))) from None
        for number, text in seen:
            if number < header.line:
                self._add_title(number, text, header)
        self._use(header.fitted_to(first_draw) or header)
        lines.put_back([line for line in seen if line[0] > header.line])

    def _add_title(self, number: int, text: str, header: Header) -> None:
        kind = self._aside(text)
        if not kind and count_numbers(text) >= max(len(header.gains), len(REQUIRED)):
            raise InputError(
                f"line {number} looks like a draw, but stands above the header in line "
                f"{header.line}. Move the header to the top. {SKIP_IT}"
            )
        self._skipped.add(kind or "title line(s)", number)

    def _use(self, header: Header) -> None:
        if self._header:
            self._skipped.add("further header(s)", header.line)
        self._header = header
        self._rows.start(header)

    def _read_section(self, lines: _Lines) -> bool:
        """Read draws, and tell whether it was a further header that ended them."""
        for number, text in lines:
            plain = text[:1].isdigit()
            if not plain and (kind := self._aside(text)):
                self._add_aside(kind, number, text)
                continue
            # Every name of the direct link has an r, and no number has one.
            if ("r" in text or "R" in text) and self._is_header(number, text):
                self._drop_comment()
                lines.put_back([(number, text)])
                return True
            if self._in_comment:
                self._weigh_comment(self._in_comment, text)
            assert self._header
            if '"' in text and self._header.delimiter != " ":
                text = self._whole_record(number, text, lines, self._header)
            self._rows.add(number, split(text, self._header.delimiter))
        self._drop_comment()
        return False

    def _is_header(self, number: int, text: str) -> bool:
        header = header_in(number, text)
        assert self._header
        return header is not None and header.complete and not self._header.holds_a_draw(text)

    def _add_aside(self, kind: str, number: int, text: str) -> None:
        if (header := header_in(number, text)) and header.complete:
            self._drop_comment()
            self._in_comment = header
        else:
            self._skipped.add(kind, number)

    def _drop_comment(self) -> None:
        if self._in_comment:
            self._skipped.add("comment(s)", self._in_comment.line)
        self._in_comment = None

    def _weigh_comment(self, comment: Header, draw: str) -> None:
        """NumPy writes each header as a comment, so one that names the links may be a header."""
        current, fitted = self._header, comment.fitted_to(draw)
        assert current
        if fitted and (current.commented or not current.holds_a_draw(draw)):
            self._in_comment = None
            self._use(fitted)
        elif fitted and fitted.gains != current.gains and len(fitted.names) == len(current.names):
            raise InputError(
                f"the comment in line {comment.line} names the columns otherwise than the header "
                f"in line {current.line}. Remove its # if it is a header, or else the whole line."
            )
        self._drop_comment()

    def _whole_record(self, number: int, text: str, lines: Iterator[Line], header: Header) -> str:
        """A quoted cell may go on over several lines. A stray quote must not swallow draws."""
        for _ in range(_MOST_LINES_IN_A_CELL):
            records = csv.reader([text, ""], delimiter=header.delimiter, skipinitialspace=True)
            if len(list(records)) == 2:
                return text
            following = next(lines, None)
            if following is None or header.holds_a_draw(following[1]):
                break
            self._skipped.add("further line(s) of a quoted cell", following[0])
            text += f"\n{following[1]}"
        raise InputError(f'line {number} opens a quote (") and does not close it. Remove it.')


def _standing(header: Header, draw: str) -> tuple[int, ...]:
    """Of equal headers the last is best, since titles come first."""
    fits = header.fitted_to(draw) is not None
    named = header.links_named
    return header.complete, fits, header.complete and not header.commented, named, header.line
