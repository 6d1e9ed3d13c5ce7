"""Numbers that are not measurements: codes for a missing value, identifiers and dates."""

import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from otqlhs._common.arrays import Floats
from otqlhs._common.warn import warn
from otqlhs._files.numbers import Convention, is_number
from otqlhs._inputs.groups import column_index

_USUAL_CODE = re.compile(
    r"-?9{2,}(\.9+|\.25|\.8)?|-9(\.9+)?|-(7{3,}|8{3,})|-3276[78]|32767|65535|-?214748364[78]"
    r"|-?(1|9\.9{2,}|9\.9692\d*|3\.4028\d*)e\+[23]\d"
)
_MOST_CODES = 3
_IDENTIFIER = re.compile(
    r"(.*[_ .-])?(id|code|no|index|key|serial)|id[_ .-].*|station|run", re.IGNORECASE
)
_DATE = re.compile(
    r"(.*[_ .-])?(date|datetime|timestamp|year|month|yy|yyyy|dd|hh|doy)", re.IGNORECASE
)
_DAY = re.compile(r"(1[89]|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])(\d\d){0,3}")


class MissingCodes:
    """The option ``missing``: codes for all the columns, or by column."""

    def __init__(self, missing: Any, names: Sequence[str]) -> None:
        self._codes: dict[int, list[str | float]] = {}
        if isinstance(missing, Mapping):
            try:
                self._codes = {column_index(key, names): _listed(v) for key, v in missing.items()}
            except ValueError as error:
                raise ValueError(f"missing= does not fit. {error}") from None
        elif missing is not None:
            self._codes = dict.fromkeys(range(len(names)), _listed(missing))

    def words(self, column: int) -> set[str]:
        """Return a column's codes that are text. Any text is read as NaN in any case."""
        return {code for code in self._codes.get(column, ()) if isinstance(code, str)}

    def blank(self, values: Floats, chosen: Sequence[int]) -> None:
        """Put NaN in place of the codes."""
        for place, column in enumerate(chosen):
            if numbers := [c for c in self._codes.get(column, ()) if not isinstance(c, str)]:
                values[np.isin(values[:, place], numbers), place] = np.nan

    def warn_of_others(
        self, values: Floats, chosen: Sequence[int], names: Sequence[str], cure: str
    ) -> None:
        """Warn of plain codes in the columns that the option does not speak for."""
        found = {
            name: codes
            for column, name, own in zip(chosen, names, values.T, strict=True)
            if column not in self._codes and (codes := _plain_codes(own))
        }
        if found:
            listed = "; ".join(f"{name!r} has {', '.join(codes)}" for name, codes in found.items())
            option = ", ".join(f"{name!r}: [{', '.join(codes)}]" for name, codes in found.items())
            warn(
                f"Some values look like codes for a missing one, and were read as numbers: "
                f"{listed}. If so, pass missing={{{option}}}, {cure}. If they are real, pass "
                "missing=[]."
            )


def is_label(name: str, cells: Sequence[str]) -> bool:
    """Tell a column of whole numbers that are identifiers or dates."""
    if any(is_number(cell) for cell in cells if not cell.isdigit()):
        return False
    if not (filled := list(filter(is_number, cells))):
        return False
    is_padded = any(len(cell) > 3 and cell[0] == "0" for cell in filled) or name == "MM"
    is_named = bool(
        _IDENTIFIER.fullmatch(name) or _DATE.fullmatch(name) or re.search("[a-z]I[Dd]$", name)
    )
    return is_named or is_padded or all(map(_DAY.fullmatch, filled))


def _listed(codes: Any) -> list[str | float]:
    listed = list(codes) if isinstance(codes, Iterable) and not isinstance(codes, str) else [codes]
    if not all(isinstance(code, str | Real) and not isinstance(code, bool) for code in listed):
        raise TypeError(
            f"missing= takes numbers or words, or a dict of them by column: got {codes!r}."
        )
    texts = [code.strip() for code in listed if isinstance(code, str)]
    spelt = [text.replace(",", ".") for text in texts if is_number(text)]
    numbers = Convention.of([], ",", ".").parse(spelt, [0] * len(spelt))
    return [*texts, *numbers, *(float(code) for code in listed if not isinstance(code, str))]


def _plain_codes(values: Floats) -> list[str]:
    """Return the usual codes that stand far out at either end of a column."""
    ends, rest = list[float](), np.ascontiguousarray(values)
    while len(ends) < _MOST_CODES and rest.size:
        extremes = np.fmin.reduce(rest), np.fmax.reduce(rest)
        if not (new := {float(end) for end in extremes if _USUAL_CODE.fullmatch(f"{end:.10g}")}):
            break
        ends += new
        rest = rest[~np.isin(rest, ends) & ~np.isnan(rest)]
    if not ends:
        return []
    low, high = (np.fmin.reduce(rest), np.fmax.reduce(rest)) if rest.size else (0.0, 0.0)

    def stands_out(code: float) -> bool:
        # Small numbers are often real, so they must be repeated or further off.
        is_strong = abs(code) > 100 or np.count_nonzero(values == code) > 1
        gap = max(low - code, code - high)
        return bool(gap > (1 if is_strong else 5) * (high - low) or (is_strong and code < 0 <= low))

    return [f"{code:.10g}" for code in sorted(ends) if stands_out(code)]
