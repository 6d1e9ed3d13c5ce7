"""The rows under the header. Most of a large file is read in bulk, and the rest cell by cell."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np

from otqlhs._common.arrays import Floats, Integers
from otqlhs._files.bulk import BulkReader
from otqlhs._files.header import Header
from otqlhs._files.numbers import Convention, is_boolean, truth_as_digit
from otqlhs._files.rows import LAST_ROWS, RowFilter
from otqlhs._files.splitting import Row, is_comment, split_rows

_SMALL_BODY, _CHUNK_CHARACTERS = 2**16, 2**18
_SAMPLE_ROWS, _SAMPLE_CELLS = 300, 3000


class Body:
    """The text from ``start`` on: a bulk that stays unread until asked for, then split ``rows``."""

    def __init__(
        self, text: str, start: int, header: Header, separator: str, head: list[Row], *, whole: bool
    ) -> None:
        self._text, self._separator, self._first_line = text, separator, header.first_line
        self._start, self._end = start, start if whole else _bulk_end(text, start)
        self._bulk_lines = text.count("\n", start, self._end)
        last = self._split(text[self._end :], self._first_line + self._bulk_lines)
        first = [row for row in head if row.line >= self._first_line] if self._bulk_lines else last
        self._filter = RowFilter(first, header, separator)
        self.rows = self._filter.data(self._filter.without_ending(last))
        sample = [*self._bulk_sample(first), *(row.cells for row in self.rows)]
        if not sample:
            raise ValueError("it has no rows of data.")
        self.columns = list(zip(*sample, strict=True))
        self._booleans = {i for i, column in enumerate(self.columns) if is_boolean(column)}
        for index in self._booleans:
            self.columns[index] = tuple(map(truth_as_digit, self.columns[index]))

    def numbers(self, chosen: Sequence[int], decimal: str | None) -> tuple[Floats, Integers]:
        """Return some columns, with NaN where there is no finite number, and their lines."""
        if self._bulk_lines:
            if read := self._in_bulk(chosen, decimal):
                return read
            rows = self._split(self._text[self._start : self._end], self._first_line)
            self.rows = [*self._filter.data(rows), *self.rows]
            self._end, self._bulk_lines = self._start, 0
        values = self._parse(self.rows, chosen, self._convention(self.rows, chosen, decimal))
        return values, np.array([row.line for row in self.rows])

    def cells_on(self, line: int) -> list[str]:
        """Return the text of a row, to explain a failure."""
        texts = chain.from_iterable(chunk.split("\n") for chunk in self._chunks())
        for text in islice(texts, line - self._first_line, None):
            return self._filter.padded(self._split(text, line)[0].cells)
        return next(row.cells for row in self.rows if row.line == line)

    def _chunks(self) -> Iterator[str]:
        """Yield the bulk in runs of whole lines, each without its last line feed."""
        start = self._start
        while start < self._end:
            stop = self._text.index("\n", min(start + _CHUNK_CHARACTERS, self._end - 1))
            yield self._text[start:stop]
            start = stop + 1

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

    def _parse(self, rows: list[Row], chosen: Sequence[int], convention: Convention) -> Floats:
        lines, columns = [row.line for row in rows], []
        for index in chosen:
            spell = truth_as_digit if index in self._booleans else str
            columns.append(convention.parse([spell(row.cells[index]) for row in rows], lines))
        return np.array(columns).T

    def _in_bulk(
        self, chosen: Sequence[int], decimal: str | None
    ) -> tuple[Floats, Integers] | None:
        """Read everything, unless lines are not rows, or odd rows change what the marks mean."""
        mark, first = self._convention([], chosen, decimal).sole_mark(), self._first_line
        if mark == self._separator:
            return None
        reader = BulkReader(self._filter, mark, chosen, self._booleans)
        count = self.rows[-1].line - first + 1 if self.rows else self._bulk_lines
        values, is_data = np.empty((count, len(chosen))), np.arange(count) < self._bulk_lines
        odd, done = list[Row](), 0
        for chunk in self._chunks():
            if '"' in chunk and any(text.count('"') % 2 for text in chunk.split("\n")):
                return None
            part = reader.read(chunk)
            unread = np.flatnonzero(np.isnan(part).all(axis=1))
            values[done : done + len(part)], is_data[done + unread] = part, False
            lines = chunk.split("\n") if unread.size else []
            for index in unread.tolist():
                odd += self._split(lines[index], first + done + index)
            done += len(part)
        rows = [*self._filter.data(odd), *self.rows]
        convention = self._convention(rows, chosen, decimal)
        if mark is not None and convention.sole_mark() != mark:
            return None
        self.rows, places = rows, np.array([row.line for row in rows], dtype=np.intp) - first
        values[places], is_data[places] = self._parse(rows, chosen, convention), True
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
