"""The points to run, and how a checkpoint or a folder tells each from all others."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from otqlhs._common.arrays import Floats
from otqlhs._tables.table import Table, spelt

# A point, and how many times it stood earlier in its design. A noisy model needs each copy run.
# The point has texts in place of their codes, and then its labels.
Key = tuple[tuple[float | str, ...], int]


@dataclass(frozen=True)
class RunList:
    """A design has the ``sizes`` of its replications, and the ``seeds`` that it was drawn from.

    A batch that an estimator proposed has the ``known_points``, whose outputs that estimator held.
    """

    table: Table
    sizes: Sequence[int] = ()
    seeds: Sequence[int] = ()
    known_points: Floats | None = None

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def columns(self) -> dict[str, list[Any]]:
        """The inputs and then the labels, as they stand in a file."""
        labels = {name: list(map(spelt, held)) for name, held in self.table.labels.items()}
        return self.table.columns() | labels

    @cached_property
    def keys(self) -> list[Key]:
        """The key of each run."""
        seen = Counter[tuple[float | str, ...]]()
        keys = []
        for point in zip(*self.columns.values(), strict=True):
            keys.append((point, seen[point]))
            seen[point] += 1
        return keys


def name_of(key: Key) -> str:
    """Return a name that suits a folder. Users' folders bear it, so it must never change."""
    point, copy = key
    numbers = np.array([each for each in point if not isinstance(each, str)]) + 0.0
    texts = "".join(f"{each}\0" for each in point if isinstance(each, str))
    digest = hashlib.sha256(numbers.astype("<f8").tobytes() + texts.encode()).hexdigest()
    return f"run_{digest[:16]}_{copy}" if copy else f"run_{digest[:16]}"
