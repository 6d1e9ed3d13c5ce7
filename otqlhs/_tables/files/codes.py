"""Numbers that are not measurements: codes for a missing value, identifiers and dates."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from otqlhs._common.arrays import Floats
from otqlhs._common.checks import list_some
from otqlhs._common.warn import warn
from otqlhs._tables.files.numbers import Convention, is_number
from otqlhs._tables.names import column_index

_USUAL_CODE = re.compile(
    r"-?9{2,}(\.9+|\.25|\.8)?|-9(\.9+)?|-(7{3,}|8{3,})|-3276[78]|32767|65535|-?214748364[78]"
    r"|-?(1|9\.9{2,}|9\.9692\d*|3\.4028\d*)e\+[23]\d"
)
_MOST_CODES, _MOST_LEVELS, _SAMPLE_ROWS = 3, 4, 5000
_LABEL = re.compile(
    r"(?i:(.*[_ .-])?(id|code|no|index|key|serial|date|datetime|timestamp|year|month|yy|yyyy|dd|hh"
    r"|doy)|id[_ .-].*|station|run)|.*[a-z]I[Dd]|MM"
)
_DAY = re.compile(r"(1[89]|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])(\d\d){0,3}")


class MissingCodes:
    """The option ``missing``: codes for all the columns, or by column."""

    def __init__(self, missing: Any, names: Sequence[str]) -> None:
        self._given = dict(missing) if isinstance(missing, Mapping) else {}
        self.codes = {column_for("missing", k, names): _listed(v) for k, v in self._given.items()}
        if not (missing is None or isinstance(missing, Mapping)):
            self.codes = dict.fromkeys(range(len(names)), _listed(missing))

    def blank(self, values: Floats, chosen: Sequence[int]) -> None:
        """Put NaN in place of the codes. Those that are words were read as NaN in any case."""
        for place, column in enumerate(chosen):
            if numbers := [c for c in self.codes.get(column, ()) if not isinstance(c, str)]:
                values[np.isin(values[:, place], numbers), place] = np.nan

    def check(
        self, values: Floats, chosen: list[int], names: list[str], *, are_results: bool
    ) -> None:
        """Refuse plain codes in the columns that the option does not speak for."""
        shared = _shared_negatives(values)
        found = {}
        filled = []
        is_coded = np.zeros(len(values), dtype=bool)
        for column, name, own, negative in zip(chosen, names, values.T, shared, strict=True):
            if column not in self.codes and (codes := sorted(_usual_codes(own) | negative)):
                found[name] = [int(c) if c % 1 == 0 and abs(c) < 1e15 else c for c in codes]
                is_code = np.isin(own, codes)
                is_coded |= is_code
                filled.append(is_code.all())
        if not found:
            return
        option = 'onFailure="nan"' if are_results else "dropIncomplete=True"
        cure = (
            "choose other columns="
            if is_coded.all()
            else f"pass missing={self._given | found}, {option}"
        )
        listed = "; ".join(f"{name!r} has {list_some(codes)}" for name, codes in found.items())
        real = self._given | {name: [] for name in found} if self._given else []
        message = (
            f"values look like codes for a missing one: {listed}. If so, {cure}. If they are real, "
            f"pass missing={real}."
        )
        if are_results or not all(filled):
            raise ValueError(f"some {message}")
        warn(f"Some {message}")  # an input that never varies spoils no other


def column_for(option: str, column: object, names: Sequence[str]) -> int:
    """Return the position of the column that an option names."""
    try:
        return column_index(column, names)
    except ValueError as error:
        raise ValueError(f"{option}= does not fit. {error}") from None


def is_label(name: str, cells: Sequence[str]) -> bool:
    """Tell a column of whole numbers that are identifiers or dates."""
    filled = [cell.removesuffix(".0") for cell in cells if is_number(cell)]
    if not "".join(filled).isdigit():
        return False
    is_padded = any(len(cell) > 3 and cell[0] == "0" for cell in filled)
    return bool(_LABEL.fullmatch(name)) or is_padded or all(map(_DAY.fullmatch, filled))


def _listed(codes: Any) -> list[str | float]:
    listed = list(codes) if isinstance(codes, Iterable) and not isinstance(codes, str) else [codes]
    if not all(isinstance(code, str | Real) and not isinstance(code, bool) for code in listed):
        raise TypeError(f"missing= takes numbers or words, or a dict of them: got {codes!r}.")
    texts = [code.strip() for code in listed if isinstance(code, str)]
    spelt = [text.replace(",", ".") for text in texts if is_number(text)]
    numbers = Convention([], ",", ".").parse(spelt, [0] * len(spelt))
    return [*texts, *numbers, *(float(code) for code in listed if not isinstance(code, str))]


def _usual_codes(column: Floats) -> set[float]:
    """Return the usual codes that stand far out at either end of a column."""
    ends: set[float] = set()
    rest = np.ascontiguousarray(column)
    found = set()
    while len(ends) < _MOST_CODES and rest.size:
        extremes = np.fmin.reduce(rest), np.fmax.reduce(rest)
        if not (new := {end for end in extremes if _USUAL_CODE.fullmatch(f"{end:.10g}")}):
            break
        ends = ends | new
        rest = rest[~np.isin(rest, list(new)) & ~np.isnan(rest)]
    for code in ends:
        # Small numbers are often real, so they must be repeated or further off.
        is_strong = abs(code) > 100 or np.count_nonzero(column == code) > 1
        low, high = (rest.min(), rest.max()) if rest.size else (0.0, 0.0)
        is_far = max(low - code, code - high) > (1 if is_strong else 5) * (high - low)
        if is_far or (is_strong and code < 0 <= low):
            found.add(float(code))
    return found


def _shared_negatives(values: Floats) -> list[set[float]]:
    """Return, by column, any lone negative value that fills the same rows of another column too."""
    lowest = np.fmin.reduce(values)
    alike = defaultdict(list)
    for column in np.flatnonzero(lowest < 0):
        is_code = values[:, column] == lowest[column]
        others = values[~is_code, column]
        # Among a few levels, such as -1, 0 and 1, it is one of them.
        if not (others < 0).any() and len(np.unique(others[:_SAMPLE_ROWS])) > _MOST_LEVELS:
            alike[lowest[column], is_code.tobytes()].append(column)
    shared = {column for columns in alike.values() if len(columns) > 1 for column in columns}
    return [{float(low)} if column in shared else set() for column, low in enumerate(lowest)]
