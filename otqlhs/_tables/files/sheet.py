"""The one reader under measurements and results."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np

from otqlhs._common.arrays import Floats, Integers
from otqlhs._common.checks import check_choice, check_count, list_some
from otqlhs._common.warn import warn
from otqlhs._tables.files.atomic import FilePath
from otqlhs._tables.files.body import read_numbers, read_texts
from otqlhs._tables.files.containers import read_text
from otqlhs._tables.files.header import Header, find_header
from otqlhs._tables.files.numbers import Convention, is_boolean, is_number, truth_as_digit
from otqlhs._tables.files.preamble import check_start
from otqlhs._tables.files.rows import DataLines
from otqlhs._tables.files.splitting import SEPARATORS, Row, detect_separator, split_rows

# A spreadsheet that splits on another separator than ours starts a cell inside a text.
_CELL_START = r"(?:^|(?<=[,;|\t\r\n]))"
_FORMULA = r"""'*[ "]*[-=+@\t\r]"""
CODE_THEM = "To use categories, code them as numbers in the file."
_HEAD_LINES, _HEAD_CHARACTERS = 1000, 2**18
_SAMPLE_ROWS, _SAMPLE_CELLS = 300, 3000


@dataclass(frozen=True)
class Dialect:
    """What the user says of a file. ``None`` asks for detection."""

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header_line: int | None = None
    sheet: str | int | None = None
    skip_lines: int = 0

    def __post_init__(self) -> None:
        if self.separator is not None:
            check_choice("separator", self.separator, SEPARATORS)
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        check_count("skipLines", self.skip_lines, minimum=0)
        if self.header_line is not None:
            check_count("headerLine", self.header_line, minimum=0)


class Sheet:
    """A table in a file. A name is empty where none is given.

    ``columns`` has the text of every row if the file is small or ``whole`` is set, and else that of
    a sample. ``line_above`` is the last line before the data.
    """

    def __init__(
        self, path: FilePath, dialect: Dialect, *, has_texts: bool = False, whole: bool = False
    ) -> None:
        skipped, given, self.decimal = dialect.skip_lines, dialect.header_line, dialect.decimal
        text, self._is_assumed, declared = read_text(path, dialect.encoding, dialect.sheet, skipped)
        self.path = path
        self.place = "row" if declared == "\t" else "line"  # workbooks have rows
        if skipped and (skipped > text.rstrip().count("\n") or 0 < (given or 0) <= skipped):
            raise ValueError(f"skipLines={skipped} skips its names or all its rows. Lower it.")
        # Skipped lines stay as empty ones, so that the others keep their numbers.
        text = "\n" * skipped + text.split("\n", skipped)[-1]
        lines = [""] * skipped + _head(text[skipped:], given or 0)
        head = "\n".join(lines)
        if not re.search(r"\n.*\d", head):
            head = re.sub(r"(?i)\b(true|false)\b", "1", head)  # only numbers show a table's shape
        if has_texts and not re.search(r"\n.*\b\d", head):  # and here there are only texts
            names, _, body = head.lstrip("\n").partition("\n")
            head = "\n" * skipped + names + "\n" + re.sub(r'"[^"]*"|[^\n\t,;|]+', "1", body)
        self._separator = dialect.separator or declared or detect_separator(head, self.decimal)
        rows = list(split_rows(head, self._separator))
        header = Header(None, 1, [])
        if given != 0:
            header = find_header(rows, lines, self._separator, given)
            check_start(header, rows)
        start = sum(len(line) + 1 for line in lines[: header.first_line - 1])
        first = [row for row in rows if row.line >= header.first_line]
        self.line_above = lines[header.first_line - 2] if header.first_line > 1 else ""
        self._data = DataLines(text[start:], header, first, self._separator)
        del text
        self.names = [_clean_name(name) for name in header.names or [""] * self._data.width]
        self.columns = self.texts(range(len(self.names))) if whole else self._sampled()
        self._truths = {index for index, cells in enumerate(self.columns) if is_boolean(cells)}
        for index in self._truths:
            self.columns[index] = list(map(truth_as_digit, self.columns[index]))

    @property
    def lines(self) -> Integers:
        """The line of each row."""
        return self._data.lines

    @property
    def last_rows(self) -> list[Row]:
        """The last rows, which may be no measurements."""
        return self._data.last_rows

    def numbers(self, chosen: Sequence[int], decimal: str | None = None) -> Floats:
        """Return some columns, with NaN where there is no finite number."""
        cells = chain.from_iterable(self.columns[index] for index in chosen)
        convention = Convention(cells, self._separator, decimal or self.decimal)
        return read_numbers(self._data, chosen, convention, self._truths)

    def texts(self, chosen: Sequence[int]) -> list[list[str]]:
        """Return the cells of some columns."""
        return read_texts(self._data, chosen) if chosen else []

    def holds(self, pattern: re.Pattern[str]) -> bool:
        """Tell quickly whether anything in the data matches."""
        return bool(pattern.search(self._data.text))

    def cells_of(self, row: int) -> list[str]:
        """Return the text of one row, to explain a failure."""
        return self._cells(next(islice(re.finditer(r"\n(.*)", self._data.text), row, None))[1])

    def _cells(self, line: str) -> list[str]:
        rows = split_rows(line, self._data.separator)
        return next((self._data.padded(row.cells) for row in rows), [""] * self._data.width)

    def _sampled(self) -> list[list[str]]:
        """Split the first rows, some from all over, and the last ones."""
        text = self._data.text
        count = min(_SAMPLE_ROWS, _SAMPLE_CELLS // self._data.width + 10)
        lines = [found[1] for found in islice(re.finditer(r"\n(.*)", text), 2 * count)]
        rows = list(map(self._cells, lines))
        start = sum(map(len, lines)) + len(lines)
        if start < len(text):
            places = np.linspace(start + 1, len(text), count).astype(int).tolist()
            for begin in sorted({text.rfind("\n", 0, place) for place in places}):
                end = text.find("\n", begin + 1)
                rows.append(self._cells(text[begin + 1 : end if end > 0 else None]))
        return list(map(list, zip(*rows, strict=True)))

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
    short = text.count("\n", 0, _HEAD_CHARACTERS) + (len(text) <= _HEAD_CHARACTERS)
    count = max(min(short, _HEAD_LINES), least_lines + 50)
    return [line[0] for line in islice(re.finditer("(?m)^.*", text), count)]


def escaped(text: str) -> str:
    """Keep a spreadsheet from running a text as a formula, by an apostrophe before it."""
    return text if is_number(text) else re.sub(f"{_CELL_START}(?={_FORMULA})", "'", text)


def unescaped(cell: str) -> str:
    """Take off the apostrophes that ``escaped`` put in a text."""
    return re.sub(f"{_CELL_START}'(?={_FORMULA})", "", cell) if "'" in cell else cell


def _clean_name(name: str) -> str:
    return unescaped(unicodedata.normalize("NFC", " ".join(name.split())))
