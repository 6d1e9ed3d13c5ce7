"""The body of a large file, by chunks of lines. Lines that are not plain are handed back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from otqlhs._common.arrays import Floats, Integers
from otqlhs._files.plain_numbers import LONGEST_NUMBER, Bytes, Flags, read_plain
from otqlhs._files.splitting import SPACES

_CHUNK_CHARACTERS = 2**20
_NEW_LINE, _QUOTE = b'\n"'
_IS_PADDING = np.isin(np.arange(256), list(b' \t"'))


class BrokenQuoteError(Exception):
    """A quote runs over the end of its line, so lines are not rows."""


def chunks_of(text: str, start: int, end: int) -> Iterator[str]:
    """Yield runs of whole lines, each without its last line feed. ``end`` follows a line feed."""
    while start < end:
        stop = text.index("\n", min(start + _CHUNK_CHARACTERS, end - 1))
        yield text[start:stop]
        start = stop + 1


@dataclass(frozen=True)
class BulkReader:
    """Reads the ``chosen`` of ``width`` columns, in lines of ``fields`` cells."""

    separator: str
    decimal: str | None
    chosen: Sequence[int]
    width: int
    fields: int

    def read(self, chunk: str) -> tuple[Floats, Integers]:
        """Return a row of values per line, and the lines that must be read cell by cell."""
        data = np.frombuffer(b"".join([b"\0" * LONGEST_NUMBER, chunk.encode(), b"\n"]), np.uint8)
        starts, ends, is_good = self._cells(data)
        starts, ends = starts.reshape(-1, self.fields), ends.reshape(-1, self.fields)
        if any(each in chunk for each in ' \t"' if each != self.separator):
            _trim(data, starts, ends)
        first = data[starts[:, 0]]
        is_odd = (first == ord("#")) | (first == ord("%"))
        for column in range(self.width, self.fields):
            is_odd |= ends[:, column] > starts[:, column]
        ordered = sorted(self.chosen)
        if ordered != list(range(self.fields)):
            starts, ends = starts[:, ordered], ends[:, ordered]
        values, is_plain = read_plain(data, starts.ravel(), ends.ravel(), ord(self.decimal or "\1"))
        if not is_plain.all():
            # A cell with no digit is a number in no convention. A row of them may not be data.
            cells = np.flatnonzero(~is_plain)
            values[cells], rows = np.nan, cells // len(self.chosen)
            is_odd[rows[_have_digits(data, starts.ravel()[cells], ends.ravel()[cells])]] = True
            is_odd |= np.bincount(rows, minlength=len(starts)) == len(self.chosen)
        table = values.reshape(-1, len(self.chosen))
        if ordered != list(self.chosen):
            table = table[:, np.searchsorted(ordered, self.chosen)]
        if not is_good.all():
            table = np.insert(table, np.cumsum(is_good)[~is_good], np.nan, axis=0)
        is_good[is_good] = ~is_odd
        return table, np.flatnonzero(~is_good)

    def _cells(self, data: Bytes) -> tuple[Integers, Integers, Flags]:
        """Return the bounds of the cells of the lines that have enough, and which lines do."""
        is_end, is_quote = data == _NEW_LINE, data == _QUOTE
        is_cut = is_end | (data == ord(self.separator))
        if self.separator == SPACES:
            is_cut |= (data == ord("\t")) | (data == 0)
        if is_quote.any():
            is_quoted = np.logical_xor.accumulate(is_quote)
            if (is_quoted & is_end).any():
                raise BrokenQuoteError
            is_cut &= ~is_quoted
        if self.separator == SPACES:
            edges = np.flatnonzero(is_cut[1:] != is_cut[:-1]) + 1
            starts, ends = edges[::2], edges[1::2]
            lasts = np.searchsorted(ends, np.flatnonzero(is_end), side="right")
        else:
            ends = np.flatnonzero(is_cut)
            starts = np.append(LONGEST_NUMBER, ends[:-1] + 1)
            lasts = np.flatnonzero(is_end[ends]) + 1
        counts = np.diff(lasts, prepend=0)
        is_good = counts == self.fields
        kept = slice(None) if is_good.all() else np.repeat(is_good, counts)
        return starts[kept], ends[kept], is_good


def _trim(data: Bytes, starts: Integers, ends: Integers) -> None:
    """Move the bounds of the cells past spaces and quotes."""
    while (step := _IS_PADDING[data[starts]] & (starts < ends)).any():
        starts += step
    while (step := _IS_PADDING[data[ends - 1]] & (starts < ends)).any():
        ends -= step


def _have_digits(data: Bytes, starts: Integers, ends: Integers) -> Flags:
    places = np.minimum(starts[:, None] + np.arange(LONGEST_NUMBER), ends[:, None])
    return (data[places] - np.uint8(ord("0")) < 10).any(axis=1) | (ends - starts > LONGEST_NUMBER)
