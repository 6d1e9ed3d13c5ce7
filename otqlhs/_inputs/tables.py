"""Tables in memory: from what users pass to checked arrays, and back to ``ot.Sample``."""

import ctypes
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._common.checks import list_some
from otqlhs._common.warn import warn

_DEFAULT_NAME = re.compile(r"(X|v|data_)\d+|")
_TEMPORAL = re.compile(r"date|time|duration", re.IGNORECASE)
_BY_POSITION = "Rows are matched with the runs by position, so the results may be wrong."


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
    if isinstance(table, (list, tuple)) and table and all(map(is_labelled, table)):
        table = _Labelled.of(table, what)
    cells = _to_grid(table, what)
    given = _given_names(table) or [""] * cells.shape[1]
    names = tuple(name or f"{prefix}{index}" for index, name in enumerate(given))
    _check_no_dates(table, names, what)
    if cells.dtype.kind not in "biuf":
        _check_numeric(cells, names, what)
    values = np.array(cells, dtype=np.float64, order="C")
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


def to_outputs(outputs: Any, size: int, inputs: Any = None) -> tuple[Floats, tuple[str, ...]]:
    """Check that there is one finite row of outputs per point of a design, or of ``inputs``."""
    cure = "A lost row is a lost cell, so dropping it would bias the result: run it again."
    values, names = to_array(outputs, "the outputs", prefix="Y", cure=cure)
    if len(values) != size:
        raise ValueError(
            f"The outputs have {len(values)} rows for {size} points. Give one row per point, "
            f"in the same order. {cure if len(values) < size else ''}".rstrip()
        )
    warn_of_order(outputs, "the outputs", inputs)
    if "run" in names and _is_shuffled(values[:, names.index("run")]):
        warn(f"The column 'run' of the outputs is not in order. {_BY_POSITION} Sort them by it.")
    return values, names


def warn_of_order(table: Any, what: str, inputs: Any = None) -> None:
    """Warn if an index says that these rows are not in the order of the runs, or of ``inputs``."""
    own, other = _index_of(table), _index_of(inputs)
    if own is None or own == other:
        return
    if other is not None and Counter(own) == Counter(other):
        cure = "Call sort_index() on both."
        warn(f"The index of {what} is in another order than the inputs'. {_BY_POSITION} {cure}")
    elif _is_shuffled(np.array(own)):
        warn(f"The index of {what} is a shuffle of run numbers. {_BY_POSITION} Call sort_index().")


def _index_of(table: Any) -> list[Any] | None:
    return table.index.tolist() if hasattr(table, "sort_index") else None


def _is_shuffled(numbers: np.ndarray[Any, Any]) -> bool:
    if numbers.ndim != 1 or numbers.dtype.kind not in "iuf" or numbers.min() not in (0, 1):
        return False
    return bool((np.diff(np.sort(numbers)) == 1).all() and (np.diff(numbers) != 1).any())


def unmasked(values: Any) -> Any:
    """Put NaN wherever a value is masked, in an array or at any depth of a list."""
    if np.ma.isMaskedArray(values):
        numeric = values.dtype.kind in "biuf"
        return np.ma.filled(values.astype(float if numeric else object), np.nan)
    if isinstance(values, (list, tuple)) and not set(map(type, values)) <= {float, int}:
        return [unmasked(each) for each in values]
    return values


def is_labelled(row: Any) -> bool:
    """Tell a dict or a Series, whose values go by name."""
    return isinstance(row, Mapping) or (hasattr(row, "keys") and getattr(row, "ndim", 0) == 1)


class _Labelled(list[Any]):
    """Rows that were given by name, all in the order of the first."""

    columns: list[Any]

    @classmethod
    def of(cls, rows: Sequence[Any], what: str) -> Any:
        keys = [list(row.keys()) for row in rows]
        odd = [index for index, own in enumerate(keys) if Counter(own) != Counter(keys[0])]
        texts = all(isinstance(key, str) for key in keys[0])
        if odd and (texts or isinstance(rows[0], Mapping)):
            raise ValueError(
                f"Row 0 of {what} has the names {list_some(keys[0])}, unlike row(s) "
                f"{list_some(odd)}. Give every row the same names."
            )
        if odd or len(set(keys[0])) < len(keys[0]):
            return rows
        table = cls([row[key] for key in keys[0]] for row in rows)
        table.columns = keys[0] if texts else []
        return table


def in_order(values: Floats, names: Sequence[str], wanted: Sequence[str]) -> Floats:
    """Put columns in the wanted order, if they have just those names."""
    if len(set(names)) < len(names) or sorted(names) != sorted(wanted):
        return values
    position = {name: index for index, name in enumerate(names)}
    return values[:, [position[name] for name in wanted]]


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
        return [str(name) for name in getattr(table, "column_names", table.columns)]
    name = getattr(table, "name", None)
    return [name] if isinstance(name, str) and np.ndim(table) == 1 else []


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
                cure = (
                    "Leave that column out, or code its categories as numbers: "
                    f"table[{name!r}], labels = pandas.factorize(table[{name!r}])."
                )
            raise ValueError(
                f"Column {name!r} of {what} is not numeric in row(s) {list_some(rows)}, starting "
                f"with {column[rows[0]]!r}. {cure}"
            )
