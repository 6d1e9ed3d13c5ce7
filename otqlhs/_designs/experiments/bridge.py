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
from otqlhs._common.pickling import PublicMethod
from otqlhs._common.seeds import take_generator, take_seed
from otqlhs._designs.experiments.consumers import (
    Call,
    check_consumer,
    current_call,
    densities,
    importance_name,
    sampler_for,
)
from otqlhs._designs.experiments.routes import Routes
from otqlhs._designs.experiments.sampler import Sampler

_FEEDS: "weakref.WeakValueDictionary[str, _Feed]" = weakref.WeakValueDictionary()


class _Cursor:
    """Where one call into C++ is in a design, whose rows come in random order."""

    def __init__(self, sampler: Sampler, *, keeps_law: bool) -> None:
        draw = sampler.draw(take_seed(), keeps_law=keeps_law)
        order = take_generator().permutation(sampler.size)
        self.sampler = sampler
        self.points = draw.sample[order]
        # Each weight times the size. Equal ones must be 1 to the last bit.
        self.ratios = np.ones(sampler.size)
        if sampler.weighted_blocks:
            self.ratios = sampler.size * draw.weights[order]
        # Between our own two laws the density cancels, so a law without one still works.
        known = densities(sampler.law(), self.points)
        self.densities: Floats = np.where(np.isnan(known), 1.0, known)
        self.row, self.target_was_asked = -1, False


class _Feed:
    """Serves each call into C++ its own fresh designs, one after another.

    The cursor lives in the caller's scope, so no thread, nested call or earlier call can move it.
    The feed holds nothing that leads to the experiment: a cycle through C++ would never be freed.
    """

    def __init__(self, routes: Routes, token: str) -> None:
        self.routes = routes
        self.progress: weakref.ref[Progress] | None = None
        self.token = token
        _FEEDS[token] = self

    @classmethod
    def of_data(cls, routes: dict[str, Any], token: str) -> "_Feed":
        """Return the feed that has this token, or else build it again."""
        return _FEEDS.get(token) or cls(Routes.of_data(routes), token)

    def law(self) -> ot.Distribution:
        """Return that of the inputs."""
        return self.routes.without_weights().law()

    def next_point(self, call: Call) -> list[float]:
        """Serve a row, from a new design if the call is new or has used one up."""
        cursor = call.scope.get(self.token)
        if cursor is None or cursor.row == self.routes.size - 1:
            is_new = cursor is None
            sampler = sampler_for(call, self.routes) if is_new else cursor.sampler
            sampler.cells((self.progress and self.progress()) or ignore_progress)
            cursor = _Cursor(sampler, keeps_law=call.is_simulation)
            if is_new:
                check_consumer(call.consumer, sampler, cursor.points)
            call.scope[self.token] = cursor
        cursor.row = cursor.row + 1
        cursor.target_was_asked = False
        return cursor.points[cursor.row].tolist()

    def importance_density(self, scope: Any) -> float:
        """Return q at the row just served."""
        cursor = scope[self.token]
        return float(cursor.densities[cursor.row] / cursor.ratios[cursor.row])

    def target_density(self, scope: Any, point: Any) -> float:
        """Return f / N at the row just served, so that its weight is w, and f elsewhere."""
        cursor = scope.get(self.token)
        if (
            not cursor
            or cursor.target_was_asked
            or list(point) != cursor.points[cursor.row].tolist()
        ):
            return float(self.law().computePDF(point))
        cursor.target_was_asked = True
        return float(cursor.densities[cursor.row] / self.routes.size)


class _FedLaw(ot.PythonDistribution):
    def __init__(self, feed: _Feed) -> None:
        super().__init__(len(feed.routes.layout.names))
        self._feed = feed

    def __reduce__(self) -> tuple[Any, ...]:
        # OpenTURNS stores the two laws apart, and they must find one feed again.
        data = isinstance(self, _QuantizationTarget), self._feed.routes.to_data(), self._feed.token
        return PublicMethod("QuantizationExperiment", "_fed_law_of"), data

    def __deepcopy__(self, _memo: Any) -> "_FedLaw":
        return self

    def getRange(self) -> ot.Interval:
        return self._feed.routes.layout.bounds()

    def computeCDF(self, point: Any) -> float:
        return float(self._feed.law().computeCDF(point))


class _QuantizationImportance(_FedLaw):
    def getRealization(self) -> list[float]:
        return self._feed.next_point(current_call())

    def computePDF(self, _point: Any) -> float:
        return self._feed.importance_density(current_call().scope)


class _QuantizationTarget(_FedLaw):
    """What a C++ copy of the experiment gives as its distribution."""

    def computePDF(self, point: Any) -> float:
        return self._feed.target_density(current_call().scope, point)

    def getRealization(self) -> ot.Point:
        return self._feed.law().getRealization()

    def getSample(self, size: int) -> ot.Sample:
        return self._feed.law().getSample(size)

    def getMean(self) -> ot.Point:
        return self._feed.law().getMean()

    def getStandardDeviation(self) -> ot.Point:
        return self._feed.law().getStandardDeviation()

    def getMarginal(self, indices: Any) -> ot.Distribution:
        return self._feed.law().getMarginal(list(indices))


def fed_law_of(is_target: bool, routes: dict[str, Any], token: str) -> ot.PythonDistribution:
    """Build again one of the two laws, from what its pickle holds."""
    feed = _Feed.of_data(routes, token)
    return _QuantizationTarget(feed) if is_target else _QuantizationImportance(feed)


def bridged_experiment(routes: Routes, progress: Progress) -> ot.ImportanceSamplingExperiment:
    """Return a C++ experiment that draws from ``routes``."""
    feed = _Feed(routes, uuid.uuid4().hex)
    feed.progress = weakref.ref(progress)
    target = ot.Distribution(_QuantizationTarget(feed))
    target.setDescription(list(routes.layout.names))
    importance = ot.Distribution(_QuantizationImportance(feed))
    importance.setName(importance_name(routes))
    return ot.ImportanceSamplingExperiment(target, importance, routes.size)
