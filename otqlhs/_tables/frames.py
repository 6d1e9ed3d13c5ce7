"""From any container that users pass to columns of cells."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from os import PathLike
from typing import Any

import narwhals as nw
import numpy as np
import openturns as ot
from numpy.typing import NDArray

from otqlhs._common.checks import list_some
from otqlhs._tables.indexes import index_of, rows_by_index

# An array of numbers, or else a list of Python's own objects.
Cells = NDArray[Any] | list[Any]


@dataclass(frozen=True)
class Frame:
    """Columns of cells. A name is empty where none was given.

    ``categorical`` has the columns whose own type says that they are classes.
    """

    names: Sequence[str]
    columns: Sequence[Cells]
    index: NDArray[Any] | None = None
    categorical: frozenset[int] = frozenset()


def to_frame(data: Any, what: str) -> Frame:
    """Take a table apart, or say why it is none."""
    frame = _frame_of(data, what)
    if not frame.columns or not len(frame.columns[0]):
        raise ValueError(f"Found {what} empty: give at least one row and one column.")
    return frame


def count_values(data: Any) -> int:
    """Count a table's values, without reading or copying them."""
    if isinstance(data, ot.Sample):
        return int(data.getSize() * data.getDimension())
    if isinstance(data, Mapping):
        return sum(map(count_values, data.values()))
    if isinstance(data, (list, tuple)) and data and _is_row(data[0]):
        return len(data) * len(data[0])
    return math.prod(getattr(data, "shape", [len(data) if isinstance(data, Sized) else 0]))


def is_labelled(row: Any) -> bool:
    """Tell a dict or a Series, whose values go by name."""
    return isinstance(row, Mapping) or (hasattr(row, "keys") and getattr(row, "ndim", 0) == 1)


def as_rows(data: Any, width: int) -> Any:
    """Put one row in a list, be it a flat sequence, a dict, a Series or a number."""
    if is_labelled(data) and all(isinstance(key, str) for key in data.keys()):  # noqa: SIM118
        is_one_row = len(data) == width and not any(np.ndim(data[key]) for key in data.keys())  # noqa: SIM118
        return [data] if is_one_row else data
    if isinstance(data, (list, tuple)) and any(map(np.ndim, data[:1])):
        return data
    is_flat = np.ndim(data) == 1 and not any(map(is_labelled, list(data)[:1]))
    return [list(data)] if is_flat and len(data) == width > 1 else data


def unmasked(values: Any) -> Any:
    """Put NaN wherever a value is masked, in an array or at any depth of a list."""
    if np.ma.isMaskedArray(values):
        is_numeric = values.dtype.kind in "biuf"
        return np.ma.filled(values.astype(float if is_numeric else object), np.nan)
    if isinstance(values, (list, tuple)) and not set(map(type, values)) <= {float, int}:
        return [unmasked(each) for each in values]
    return values


def _frame_of(data: Any, what: str) -> Frame:
    if isinstance(data, Frame):
        return data
    if isinstance(data, ot.Sample):
        columns = list(np.array(data).T) if data.getSize() else []
        return Frame(list(data.getDescription()), columns)
    if isinstance(data, Mapping):
        return _of_columns(list(map(str, data)), list(data.values()), what)
    if hasattr(data, "iloc") and data.ndim == 2:  # narwhals refuses pandas's repeated names
        names = [name if isinstance(name, str) else str(name) for name in data.columns]
        return _of_aligned(names, [column for _, column in data.items()], index_of(data))
    native = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(native, nw.DataFrame):
        return _of_aligned(native.columns, list(native.iter_columns()), None)
    if isinstance(native, nw.Series):
        name = native.name if isinstance(native.name, str) else ""
        return _of_aligned([name], [native], index_of(data))
    return _of_rows(data, what)


def _of_columns(names: list[str], columns: list[Any], what: str) -> Frame:
    """Columns that have an index are put in the order of the first of them."""
    lengths = {len(column) if _is_row(column) else None for column in columns}
    if None in lengths or len(lengths) > 1:
        raise ValueError(f"The columns of {what} must all be lists of the same length.")
    indexes = list(map(index_of, columns))
    index = next((each for each in indexes if each is not None), None)
    aligned = [
        column
        if own is None
        else column.iloc[rows_by_index(own, index, f"column {name!r} of {what}")]
        for name, column, own in zip(names, columns, indexes, strict=True)
    ]
    return _of_aligned(names, aligned, index)


def _of_aligned(names: list[str], columns: list[Any], index: NDArray[Any] | None) -> Frame:
    cells = []
    categorical = set()
    for number, column in enumerate(columns):
        series = nw.from_native(column, series_only=True, pass_through=True)
        if isinstance(series, nw.Series) and series.dtype in (nw.Categorical, nw.Enum):
            categorical.add(number)
        cells.append(_of_series(series) if isinstance(series, nw.Series) else _of_sequence(column))
    return Frame(names, cells, index, frozenset(categorical))


def _of_series(series: "nw.Series[Any]") -> Cells:
    is_plain = series.dtype.is_float() or series.dtype.is_integer() or series.dtype == nw.Boolean
    # With a gap, NumPy would round large whole numbers.
    return series.to_numpy() if is_plain and not series.is_null().any() else series.to_list()


def _of_sequence(column: Any) -> Cells:
    column = unmasked(column)
    if isinstance(column, list) and len(set(map(type, column))) > 1:
        return column  # NumPy would turn numbers into text beside a word, or round whole ones
    cells = np.asarray(column)
    if cells.ndim == 2 and cells.shape[1] == 1:
        cells = cells[:, 0]
    if cells.dtype.kind in "biuf" and cells.ndim == 1:
        return cells
    if cells.dtype.kind in "Mm":  # of which only microseconds become Python's own objects
        cells = cells.astype(str(cells.dtype).replace("ns", "us"))
    return list(cells.tolist())


def _of_rows(data: Any, what: str) -> Frame:
    names: list[str] = []
    if isinstance(data, (list, tuple)):
        if data and all(map(is_labelled, data)):
            names, data = _lined_up(data, what)
        _check_rectangular(data, what)
    cells = np.asarray(unmasked(data))
    if cells.dtype.kind in "SU":
        cells = np.asarray(data, dtype=object)  # or one word turns every number into text
    if cells.ndim == 0:
        raise _no_table(data, what)
    if cells.ndim > 2:
        raise ValueError(f"Expected rows and columns in {what}, got the shape {cells.shape}.")
    columns = list(cells.reshape(len(cells), -1).T) if cells.size else []
    if cells.dtype.kind == "O":
        columns = [column.tolist() for column in columns]
    return Frame(names or [""] * len(columns), list(map(_of_sequence, columns)))


def _lined_up(rows: Sequence[Any], what: str) -> tuple[list[str], Sequence[Any]]:
    """Put labelled rows in the order of the first, unless their labels are no names."""
    keys = [list(row.keys()) for row in rows]
    names = keys[0] if all(isinstance(key, str) for key in keys[0]) else []
    odd = [number for number, own in enumerate(keys) if Counter(own) != Counter(keys[0])]
    if odd and (names or isinstance(rows[0], Mapping)):
        raise ValueError(
            f"Row 0 of {what} has the names {list_some(keys[0])}, unlike row(s) "
            f"{list_some(odd)}. Give every row the same names."
        )
    if odd or len(set(keys[0])) < len(keys[0]):
        return names, rows
    return names, [[row[key] for key in keys[0]] for row in rows]


def _is_row(item: Any) -> bool:
    return hasattr(item, "__len__") and not isinstance(item, str) and getattr(item, "ndim", 1) > 0


def _check_rectangular(rows: Sequence[Any], what: str) -> None:
    widths = [len(row) if _is_row(row) else 1 for row in rows]
    if ragged := [number for number, width in enumerate(widths) if width != widths[0]]:
        raise ValueError(
            f"Ragged rows in {what}: row 0 has {widths[0]} column(s), unlike row(s) "
            f"{list_some(ragged)}. Give every row the same length."
        )


def _no_table(data: Any, what: str) -> TypeError:
    hint = ""
    if isinstance(data, (str, PathLike)):
        hint = " Read a file with otqlhs.ReadTable."
    elif hasattr(data, "ppf"):
        hint = " Wrap a SciPy law in ot.SciPyDistribution."
    elif hasattr(data, "rvs"):
        hint = " Give a SciPy law as a generator: lambda count: law.rvs(size=count)."
    return TypeError(
        f"Cannot use a {type(data).__name__} as {what}: a table is an ot.Sample, an array, a "
        f"nested list or a DataFrame.{hint}"
    )
