"""What rows hold besides numbers: the texts of their categories, and their labels."""

import datetime
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from otqlhs._common.arrays import Floats

# By column, the text of each code. A category of numbers has none: they are their own codes.
Categories = dict[int, tuple[str, ...]]


class Texts(NamedTuple):
    """The ``categories`` of some columns, and by name a label for each row. They never change."""

    categories: Categories = {}  # noqa: RUF012
    labels: dict[str, tuple[Any, ...]] = {}  # noqa: RUF012

    def take(self, rows: Any) -> "Texts":
        """Return those of some rows, given by their numbers."""
        labels = {name: tuple(held[row] for row in rows) for name, held in self.labels.items()}
        return self._replace(labels=labels)

    def of_columns(self, columns: Sequence[int]) -> "Texts":
        """Return those of some columns, which are numbered afresh."""
        kept = {
            new: self.categories[old] for new, old in enumerate(columns) if old in self.categories
        }
        return self._replace(categories=kept)

    def written(self, points: Floats, names: Sequence[str]) -> dict[str, list[Any]]:
        """Return each column by name, with texts in place of codes, and then the labels."""
        columns = dict(zip(names, points.T.tolist(), strict=True))
        for column, texts in self.categories.items():
            if texts:
                columns[names[column]] = [texts[int(code)] for code in points[:, column]]
        return columns | {name: list(held) for name, held in self.labels.items()}

    def rows(self, points: Floats, names: Sequence[str]) -> list[dict[str, Any]]:
        """Return the same as a dict per row."""
        columns = self.written(points, names)
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def titles(self, names: Sequence[str]) -> list[str]:
        """Return a title for each column's axis, which says what its codes stand for."""
        titles = list(names)
        for column, texts in self.categories.items():
            legend = ", ".join(f"{code}: {text}" for code, text in enumerate(texts))
            titles[column] += f" ({legend})" * bool(texts)
        return titles


def identities(points: Floats, texts: Texts) -> Floats:
    """Return what tells each row from the others: its point, then a number for its labels."""
    digests = np.zeros(len(points))
    for name, held in texts.labels.items():
        digests += [zlib.crc32(f"{name}={spelt(label)}".encode()) for label in held]
    return np.column_stack([points, digests])


def stacked(parts: Sequence[Texts]) -> Texts:
    """Join the rows of tables that have the same categories and names of labels."""
    labels = {name: sum((part.labels[name] for part in parts), ()) for name in parts[0].labels}
    return Texts(parts[0].categories, labels)


def recoded(points: Floats, own: Categories, known: Categories) -> tuple[Floats, Categories]:
    """Give texts their ``known`` codes. Return the points, and those codes with any new texts."""
    points, merged = points.copy(), own | known
    for column, texts in own.items():
        if texts and known.get(column):
            codes = {text: code for code, text in enumerate(dict.fromkeys(known[column] + texts))}
            merged[column] = tuple(codes)
            points[:, column] = np.array([codes[t] for t in texts])[points[:, column].astype(int)]
    return points, merged


def spelt(label: Any) -> str:
    """Write a label as it stands in a file."""
    if isinstance(label, datetime.date):
        return label.isoformat()
    return "" if label is None else str(label)
