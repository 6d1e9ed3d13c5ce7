"""A file's decimal mark, and the spellings of numbers that pandas does not read."""

import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

import numpy as np

from otqlhs._common.arrays import TINY, Floats

_EXPONENT = r"(?:[eEdDqQ][+-]?\d+)?"
# Fortran drops the letter of a three-digit exponent: 1.5-103.
_PLAIN = re.compile(
    rf"[+-]?(?:(?:\d+(?:\.\d*|,\d+)?|[.,]\d+){_EXPONENT}|\d?\.\d+[+-][1-3]\d\d)", re.ASCII
)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<mark>[.,' ])\d{3}(?:(?P=mark)\d{3})*(?:(?!(?P=mark))[.,]\d+)?", re.ASCII
)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
MISSING = re.compile(
    r"|[+-]?(?:nan(?:\(\w*\))?|inf(?:inity)?)|n/?a|n\.a\.|null|none|\?|[-.\u2014]|\*+|#[\w/]+[!?]|#n/a"
    r"|(?-i:MM)",
    re.IGNORECASE,
)
_CENSORED = re.compile(
    r"[<>\u2264\u2265]=? ?(?:[\d.,]+(?:e[+-]?\d+)?|[a-z]{2,3})|bdl", re.IGNORECASE
)
_TRUTHS = {"true": "1", "false": "0"}
_SPELLINGS = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")
_FORTRAN_EXPONENT = re.compile(r"[dDqQ]|(?<=\d)(?=[+-])")


def _normalised(cell: str) -> str:
    return cell if cell.isascii() else cell.translate(_SPELLINGS)


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number in some convention."""
    cell = _normalised(cell)
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def is_word(cell: str) -> bool:
    """Tell whether a cell is neither a number nor a usual mark for a missing one."""
    return not (is_number(cell) or MISSING.fullmatch(cell))


def truth_as_digit(cell: str) -> str:
    """Spell True as 1 and False as 0, in any case."""
    return _TRUTHS.get(cell.lower(), cell)


def is_boolean(column: Iterable[str]) -> bool:
    """Tell a column of True and False, which may have gaps."""
    held = {cell.lower() for cell in set(column) - {"0", "1"} if not MISSING.fullmatch(cell)}
    return bool(held) and held <= _TRUTHS.keys()


def is_censored(cell: str) -> bool:
    """Tell a detection limit, such as <0.5."""
    return bool(_CENSORED.fullmatch(cell))


def label_kind(cell: str) -> str:
    """Return what the labels of a series share, such as S1 and S2, or plot A and plot B."""
    return re.sub(r"\d+|\b[A-Za-z]\b", "0", cell)


def last_digit(values: Floats) -> Floats:
    """Return the size of the last digit, whether decimals or significant digits were fixed."""
    printed = [Decimal(repr(v)).normalize() for v in values.tolist() if v and np.isfinite(v)]
    digits = max((len(number.as_tuple().digits) for number in printed), default=0)
    exponent = min([0, *(int(number.as_tuple().exponent) for number in printed)])
    magnitudes = np.floor(np.log10(np.where(np.abs(values) > 0, np.abs(values), TINY)))
    return np.asarray(10.0 ** np.maximum(exponent, magnitudes - digits + 1))


class Convention:
    """What a file's unambiguous numbers, or the user, say of the dot and the comma."""

    def __init__(self, cells: Iterable[str], separator: str, decimal: str | None) -> None:
        self._separator = separator
        self._decimals = set(decimal or "")
        self._groupings = set(".,") - self._decimals if decimal else set()
        self._is_given = decimal is not None
        self.learn(cells)

    def learn(self, cells: Iterable[str]) -> None:
        """Take in what more cells show."""
        if self._is_given:
            return
        for text in cells:
            is_news = "," in text or ("." in text and "." not in self._decimals)
            if not (is_news and is_number(text)):
                continue
            cell = _normalised(text)
            if _AMBIGUOUS.fullmatch(cell):
                continue
            match = _GROUPED.fullmatch(cell)
            grouping = match["mark"] if match else ""
            self._groupings.update(grouping)
            self._decimals.update(mark for mark in ".," if mark in cell and mark != grouping)

    def parse(self, column: Sequence[str], lines: Sequence[int]) -> list[float]:
        """Read a column, with NaN for each cell that is not a finite number."""
        cells = list(map(_normalised, column))
        groups = {mark: self._groups_thousands(mark, cells) for mark in ".,"}
        return [_parse(cell, line, groups) for cell, line in zip(cells, lines, strict=True)]

    def sole_mark(self) -> str | None:
        """Return the mark that is decimal wherever it stands, if there is one."""
        return next((mark for mark in ".," if self._groups_thousands(mark, ["1"]) is False), None)

    def _groups_thousands(self, mark: str, cells: Sequence[str]) -> bool | None:
        """Say what the mark does in a number such as 1,234, or ``None`` if nothing shows it."""
        if mark in self._groupings:
            return None if mark in self._decimals else True
        if self._decimals:
            return False if self._decimals == {mark} else None
        if self._separator == ";":
            # Both marks are usual here, and 1.234 beside 567 looks like a count.
            return None if any(re.fullmatch(r"[+-]?[0-9]{1,3}", c) for c in cells) else False
        return False if mark == "." else None


def _parse(cell: str, line: int, groups: dict[str, bool | None]) -> float:
    if grouped := _GROUPED.fullmatch(cell):
        is_grouping = groups[grouped["mark"]] if _AMBIGUOUS.fullmatch(cell) else True
        if is_grouping is None:
            raise ValueError(
                f"line {line} holds {cell!r}, where {grouped['mark']!r} could mark decimals or "
                'thousands. Say which mark is the decimal one: decimal="." or decimal=",".'
            )
        cell = cell.replace(grouped["mark"], "") if is_grouping else cell
    elif not _PLAIN.fullmatch(cell):
        return math.nan
    value = float(_FORTRAN_EXPONENT.sub("e", cell.replace(",", ".")))
    return value if math.isfinite(value) else math.nan
