"""Sobol' indices of a fitted function, with each block resampled from the runs."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from otqlhs._common.arrays import Floats, mean_and_deviation
from otqlhs._inputs.structure import Parts
from otqlhs._regression.fit import Regression

_LOG2_POINTS = 12


@dataclass(frozen=True)
class Indices:
    """One output's indices by block, and the left-out Q² of the fit that they come from."""

    first: Floats
    total: Floats
    q2: float


def fitted_indices(
    sample: Floats,
    values: Floats,
    weights: Floats,
    blocks: Parts,
    masses: list[Floats],
    rng: np.random.Generator,
) -> Indices:
    """Apply Saltelli's and Jansen's formulas. ``masses`` are each block's own, by run."""
    if not np.ptp(values):
        return Indices(np.zeros(len(blocks)), np.zeros(len(blocks)), 1.0)
    fit, (mean, deviation) = Regression(sample, values, rng), mean_and_deviation(values, weights)
    levels = stats.qmc.Sobol(2 * len(blocks), rng=rng).random_base2(_LOG2_POINTS)
    points = np.empty((2, len(levels), sample.shape[1]))
    for block, own, pair in zip(blocks, masses, np.hsplit(levels, len(blocks)), strict=True):
        order = np.argsort(sample[:, block[0]])
        rows = order[np.searchsorted(np.cumsum(own[order])[:-1] / own.sum(), pair.T)]
        points[:, :, block] = sample[:, block][rows]
    base, other = ((fit(each) - mean) / deviation for each in points)
    changes = []
    for block in blocks:
        mixed = points[0].copy()
        mixed[:, block] = points[1][:, block]
        changes.append((fit(mixed) - mean) / deviation - base)
    # What the fit misses stays in the variance, or a fit to noise would share all of it out.
    q2 = fit.q2(weights)
    variance = np.var([base, other]) + 1 - q2
    total = np.minimum(np.mean(np.square(changes), axis=1) / 2 / variance, 1)
    first = np.mean(changes * (other - other.mean()), axis=1) / variance
    return Indices(np.clip(first, 0, total), total, q2)
