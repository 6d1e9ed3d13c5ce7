"""Groups of columns whose true indices are known, since some can be drawn exactly given others."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot
from scipy import stats

from benchmarks.reporting import Floats


def _generator() -> np.random.Generator:
    return np.random.default_rng(int(ot.RandomGenerator.Generate() * 2**52))


@dataclass(frozen=True)
class Clayton:
    """Clayton's copula in any dimension. Its columns are independent given a gamma variable."""

    width: int
    theta: float

    def __call__(self, count: int) -> Floats:
        """Draw some rows."""
        return self.redraw(np.empty((count, self.width)), [])

    def redraw(self, points: Floats, kept: list[int]) -> Floats:
        """Draw the other columns given the kept ones."""
        rng = _generator()
        rates = 1 + (points[:, kept] ** -self.theta - 1).sum(axis=1)
        shared = rng.gamma(1 / self.theta + len(kept), 1 / rates)[:, None]
        drawn = (1 + rng.exponential(size=points.shape) / shared) ** (-1 / self.theta)
        return np.where(np.isin(range(self.width), kept), points, drawn)


class Clusters:
    """Three normal laws of equal weight, each with its own centre and its own correlations."""

    def __init__(self, width: int, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self.width = width
        self._means = 1.5 * rng.normal(size=(3, width))
        roots = rng.normal(size=(3, width, width + 1)) / width**0.5
        self._covariances = roots @ roots.swapaxes(1, 2) + 0.05 * np.eye(width)

    def __call__(self, count: int) -> Floats:
        """Draw some rows."""
        return self.redraw(np.zeros((count, self.width)), [])

    def redraw(self, points: Floats, kept: list[int]) -> Floats:
        """Draw the other columns given the kept ones."""
        rng = _generator()
        drawn = np.empty((3, *points.shape))
        odds = rng.gumbel(size=(3, len(points)))
        for own, (mean, covariance) in enumerate(zip(self._means, self._covariances, strict=True)):
            drawn[own] = rng.multivariate_normal(mean, covariance, len(points))
            if kept:
                among = covariance[np.ix_(kept, kept)]
                odds[own] += stats.multivariate_normal(mean[kept], among).logpdf(points[:, kept])
                gaps = (points - drawn[own])[:, kept]
                drawn[own] += gaps @ np.linalg.solve(among, covariance[kept])
        return np.asarray(drawn[odds.argmax(axis=0), np.arange(len(points))])


def linear_truth(correlation: Floats, slopes: Floats) -> Floats:
    """Return the exact first-order indices, total indices and Shapley effects of normal columns."""

    def explained(known: list[int]) -> float:
        links = (correlation @ slopes)[known]
        return float(links @ np.linalg.solve(correlation[np.ix_(known, known)], links))

    return _shares(explained, len(slopes))


def sampled_truth(group: Any, formula: Callable[[Floats], Floats], count: int) -> Floats:
    """Return the same for any formula, from ``count`` points of a group that has ``redraw``."""
    values = formula(points := group(count))

    def explained(known: list[int]) -> float:
        left = np.mean((formula(group.redraw(points, known)) - values) ** 2) / 2
        return float(values.var() - left) if known else 0.0

    return _shares(explained, group.width)


def _shares(explained: Callable[[list[int]], float], count: int) -> Floats:
    """Share the variance out, given how much of it each set of columns explains."""
    every = frozenset(range(count))
    subsets = [s for size in range(count + 1) for s in itertools.combinations(every, size)]
    parts = {frozenset(subset): explained(list(subset)) for subset in subsets}
    shapley = [
        sum(
            (parts[known | {column}] - part) / count / math.comb(count - 1, len(known))
            for known, part in parts.items()
            if column not in known
        )
        for column in range(count)
    ]
    first = [parts[frozenset([column])] for column in range(count)]
    totals = [parts[every] - parts[every - {column}] for column in range(count)]
    return np.maximum([first, totals, shapley], 0) / parts[every]
