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
from otqlhs._experiments.consumers import calling_scope, check_consumer, densities, importance_name
from otqlhs._experiments.sampler import Sampler

_FEEDS: "weakref.WeakValueDictionary[str, _Feed]" = weakref.WeakValueDictionary()


class _Cursor:
    """Where one call into C++ is in a design, whose rows come in random order."""

    def __init__(self, sampler: Sampler) -> None:
        rng = take_generator()
        draw, order = sampler.draw(rng), rng.permutation(sampler.size)
        self.points, self.weights = draw.sample[order], draw.weights[order]
        # Between our own two laws the density cancels, so a law without one still works.
        known = densities(sampler.law(), self.points)
        self.densities: Floats = np.where(np.isnan(known), 1.0, known)
        self.row, self.target_was_asked = -1, False


class _Feed:
    """Serves each call into C++ its own fresh designs, one after another.

    The cursor lives in the caller's scope, so no thread, nested call or earlier call can move it.
    The feed holds nothing that leads to the experiment: a cycle through C++ would never be freed.
    """

    def __init__(self, sampler: Sampler, token: str) -> None:
        self.sampler = sampler
        self.progress: weakref.ref[Progress] | None = None
        self._token = token
        _FEEDS[token] = self

    def __reduce__(self) -> tuple[Any, ...]:
        # OpenTURNS stores the two laws apart, and they must find one feed again.
        return _find_feed, (self.sampler, self._token)

    def __deepcopy__(self, _memo: Any) -> "_Feed":
        return self

    def next_point(self, scope: Any) -> list[float]:
        """Serve a row, from a new design if the call is new or has used one up."""
        cursor = scope.get(self._token)
        if cursor is None or cursor.row == self.sampler.size - 1:
            self.sampler.strata((self.progress and self.progress()) or ignore_progress)
            is_new, cursor = cursor is None, _Cursor(self.sampler)
            if is_new:
                check_consumer(scope.get("self"), self.sampler, cursor.points)
            scope[self._token] = cursor
        cursor.row, cursor.target_was_asked = cursor.row + 1, False
        return cursor.points[cursor.row].tolist()

    def importance_density(self, scope: Any) -> float:
        """Return q at the row just served."""
        cursor = scope[self._token]
        return float(
            cursor.densities[cursor.row] / (self.sampler.size * cursor.weights[cursor.row])
        )

    def target_density(self, scope: Any, point: Any) -> float:
        """Return f / N at the row just served, so that its weight is w, and f elsewhere."""
        cursor = scope.get(self._token)
        if (
            not cursor
            or cursor.target_was_asked
            or list(point) != cursor.points[cursor.row].tolist()
        ):
            return float(self.sampler.law().computePDF(point))
        cursor.target_was_asked = True
        return float(cursor.densities[cursor.row] / self.sampler.size)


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
        return self._feed.next_point(calling_scope())

    def computePDF(self, _point: Any) -> float:
        return self._feed.importance_density(calling_scope())


class _QuantizationTarget(_FedLaw):
    """What a C++ copy of the experiment gives as its distribution."""

    def computePDF(self, point: Any) -> float:
        return self._feed.target_density(calling_scope(), point)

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
    importance.setName(importance_name(sampler))
    return ot.ImportanceSamplingExperiment(target, importance, sampler.size)
