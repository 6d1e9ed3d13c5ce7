"""The file of results that comes back from a simulator."""

import re
import unicodedata
from collections import Counter
from decimal import Decimal
from typing import Any

import numpy as np

from otqlhs._common.arrays import Floats, Integers
from otqlhs._common.checks import list_some
from otqlhs._common.warn import warn
from otqlhs._files.numbers import is_number, is_word
from otqlhs._files.sheet import Sheet
from otqlhs._inputs.groups import resolve_columns
from otqlhs._running.runs_file import column_names

_RUN_ALIASES = ("run", "runnumber", "runid", "runno", "runindex")
_SINGLE_PRECISION = 2.0**-23
_MOST_LISTED_RUNS = 100


def import_outputs(
    inputs: Any, sample: Floats, weights: Floats, sheet: Sheet, columns: Any
) -> tuple[Floats, list[str]]:
    """Return the outputs in the design's order, and their names."""
    names = column_names(inputs)
    run_column = _find_run_column(sheet, names[0])
    runs = _read_runs(sheet, run_column)
    known = (runs >= 0) & (runs < len(weights))
    expected = np.column_stack([sample, weights])[np.where(known, runs, 0)]
    expected[~known] = np.nan
    echoes = _find_echoes(sheet, names[1:], expected, run_column)
    for own, column in echoes.items():
        for row in _differing_rows(sheet, column, expected[:, own])[:1]:
            raise ValueError(
                f"it belongs to another design. On line {sheet.lines[row]}, {names[own + 1]!r} "
                f"is {sheet.columns[column][row]}, and run {runs[row]} of this design has "
                f"{float(expected[row, own])!r}. Load the design that it was exported from."
            )
    chosen = _output_columns(sheet, {run_column, *echoes.values()}, columns)
    values = sheet.numbers(chosen)
    _check_runs(
        runs,
        known & np.isnan(values).any(axis=1),
        len(weights),
        _first_failure(sheet, chosen, values),
    )
    output_names = [sheet.names[column] or f"Y{index}" for index, column in enumerate(chosen)]
    sheet.warn_of_doubtful(output_names)
    return values[np.argsort(runs)], output_names


def _skeleton(name: str) -> str:
    """Keep what survives a trip through R, a Fortran header or the wrong code page."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFC", name).casefold())


def _find_run_column(sheet: Sheet, name: str) -> int:
    if not any(sheet.names):
        return 0
    if name in sheet.names:
        return sheet.names.index(name)
    for index, each in enumerate(sheet.names):
        if _skeleton(each) in _RUN_ALIASES:
            return index
    raise ValueError(
        f"it has no column {name!r} among {list_some(map(repr, sheet.names))}. Results are "
        "matched by run number, so keep that column from the exported file."
    )


def _read_runs(sheet: Sheet, column: int) -> Integers:
    numbers = sheet.numbers([column])[:, 0]
    bad = np.flatnonzero(~(np.abs(numbers) < 2**53) | (numbers != np.floor(numbers)))
    if bad.size:
        raise ValueError(
            f"line {sheet.lines[bad[0]]} has {sheet.columns[column][bad[0]]!r} where a run number "
            "should be. Each row needs its whole run number from the exported file."
        )
    return numbers.astype(np.intp)


def _find_echoes(sheet: Sheet, names: list[str], expected: Floats, run: int) -> dict[int, int]:
    """Map each input, and the weight, to the file's column that repeats it."""
    free = [index for index in range(len(sheet.names)) if index != run]
    echoes = {}

    def claim(own: int, column: int) -> None:
        echoes[own] = column
        free.remove(column)

    def agrees(own: int, column: int) -> bool:
        # A column of zeros would pass for any small values, rounded.
        telling = any(is_number(cell) and cell.strip("+-0.,") for cell in sheet.columns[column])
        return telling and not _differing_rows(sheet, column, expected[:, own]).size

    for own, name in enumerate(names):
        if same := [column for column in free if sheet.names[column] == name]:
            claim(own, same[0])
    inputs = range(len(names) - 1)
    nameless = not any(sheet.names) and len(free) > len(inputs)
    if nameless and all(agrees(own, own + 1) for own in inputs):
        for own in inputs:
            claim(own, own + 1)
    # A renamed column is an input if its values say so, or if the whole export is there.
    last = run + len(names)
    exported_order = last + 1 < len(sheet.names) and (
        echoes.get(len(names) - 1) == last or agrees(len(names) - 1, last)
    )
    alike = {
        own: [c for c in free if _skeleton(sheet.names[c]) == _skeleton(name) != ""]
        for own, name in enumerate(names)
        if own not in echoes
    }
    all_alike = len(names) > 2 and all(alike[own] for own in alike if own in inputs)
    for own, columns in alike.items():
        found = [c for c in columns if c in free and (all_alike or agrees(own, c))]
        if exported_order and not found and run + 1 + own in free:
            found = [run + 1 + own]
        if found:
            claim(own, found[0])
    return echoes


def _differing_rows(sheet: Sheet, column: int, expected: Floats) -> Integers:
    """Return the rows that differ by more than the column's printed digits explain."""
    # The design's values settle whether 1,234 is a decimal number.
    differing = []
    for decimal in sheet.decimal or ".,":
        found = sheet.numbers([column], decimal)[:, 0]
        excess = np.abs(found - expected) - _SINGLE_PRECISION * np.abs(expected)
        differing.append(np.flatnonzero(excess > 0.501 * _last_digit(found)))
    return min(differing, key=len)


def _last_digit(values: Floats) -> Floats:
    """Return the size of the last digit, whether decimals or significant digits were fixed."""
    printed = [Decimal(repr(v)).normalize() for v in values.tolist() if v and np.isfinite(v)]
    if not printed:
        return np.ones_like(values)
    digits = max(len(number.as_tuple().digits) for number in printed)
    exponent = min(int(number.as_tuple().exponent) for number in printed)
    magnitudes = np.floor(np.log10(np.where(np.abs(values) > 0, np.abs(values), 1e-300)))
    return np.asarray(10.0 ** np.maximum(min(exponent, 0), magnitudes - digits + 1))


def _output_columns(sheet: Sheet, taken: set[int], columns: Any) -> list[int]:
    if columns is not None:
        # An output may share its name with an input, which then must not answer to it.
        return resolve_columns(
            columns, ["" if i in taken else n for i, n in enumerate(sheet.names)]
        )
    others = [
        index
        for index in range(len(sheet.names))
        if not (index in taken or sheet.is_blank(index) or sheet.is_row_numbering(index))
    ]
    text = [
        index
        for index in others
        if any(map(is_word, sheet.columns[index])) and not any(map(is_number, sheet.columns[index]))
    ]
    if len(text) == len(others):
        raise ValueError("it has no column of results. Add the outputs beside the run numbers.")
    if text:
        listed = list_some(repr(sheet.names[index]) for index in text)
        warn(f"Left out of the results, as text: {listed}. Choose the outputs with columns=.")
    return [index for index in others if index not in text]


def _first_failure(sheet: Sheet, chosen: list[int], values: Floats) -> str:
    for row, position in np.argwhere(np.isnan(values))[:1]:
        name, cell = sheet.names[chosen[position]], sheet.columns[chosen[position]][row]
        return f" Line {sheet.lines[row]} has {cell!r} in column {name!r}, not a finite number."
    return ""


def _check_runs(runs: Integers, failed: np.ndarray[Any, Any], size: int, example: str) -> None:
    counts = Counter(runs.tolist())
    faults = {
        "missing": [run for run in range(size) if run not in counts],
        "repeated": sorted(run for run, count in counts.items() if count > 1),
        "unknown": sorted(run for run in counts if run not in range(size)),
        "failed": sorted(set(runs[failed].tolist())),
    }
    found = [f"{k} run(s) {list_some(v, _MOST_LISTED_RUNS)}" for k, v in faults.items() if v]
    if found:
        raise ValueError(
            f"it has {'; '.join(found)}.{example} Each run from 0 to {size - 1} needs exactly "
            "one result, since a lost row is a lost cell. Run or correct those."
        )
