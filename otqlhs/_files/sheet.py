"""The one reader under measurements and results."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain, compress, islice
from typing import Any

import numpy as np

from otqlhs._common.arrays import Floats, Integers
from otqlhs._common.checks import check_choice, check_count, list_some
from otqlhs._common.warn import warn
from otqlhs._files.atomic import FilePath
from otqlhs._files.bulk import BulkReader, bulk_end, chunks_of
from otqlhs._files.containers import read_text
from otqlhs._files.header import Header, find_header
from otqlhs._files.numbers import Convention, is_boolean, truth_as_digit
from otqlhs._files.preamble import check_start
from otqlhs._files.rows import RowFilter
from otqlhs._files.splitting import SEPARATORS, Row, detect_separator, split_rows

_FORMULA = re.compile(r"'* *[-=+@\t\r]")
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

    If the file is small or ``whole`` is set, ``rows`` and ``columns`` hold all its text. Otherwise
    ``rows`` lacks the bulk that NumPy reads, and ``columns`` is a sample.
    """

    def __init__(self, path: FilePath, dialect: Dialect, *, whole: bool = False) -> None:
        skipped, given, self.decimal = dialect.skip_lines, dialect.header_line, dialect.decimal
        text, self._is_assumed, declared = read_text(path, dialect.encoding, dialect.sheet, skipped)
        self.path, self.place = path, "row" if declared == "\t" else "line"  # workbooks have rows
        if skipped and (skipped > text.rstrip().count("\n") or 0 < (given or 0) <= skipped):
            raise ValueError(f"skipLines={skipped} skips its names or all its rows. Lower it.")
        # Skipped lines stay as empty ones, so that the others keep their numbers.
        text = "\n" * skipped + text.split("\n", skipped)[-1]
        lines = [""] * skipped + _head(text[skipped:], given or 0)
        if not re.search(r"\n.*\d", head := "\n".join(lines)):
            head = re.sub(r"(?i)\b(true|false)\b", "1", head)  # only numbers show a table's shape
        if whole and not re.search(r"\n.*\b\d", head):  # and here there are only texts
            names, _, body = head.lstrip("\n").partition("\n")
            head = "\n" * skipped + names + "\n" + re.sub(r'"[^"]*"|[^\n\t,;|]+', "1", body)
        self._separator = dialect.separator or declared or detect_separator(head, self.decimal)
        rows, header = self._split(head, 1), Header(None, 1, [])
        if given != 0:
            header = find_header(rows, lines, self._separator, given)
            check_start(header, rows)
        start = sum(len(line) + 1 for line in lines[: header.first_line - 1])
        self._bulk = text, start, start if whole else bulk_end(text, start)
        self._split_body(header, [row for row in rows if row.line >= header.first_line])
        self.names = [_clean_name(name) for name in header.names or [""] * len(self.columns)]

    def _split_body(self, header: Header, first: list[Row]) -> None:
        """Split the last rows, and a sample of the bulk: its first rows and some from all over."""
        (text, start, end), self._first_line = self._bulk, header.first_line
        self._bulk_lines = text.count("\n", start, end)
        last = self._split(text[end:], self._first_line + self._bulk_lines)
        self._filter = RowFilter(first if self._bulk_lines else last, header, self._separator)
        self.rows = self._filter.data(self._filter.without_ending(last))
        rows = first[:_SAMPLE_ROWS] if self._bulk_lines else []
        count = min(_SAMPLE_ROWS, _SAMPLE_CELLS // self._filter.width + 10) if rows else 0
        for place in np.linspace(start, end - 1, count).astype(int).tolist():
            rows += self._split(text[text.rfind("\n", 0, place) + 1 : text.index("\n", place)], 0)
        sample = [self._filter.padded(row.cells) for row in rows if self._filter.may_keep(row)]
        self.columns = list(zip(*sample, *(row.cells for row in self.rows), strict=True))
        if not self.columns:
            raise ValueError("it has no rows of data.")
        self._truths = {index for index, cells in enumerate(self.columns) if is_boolean(cells)}
        for index in self._truths:
            self.columns[index] = tuple(map(truth_as_digit, self.columns[index]))

    def numbers(self, chosen: Sequence[int], decimal: str | None = None) -> tuple[Floats, Integers]:
        """Return some columns, with NaN where there is no finite number, and their lines."""
        if self._bulk_lines:
            if read := self._in_bulk(chosen):
                return read
            rows = self._split("\n".join(chunks_of(*self._bulk)), self._first_line)
            self.rows, self._bulk_lines = [*self._filter.data(rows), *self.rows], 0
        values = self._parse(self.rows, chosen, self._convention(self.rows, chosen, decimal))
        return values, np.array([row.line for row in self.rows])

    def cells_on(self, line: int) -> list[str]:
        """Return the text of a row, to explain a failure."""
        rows = [row for row in self.rows if row.line == line]
        return (rows or self._bulk_rows([False] * (line - self._first_line) + [True]))[0].cells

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

    def _split(self, text: str, first_line: int) -> list[Row]:
        return list(split_rows(text, self._separator, first_line))

    def _bulk_rows(self, wanted: list[bool]) -> list[Row]:
        lines = chain.from_iterable(chunk.split("\n") for chunk in chunks_of(*self._bulk))
        found = compress(enumerate(lines, self._first_line), wanted)
        return self._filter.data(row for number, line in found for row in self._split(line, number))

    def _convention(self, rows: list[Row], chosen: Sequence[int], mark: str | None) -> Convention:
        sampled = (self.columns[index] for index in chosen if self._bulk_lines)
        cells = chain(*sampled, (row.cells[index] for row in rows for index in chosen))
        return Convention(cells, self._separator, mark or self.decimal)

    def _parse(self, rows: list[Row], chosen: Sequence[int], convention: Convention) -> Floats:
        lines, columns = [row.line for row in rows], []
        for index in chosen:
            spell = truth_as_digit if index in self._truths else str
            columns.append(convention.parse([spell(row.cells[index]) for row in rows], lines))
        return np.reshape(columns, (len(chosen), len(rows))).T

    def _in_bulk(self, chosen: Sequence[int]) -> tuple[Floats, Integers] | None:
        """Read everything, unless lines are not rows, or odd rows change what the marks mean."""
        mark, first = self._convention([], chosen, None).sole_mark(), self._first_line
        quoted = (line for c in chunks_of(*self._bulk) if '"' in c for line in c.split("\n"))
        if mark == self._separator or any(line.count('"') % 2 for line in quoted):
            return None
        reader = BulkReader(self._filter, mark, chosen, self._truths)
        tail = self.rows[-1].line + 1 - first - self._bulk_lines if self.rows else 0
        parts = map(reader.read, chunks_of(*self._bulk))
        values = np.vstack([*parts, np.full((tail, len(chosen)), np.nan)])
        is_data = reduce(np.logical_or, np.isfinite(values).T)
        odd = self._bulk_rows(np.trim_zeros(~is_data[: self._bulk_lines], "b").tolist())
        convention = self._convention(rows := [*odd, *self.rows], chosen, None)
        if mark is not None and convention.sole_mark() != mark:
            return None
        self.rows, places = rows, np.array([row.line for row in rows], dtype=np.intp) - first
        values[np.isinf(values)] = np.nan
        values[places], is_data[places] = self._parse(rows, chosen, convention), True
        return values if is_data.all() else values[is_data], first + np.flatnonzero(is_data)


def _head(text: str, least_lines: int) -> list[str]:
    """Return the first lines: enough to pass a long preamble, or a few dozen very wide rows."""
    short = text.count("\n", 0, _HEAD_CHARACTERS) + (len(text) <= _HEAD_CHARACTERS)
    count = max(min(short, _HEAD_LINES), least_lines + 50)
    return [line[0] for line in islice(re.finditer("(?m)^.*", text), count)]


def escaped(text: str) -> str:
    """Keep a spreadsheet from running a text as a formula, by a leading apostrophe."""
    return f"'{text}" if _FORMULA.match(text) else text


def unescaped(cell: str) -> str:
    """Take off the apostrophe that ``escaped`` put before a text."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _clean_name(name: str) -> str:
    return unescaped(unicodedata.normalize("NFC", " ".join(name.split())))
