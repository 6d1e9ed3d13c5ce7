"""What other rows might have given, where a table or the runs only sample the inputs."""

from dataclasses import replace

import numpy as np
from scipy import stats

from otqlhs._analysis.kriging.paths import PATHS
from otqlhs._analysis.study.input_law import SETS, InputLaw, PointMap
from otqlhs._common.arrays import Floats, Integers, midpoints

_FEWEST_SAMPLED_ROWS = 5
_CLUSTERS = 512  # into which the rows of a larger table are dealt


def effective_rows(inputs: InputLaw, block: int) -> float:
    """Return how many rows of equal weights a table is worth (Kish 1965)."""
    point_map = inputs.quantile_maps[block][0]
    return float(1 / np.square(np.bincount(point_map.rows, point_map.masses)).sum())


def independent_rows(inputs: InputLaw, block: int) -> float:
    """Return how many independent rows a table is worth. A law is worth any number."""
    if block not in inputs.sampled and (not inputs.is_table(block) or inputs.is_discrete(block)):
        return np.inf
    return effective_rows(inputs, block) / inputs.correlation_length(block)


def has_too_few_rows(inputs: InputLaw) -> bool:
    """Tell whether a table is so small a sample that it bounds nothing."""
    return any(inputs.row_count(block) < _FEWEST_SAMPLED_ROWS for block in inputs.sampled)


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


def _halved(quantile_map: PointMap, rng: np.random.Generator, is_stratified: bool) -> PointMap:
    masses = quantile_map.masses
    order = np.arange(len(masses)) if is_stratified else rng.permutation(len(masses))
    pairs = order[: len(order) // 2 * 2].reshape(-1, 2).T
    moved = masses[pairs].min(axis=0) * rng.choice([-1, 1], pairs.shape[1])
    masses[pairs] += [moved, -moved]
    return quantile_map._replace(ends=np.cumsum(masses)[:-1])


def bootstrap_sums(
    inputs: InputLaw,
    rows: Integers,
    masses: Floats,
    values: Floats | float = 1.0,
    bins: Integers | None = None,
) -> Floats:
    """Add up masses times values, into sums[path, bin], with each path's own weights on the rows.

    This is a Bayesian bootstrap (Rubin 1981) of the sampled tables, by blocks of consecutive rows.
    """
    terms = masses * values
    bins = np.zeros(len(terms), dtype=int) if bins is None else bins
    count = bins.max() + 1
    sums: Floats = np.tile(np.bincount(bins, terms).astype(float), (PATHS, 1))
    for block, length in inputs.sampled.items():
        clusters = rows[:, block] // length % _CLUSTERS
        rng = np.random.default_rng([inputs.seed, block])
        by_cluster = np.bincount(clusters * count + bins, terms, _CLUSTERS * count)
        weights = rng.exponential(size=(PATHS, _CLUSTERS)) - 1
        # Few rows also tell their own spread poorly, as Student's law allows for.
        freedom = max(1 / np.square(np.bincount(clusters, masses)).sum() - 1, 1)
        squares = stats.chi2.ppf(rng.permutation(midpoints(PATHS)), freedom)
        sums += np.sqrt((freedom + 1) / squares)[:, None] * weights @ by_cluster.reshape(-1, count)
    return sums
