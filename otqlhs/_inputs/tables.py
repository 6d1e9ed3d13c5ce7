"""Tables in memory: from what users pass to checked arrays."""

import math
import re
from collections import Counter
from collections.abc import Sequence, Sized
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._common.checks import list_some
from otqlhs._inputs.labels import (
    is_labelled,
    lined_up,
    unmasked,
    warn_of_order,
    warn_of_run_column,
)

_DEFAULT_NAME = re.compile(r"(X|v|data_)\d+|")
_TEMPORAL = re.compile(r"date|time|duration", re.IGNORECASE)
_LOST_CELL = (
    "Each row stands for a cell, and a lost cell biases the result: run it again. If it fails for "
    "good, give it NaN and call design.dropFailedRuns(outputs)."
)


def to_array(
    table: Any, what: str, prefix: str = "X", cure: str | None = "Correct or remove those rows."
) -> tuple[Floats, tuple[str, ...]]:
    """Return a read-only float64 copy of a table and its column names, or say what is wrong.

    ``cure`` is for NaN and infinity, which pass if it is ``None``.
    """
    given = given_names(table)
    if _has_labelled_rows(table):
        table = lined_up(table, what)
    cells = _to_grid(table, what)
    given = given or [""] * cells.shape[1]
    names = tuple(name or f"{prefix}{index}" for index, name in enumerate(given))
    _check_no_dates(table, names, what)
    if cells.dtype.kind not in "biuf":
        _check_numeric(cells, names, what)
    values = np.array(cells, dtype=np.float64, order="C")
    invalid = ~np.isfinite(values)
    if cure and invalid.any():
        rows = np.flatnonzero(invalid.any(axis=1))
        columns = [repr(names[index]) for index in np.flatnonzero(invalid.any(axis=0))]
        raise ValueError(
            f"NaN or infinity in {len(rows)} row(s) of {what}: row(s) {list_some(rows)}, "
            f"column(s) {list_some(columns)}. {cure}"
        )
    values.flags.writeable = False
    return values, names


def to_outputs(
    outputs: Any,
    size: int,
    inputs: Any = None,
    *,
    with_failures: bool = False,
    cure: str = _LOST_CELL,
) -> tuple[Floats, tuple[str, ...]]:
    """Check that there is one finite row of outputs per point of a design, or of ``inputs``.

    ``cure`` is for a run that has none.
    """
    values, names = to_array(outputs, "the outputs", "Y", None if with_failures else cure)
    if len(values) != size:
        raise ValueError(
            f"The outputs have {len(values)} rows for {size} points. Give one row per point, "
            f"in the same order. {cure if len(values) < size else ''}".rstrip()
        )
    warn_of_order(outputs, "the outputs", inputs)
    warn_of_run_column(values, names)
    return values, names


def to_weights(weights: Any, size: int) -> Floats:
    """Check weights in any unit."""
    values = to_array(weights, "the weights", cure="Give each row a weight.")[0]
    if values.shape != (size, 1):
        raise ValueError(f"Got {values.size} weights for {size} rows. Give one per row.")
    if values.min() < 0:
        rows = list_some(np.flatnonzero(values < 0))
        raise ValueError(f"The weights are negative in row(s) {rows}. They must be probabilities.")
    if not values.any():
        raise ValueError("The weights are all 0. At least one must be positive.")
    return values[:, 0]


def count_values(table: Any) -> int:
    """Count a table's values, without reading or copying them."""
    if isinstance(table, ot.Sample):
        return int(table.getSize() * table.getDimension())
    if isinstance(table, (list, tuple)) and table and isinstance(table[0], Sized):
        return len(table) * len(table[0])
    return math.prod(getattr(table, "shape", [len(table) if isinstance(table, Sized) else 0]))


def is_default_name(name: str) -> bool:
    """Tell a name that nobody chose."""
    return bool(_DEFAULT_NAME.fullmatch(name))


def unique_names(names: Sequence[str]) -> tuple[str, ...]:
    """Keep the names, except that clashing ones take their column number."""
    counts, result = Counter(names), list[str]()
    taken = {name for name in names if name and counts[name] == 1}
    for index, name in enumerate(names):
        unique = name
        if name not in taken or counts[name] > 1:
            unique = f"X{index}" if is_default_name(name) else name
            while unique in taken:
                unique = f"{unique}_{index}"
            taken.add(unique)
        result.append(unique)
    defaults_clash = any(counts[name] > 1 for name in names)
    if defaults_clash and all(map(is_default_name, names)):
        return tuple(f"X{index}" for index in range(len(names)))
    return tuple(result)


def given_names(table: Any) -> list[str]:
    """Return the names that a table has of its own, if any."""
    if _has_labelled_rows(table):
        keys = list(table[0].keys())
        return keys if all(isinstance(key, str) for key in keys) else []
    if isinstance(table, ot.Sample):
        return list(table.getDescription())
    if hasattr(table, "columns"):
        return [str(name) for name in getattr(table, "column_names", table.columns)]
    name = getattr(table, "name", None)
    return [name] if isinstance(name, str) and np.ndim(table) == 1 else []


def _has_labelled_rows(table: Any) -> bool:
    return isinstance(table, (list, tuple)) and bool(table) and all(map(is_labelled, table))


def _to_grid(table: Any, what: str) -> np.ndarray[Any, Any]:
    if isinstance(table, ot.Sample) and not table.getSize():
        table = []
    if isinstance(table, (list, tuple)):
        _check_rectangular(table, what)
    cells = np.asarray(unmasked(table))
    if cells.dtype.kind in "SU":
        cells = np.asarray(table, dtype=object)  # or one word turns every number into text
    if cells.ndim == 0:
        hint = " Read a file with otqlhs.ReadTable." if isinstance(table, (str, PathLike)) else ""
        if hasattr(table, "rvs"):
            hint = " Give a SciPy law as a generator: lambda count: law.rvs(size=count)."
        if hasattr(table, "ppf"):
            hint = " Wrap a SciPy law in ot.SciPyDistribution."
        raise TypeError(
            f"Cannot use a {type(table).__name__} as {what}: a table is an ot.Sample, an array, "
            f"a nested list or a DataFrame.{hint}"
        )
    if cells.ndim > 2:
        raise ValueError(f"Expected rows and columns in {what}, got the shape {cells.shape}.")
    if cells.size == 0:
        raise ValueError(f"Found {what} empty: give at least one row and one column.")
    return cells.reshape(len(cells), -1)


def _check_rectangular(rows: Sequence[Any], what: str) -> None:
    widths = [
        len(row) if hasattr(row, "__len__") and not isinstance(row, str) else 1 for row in rows
    ]
    ragged = [index for index, width in enumerate(widths) if width != widths[0]]
    if ragged:
        raise ValueError(
            f"Ragged rows in {what}: row 0 has {widths[0]} column(s), unlike row(s) "
            f"{list_some(ragged)}. Give every row the same length."
        )


def _check_no_dates(table: Any, names: Sequence[str], what: str) -> None:
    """Ask the table for its types, since polars turns a date into a number on the way to NumPy."""
    kinds = getattr(table, "dtypes", getattr(table, "dtype", ()))
    kinds = kinds if hasattr(kinds, "__iter__") else [kinds]
    for name, kind in zip(names, kinds, strict=False):
        if _TEMPORAL.match(str(kind)):
            raise ValueError(
                f"Column {name!r} of {what} is not numeric: it holds dates or times. Leave that "
                "column out, or turn it into a number such as the day of the year."
            )


def _check_numeric(cells: np.ndarray[Any, Any], names: Sequence[str], what: str) -> None:
    for name, column in zip(names, cells.T, strict=True):
        rows = [row for row, cell in enumerate(column) if not isinstance(cell, (Real, np.bool_))]
        if rows or cells.dtype.kind == "m":
            rows = rows or list(range(len(column)))
            cure = "Leave that column out, or correct those rows."
            if all(isinstance(cell, str) for cell in column):
                cure = "Turn it into numbers. An input may also be a category of an InputTable."
            raise ValueError(
                f"Column {name!r} of {what} is not numeric in row(s) {list_some(rows)}, starting "
                f"with {column[rows[0]]!r}. {cure}"
            )
