"""The bridge by which OpenTURNS's C++ algorithms get our designs.

C++ never calls a Python override, but it does call a ``PythonDistribution``. One point per cell is
importance sampling from the law q = f / (N w), so the C++ side of an experiment is an
``ImportanceSamplingExperiment`` over two Python laws that share a feed of designs. For each point
C++ asks the importance law for a realization, then both laws for their density, in either order.
"""

import uuid
import weakref
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats, Progress, ignore_progress
from otqlhs._common.seeds import take_generator
from otqlhs._experiments.consumers import calling_object, check_consumer, densities
from otqlhs._experiments.sampler import Sampler

_FEEDS: "weakref.WeakValueDictionary[str, _Feed]" = weakref.WeakValueDictionary()


class _Feed:
    """Serves the rows of one fresh design after another, each in random order.

    It holds nothing that leads to the experiment: a cycle through C++ would never be freed.
    """

    def __init__(self, sampler: Sampler, token: str) -> None:
        self.sampler = sampler
        self.progress: weakref.ref[Progress] | None = None
        self._token = token
        _FEEDS[token] = self
        self._points: Floats = np.empty((0, 0))
        self._weights: Floats = np.empty(0)
        self._densities: Floats = np.empty(0)
        self._row = -1
        self._rows_left = 0
        self._target_was_asked = True
        self._follows_foreign_row = False
        self._generator_state = ot.RandomGeneratorState()
        self._consumer: weakref.ref[Any] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        # OpenTURNS stores the two laws apart, and they must find one feed again.
        return _find_feed, (self.sampler, self._token)

    def __deepcopy__(self, _memo: Any) -> "_Feed":
        return self

    def next_point(self, consumer: Any) -> list[float]:
        """Serve a row, from a new design if the last is used up or the seed has moved."""
        # On generator states, only == compares values.
        undisturbed = ot.RandomGenerator.GetState() == self._generator_state
        fresh = self._rows_left == 0 or not undisturbed
        if fresh:
            self._draw()
        newcomer = consumer is not None and consumer is not (self._consumer and self._consumer())
        if consumer is not None and (fresh or newcomer):
            self._consumer = None
            check_consumer(consumer, self.sampler, self._points)
            self._consumer = weakref.ref(consumer)
        self._follows_foreign_row = not fresh and (newcomer or not self._target_was_asked)
        self._target_was_asked = False
        self._row = (self._row + 1) % self.sampler.size
        self._rows_left -= 1
        return self._points[self._row].tolist()

    def importance_density(self) -> float:
        """Return q at the row just served."""
        return float(self._densities[self._row] / (self.sampler.size * self._weights[self._row]))

    def target_density(self, point: Any) -> float:
        """Return f / N at the row just served, so that its weight is w, and f elsewhere."""
        if self._target_was_asked or list(point) != self._points[self._row].tolist():
            return float(self.sampler.law().computePDF(point))
        self._target_was_asked = True
        if self._follows_foreign_row:
            # Another consumer stopped in mid-design. This one needs a whole design,
            # so go round the current one again from this row.
            self._rows_left = self.sampler.size - 1
        return float(self._densities[self._row] / self.sampler.size)

    def _draw(self) -> None:
        self.sampler.strata((self.progress and self.progress()) or ignore_progress)
        rng = take_generator()
        draw, order = self.sampler.draw(rng), rng.permutation(self.sampler.size)
        self._points, self._weights = draw.sample[order], draw.weights[order]
        # Between our own two laws the density cancels, so a law without one still works.
        known = densities(self.sampler.law(), self._points)
        self._densities = np.where(np.isnan(known), 1.0, known)
        self._row, self._rows_left = -1, self.sampler.size
        self._generator_state = ot.RandomGenerator.GetState()


def _find_feed(sampler: Sampler, token: str) -> _Feed:
    return _FEEDS.get(token) or _Feed(sampler, token)


class _FedLaw(ot.PythonDistribution):
    def __init__(self, feed: _Feed) -> None:
        super().__init__(len(feed.sampler.layout.names))
        self._feed = feed

    def getRange(self) -> ot.Interval:
        return self._feed.sampler.layout.bounds()

    def computeCDF(self, point: Any) -> float:
        return float(self._feed.sampler.law().computeCDF(point))


class _QuantizationImportance(_FedLaw):
    def getRealization(self) -> list[float]:
        return self._feed.next_point(calling_object())

    def computePDF(self, _point: Any) -> float:
        return self._feed.importance_density()


class _QuantizationTarget(_FedLaw):
    """What a C++ copy of the experiment gives as its distribution."""

    def computePDF(self, point: Any) -> float:
        return self._feed.target_density(point)

    def getRealization(self) -> ot.Point:
        return self._feed.sampler.law().getRealization()

    def getSample(self, size: int) -> ot.Sample:
        return self._feed.sampler.law().getSample(size)

    def getMean(self) -> ot.Point:
        return self._feed.sampler.law().getMean()

    def getStandardDeviation(self) -> ot.Point:
        return self._feed.sampler.law().getStandardDeviation()

    def getMarginal(self, indices: Any) -> ot.Distribution:
        return self._feed.sampler.law().getMarginal(list(indices))


def bridged_experiment(sampler: Sampler, progress: Progress) -> ot.ImportanceSamplingExperiment:
    """Return a C++ experiment that draws from ``sampler``."""
    feed = _Feed(sampler, uuid.uuid4().hex)
    feed.progress = weakref.ref(progress)
    target = ot.Distribution(_QuantizationTarget(feed))
    target.setDescription(list(sampler.layout.names))
    importance = ot.Distribution(_QuantizationImportance(feed))
    return ot.ImportanceSamplingExperiment(target, importance, sampler.size)
