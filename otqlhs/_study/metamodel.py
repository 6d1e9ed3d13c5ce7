"""The fits of all the outputs of some runs."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._common.conversions import array_function
from otqlhs._regression.fit import Regression
from otqlhs._study.sharing import is_series, sharing_groups

_GRADIENT_STEP, _HESSIAN_STEP = 3e-3, 3e-2


def without_repeats(points: Floats, values: Floats, kept: int) -> tuple[Floats, Floats]:
    """Drop the runs after the first ``kept`` that repeat another, unless the repeats show noise.

    A run's twin would predict it, and so flatter the fit.
    """
    firsts = np.unique(points, axis=0, return_index=True)[1]
    if len(np.unique(np.hstack([points, values]), axis=0)) > len(firsts):
        return points, values
    rows = np.union1d(np.arange(kept), firsts)
    return points[rows], values[rows]


class Metamodel:
    """Each group of outputs is fitted when first needed. The runs never change."""

    def __init__(
        self, points: Floats, values: Floats, seed: int, bounds: Floats | None = None
    ) -> None:
        self.points, self.values, self.seed = points, values, seed
        self.bounds = (
            np.outer([-np.inf, np.inf], np.ones(values.shape[1])) if bounds is None else bounds
        )
        self.groups = sharing_groups(values)
        self.varying = np.ptp(values, axis=0) > 0
        self.is_series = is_series(values)
        self._fits: dict[int, Regression] = {}
        self._tunings: dict[tuple[int, ...], Any] = {}

    def fit(self, group: int) -> Regression:
        """Return the regression of a group of outputs."""
        if group not in self._fits:
            columns = self.groups[group]
            runs = self.points, self.values[:, columns], self.bounds[:, columns]
            fit = Regression(*runs, self.seed, self._tunings.get((*columns,)))
            self._fits[group], self._tunings[(*columns,)] = fit, fit.tuning
        return self._fits[group]

    def fits(self) -> Iterator[tuple[list[int], Regression]]:
        """Yield each group's outputs, and their regression."""
        return ((columns, self.fit(group)) for group, columns in enumerate(self.groups))

    def __call__(self, points: Floats) -> Floats:
        """Predict all the outputs."""
        predicted = np.tile(self.values[0], (len(points), 1))
        for columns, fit in self.fits():
            predicted[:, columns] = fit(points)
        return predicted

    def left_out(self) -> Floats:
        """Return each run's outputs as the other runs predict them."""
        predicted = self.values.copy()
        for columns, fit in self.fits():
            predicted[:, columns] = fit.left_out
        return predicted

    def q2(self, weights: Floats) -> Floats:
        """Return the share of each output's variance that the left-out predictions explain."""
        q2 = np.ones(len(self.varying))
        for columns, fit in self.fits():
            q2[columns] = fit.q2(weights)
        return q2

    def as_function(self, inputs: tuple[str, ...], outputs: tuple[str, ...]) -> ot.Function:
        """Wrap the fit for OpenTURNS, whose own steps for a gradient take no account of units."""
        function = array_function(self, inputs, outputs)
        spread = np.ptp(np.quantile(self.points, [0.25, 0.75], axis=0), axis=0)
        spread = np.where(spread > 0, spread, np.ptp(self.points, axis=0))
        steps, evaluation = np.where(spread > 0, spread, 1.0), function.getEvaluation()
        function.setGradient(
            ot.CenteredFiniteDifferenceGradient(_GRADIENT_STEP * steps, evaluation)
        )
        function.setHessian(ot.CenteredFiniteDifferenceHessian(_HESSIAN_STEP * steps, evaluation))
        return function

    @classmethod
    def of_data(cls, data: dict[str, Any]) -> "Metamodel":
        """Build one again from its plain data."""
        (metamodel := cls.__new__(cls)).__setstate__(data)
        return metamodel

    def __getstate__(self) -> dict[str, Any]:
        runs = {
            "points": self.points,
            "values": self.values,
            "seed": self.seed,
            "bounds": self.bounds,
        }
        return {**runs, "tunings": {1: dict(self._tunings)}}

    def __setstate__(self, data: dict[str, Any]) -> None:
        Metamodel.__init__(self, data["points"], data["values"], data["seed"], data["bounds"])
        self._tunings = dict(data["tunings"][1])

    def __deepcopy__(self, _memo: Any) -> "Metamodel":
        return self  # OpenTURNS copies a function at every turn
