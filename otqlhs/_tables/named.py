"""Points, samples and arrays that also take the name of a column or of a label."""

import html
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.checks import list_many
from otqlhs._common.conversions import to_sample
from otqlhs._common.pickling import PublicMethod
from otqlhs._common.results import html_table
from otqlhs._tables.table import Table, spelt

_SHOWN_ROWS = 20


class NamedPoint(ot.Point):
    """``x["soil"]`` is a text, where ``x[1]`` is its code."""

    def __init__(self, values: Sequence[float], row: Mapping[str, Any]) -> None:
        super().__init__(values)
        self._row = row

    def __getitem__(self, key: Any) -> Any:
        return _named(self._row, key) if isinstance(key, str) else super().__getitem__(key)

    def __reduce__(self) -> tuple[Any, ...]:
        return PublicMethod("InputTable", "_point_of"), (list(self), self._row)


class NamedArray(np.ndarray[Any, Any]):
    """A name gives a column. Whatever is computed from it is a plain array."""

    by_name: Mapping[str, Any] = {}

    @classmethod
    def of(cls, values: np.ndarray[Any, Any], by_name: Mapping[str, Any]) -> "NamedArray":
        """Return a copy of some values, with what each name gives."""
        array = values.copy().view(cls)
        array.by_name = by_name
        return array

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            return np.array(_named(self.by_name, key))
        return np.asarray(self)[key]

    def __array_wrap__(self, array: Any, *_context: Any) -> Any:
        return np.asarray(array)[()]


class _Sample(ot.Sample):
    """A sample that keeps the texts of its classes, and its labels. A name gives a column."""

    def __init__(self, table: Table) -> None:
        self._given = table
        super().__init__(to_sample(self._given.values, self._given.names))

    @property
    def _table(self) -> Table:
        """What it holds now. Its labels no longer hold once its rows have been changed."""
        given = self._given
        names = tuple(self.getDescription())
        values = np.array(self) if self.getSize() else given.values[:0]
        if np.array_equal(values, given.values, equal_nan=True):
            return replace(given, names=names)
        return Table(values, names, given.categories)

    def getTable(self) -> list[dict[str, Any]]:
        """Return a dict per row, with texts in place of codes, and with the labels."""
        return self._table.rows()

    def asDataFrame(self) -> Any:
        """Return the same as a pandas frame."""
        import pandas as pd

        return pd.DataFrame(self._table.columns())

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            return np.array(_named(self._table.columns(), key))
        part = super().__getitem__(key)
        if not isinstance(part, ot.Sample):
            return part
        rows, columns = key if isinstance(key, tuple) else (key, slice(None))
        numbers = (
            np.arange(self.getSize())[_listed(rows)],
            np.arange(self.getDimension())[_listed(columns)],
        )
        return _Sample(self._table.take(numbers[0]).select(numbers[1].tolist()))

    def __iter__(self) -> Iterator[ot.Point]:
        table = self._table
        return map(NamedPoint, table.values.tolist(), table.rows())

    def _repr_html_(self) -> str:
        shown = self._table.take(slice(_SHOWN_ROWS)).columns()
        rows = [list(map(spelt, row)) for row in zip(*shown.values(), strict=True)]
        return html_table(list(shown), rows, [f"{self.getSize()} rows"])

    def __reduce__(self) -> tuple[Any, ...]:
        return PublicMethod("InputTable", "_sample_of"), (self._table.to_data(),)


def sample_of(table: Table) -> ot.Sample:
    """Return a table as an ``ot.Sample``, which is a plain one if that loses nothing."""
    # OpenTURNS writes names raw into a notebook.
    has_markup = any(html.escape(name, quote=False) != name for name in table.names)
    if table.has_texts or has_markup:
        return _Sample(replace(table, weights=None, is_sample=False))
    return to_sample(table.values, table.names)


def named_sample(values: np.ndarray[Any, Any], names: Sequence[str]) -> ot.Sample:
    """Do the same for numbers alone."""
    return sample_of(Table(values, tuple(names)))


def _listed(key: Any) -> Any:
    if isinstance(key, slice):
        return key
    return list(key) if hasattr(key, "__len__") else [key]


def _named(held: Mapping[str, Any], name: str) -> Any:
    if name not in held:
        raise KeyError(f"There is no column {name!r}, but {list_many(map(repr, held))}.")
    return held[name]
