"""The file of results that comes back from a simulator."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats, Integers
from otqlhs._common.checks import check_count, list_many, list_some
from otqlhs._common.warn import warn
from otqlhs._runs.repeated_inputs import RepeatedInputs, checked_texts, skeleton
from otqlhs._runs.run_list import RunList
from otqlhs._tables.files.codes import MissingCodes, column_for
from otqlhs._tables.files.numbers import is_censored, is_number, is_word
from otqlhs._tables.files.sheet import CODE_THEM, Sheet
from otqlhs._tables.groups import resolve_columns
from otqlhs._tables.named import named_sample
from otqlhs._tables.names import bookkeeping_names

_RUN_ALIASES = ("run", "runnumber", "runid", "runno", "runindex")


class Request(NamedTuple):
    """The options of ``importOutputs`` that are not about the dialect."""

    columns: Any
    run_column: str | int | None
    first_run: int
    is_first_run_given: bool
    keeps_failures: bool
    missing: Any


def import_outputs(points: RunList, weights: Floats, sheet: Sheet, request: Request) -> ot.Sample:
    """Return the outputs in the design's order."""
    check_count("firstRun", request.first_run, minimum=0)
    run_name, weight_name = bookkeeping_names(list(points.columns))
    size = len(weights)
    sample = points.table.values.copy()
    repeated = [*points.table.names, weight_name]
    sample[:, [column for column, texts in points.table.categories.items() if texts]] = np.nan
    run_column = _find_run_column(sheet, run_name, request.run_column, size)
    runs = _read_runs(sheet, run_column, request, size)
    known = (runs >= 0) & (runs < size)
    expected = np.full((len(runs), len(repeated)), np.nan)
    expected[known] = np.column_stack([sample, weights])[runs[known]]
    taken = RepeatedInputs(sheet, repeated, expected, run_column, request.columns).check(runs)
    taken |= checked_texts(sheet, points, runs)
    chosen = _output_columns(sheet, taken, request.columns)
    names = [sheet.names[column] or f"Y{index}" for index, column in enumerate(chosen)]
    # An output may share its name with an input, which then must not answer to it.
    by_column = dict(zip(chosen, names, strict=True))
    codes = MissingCodes(request.missing, [by_column.get(i, "") for i in range(len(sheet.names))])
    values = sheet.numbers(chosen)
    lines = sheet.lines
    codes.blank(values, chosen)
    example = ""
    if np.isnan(values).any():
        row, place = np.argwhere(np.isnan(values))[0]
        cell = sheet.columns[chosen[place]][row]
        what = "a detection limit, for which write a value" if is_censored(cell) else "not a result"
        where = f"{sheet.place.title()} {lines[row]} has {cell!r} in column {names[place]!r}"
        is_text = is_word(cell) and not any(map(is_number, sheet.columns[chosen[place]]))
        example = f" {where}, which is {what}." + (f" {CODE_THEM}" if is_text else "")
    _check_runs(runs, runs[known & np.isnan(values).any(axis=1)], size, example, request)
    codes.check(values, chosen, names, are_results=True)
    sheet.warn_of_doubtful(names)
    ordered = np.full((size, len(chosen)), np.nan)
    ordered[runs] = values
    return named_sample(ordered, names)


def _find_run_column(sheet: Sheet, name: str, given: str | int | None, size: int) -> int:
    if given is not None:
        return column_for("runColumn", sheet.as_named(given), sheet.names)
    if not any(sheet.names):
        return 0
    aliases = [each for each in sheet.names if skeleton(each) in _RUN_ALIASES]
    if name in sheet.names or aliases:
        return sheet.names.index(name if name in sheet.names else aliases[0])
    cure = "keep that column from the exported file, or name another with runColumn= and firstRun=."
    for index, cells in reversed(list(enumerate(sheet.columns))):
        numbers = sorted(map(int, cells)) if all(map(str.isdecimal, cells)) else [size + 2]
        if len(set(numbers)) == len(cells) and numbers[0] <= 1 and numbers[-1] < size + numbers[0]:
            column = sheet.names[index] or index
            cure = f"if {column!r} holds it, pass runColumn={column!r}, firstRun={numbers[0]}."
    raise ValueError(
        f"it has no column {name!r} among {list_some(map(repr, sheet.names))}. Results are "
        f"matched by run number, so {cure}"
    )


def _read_runs(sheet: Sheet, column: int, request: Request, size: int) -> Integers:
    """Return each row's run, counted from 0."""
    values = sheet.numbers([column])
    lines = sheet.lines
    numbers = values[:, 0] - request.first_run
    bad = np.flatnonzero(~(np.abs(numbers) < 2**53) | (numbers != np.floor(numbers)))
    if bad.size:
        cure = "Name their column with runColumn=" if bad.size > len(lines) / 2 else "Correct it"
        raise ValueError(
            f"{sheet.place} {lines[bad[0]]} has {sheet.columns[column][bad[0]]!r} where a run "
            f"number should be. Each row needs its whole run number. {cure}."
        )
    low = int(numbers.min())
    high = int(numbers.max())
    first = low + request.first_run
    if low and (high - low == size - 1 or (low, high) == (1, size)):
        raise ValueError(
            f"its runs count from {first}, and not from {request.first_run}. If run {first} is the "
            f"design's first row, pass firstRun={first}."
        )
    if first == 1 and request.keeps_failures and high < size and not request.is_first_run_given:
        raise ValueError(
            "it has no run 0, so its runs may count from 1. If they do, pass firstRun=1. If run 0 "
            "failed, pass firstRun=0."
        )
    return numbers.astype(np.intp)


def _output_columns(sheet: Sheet, taken: set[int], columns: Any) -> list[int]:
    names, cells = sheet.names, sheet.columns
    if columns is not None:
        return resolve_columns(columns, ["" if i in taken else n for i, n in enumerate(names)])
    others = [i for i in range(len(names)) if not (sheet.is_blank(i) or sheet.is_row_numbering(i))]
    others = [index for index in others if index not in taken]
    # With no number in any column, the empty ones are the results of runs that all failed.
    chosen = [index for index in others if any(map(is_number, cells[index]))]
    chosen = chosen or [index for index in others if not any(map(is_word, cells[index]))]
    if not chosen:
        raise ValueError(f"it has no column of results. Add them beside the runs. {CODE_THEM}")
    if listed := list_some(repr(names[index]) for index in others if index not in chosen):
        warn(f"Left out of the results, as text or empty: {listed}. {CODE_THEM}")
    return chosen


def _check_runs(runs: Integers, failed: Integers, size: int, note: str, request: Request) -> None:
    counts = Counter(runs.tolist())
    first = request.first_run
    faults = {
        "missing": [run for run in range(size) if run not in counts],
        "repeated": sorted(run for run, count in counts.items() if count > 1),
        "unknown": sorted(run for run in counts if run not in range(size)),
        "failed": sorted(set(failed.tolist())),
    }
    is_muddled = bool(faults["repeated"] or faults["unknown"])
    if is_muddled or (any(faults.values()) and not request.keeps_failures):
        found = (
            f"{kind} run(s) {list_many(run + first for run in own)}"
            for kind, own in faults.items()
            if own
        )
        cure = "" if is_muddled else ' If they fail for good, pass onFailure="nan".'
        raise ValueError(
            f"it has {'; '.join(found)}.{note} Each run from {first} to {first + size - 1} "
            f"needs exactly one result, or the estimates would be biased. Run or fix those.{cure}"
        )
