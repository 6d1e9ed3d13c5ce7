"""What is known of each input column by itself."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from otqlhs._common.arrays import Flags, Floats

_MOST_LEVELS = 32
# In a sample, the values of a discrete column also come back: in other rows, or often in the same.
_MOST_SHARE_OF_DISTINCT_ROWS, _FEWEST_COPIES = 0.8, 3


class Columns(NamedTuple):
    """By column: its name, its number of levels if it is discrete or else 0, and its range."""

    names: tuple[str, ...]
    levels: tuple[int, ...]
    lowest: Floats
    highest: Floats

    @classmethod
    def of(
        cls, names: Sequence[str], points: Floats, categories: Collection[int] = ()
    ) -> "Columns":
        """Describe the columns from the runs, where nothing else is known of the inputs."""
        levels = levels_of(points, categories=categories)
        return cls(tuple(names), levels, points.min(axis=0), points.max(axis=0))

    @property
    def is_discrete(self) -> Flags:
        """Whether each column takes only a few values."""
        return np.array(self.levels) > 0


def levels_of(
    points: Floats, *, is_list: bool = False, categories: Collection[int] = ()
) -> tuple[int, ...]:
    """Count the values of each discrete column, and return 0 for the others.

    The points are a sample, unless they are the list of what a lone input can take.
    """
    counts = [len(np.unique(column)) for column in points.T]
    most = float(_MOST_LEVELS)
    if min(counts) <= most and not is_list:
        distinct = len(np.unique(points, axis=0))
        most = min(most, max(_MOST_SHARE_OF_DISTINCT_ROWS * distinct, len(points) / _FEWEST_COPIES))
    return tuple(n if n <= most or column in categories else 0 for column, n in enumerate(counts))


def repeat_by_chance(levels: Sequence[int], rows: float) -> bool:
    """Tell whether discrete columns have so few combinations that this many draws repeat them."""
    return 0 < math.prod(levels) <= rows
