"""Tables in memory: from what users pass to checked arrays, and back to ``ot.Sample``."""

import ctypes
import re
from collections import Counter
from collections.abc import Sequence
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._common.checks import list_some

_DEFAULT_NAME = re.compile(r"(X|v|data_)\d+|")


def to_sample(values: Floats, names: Sequence[str] = ()) -> ot.Sample:
    """Return rows as an ``ot.Sample``."""
    # ot.Sample(array) converts the values one by one, which would be most of a redraw's cost.
    # A new sample shares its memory with nothing, so it can be filled in place.
    rows = np.ascontiguousarray(values, dtype=np.float64)
    sample = ot.Sample(*rows.shape)
    ctypes.memmove(sample.__array_interface__["data"][0], rows.ctypes.data, rows.nbytes)
    if names:
        sample.setDescription(list(names))
    return sample


def to_point(values: Floats) -> ot.Point:
    """Return values as an ``ot.Point``. In OpenTURNS 1.27, ``ot.Point(values)`` leaks each one."""
    return to_sample(values[:, None]).asPoint()


def to_array(
    table: Any, what: str, prefix: str = "X", cure: str = "Correct or remove those rows."
) -> tuple[Floats, tuple[str, ...]]:
    """Return a read-only float64 copy of a table and its column names, or say what is wrong."""
    cells = _to_grid(table, what)
    given = _given_names(table) or [""] * cells.shape[1]
    names = tuple(name or f"{prefix}{index}" for index, name in enumerate(given))
    if cells.dtype.kind not in "biuf":
        _check_numeric(cells, names, what)
    values = np.array(cells, dtype=np.float64, order="C")
    if np.ma.isMaskedArray(table):
        values[np.ma.getmaskarray(table).reshape(values.shape)] = np.nan
    invalid = ~np.isfinite(values)
    if invalid.any():
        rows = np.flatnonzero(invalid.any(axis=1))
        columns = [repr(names[index]) for index in np.flatnonzero(invalid.any(axis=0))]
        raise ValueError(
            f"NaN or infinity in {len(rows)} row(s) of {what}: row(s) {list_some(rows)}, "
            f"column(s) {list_some(columns)}. {cure}"
        )
    values.flags.writeable = False
    return values, names


def to_outputs(outputs: Any, size: int) -> tuple[Floats, tuple[str, ...]]:
    """Check that there is one finite row of outputs per point of a design."""
    cure = "A lost row is a lost cell, so dropping it would bias the result: run it again."
    values, names = to_array(outputs, "the outputs", prefix="Y", cure=cure)
    if len(values) != size:
        raise ValueError(
            f"The outputs have {len(values)} rows for {size} points. Give one row per point, "
            f"in the same order. {cure if len(values) < size else ''}".rstrip()
        )
    return values, names


def unique_names(names: Sequence[str]) -> tuple[str, ...]:
    """Keep the names, except that clashing ones take their column number."""
    counts, result = Counter(names), list[str]()
    taken = {name for name in names if name and counts[name] == 1}
    for index, name in enumerate(names):
        unique = name
        if name not in taken or counts[name] > 1:
            unique = f"X{index}" if _DEFAULT_NAME.fullmatch(name) else name
            while unique in taken:
                unique = f"{unique}_{index}"
            taken.add(unique)
        result.append(unique)
    defaults_clash = any(counts[name] > 1 for name in names)
    if defaults_clash and all(_DEFAULT_NAME.fullmatch(name) for name in names):
        return tuple(f"X{index}" for index in range(len(names)))
    return tuple(result)


def _given_names(table: Any) -> list[str]:
    if isinstance(table, ot.Sample):
        return list(table.getDescription())
    if hasattr(table, "columns"):
        return [str(name) for name in table.columns]
    name = getattr(table, "name", None)
    return [name] if isinstance(name, str) and np.ndim(table) == 1 else []


def _to_grid(table: Any, what: str) -> np.ndarray[Any, Any]:
    if isinstance(table, ot.Sample) and not table.getSize():
        table = []
    if isinstance(table, (list, tuple)):
        _check_rectangular(table, what)
    cells = np.asarray(table)
    if cells.dtype.kind in "SU":
        cells = np.asarray(table, dtype=object)  # or one word turns every number into text
    if cells.ndim == 0:
        hint = " Read a file with otqlhs.ReadTable." if isinstance(table, (str, PathLike)) else ""
        if hasattr(table, "rvs"):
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


def _check_numeric(cells: np.ndarray[Any, Any], names: Sequence[str], what: str) -> None:
    for name, column in zip(names, cells.T, strict=True):
        rows = [row for row, cell in enumerate(column) if not isinstance(cell, (Real, np.bool_))]
        if rows or cells.dtype.kind == "m":
            rows = rows or list(range(len(column)))
            raise ValueError(
                f"Column {name!r} of {what} is not numeric in row(s) {list_some(rows)}, starting "
                f"with {column[rows[0]]!r}. Leave that column out, or correct those rows."
            )
