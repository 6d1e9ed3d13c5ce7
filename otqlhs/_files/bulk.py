"""Many lines at once, through NumPy's reader."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from otqlhs._common.arrays import Floats
from otqlhs._files.numbers import MISSING, truth_as_digit
from otqlhs._files.rows import RowFilter
from otqlhs._files.splitting import SPACES, WHOLE_LINE

_FEW_LINES = 8
_NO_ROW = re.compile(r'\n[ \t"]*(?:[#%].*)?(?=\n)')


class BulkReader:
    """Reads the ``chosen`` columns, where ``mark`` is the decimal one if that is known."""

    def __init__(
        self, shape: RowFilter, mark: str | None, chosen: Sequence[int], booleans: set[int]
    ) -> None:
        self._separator = "\0" if shape.separator == WHOLE_LINE else shape.separator
        self._mark, self._chosen, self._spare = mark, chosen, shape.spare_cells
        self._gaps = self._separator.join(["nan"] * shape.width)
        # Unlike usecols=, a converter lets NumPy still count the cells of each line.
        self._converters: Any = dict.fromkeys(booleans, lambda c: float(truth_as_digit(c.strip())))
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
        start = r"(?![-+]?\d|\s)" if self._separator == SPACES else r"(?!-?\d) *"
        for before in ("\n", self._separator):
            gap = rf"{re.escape(before)}{start}(?i:{MISSING.pattern}) *(?=[{cut}\n])"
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
            [self._gaps, *lines],  # the first line sets the number of cells
            delimiter=None if self._separator == SPACES else self._separator,
            converters=self._converters,
            comments=None,
            quotechar='"',
            encoding=None,
            ndmin=2,
        )
        if len(table) <= len(lines):
            raise ValueError("NumPy passed over an empty line.")
        table[np.isinf(table)] = np.nan
        return table[1:, self._chosen]
