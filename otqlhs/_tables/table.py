"""The one table type. Points are numbers, and all else that their rows hold stays beside them."""

import datetime
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from otqlhs._common.arrays import Floats

# By column, the text of each code. A category of numbers has none: they are their own codes.
Categories = dict[int, tuple[str, ...]]
Labels = dict[str, tuple[Any, ...]]


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of ``values``, in which a class is a code. It never changes.

    ``labels`` reach the model and the files, but are no inputs. ``index`` is that of the frame that
    the rows came from. Without ``has_names`` the names are ours, and columns go by position.
    """

    values: Floats
    names: tuple[str, ...]
    categories: Categories = field(default_factory=dict)
    labels: Labels = field(default_factory=dict)
    index: NDArray[Any] | None = None
    weights: Floats | None = None
    is_sample: bool = False
    has_names: bool = True

    def __len__(self) -> int:
        return len(self.values)

    @property
    def has_texts(self) -> bool:
        """Whether it holds anything that a plain sample of numbers would lose."""
        return bool(self.categories or self.labels)

    @property
    def schema(self) -> "Table":
        """Its names, its classes and the names of its labels, with no rows."""
        return Table(self.values[:0], self.names, self.categories, dict.fromkeys(self.labels, ()))

    def with_values(self, values: Floats, labels: Labels | None = None) -> "Table":
        """Return other rows of the same columns."""
        return Table(values, self.names, self.categories, labels or {})

    def take(self, rows: Any) -> "Table":
        """Return some rows, given by their numbers, by flags or by a slice."""
        numbers = np.arange(len(self))[rows]
        return replace(
            self,
            values=self.values[numbers],
            labels={
                name: tuple(held[row] for row in numbers.tolist())
                for name, held in self.labels.items()
            },
            index=None if self.index is None else self.index[numbers],
            weights=None if self.weights is None else self.weights[numbers],
        )

    def select(self, columns: Sequence[int]) -> "Table":
        """Return some columns, which are numbered afresh."""
        return replace(
            self,
            values=np.ascontiguousarray(self.values[:, list(columns)]),
            names=tuple(self.names[column] for column in columns),
            categories=categories_of(self.categories, columns),
        )

    def recoded(self, known: Categories) -> "Table":
        """Give the texts their ``known`` codes. A new text gets a new code."""
        values = self.values.copy()
        merged = self.categories | known
        for column, texts in self.categories.items():
            if texts and known.get(column):
                merged[column] = tuple(dict.fromkeys(known[column] + texts))
                codes = np.array([merged[column].index(text) for text in texts])
                values[:, column] = codes[values[:, column].astype(int)]
        return replace(self, values=values, categories=merged)

    def columns(self) -> dict[str, list[Any]]:
        """Return each column by name, with texts in place of codes, and then the labels."""
        columns = dict(zip(self.names, self.values.T.tolist(), strict=True))
        for column, texts in self.categories.items():
            if texts:
                columns[self.names[column]] = [texts[int(code)] for code in self.values[:, column]]
        return columns | {name: list(held) for name, held in self.labels.items()}

    def rows(self) -> list[dict[str, Any]]:
        """Return the same as a dict per row."""
        columns = self.columns()
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def texts_of(self, column: int) -> tuple[str, ...]:
        """Return the text of each code of a column. A column of numbers has none."""
        return self.categories.get(column, ())

    def identities(self) -> Floats:
        """Return what tells each row from the others: its point, then a number for its labels."""
        digests = np.zeros(len(self))
        for name, held in self.labels.items():
            digests += [
                0 if label is None else zlib.crc32(f"{name}={spelt(label)}".encode())
                for label in held
            ]
        return np.column_stack([self.values, digests])

    def to_data(self) -> dict[str, Any]:
        """Return plain data, from which ``Table(**data)`` builds it again."""
        return {each.name: getattr(self, each.name) for each in fields(self)}


def stacked(parts: Sequence[Table]) -> Table:
    """Join the rows of tables of the same columns. A label that one lacks is ``None`` there."""
    recoded = []
    categories = parts[0].categories
    for part in parts:
        recoded.append(part.recoded(categories))
        categories = recoded[-1].categories
    labels = {
        name: tuple(cell for part in parts for cell in part.labels.get(name, [None] * len(part)))
        for name in dict.fromkeys(name for part in parts for name in part.labels)
    }
    indexes = [part.index for part in parts if part.index is not None]
    index = np.concatenate(indexes) if len(indexes) == len(parts) else None
    values = np.vstack([part.values for part in recoded])
    return Table(values, parts[0].names, categories, labels, index)


def categories_of(categories: Categories, columns: Sequence[int]) -> Categories:
    """Return those of some columns, which are numbered afresh."""
    return {new: categories[old] for new, old in enumerate(columns) if old in categories}


def spelt(label: Any) -> str:
    """Write a label as it stands in a file."""
    if isinstance(label, datetime.date):
        return label.isoformat()
    return "" if label is None else str(label)
