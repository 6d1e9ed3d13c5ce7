"""The one reader under measurements and results."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from otqlhs._common.arrays import Floats, Integers
from otqlhs._common.checks import check_choice, check_count, list_some
from otqlhs._common.warn import warn
from otqlhs._files.atomic import FilePath
from otqlhs._files.body import Body
from otqlhs._files.containers import read_text
from otqlhs._files.header import find_header
from otqlhs._files.splitting import SPACES, detect_separator, split_rows

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_HEAD_LINES, _HEAD_CHARACTERS = 1000, 2**18


@dataclass(frozen=True)
class Dialect:
    """What the user says of a file. ``None`` asks for detection."""

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header_line: int | None = None
    sheet: str | int | None = None

    def __post_init__(self) -> None:
        if self.separator is not None:
            check_separator(self.separator)
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.header_line is not None:
            check_count("headerLine", self.header_line, minimum=0)


def check_separator(separator: object) -> str:
    """Return a separator that the reader knows."""
    return check_choice("separator", separator, (",", ";", "\t", "|", SPACES))


class Sheet:
    """A table in a file. A name is empty where none is given.

    ``columns`` holds the text of all the rows if the file is small or ``whole`` is set, and of a
    sample of them otherwise.
    """

    def __init__(self, path: FilePath, dialect: Dialect, *, whole: bool = False) -> None:
        text, self._is_assumed, declared = read_text(path, dialect.encoding, dialect.sheet)
        lines, self.decimal = _head(text, dialect.header_line or 0), dialect.decimal
        head = "\n".join(lines)
        separator = dialect.separator or declared or detect_separator(head, dialect.decimal)
        rows = list(split_rows(head, separator))
        header = find_header(rows, lines, separator, dialect.header_line)
        start = sum(len(line) + 1 for line in lines[: header.first_line - 1])
        self.body = Body(text, start, header, separator, rows, whole=whole)
        self.columns = self.body.columns
        self.names = [_clean_name(name) for name in header.names or [""] * len(self.columns)]

    def numbers(self, chosen: Sequence[int], decimal: str | None = None) -> tuple[Floats, Integers]:
        """Return some columns, with NaN where there is no finite number, and their lines."""
        return self.body.numbers(chosen, decimal or self.decimal)

    def as_named(self, given: Any) -> Any:
        """Accept a name, or a list of them, that still has the sign of its header line."""
        if isinstance(given, list | tuple):
            return list(map(self.as_named, given))
        is_signed = isinstance(given, str) and given not in self.names
        return given.lstrip("#%! ") if is_signed and given.lstrip("#%! ") in self.names else given

    def is_row_numbering(self, index: int) -> bool:
        """Tell the unnamed first column that pandas and R add."""
        unnamed = index == 0 and not self.names[0] and any(self.names)
        return unnamed and all(map(str.isdigit, self.columns[0]))

    def is_blank(self, index: int) -> bool:
        """Tell a column with neither a name nor a value."""
        return not (self.names[index] or any(self.columns[index]))

    def warn_of_doubtful(self, names: Sequence[str]) -> None:
        """Warn if these names may have been read in the wrong code page."""
        if self._is_assumed and (odd := [name for name in names if not name.isascii()]):
            warn(
                f"The file is not UTF-8, so the name(s) {list_some(map(repr, odd))} rest on a "
                "guess. If they look wrong, pass encoding=. The numbers are not affected."
            )


def _head(text: str, least_lines: int) -> list[str]:
    """Return the first lines: enough to pass a long preamble, or a few dozen very wide rows."""
    lines = text[:_HEAD_CHARACTERS].split("\n")
    if len(text) <= _HEAD_CHARACTERS and len(lines) <= _HEAD_LINES:
        return lines
    count = max(min(len(lines) - 1, _HEAD_LINES), least_lines + 50)
    return lines[:count] if count < len(lines) else text.split("\n", count)[:count]


def _clean_name(name: str) -> str:
    name = unicodedata.normalize("NFC", " ".join(name.split()))
    return name[1:] if name.startswith("'") and name[1:].startswith(FORMULA_STARTS) else name
