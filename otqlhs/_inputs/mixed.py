"""Tables in memory that mix numbers, texts and dates."""

import datetime
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._common.checks import list_many, list_some
from otqlhs._common.warn import warn
from otqlhs._inputs.labels import is_labelled, lined_up
from otqlhs._inputs.named import NamedSample
from otqlhs._inputs.names import as_rows, column_index, matched_order
from otqlhs._inputs.tables import given_names, to_array, unique_names
from otqlhs._inputs.texts import Texts, recoded, spelt

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
DATE = re.compile(
    rf"(\d{{4}}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{{4}}|\d\d?/\d\d?/\d\d"
    rf"|(\d\d?[- ]{_MONTH}|{_MONTH} \d\d?,?)[- ]\d{{2,4}})([T ].*)?",
    re.IGNORECASE,
)
_NUMERIC_TYPE = re.compile(r"u?int\d|float|bool", re.IGNORECASE)
_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*", re.IGNORECASE)
_TEMPORAL = (datetime.date, datetime.time, datetime.timedelta)
# In a table of so many rows, a category has fewer texts than this share of them.
_FEWEST_ROWS, _MOST_DISTINCT_SHARE = 10, 0.8


@dataclass(frozen=True)
class Frame:
    """Named columns of cells, in the form that the readers of numbers take."""

    columns: Sequence[str]
    cells: Sequence[Any]

    def __array__(self, *_dtype: Any, **_copy: Any) -> np.ndarray[Any, Any]:
        is_numeric = all(isinstance(c, np.ndarray) and c.dtype.kind in "biuf" for c in self.cells)
        return np.array(self.cells, dtype=float if is_numeric else object).T


def read_mixed(
    table: Any, what: str, categories: Sequence[int] = (), labels: Sequence[int] = ()
) -> tuple[Floats, tuple[str, ...], Texts]:
    """Return a table's inputs, their names, and its texts.

    Besides the columns that are declared, those of texts are categories, and those of dates labels.
    """
    table = table.getSample() if hasattr(table, "getTable") else table
    if isinstance(table, NamedSample) and not (categories or labels):
        return *to_array(table, what), table.texts
    if not (categories or labels or _may_hold_texts(table)) or not (frame := to_frame(table, what)):
        return *to_array(table, what), Texts()
    inputs, texts = dict[str, Any](), Texts({}, {})
    for column, (name, cells) in enumerate(zip(frame.columns, frame.cells, strict=True)):
        if column in labels or (column not in categories and _are_dates(cells)):
            texts.labels[name] = tuple(map(_label, cells))
            continue
        if column in categories or _are_texts(cells):
            cells, texts.categories[len(inputs)] = _coded(cells, name, what, column in categories)
        inputs[name] = cells
    if not inputs:
        raise ValueError(f"Every column of {what} is a label. Add numbers that describe each row.")
    if not any(texts):
        return *to_array(table, what), texts
    return *to_array(Frame(list(inputs), list(inputs.values())), what), texts


def read_like(table: Any, names: Sequence[str], known: Texts, what: str) -> tuple[Floats, Texts]:
    """Read one point or several of some inputs, whose categories and labels are ``known``.

    Columns are matched by name, and categories by text. A new text gets a new code.
    """
    table = table.getSample() if hasattr(table, "getTable") else table
    is_labelled_row = is_labelled(table) and len(table) == len(names) + len(known.labels)
    table = as_rows(table, len(names) + is_labelled_row * len(known.labels))
    given = given_names(table)
    labels = [column for column, name in enumerate(given) if name in known.labels]
    coded = [names[column] for column, texts in known.categories.items() if texts]
    categories = [column for column, name in enumerate(given or names) if name in coded]
    if isinstance(table, ot.Sample):
        categories = []
    points, own_names, texts = read_mixed(table, what, categories, labels)
    order = matched_order(own_names if given else [], points.shape[1], names, what)
    texts = texts.of_columns(order)
    if odd := [
        repr(names[c]) for c, own in texts.categories.items() if own and names[c] not in coded
    ]:
        raise ValueError(f"{list_some(odd)} of {what} holds texts, where the inputs have numbers.")
    points, merged = recoded(points[:, order], texts.categories, known.categories)
    for column, own in merged.items():
        if own and not np.isin(points[:, column], range(len(own))).all():
            raise ValueError(f"{names[column]!r} of {what} must be one of {list_many(own)}.")
    return points, Texts(merged, texts.labels)


def to_frame(table: Any, what: str) -> Frame | None:
    """Return the columns of a table, or ``None`` if it has no such shape."""
    if isinstance(table, Frame):
        return table
    given = list(map(str, table)) if isinstance(table, Mapping) else given_names(table)
    if isinstance(table, Mapping):
        columns = list(table.values())
    elif hasattr(table, "iloc"):
        columns = [table] if table.ndim == 1 else [column for _, column in table.items()]
    elif hasattr(table, "columns") and hasattr(table, "schema"):
        columns = [table[name] for name in given]
    elif hasattr(table, "to_list"):
        columns = [table]
    else:
        is_named = isinstance(table, (list, tuple)) and table and all(map(is_labelled, table))
        rows = lined_up(table, what) if is_named else table
        cells = rows if isinstance(rows, np.ndarray) else np.array(rows, dtype=object)
        if cells.ndim not in (1, 2) or not cells.size or np.ndim(cells.flat[0]):
            return None
        columns = list(cells.reshape(len(cells), -1).T)
    if len({np.shape(column)[:1] or None for column in columns} - {(0,), None}) != 1:
        return None
    names = unique_names([name or f"X{n}" for n, name in enumerate(given or [""] * len(columns))])
    return Frame(names, list(map(_cells, columns)))


def declared_columns(option: str, given: Any, names: Sequence[str]) -> list[int]:
    """Return the columns that an option lists, by name or number."""
    listed = [] if given is None else [given] if isinstance(given, (str, Real)) else given
    try:
        return [column_index(column, names) for column in listed]
    except ValueError as error:
        raise ValueError(f"{option}= does not fit. {error}") from None


def _may_hold_texts(table: Any) -> bool:
    if hasattr(table, "dtypes") or hasattr(table, "dtype"):
        kinds = getattr(table, "dtypes", getattr(table, "dtype", ()))
        kinds = kinds if hasattr(kinds, "__iter__") else [kinds]
        return not all(_NUMERIC_TYPE.match(str(kind)) for kind in kinds)
    return isinstance(table, (list, tuple, Frame)) or hasattr(table, "column_names")


def _cells(column: Any) -> Any:
    """Return an array of numbers, or else a list of Python's own objects."""
    if _NUMERIC_TYPE.match(str(getattr(column, "dtype", ""))) and not np.ma.isMaskedArray(column):
        return np.asarray(column)
    if isinstance(column, np.ndarray) and column.dtype.kind in "Mm" and "ns" in str(column.dtype):
        column = column.astype(str(column.dtype).replace("ns", "us"))
    listing = (getattr(column, name, None) for name in ("to_pylist", "to_list", "tolist"))
    return next(filter(None, listing), lambda: list(column))()


def _is_missing(cell: Any) -> bool:
    return cell is None or (not isinstance(cell, str) and str(cell) in ("nan", "NaT", "<NA>"))


def _are_dates(cells: Any) -> bool:
    held = (
        []
        if isinstance(cells, np.ndarray)
        else [c for c in cells if not _is_missing(c) and c != ""]
    )
    return bool(held) and all(
        DATE.fullmatch(c) if isinstance(c, str) else isinstance(c, _TEMPORAL) for c in held
    )


def _are_texts(cells: Any) -> bool:
    """Numbers that were left as text, or that are mixed with it, are a mistake and no category."""
    held = [] if isinstance(cells, np.ndarray) else [c for c in cells if not _is_missing(c)]
    if not (held and all(isinstance(cell, str) for cell in held)):
        return False
    return 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in held) <= len(held)


def _coded(cells: Any, name: str, what: str, is_declared: bool) -> tuple[Any, tuple[str, ...]]:
    """Return the codes of a category, and their texts, sorted so that no order of rows counts."""
    if isinstance(cells, np.ndarray) or all(isinstance(cell, Real) for cell in cells):
        return cells, ()
    if gaps := [row for row, cell in enumerate(cells) if _is_missing(cell) or cell == ""]:
        raise ValueError(
            f"Column {name!r} of {what} has no text in row(s) {list_some(gaps)}. Give those a "
            "text, such as 'unknown', or remove them."
        )
    codes = {text: code for code, text in enumerate(sorted(set(map(spelt, cells))))}
    if (
        not is_declared
        and len(cells) >= _FEWEST_ROWS
        and len(codes) > _MOST_DISTINCT_SHARE * len(cells)
    ):
        raise ValueError(
            f"Column {name!r} of {what} has {len(codes)} different texts in {len(cells)} rows, so "
            f"it is no category. If it names the rows, give otqlhs.InputTable labels=[{name!r}]. "
            "If each text is a class after all, list it in categories=."
        )
    spellings = Counter(map(_plain, codes))
    if not is_declared and (alike := [repr(text) for text in codes if spellings[_plain(text)] > 1]):
        warn(
            f"Column {name!r} of {what} has {list_some(alike)}, which count as different classes. "
            "Spell each class one way or, if they do differ, list the column in categories=."
        )
    return np.array([codes[spelt(cell)] for cell in cells]), tuple(codes)


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip(". ")


def _label(cell: Any) -> Any:
    """Return a value that a file can hold: a text, a number, a date, or ``None``."""
    if _is_missing(cell):
        return None
    if isinstance(cell, datetime.datetime):
        return datetime.datetime.fromisoformat(datetime.datetime.isoformat(cell))
    cell = cell.item() if isinstance(cell, np.generic) else cell
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    return cell if isinstance(cell, (str, int, float, datetime.date)) else str(cell)
