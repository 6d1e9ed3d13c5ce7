"""Balanced draws: many candidates per cell, halved until one is left."""

import numpy as np

from otqlhs._common.arrays import Floats, Integers
from otqlhs._quantization.cells import Cells
from otqlhs._quantization.features import draw_features
from otqlhs._quantization.signs import MOST_VECTORS, fair_balanced_signs


def balanced_levels(cells: Cells, candidates: int, rng: np.random.Generator) -> Floats:
    """Return a level per cell, uniform in it, such that the errors of the cells nearly cancel.

    ``candidates`` is a power of two.
    """
    size = len(cells.probabilities)
    strata = rng.permuted(np.tile(np.arange(candidates)[:, None], size), axis=0)
    levels = cells.levels((strata + rng.random(strata.shape)) / candidates)
    chosen = np.empty(size)
    for batch in np.array_split(rng.permutation(size), -(-size // MOST_VECTORS)):
        weights = cells.probabilities[batch]
        points = cells.points_at(levels[:, batch].ravel())[0]
        features = draw_features(points, np.tile(weights, candidates))
        terms = features.reshape(candidates, len(batch), -1) * weights[:, None]
        chosen[batch] = levels[_survivors(terms, rng), batch]
    return chosen


def _survivors(terms: Floats, rng: np.random.Generator) -> Integers:
    """Halve ``terms[candidate, cell]`` down to one candidate per cell."""
    cells = np.arange(terms.shape[1])
    alive = np.tile(np.arange(len(terms))[:, None], len(cells))
    while len(alive) > 1:
        first, second = alive[::2], alive[1::2]
        keep_first = fair_balanced_signs(terms[first, cells] - terms[second, cells], rng)
        alive = np.where(keep_first, first, second)
    return np.asarray(alive[0])
