"""What other rows might have given, where a table or the runs only sample the inputs."""

from dataclasses import replace

import numpy as np

from otqlhs._common.arrays import Floats, Integers, standard_ranks
from otqlhs._paths.joint import PATHS
from otqlhs._study.input_law import SETS, InputLaw, Line

# Rows are alike while their correlation passes the first number, and chance by so many deviations.
_LEAST_CORRELATION, _CHANCE = 0.05, 3
# What changes more slowly than over this share of a table is its order, as when it is sorted.
_LONGEST_SHARE = 0.05
_CLUSTERS = 512  # into which the rows of a larger table are dealt


def correlation_length(inputs: InputLaw, block: int) -> int:
    """Return over how many consecutive rows a table's columns stay alike: 1 if they do not.

    That is the range of their variograms, the lag at which those level off.
    """
    points, _, rows = inputs.lines[block][0]
    ranks = standard_ranks(points[np.unique(rows, return_index=True)[1]])
    count, lags = len(ranks), np.arange(1, max(2, int(_LONGEST_SHARE * len(ranks))))
    lags = lags[np.unique(np.geomspace(1, len(lags), 100).astype(int)) - 1]
    variograms = np.array([np.square(ranks[lag:] - ranks[:-lag]).mean(axis=0) / 2 for lag in lags])
    correlations = np.minimum(variograms.max(axis=0), 1) - variograms
    is_apart = correlations.max(axis=1) <= _LEAST_CORRELATION + _CHANCE / np.sqrt(count)
    return int(lags[is_apart.argmax() if is_apart.any() else -1])


def independent_rows(inputs: InputLaw, block: int) -> float:
    """Return how many independent rows a table is worth. A law is worth any number."""
    if not inputs.is_table(block) or inputs.is_discrete(block):
        return np.inf
    return inputs.row_count(block) / correlation_length(inputs, block)


def half_sample(inputs: InputLaw, number: int, *, is_stratified: bool) -> InputLaw:
    """Keep one row of each pair, in each block (McCarthy 1969).

    Rows that were drawn one to a cell are paired with a neighbour, and others at random.
    """
    rng = np.random.default_rng([inputs.seed, number])
    lines = [[_halved(line, rng, is_stratified)] * SETS for line, *_ in inputs.lines]
    return replace(inputs, lines=lines)


def _halved(line: Line, rng: np.random.Generator, is_stratified: bool) -> Line:
    points, ends, rows = line
    masses: Floats = np.diff([0, *ends, 1])
    order = np.arange(len(masses)) if is_stratified else rng.permutation(len(masses))
    pairs = order[: len(order) // 2 * 2].reshape(-1, 2).T
    moved = masses[pairs].min(axis=0) * rng.choice([-1, 1], pairs.shape[1])
    masses[pairs] += [moved, -moved]
    return points, np.cumsum(masses)[:-1], rows


def bootstrap_sums(inputs: InputLaw, rows: Integers, terms: Floats, bins: Integers) -> Floats:
    """Add up some terms of points, into sums[path, bin], with each path's own weights on the rows.

    This is a Bayesian bootstrap (Rubin 1981) of the sampled tables, by blocks of consecutive rows.
    """
    count = bins.max() + 1
    sums: Floats = np.tile(np.bincount(bins, terms).astype(float), (PATHS, 1))
    for block, length in inputs.sampled.items():
        clusters, rng = (
            rows[:, block] // length % _CLUSTERS,
            np.random.default_rng([inputs.seed, block]),
        )
        by_cluster = np.bincount(clusters * count + bins, terms, _CLUSTERS * count)
        sums += (rng.exponential(size=(PATHS, _CLUSTERS)) - 1) @ by_cluster.reshape(-1, count)
    return sums
