"""The one reader under measurements and results."""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from otqlhs._common.arrays import Floats, Integers
from otqlhs._common.checks import check_choice, check_count, list_some
from otqlhs._common.warn import warn
from otqlhs._files.atomic import FilePath
from otqlhs._files.bulk import BrokenQuoteError, BulkReader, chunks_of
from otqlhs._files.containers import read_text
from otqlhs._files.header import find_header
from otqlhs._files.numbers import Convention
from otqlhs._files.rows import LAST_ROWS, RowFilter, is_commented_out
from otqlhs._files.splitting import SPACES, Row, detect_separator, is_comment, split_rows

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_HEAD_LINES, _HEAD_CHARACTERS = 1000, 2**18
_SMALL_BODY = 2**16
_SPREAD_LINES = 300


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

    ``columns`` holds the text of all the rows if the file is small or ``whole`` is set. Otherwise
    it holds a sample of them, and the rest stay unread until their numbers are asked for.
    """

    def __init__(self, path: FilePath, dialect: Dialect, *, whole: bool = False) -> None:
        text, self._is_assumed, declared = read_text(path, dialect.encoding, dialect.sheet)
        self._text, self.decimal = text, dialect.decimal
        head = _head(text, dialect.header_line or 0)
        self.separator = (
            dialect.separator or declared or detect_separator("\n".join(head), self.decimal)
        )
        rows = list(split_rows("\n".join(head), self.separator))
        header = find_header(rows, head, self.separator, dialect.header_line)
        self._first_line = header.first_line
        self._start = sum(len(line) + 1 for line in head[: header.first_line - 1])
        self._end = self._start if whole else self._bulk_end()
        ending = self._split(text[self._end :], self._line_at(self._end))
        first = (
            [row for row in rows if row.line >= header.first_line]
            if self._end > self._start
            else ending
        )
        self._filter = self._filter_for(
            [r for r in first if not is_comment(r)], header.names, header.rows
        )
        self._fields = max(
            self._filter.width, Counter(row.width for row in first).most_common(1)[0][0]
        )
        self._ending = self._filter.data(self._filter.without_ending(ending))
        self.names = [_clean_name(name) for name in header.names or [""] * self._filter.width]
        sample = self._ending if first is ending else self._sample(first)
        if not sample:
            raise ValueError("it has no rows of data.")
        self.columns = list(zip(*(row.cells for row in sample), strict=True))

    def numbers(self, chosen: Sequence[int], decimal: str | None = None) -> tuple[Floats, Integers]:
        """Return some columns, with NaN where there is no finite number, and their lines."""
        decimal = decimal or self.decimal
        if self._end > self._start:
            with suppress(BrokenQuoteError):
                if read := self._in_bulk(chosen, decimal):
                    return read
            rows = self._split(self._text[self._start : self._end], self._first_line)
            self._ending, self._end = [*self._filter.data(rows), *self._ending], self._start
        convention = self._convention(self._ending, chosen, decimal)
        return _parse(self._ending, chosen, convention), np.array(
            [row.line for row in self._ending]
        )

    def cells_on(self, lines: Sequence[int]) -> list[list[str]]:
        """Return the text of the rows on some lines, in rising order, to explain a failure."""
        known, wanted = {row.line: row.cells for row in self._ending}, set(lines)
        line = self._first_line
        for chunk in chunks_of(self._text, self._start, self._end):
            if line > max(wanted, default=0):
                break
            texts = chunk.split("\n")
            for number in wanted.intersection(range(line, line + len(texts))):
                known[number] = self._filter.padded(
                    self._split(texts[number - line], number)[0].cells
                )
            line += len(texts)
        return [known[number] for number in lines]

    def as_named(self, given: Any) -> Any:
        """Accept a name, or a list of them, that still has the sign of its header line."""
        if isinstance(given, list | tuple):
            return list(map(self.as_named, given))
        is_signed = isinstance(given, str) and given not in self.names
        return given.lstrip("#%! ") if is_signed and given.lstrip("#%! ") in self.names else given

    def may_hold(self, characters: str) -> bool:
        """Tell whether any of these characters stands under the header."""
        return any(self._text.find(each, self._start) >= 0 for each in characters)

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
        return list(split_rows(text, self.separator, first_line))

    def _line_at(self, place: int) -> int:
        return self._first_line + self._text.count("\n", self._start, place)

    def _bulk_end(self) -> int:
        """Return where the last rows start, which are always read cell by cell."""
        end = len(self._text)
        while end > self._start and self._text[end - 1] in "\n\t ,;":
            end -= 1
        if end - self._start < _SMALL_BODY:
            return self._start
        for _ in range(LAST_ROWS):
            end = self._text.rfind("\n", self._start, max(end, 0))
        is_in_quote = self._text.count('"', max(end, 0)) % 2
        return self._start if is_in_quote else max(end + 1, self._start)

    def _filter_for(
        self, rows: list[Row], names: list[str] | None, above: list[list[str]]
    ) -> RowFilter:
        if not rows:
            raise ValueError("it has no rows of data.")
        widths = Counter(len(row.cells) for row in rows)
        width = widths.most_common(1)[0][0] if self.separator == SPACES else max(widths)
        marked = 2 * sum(map(is_commented_out, rows)) > len(rows)
        return RowFilter(self.separator, len(names) if names else width, above, marked)

    def _sample(self, first: list[Row]) -> list[Row]:
        """Return the first rows, some from all over the file, and the last."""
        rows = first[:_SPREAD_LINES]
        count = min(_SPREAD_LINES, 10 * _SPREAD_LINES // self._filter.width + 10)
        for place in np.linspace(self._start, self._end - 1, count).astype(int).tolist():
            start = self._text.rfind("\n", 0, place) + 1
            rows += self._split(self._text[start : self._text.index("\n", place)], 0)
        rows = [
            row for row in rows if not is_comment(row) and row.cells not in self._filter.header_rows
        ]
        return [*(Row(0, self._filter.padded(row.cells)) for row in rows), *self._ending]

    def _convention(
        self, rows: list[Row], chosen: Sequence[int], decimal: str | None
    ) -> Convention:
        known = (self.columns[index] for index in chosen if self._end > self._start)
        cells = chain(*known, (row.cells[index] for row in rows for index in chosen))
        return Convention.of(cells, self.separator, decimal)

    def _in_bulk(
        self, chosen: Sequence[int], decimal: str | None
    ) -> tuple[Floats, Integers] | None:
        """Read the body in bulk, or return ``None`` if its odd rows change what the marks mean."""
        mark = self._convention([], chosen, decimal).sole_mark()
        if mark == "," == self.separator:
            return None
        reader = BulkReader(self.separator, mark, chosen, self._filter.width, self._fields)
        count = (
            (self._ending[-1].line if self._ending else self._line_at(self._end))
            - self._first_line
            + 1
        )
        values, is_data = np.empty((count, len(chosen))), np.zeros(count, dtype=bool)
        odd, done = list[Row](), 0
        for chunk in chunks_of(self._text, self._start, self._end):
            part, handed_back = reader.read(chunk)
            values[done : done + len(part)], is_data[done : done + len(part)] = part, True
            is_data[done + handed_back] = False
            lines = chunk.split("\n") if handed_back.size else []
            for index in handed_back.tolist():
                odd += self._split(lines[index], self._first_line + done + index)
            done += len(part)
        rows = [*self._filter.data(odd), *self._ending]
        convention = self._convention(rows, chosen, decimal)
        if mark is not None and convention.sole_mark() != mark:
            return None
        places = np.array([row.line for row in rows], dtype=np.intp) - self._first_line
        values[places], is_data[places] = _parse(rows, chosen, convention), True
        return values if is_data.all() else values[is_data], np.flatnonzero(
            is_data
        ) + self._first_line


def _head(text: str, least_lines: int) -> list[str]:
    """Return the first lines: enough to pass a long preamble, or a few dozen very wide rows."""
    lines = text[:_HEAD_CHARACTERS].split("\n")
    if len(text) <= _HEAD_CHARACTERS and len(lines) <= _HEAD_LINES:
        return lines
    count = max(min(len(lines) - 1, _HEAD_LINES), least_lines + 50)
    return lines[:count] if count < len(lines) else text.split("\n", count)[:count]


def _parse(rows: list[Row], chosen: Sequence[int], convention: Convention) -> Floats:
    lines = [row.line for row in rows]
    return np.array([convention.parse([row.cells[i] for row in rows], lines) for i in chosen]).T


def _clean_name(name: str) -> str:
    name = unicodedata.normalize("NFC", " ".join(name.split()))
    return name[1:] if name.startswith("'") and name[1:].startswith(FORMULA_STARTS) else name
