"""The lines of a large file, less its last ones, read by chunks through NumPy."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from otqlhs._common.arrays import Floats
from otqlhs._files.numbers import MISSING, truth_as_digit
from otqlhs._files.rows import RowFilter
from otqlhs._files.splitting import SPACES, WHOLE_LINE

_SMALL_BODY, _CHUNK_CHARACTERS, _LAST_LINES, _FEW_LINES = 2**16, 2**18, 20, 8
_NO_NUMBER = "(?![-0-9][.0-9])"  # only for speed
_NO_ROW = re.compile(rf'\n{_NO_NUMBER}[ \t"]*(?:[#%].*)?(?=\n)')


def bulk_end(text: str, start: int) -> int:
    """Return where the last rows start, which may not be data. A small file has no others."""
    end = len(text)
    while end > start and text[end - 1] in "\n\t ,;":
        end -= 1
    if end - start < _SMALL_BODY:
        return start
    for _ in range(_LAST_LINES):
        end = max(text.rfind("\n", start, max(end, 0)), start - 1)
    return start if text.count('"', end + 1) % 2 else end + 1


def chunks_of(text: str, start: int, end: int) -> Iterator[str]:
    """Yield runs of whole lines, each without its last line feed."""
    chunk = re.compile(rf"(.{{0,{_CHUNK_CHARACTERS}}}[^\n]*)\n", re.DOTALL)
    return (found[1] for found in chunk.finditer(text, start, end))


class BulkReader:
    """Reads the ``chosen`` columns, where ``mark`` is the decimal one if that is known."""

    def __init__(self, shape: RowFilter, mark: str | None, chosen: Sequence[int], truths: set[int]):
        self._separator = "\0" if shape.separator == WHOLE_LINE else shape.separator
        self._mark, self._chosen, self._spare = mark, chosen, shape.spare_cells
        self._width, self._gaps = shape.width, self._separator.join(["nan"] * shape.width)
        self._converters: Any = dict.fromkeys(truths, lambda c: float(truth_as_digit(c.strip())))
        # Unlike usecols=, a converter lets NumPy still count the cells of each line.
        self._converters |= dict.fromkeys(set(range(shape.width)).difference(chosen), len)

    def read(self, chunk: str) -> Floats:
        """Return a row per line. A row that is all NaN is left for reading cell by cell."""
        if not (self._spare or "#" in chunk or "%" in chunk):
            with suppress(ValueError):
                return self._load(self._respelt(chunk))
        return self._salvage(self._respelt(self._filled(chunk)))

    def _filled(self, chunk: str) -> str:
        """Write NaN for the usual missing values, and for all of a comment or an empty line."""
        text, cut = _NO_ROW.sub(f"\n{self._gaps}", f"\n{chunk}\n"), re.escape(self._separator)
        if self._spare:
            text = re.sub(rf"(?:{cut} *){{{self._spare}}}\n", "\n", text)
        start = r"(?!\s)" if self._separator == SPACES else " *"
        for before in ("\n", self._separator):
            gap = rf"{re.escape(before)}{_NO_NUMBER}{start}(?i:{MISSING.pattern}) *(?=[{cut}\n])"
            text = re.sub(gap, f"{before}nan", text)
        return text[1:-1]

    def _respelt(self, text: str) -> list[str]:
        """Spell numbers as NumPy does, and spoil those that it would take otherwise than we do."""
        spoilt = {*".,\u00a0\u202f\u2009"} - {self._mark, self._separator}
        for old, new in {"D": "e", "d": "e", **dict.fromkeys(spoilt, "x")}.items():
            text = text.replace(old, new) if old in text else text
        if self._mark == ",":
            text = re.sub(r",(?!\d)", "x", text).replace(",", ".")
        return text.split("\n")

    def _salvage(self, lines: list[str]) -> Floats:
        """Close in on the lines that NumPy refuses."""
        with suppress(ValueError):
            return self._load(lines)
        if len(lines) <= _FEW_LINES:
            return np.full((len(lines), len(self._chosen)), np.nan)
        step = max(len(lines) // _FEW_LINES, _FEW_LINES)
        return np.vstack([self._salvage(lines[i : i + step]) for i in range(0, len(lines), step)])

    def _load(self, lines: list[str]) -> Floats:
        table = np.loadtxt(
            chain([self._gaps], lines),  # the first line sets the number of cells
            delimiter=None if self._separator == SPACES else self._separator,
            converters=self._converters,
            comments=None,
            quotechar='"',
            encoding=None,
        )
        # An empty line, which NumPy passes over, fails here.
        return table.reshape(len(lines) + 1, self._width)[1:].take(self._chosen, axis=1)
