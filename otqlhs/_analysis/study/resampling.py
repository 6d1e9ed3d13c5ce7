"""What other rows might have given, where a table or the runs only sample the inputs."""

from dataclasses import replace

import numpy as np

from otqlhs._analysis.kriging.paths import PATHS
from otqlhs._analysis.study.input_law import SETS, InputLaw, QuantileMap
from otqlhs._common.arrays import Floats, Integers
from otqlhs._designs.inputs.memory import correlation_length

_CLUSTERS = 512  # into which the rows of a larger table are dealt


def block_length(inputs: InputLaw, block: int) -> int:
    """Return the correlation length of a table."""
    points, _, rows = inputs.quantile_maps[block][0]
    return inputs.sampled.get(block) or correlation_length(
        points[np.unique(rows, return_index=True)[1]]
    )


def effective_rows(inputs: InputLaw, block: int) -> float:
    """Return how many rows of equal weights a table is worth (Kish 1965)."""
    _, ends, rows = inputs.quantile_maps[block][0]
    return float(1 / np.square(np.bincount(rows, np.diff([0, *ends, 1]))).sum())


def independent_rows(inputs: InputLaw, block: int) -> float:
    """Return how many independent rows a table is worth. A law is worth any number."""
    if block not in inputs.sampled and (not inputs.is_table(block) or inputs.is_discrete(block)):
        return np.inf
    return effective_rows(inputs, block) / block_length(inputs, block)


def half_sample(inputs: InputLaw, number: int, *, is_stratified: bool) -> InputLaw:
    """Keep one row of each pair, in each block (McCarthy 1969).

    Rows that were drawn one to a cell are paired with a neighbour, and others at random.
    """
    rng = np.random.default_rng([inputs.seed, number])
    quantile_maps = [
        [_halved(quantile_map, rng, is_stratified)] * SETS
        for quantile_map, *_ in inputs.quantile_maps
    ]
    return replace(inputs, quantile_maps=quantile_maps)


def _halved(
    quantile_map: QuantileMap, rng: np.random.Generator, is_stratified: bool
) -> QuantileMap:
    points, ends, rows = quantile_map
    masses: Floats = np.diff([0, *ends, 1])
    order = np.arange(len(masses)) if is_stratified else rng.permutation(len(masses))
    pairs = order[: len(order) // 2 * 2].reshape(-1, 2).T
    moved = masses[pairs].min(axis=0) * rng.choice([-1, 1], pairs.shape[1])
    masses[pairs] += [moved, -moved]
    return points, np.cumsum(masses)[:-1], rows


def bootstrap_sums(
    inputs: InputLaw, rows: Integers, terms: Floats, bins: Integers | None = None
) -> Floats:
    """Add up some terms of points, into sums[path, bin], with each path's own weights on the rows.

    This is a Bayesian bootstrap (Rubin 1981) of the sampled tables, by blocks of consecutive rows.
    """
    bins = np.zeros(len(terms), dtype=int) if bins is None else bins
    count = bins.max() + 1
    sums: Floats = np.tile(np.bincount(bins, terms).astype(float), (PATHS, 1))
    for block, length in inputs.sampled.items():
        clusters = rows[:, block] // length % _CLUSTERS
        rng = np.random.default_rng([inputs.seed, block])
        by_cluster = np.bincount(clusters * count + bins, terms, _CLUSTERS * count)
        sums += (rng.exponential(size=(PATHS, _CLUSTERS)) - 1) @ by_cluster.reshape(-1, count)
    return sums
