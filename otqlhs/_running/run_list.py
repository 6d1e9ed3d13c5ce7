"""The points to run, and how a checkpoint or a folder tells each from all others."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from otqlhs._common.arrays import Floats

# A point, and how many times it stood earlier in its design. A noisy model needs each copy run.
Key = tuple[tuple[float, ...], int]


@dataclass(frozen=True)
class RunList:
    """A design has the ``sizes`` of its replications, and the ``seeds`` that it was drawn from.

    A batch that an estimator proposed has the ``known_points``, whose outputs that estimator held.
    """

    sample: Floats
    names: Sequence[str]
    sizes: Sequence[int] = ()
    seeds: Sequence[int] = ()
    known_points: Floats | None = None

    @cached_property
    def keys(self) -> list[Key]:
        """The key of each run."""
        seen, keys = Counter[tuple[float, ...]](), []
        for point in map(tuple, self.sample.tolist()):
            keys.append((point, seen[point]))
            seen[point] += 1
        return keys


def name_of(key: Key) -> str:
    """Return a name that suits a folder. Users' folders bear it, so it must never change."""
    point, copy = key
    digest = hashlib.sha256((np.array(point) + 0.0).astype("<f8").tobytes()).hexdigest()
    return f"run_{digest[:16]}" + f"_{copy}" * bool(copy)
