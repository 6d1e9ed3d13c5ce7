"""Wilson's idea inside cells, for an output that takes few values.

A few replications may all agree in a cell that a jump crosses, so their variance can be 0. A score
interval asks instead what the variance would be if the mean were further off.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, stats
from scipy.spatial import KDTree

from otqlhs._common.arrays import ROUNDING, TINY, Floats, Integers, standardise, weighted_mean
from otqlhs._designs.drawn.record import DesignRecord

_MOST_FRONTIER_RUNS = 1000
_MOST_RARE_RUNS = 3
_LOG_PULLS = (-20.0, 40.0)


def score_reach(record: DesignRecord, values: Floats, levels: Floats, z: float) -> float:
    """Return how far above the estimate the mean may lie. ``levels`` rise from 0 to 1."""
    weights = record.weights
    mean = float(weighted_mean(values, record.weights))
    cells, variance = _best_cells(record, values - mean)
    counts = np.bincount(cells)
    gaps = np.diff(levels)[:, None]
    above = values > levels[:-1, None] + gaps / 2
    # Each cell and each jump make one binomial. ``steps`` is what one run adds by crossing it.
    seen = np.array([np.bincount(cells, side) for side in above]) / counts
    run_weights = np.bincount(cells, weights) / counts
    frontier = np.array([[_frontier_weight(record, side)] for side in above])
    steps = gaps * np.where(seen > 0, run_weights, np.minimum(run_weights, frontier))
    like_monte_carlo = len(levels) == 2 and not np.ptp(weights) > ROUNDING * weights.max()

    def shift_and_variance(log_pull: float) -> tuple[float, float]:
        """Move each binomial to its likeliest share, under a pull on the mean."""
        pulls = np.exp(log_pull) * steps / steps.max()
        root = np.sqrt((1 - pulls) ** 2 + 4 * pulls * seen)
        weak = 2 * seen / np.maximum(1 - pulls + root, TINY)
        shares = np.where(pulls < 1, weak, (pulls - 1 + root) / (2 * pulls))
        shift = float((counts * steps * (shares - seen)).sum())
        added = (counts * steps**2 * (shares * (1 - shares) - seen * (1 - seen))).sum()
        # Equal cells never do worse than Monte Carlo.
        most = (mean + shift) * (1 - mean - shift) / len(values) if like_monte_carlo else np.inf
        return shift, max(min(variance + added, most), 0.0)

    def excess(log_pull: float) -> float:
        shift, total = shift_and_variance(log_pull)
        return shift - z * np.sqrt(total) - 1e-14

    # Wilson's bound is too tight on one to three runs, where Poisson's takes over.
    short = int((values < 1).sum())
    rare = len(levels) == 2 and 0 < short <= _MOST_RARE_RUNS
    least = (1 - mean) * (1 - stats.gamma.ppf(2 * stats.norm.sf(z), short) / short) if rare else 0.0
    if excess(_LOG_PULLS[0]) >= 0:
        return max(z * np.sqrt(variance), least)
    pull = _LOG_PULLS[1] if excess(_LOG_PULLS[1]) <= 0 else optimize.brentq(excess, *_LOG_PULLS)
    return max(shift_and_variance(pull)[0], least)


def _best_cells(record: DesignRecord, centred: Floats) -> tuple[Integers, float]:
    """Return the cells of the block that explains most, and the variance that they leave."""
    terms = record.weights * centred
    spread = float(weighted_mean(centred**2, record.weights))
    found = []
    for block in record.blocks:
        # Merged designs number their cells alike, but give them other masses.
        keys = np.column_stack([block.cells, block.probabilities])
        cells = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        counts = np.bincount(cells)
        squares = (terms - (np.bincount(cells, terms) / counts)[cells]) ** 2
        alone = counts[cells] == 1
        unbiased = squares * (counts / np.maximum(counts - 1, 1))[cells]
        variance = np.where(alone, record.weights**2 * spread, unbiased).sum()
        found.append((float(variance), cells, len(terms) - len(counts)))
    variance, cells, freedom = min(found, key=lambda each: each[0])
    # The least of several noisy variances is too small by about this.
    return cells, variance * (1 + np.sqrt(2 * np.log(len(found)) / max(freedom, 1)))


def _frontier_weight(record: DesignRecord, above: NDArray[np.bool_]) -> float:
    """Return the weight of the runs next to the jump, where an unseen crossing would be."""
    weights = record.weights
    if above.all() or not above.any() or not np.ptp(weights):
        return float(weights.max())
    points = standardise(record.sample, weights)
    beyond = points[above][:: math.ceil(above.sum() / _MOST_FRONTIER_RUNS)]
    nearest = KDTree(points[~above]).query(beyond)[1]
    return float(max(weights[~above][nearest].max(), weights.mean()))
