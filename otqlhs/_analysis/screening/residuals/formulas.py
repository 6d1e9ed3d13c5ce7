"""Sobol' indices and Shapley effects of any function, by picking and freezing columns.

``read`` turns points into values[point, column], where a column is an output or a path. Each
formula yields terms[point, column]: those whose mean is the variance, then those of each share.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from otqlhs._analysis.screening.residuals.pick_freeze import Pair
from otqlhs._common.arrays import TINY, Flags, Floats

Read = Callable[[Floats], Floats]


def sobol_terms(pair: Pair, blocks: Flags, read: Read) -> Iterator[Floats]:
    """For each of blocks[block, column], the first-order part, then the total one."""
    base = read(pair.first.points)
    other = read(pair.second.points)
    centre = pair.weights @ (base + other) / 2
    whole = ((base - centre) ** 2 + (other - centre) ** 2) / 2
    yield whole
    for block in blocks:
        freed = alone = read(pair.mixed(~block))
        if pair.inputs.split_blocks(np.flatnonzero(block).tolist()):
            alone = read(pair.swapped().mixed(block))
        # Saltelli's formula (2010) has less error for a small share, Jansen's (1999) for a large.
        saltelli = (alone - base) * (other - centre)
        jansen = whole - (alone - other) ** 2 / 2
        share = np.clip(pair.weights @ jansen / np.maximum(pair.weights @ whole, TINY), 0, 1)
        yield saltelli + share * (jansen - saltelli)
        total = (freed - base) ** 2 / 2
        if ratio := pair.bias_ratio(block):
            total -= ratio * ((read(pair.mixed(~block, coarse=True)) - base) ** 2 / 2 - total)
        yield total


def shapley_terms(pair: Pair, blocks: Flags, read: Read) -> Iterator[Floats]:
    """Free the blocks in each point's own order, and credit each step (Song et al. 2016)."""
    base = read(pair.first.points)
    rng = np.random.default_rng([pair.inputs.seed, pair.number])
    turns = rng.permuted(np.tile(np.arange(len(blocks)), (len(base), 1)), axis=1)
    freed = [read(pair.mixed((turns > turn) @ blocks)) - base for turn in range(len(blocks))]
    yield freed[-1] ** 2 / 2
    steps = np.diff(np.square(freed) / 2, axis=0, prepend=0)
    yield from (steps[turn, np.arange(len(base))] for turn in turns.T)


class Formula(NamedTuple):
    """Its ``terms``, how many shares a block has, and the most points times blocks in a set.

    It ``is_by_block`` if a block's shares can be computed without the others'.
    """

    terms: Callable[[Pair, Flags, Read], Iterator[Floats]]
    orders: int
    budget: float
    is_by_block: bool


SOBOL = Formula(sobol_terms, orders=2, budget=np.inf, is_by_block=True)
SHAPLEY = Formula(shapley_terms, orders=1, budget=2**15, is_by_block=False)
