"""The rows under the header. Most of a large file is read in bulk, and the rest cell by cell."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import chain

import numpy as np

from otqlhs._common.arrays import Floats, Integers
from otqlhs._files.bulk import BrokenQuoteError, BulkReader, chunks_of
from otqlhs._files.header import Header
from otqlhs._files.numbers import Convention
from otqlhs._files.rows import LAST_ROWS, RowFilter
from otqlhs._files.splitting import Row, is_comment, split_rows

_SMALL_BODY = 2**16
_SAMPLE_ROWS, _SAMPLE_CELLS = 300, 3000


class Body:
    """The text from ``start`` on: a bulk that stays unread until asked for, then split rows."""

    def __init__(
        self, text: str, start: int, header: Header, separator: str, head: list[Row], *, whole: bool
    ) -> None:
        self._text, self._separator, self._first_line = text, separator, header.first_line
        self._start, self._end = start, start if whole else _bulk_end(text, start)
        self._bulk_lines = text.count("\n", start, self._end)
        last = self._split(text[self._end :], self._first_line + self._bulk_lines)
        first = [row for row in head if row.line >= self._first_line] if self._bulk_lines else last
        self._filter = RowFilter.of(first, header, separator)
        self._rows = self._filter.data(self._filter.without_ending(last))
        sample = [*self._bulk_sample(first), *(row.cells for row in self._rows)]
        if not sample:
            raise ValueError("it has no rows of data.")
        self.columns = list(zip(*sample, strict=True))

    def numbers(self, chosen: Sequence[int], decimal: str | None) -> tuple[Floats, Integers]:
        """Return some columns, and the line of each row."""
        if self._bulk_lines:
            with suppress(BrokenQuoteError):
                if read := self._in_bulk(chosen, decimal):
                    return read
            rows = self._split(self._text[self._start : self._end], self._first_line)
            self._rows = [*self._filter.data(rows), *self._rows]
            self._end, self._bulk_lines = self._start, 0
        values = _parse(self._rows, chosen, self._convention(self._rows, chosen, decimal))
        return values, np.array([row.line for row in self._rows])

    def cells_on(self, lines: Sequence[int]) -> list[list[str]]:
        """Return the text of the rows on some lines, to explain a failure."""
        known, line = {row.line: row.cells for row in self._rows}, self._first_line
        for chunk in chunks_of(self._text, self._start, self._end):
            if line > max(lines):
                break
            texts = chunk.split("\n")
            for number in set(lines).intersection(range(line, line + len(texts))):
                row = self._split(texts[number - line], number)[0]
                known[number] = self._filter.padded(row.cells)
            line += len(texts)
        return [known[number] for number in lines]

    def may_hold(self, characters: str) -> bool:
        """Tell whether any of these characters stands in the text."""
        return any(self._text.find(each, self._start) >= 0 for each in characters)

    def _split(self, text: str, first_line: int) -> list[Row]:
        return list(split_rows(text, self._separator, first_line))

    def _bulk_sample(self, first: list[Row]) -> list[list[str]]:
        """Return the first rows of the bulk, and some from all over it."""
        if not self._bulk_lines:
            return []
        rows, text = first[:_SAMPLE_ROWS], self._text
        count = min(_SAMPLE_ROWS, _SAMPLE_CELLS // self._filter.width + 10)
        for place in np.linspace(self._start, self._end - 1, count).astype(int).tolist():
            rows += self._split(text[text.rfind("\n", 0, place) + 1 : text.index("\n", place)], 0)
        cells = (row.cells for row in rows if not is_comment(row))
        return [self._filter.padded(each) for each in cells if each not in self._filter.header_rows]

    def _convention(
        self, rows: list[Row], chosen: Sequence[int], decimal: str | None
    ) -> Convention:
        sampled = (self.columns[index] for index in chosen if self._bulk_lines)
        cells = chain(*sampled, (row.cells[index] for row in rows for index in chosen))
        return Convention.of(cells, self._separator, decimal)

    def _in_bulk(
        self, chosen: Sequence[int], decimal: str | None
    ) -> tuple[Floats, Integers] | None:
        """Read everything, or return ``None`` if the odd rows change what the marks mean."""
        mark, first = self._convention([], chosen, decimal).sole_mark(), self._first_line
        if mark == self._separator:
            return None
        reader = BulkReader(self._separator, mark, chosen, self._filter.width, self._filter.fields)
        count = self._rows[-1].line - first + 1 if self._rows else self._bulk_lines
        values, is_data = np.empty((count, len(chosen))), np.arange(count) < self._bulk_lines
        odd, done = list[Row](), 0
        for chunk in chunks_of(self._text, self._start, self._end):
            part, handed_back = reader.read(chunk)
            values[done : done + len(part)], is_data[done + handed_back] = part, False
            lines = chunk.split("\n") if handed_back.size else []
            for index in handed_back.tolist():
                odd += self._split(lines[index], first + done + index)
            done += len(part)
        rows = [*self._filter.data(odd), *self._rows]
        convention = self._convention(rows, chosen, decimal)
        if mark is not None and convention.sole_mark() != mark:
            return None
        places = np.array([row.line for row in rows], dtype=np.intp) - first
        values[places], is_data[places] = _parse(rows, chosen, convention), True
        return values if is_data.all() else values[is_data], first + np.flatnonzero(is_data)


def _bulk_end(text: str, start: int) -> int:
    """Return where the last rows start, which may not be data."""
    end = len(text)
    while end > start and text[end - 1] in "\n\t ,;":
        end -= 1
    if end - start < _SMALL_BODY:
        return start
    for _ in range(LAST_ROWS):
        end = max(text.rfind("\n", start, max(end, 0)), start - 1)
    return start if text.count('"', end + 1) % 2 else end + 1


def _parse(rows: list[Row], chosen: Sequence[int], convention: Convention) -> Floats:
    lines = [row.line for row in rows]
    return np.array([convention.parse([row.cells[i] for row in rows], lines) for i in chosen]).T
