"""Confidence intervals across the replications of a design."""

import numpy as np
from scipy import stats

from otqlhs._common.arrays import Floats, mean_and_deviation, weighted_mean
from otqlhs._common.ties import has_few_values
from otqlhs._common.warn import ReliabilityWarning, warn
from otqlhs._designs.drawn.allowances import largest_jump, upper_tail
from otqlhs._designs.drawn.record import DesignRecord, first_rows
from otqlhs._designs.drawn.score_interval import score_reach

_FEWEST_OTHER_RUNS = 4
# As shares of the tail's error, and of the half width.
_LEAST_SLIDE, _MOST_SLIDE = 0.25, 0.4


def mean_interval(
    record: DesignRecord, values: Floats, name: str, level: float
) -> tuple[float, float]:
    """Return the bounds for one output, with a warning where they cannot be trusted."""
    if record.replications < 2:
        raise ValueError(
            "One point per cell tells nothing of the spread inside cells, so a single design has "
            "no interval. Draw several with generateDesign(replications=5), or at least 2, or use "
            "SurrogateEstimator."
        )
    if has_few_values(values):
        return few_valued_interval(record, values, name, level)
    z = float(stats.norm.ppf((1 + level) / 2))
    centre, half_width = _student_interval(record, values, level)
    unseen = z**2 * largest_jump(values, record.weights) / 2
    half_width = np.hypot(unseen + np.hypot(unseen, half_width), z * _pool_error(record, values))
    reaches = [
        upper_tail(sign * values, record.weights, record.replications, half_width / z)
        for sign in (-1, 1)
    ]
    if any(is_extreme for _, is_extreme in reaches):
        _warn_of_skew(record, name)
    # An estimate that has missed a tail is not too far towards it, so the interval first slides
    # that way, and widens only for the rest.
    tails = z * np.array([error for error, _ in reaches])
    slides = np.minimum(
        np.maximum(tails - half_width, _LEAST_SLIDE * tails), _MOST_SLIDE * half_width
    )
    below, above = np.maximum(half_width, tails - slides)
    middle = centre + slides[1] - slides[0]
    return middle - below, middle + above


def few_valued_interval(
    record: DesignRecord, values: Floats, name: str | None, level: float
) -> tuple[float, float]:
    """Return the bounds for such an output. One replication is enough. With no name, none warns."""
    levels, counts = np.unique(values, return_counts=True)
    if set(levels) <= {0, 1}:
        return probability_interval(record, values, level)
    if len(levels) == 1 and name:
        warn(
            f"{name!r} is the same in every run, so its interval has no width, and says nothing of "
            "values that were never met.",
            ReliabilityWarning,
        )
    if len(levels) == 1:
        return values[0], values[0]
    if name and len(values) - counts.max() < _FEWEST_OTHER_RUNS:
        _warn_of_skew(record, name)
    return _score_interval(record, values, levels, float(stats.norm.ppf((1 + level) / 2)))


def probability_interval(record: DesignRecord, events: Floats, level: float) -> tuple[float, float]:
    """Return the bounds for one column of 0 and 1."""
    z = float(stats.norm.ppf((1 + level) / 2))
    lower, upper = _score_interval(record, events, np.array([0.0, 1.0]), z)
    return max(lower, 0.0), min(upper, 1.0)


def tail_cure(record: DesignRecord) -> str:
    """Say what would serve a long tail better than this design."""
    return "more runs" if np.ptp(record.weights) else 'cells="voronoi", or more runs'


def _warn_of_skew(record: DesignRecord, name: str) -> None:
    warn(
        f"{name!r} is so skewed that much of its mean may come from rare values, which the runs "
        f"have not reached. The interval may then miss the mean. Use {tail_cure(record)}.",
        ReliabilityWarning,
    )


def _score_interval(
    record: DesignRecord, values: Floats, levels: Floats, z: float
) -> tuple[float, float]:
    span = levels[-1] - levels[0]
    pool = z * _pool_error(record, values)
    reduced = (values - levels[0]) / span
    steps = (levels - levels[0]) / span
    down = span * score_reach(record, 1 - reduced, 1 - steps[::-1], z)
    up = span * score_reach(record, reduced, steps, z)
    centre = float(weighted_mean(values, record.weights))
    return centre - np.hypot(down, pool), centre + np.hypot(up, pool)


def _student_interval(record: DesignRecord, values: Floats, level: float) -> tuple[float, float]:
    """Weigh each replication by its share, which is right if its variance falls as its size."""
    starts = first_rows(record.sizes)
    count = record.replications
    shares = np.add.reduceat(record.weights, starts)
    means = np.add.reduceat(record.weights * values, starts) / shares
    centre, deviation = mean_and_deviation(means, shares)
    return float(centre), stats.t.ppf((1 + level) / 2, count - 1) * deviation / np.sqrt(count - 1)


def _pool_error(record: DesignRecord, values: Floats) -> float:
    """Return the error of a random pool, which replications share and so cannot see."""
    deviation = float(mean_and_deviation(values, record.weights)[1])
    return deviation / (record.random_pool_size or np.inf) ** 0.5
