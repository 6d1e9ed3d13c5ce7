"""Balanced draws: many candidates per cell, halved until one is left."""

import math
from collections import defaultdict

import numpy as np

from otqlhs._common.arrays import Floats, Integers
from otqlhs._designs.quantization.cells import Cells
from otqlhs._designs.quantization.features import draw_features
from otqlhs._designs.quantization.signs import MOST_VECTORS, fair_balanced_signs

# A large design has fewer candidates per cell. It is for a cheap model, so the draw must be quick.
_MOST_CANDIDATES_PER_BLOCK = 2**17


def balanced_levels(blocks: list[tuple[Cells, int]], rng: np.random.Generator) -> Floats:
    """Return levels[block, cell], each uniform in its cell, whose errors nearly cancel by block.

    Each block comes with its number of candidates per cell, which is a power of two.
    """
    size = len(blocks[0][0].probabilities)
    affordable = 2 ** max((_MOST_CANDIDATES_PER_BLOCK // size).bit_length() - 1, 1)
    candidates = [_candidates(cells, min(count, affordable), rng) for cells, count in blocks]
    chosen = np.empty((len(blocks), size))
    for batch in np.array_split(rng.permutation(size), math.ceil(size / MOST_VECTORS)):
        # Blocks whose terms have one shape are halved in the same passes, which is quicker.
        alike: dict[tuple[int, ...], dict[int, Floats]] = defaultdict(dict)
        for number, (cells, _) in enumerate(blocks):
            terms = _terms(cells, candidates[number][:, batch], cells.probabilities[batch])
            alike[terms.shape][number] = terms
        for by_block in alike.values():
            survivors = _survivors(np.array(list(by_block.values())), rng)
            for number, kept in zip(by_block, survivors, strict=True):
                chosen[number, batch] = candidates[number][kept, batch]
    return chosen


def _candidates(cells: Cells, count: int, rng: np.random.Generator) -> Floats:
    """Return levels[candidate, cell], with one in each of ``count`` equal parts of a cell."""
    parts = rng.permuted(np.tile(np.arange(count)[:, None], len(cells.probabilities)), axis=0)
    return cells.levels((parts + rng.random(parts.shape)) / count)


def _terms(cells: Cells, levels: Floats, weights: Floats) -> Floats:
    """Return terms[candidate, cell, feature]: what each would add to the estimates."""
    points = cells.points_at(levels.ravel())[0]
    features = draw_features(points, np.tile(weights, len(levels)))
    return features.reshape(*levels.shape, -1) * weights[:, None]


def _survivors(terms: Floats, rng: np.random.Generator) -> Integers:
    """Halve ``terms[block, candidate, cell]`` down to one candidate per block and cell."""
    block_count, count, size, width = terms.shape
    blocks = np.arange(block_count)[:, None, None]
    cells = np.arange(size)
    alive = np.broadcast_to(np.arange(count)[:, None], (block_count, count, size))
    while alive.shape[1] > 1:
        first = alive[:, ::2]
        second = alive[:, 1::2]
        gaps = terms[blocks, first, cells] - terms[blocks, second, cells]
        keep_first = fair_balanced_signs(gaps.reshape(-1, size, width), rng)
        alive = np.where(keep_first.reshape(first.shape), first, second)
    return np.asarray(alive[:, 0])
