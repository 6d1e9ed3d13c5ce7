"""What a column of a group holds that its other columns do not tell.

The inputs have far more rows than there are runs, so they show well what the other columns predict.
The rest, the column's *innovation*, is nearly independent of them, and can be paired again.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from otqlhs._analysis.kriging.kernels import Kernel
from otqlhs._analysis.kriging.process import GaussianProcess, tune
from otqlhs._analysis.kriging.threads import suited_threads
from otqlhs._common.arrays import TINY, Floats, normal_scores, standardise
from otqlhs._designs.inputs.columns import levels_of
from otqlhs._designs.quantization.partition import Pool

_MOST_ROWS, _TUNING_ROWS, _STEPS = 900, 250, 20
_KERNEL = Kernel(trend=0.1)
_NEIGHBOURS = 150
# Under this share of its variance, a column has nothing of its own.
_LEAST_OWN_SHARE = 0.01
FEWEST_ROWS_PER_COLUMN = 40


@dataclass(frozen=True)
class Innovation:
    """Normal scores by run, what the other columns predict, and whether they leave nothing."""

    scores: Floats
    predicted: Floats
    is_determined: bool


def innovation(
    pool: Pool, runs: Floats, column: int, others: list[int], rng: np.random.Generator
) -> Innovation:
    """Regress a column on some others, over the pool and the runs, and rank what is left."""
    count = min(len(pool.points), _MOST_ROWS)
    rows = rng.choice(len(pool.points), count, replace=False, p=pool.masses / pool.masses.sum())
    # A row that stood twice would predict itself.
    both = np.vstack([runs, pool.points[rows]])[:, [*others, column]]
    distinct, places = np.unique(both, axis=0, return_inverse=True)
    if len(distinct) < len(both) / 2 and all(levels_of(both)):  # frequencies then matter
        distinct = both
        places = np.arange(len(both))
    scores = normal_scores(distinct)
    with suited_threads(_MOST_ROWS):
        predicted = _left_out_fit(scores[:, :-1], scores[:, -1], rng)
        residuals = scores[:, -1] - predicted
        sizes = np.log(np.abs(residuals) + residuals.std() / 4 + TINY)
        scaled = residuals / np.exp(_left_out_fit(scores[:, :-1], sizes, rng))
    # A left-out prediction shifts with the row's own value, so its copies would seem the nearest.
    alike = np.unique(scores[:, :-1], axis=0, return_inverse=True)[1].ravel()
    predicted = (np.bincount(alike, predicted) / np.bincount(alike))[alike]
    # Ranks among rows of a like prediction mend the shape of the rest, and spread out any ties.
    of_runs = places.ravel()[: len(runs)]
    distances = np.abs(predicted - predicted[of_runs, None])
    is_near = distances <= np.sort(distances)[:, :_NEIGHBOURS][:, -1:]
    is_tied = is_near & (scores[:, -1] == scores[of_runs, -1:])
    below = (is_near & ~is_tied & (scaled < scaled[of_runs, None])).sum(axis=1)
    levels = (below + rng.random(len(of_runs)) * is_tied.sum(axis=1)) / (is_near.sum(axis=1) + 1)
    # Mean distances stand for deviations, so that a few rows cannot decide.
    own_share = min(np.mean(np.abs(residuals)) ** 2 * np.pi / 2, _share_left_by_sums(distinct))
    is_determined = bool(own_share < _LEAST_OWN_SHARE)
    return Innovation(special.ndtri(np.clip(levels, 1e-4, 1)), predicted[of_runs], is_determined)


def _share_left_by_sums(rows: Floats) -> float:
    """Regress the last column linearly, since normal scores would hide parts that add up."""
    scaled = standardise(rows, np.ones(len(rows)))
    others = scaled[:, :-1]
    response = scaled[:, -1]
    left = response - others @ np.linalg.lstsq(others, response, rcond=None)[0]
    return float(np.abs(left).sum() / np.abs(response - np.median(response)).sum()) ** 2


def _left_out_fit(features: Floats, values: Floats, rng: np.random.Generator) -> Floats:
    rows = rng.permutation(len(values))[:_TUNING_ROWS]
    scaled = standardise(values[rows], np.ones(len(rows)))
    parameters = tune(features[rows], scaled, _STEPS, kernel=_KERNEL)
    return values - GaussianProcess(features, values, parameters, _KERNEL).left_out_residuals()
