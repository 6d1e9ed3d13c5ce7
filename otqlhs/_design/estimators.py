"""Weighted estimators, on arrays with one row per point."""

import numpy as np
from scipy import stats

from otqlhs._common.arrays import Floats, mean_and_deviation, weighted_mean
from otqlhs._design.record import DesignRecord


def mean_interval(record: DesignRecord, values: Floats, level: float) -> tuple[Floats, Floats]:
    """Return the bounds of Student's interval on the means of the replications."""
    count = record.replications
    if count < 2:
        raise ValueError(
            "One point per cell tells nothing of the spread inside cells, so a single design has "
            "no interval. Draw several with generateDesign(replications=5), or at least 2."
        )
    parts = zip(np.split(values, count), np.split(record.weights, count), strict=True)
    means = np.array([weighted_mean(*part) for part in parts])
    centre, deviation = mean_and_deviation(means, np.ones(count))
    half_width = stats.t.ppf((1 + level) / 2, count - 1) * deviation / np.sqrt(count - 1)
    if record.random_pool_size is not None:
        # Replications cannot see the error of the pool that they share.
        pool_error = mean_and_deviation(values, record.weights)[1] / record.random_pool_size**0.5
        half_width = np.hypot(half_width, stats.norm.ppf((1 + level) / 2) * pool_error)
    return centre - half_width, centre + half_width
