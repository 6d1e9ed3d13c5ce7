"""The fits of all the outputs of some runs."""

import hashlib
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from otqlhs._analysis.kriging.fit import Regression
from otqlhs._analysis.kriging.tuning import Tuning, tuned
from otqlhs._analysis.study.sharing import is_series, sharing_groups
from otqlhs._common.arrays import (
    Floats,
    Integers,
    Progress,
    ignore_progress,
    mean_and_deviation,
    weighted_mean,
)
from otqlhs._common.ties import twin_numbers
from otqlhs._designs.inputs.columns import Columns, levels_of, repeat_by_chance

MOST_RUNS = 5000
# Added runs start from the tuning of the first ones, as long as those are this share of them all.
_LEAST_FIRST_SHARE = 0.5


def seed_of(points: Floats) -> int:
    """Return a seed that depends on the set of points alone, so that a study can be repeated."""
    distinct = np.unique(points + 0.0, axis=0).astype("<f8")
    return int(hashlib.sha256(distinct.tobytes()).hexdigest()[:13], 16)


class Metamodel:
    """Each group of outputs is fitted when first needed. The runs never change.

    ``first`` is the metamodel of the runs that these start with, if others were added. Starting
    from that one, and not from the last batch's, keeps the fit the same however the runs came.
    """

    def __init__(
        self,
        points: Floats,
        values: Floats,
        bounds: Floats,
        columns: Columns,
        first: "Metamodel | None" = None,
        weights: Floats | None = None,
    ) -> None:
        self.weights = np.full(len(points), 1 / len(points)) if weights is None else weights
        self.points, self.values, self.bounds = points, values, bounds
        self.columns = columns
        self.first = first
        self.seed = seed_of(points)
        self.varying = np.ptp(values, axis=0) > 0
        self.is_series = is_series(values)
        self._is_warm = bool(
            first
            and len(first.points) >= _LEAST_FIRST_SHARE * len(points)
            and np.array_equal(first.varying, self.varying)
            and np.array_equal(*(np.ptp(each, axis=0) > 0 for each in (first.points, points)))
        )
        self.groups: list[list[int]] = (
            first.groups if first and self._is_warm else sharing_groups(values)
        )
        self._fits: dict[int, Regression] = {}
        self._tunings: dict[int, Tuning] = {}

    def run(
        self, progress: Progress = ignore_progress, outputs: Sequence[int] | None = None, /
    ) -> None:
        """Fit some outputs now, or all."""
        if unfitted := [group for group in self._groups_of(outputs) if group not in self._tunings]:
            for done, group in enumerate(unfitted):
                progress(done / len(unfitted))
                self._tuning(group)
            progress(1.0)

    def fit(self, group: int) -> Regression:
        """Return the regression of a group of outputs."""
        if group not in self._fits:
            self._fits[group] = Regression(*self._runs(group), self._tuning(group), self.seed)
        return self._fits[group]

    def fits(self, outputs: Sequence[int] | None = None, /) -> list[tuple[list[int], Regression]]:
        """Return the groups that hold some outputs, or all, each with its regression."""
        return [(self.groups[group], self.fit(group)) for group in self._groups_of(outputs)]

    def place(self, output: int) -> tuple[Regression, int]:
        """Return the regression of an output that varies, and its column there."""
        columns, fit = self.fits([output])[0]
        return fit, columns.index(output)

    def __call__(
        self, points: Floats, outputs: Sequence[int] | None = None, *, is_rough: bool = False
    ) -> Floats:
        """Predict some outputs, or all. Rough predictions are for integrals."""
        return self._gathered(len(points), outputs, lambda fit: fit(points, is_rough=is_rough))

    def left_out(self, outputs: Sequence[int] | None = None, /) -> Floats:
        """Return each run's outputs as the other runs predict them."""
        return self._gathered(len(self.points), outputs, lambda fit: fit.shrunk(fit.left_out))

    def q2(self, weights: Floats) -> Floats:
        """Return the share of each output's variance that the left-out predictions explain."""
        errors = self.values - self.left_out()
        q2 = np.ones(len(self.varying))
        # Where only the runs without a weight vary, they count too.
        for shares in (np.ones(len(weights)), weights):
            varies = np.ptp(self.values[shares > 0], axis=0) > 0
            deviations = mean_and_deviation(self.values[:, varies], shares)[1]
            q2[varies] = 1 - weighted_mean((errors[:, varies] / deviations) ** 2, shares)
        return q2

    def kept_shares(self) -> Floats:
        """Return how much of its fit each output keeps. The rest gave way to a constant."""
        shares = np.zeros(len(self.varying))
        for outputs, fit in self.fits():
            shares[outputs] = fit.shrinkage.shares
        return shares

    @property
    def tunings(self) -> dict[int, Tuning]:
        """Those that have been made, by group."""
        return self._tunings | {group: fit.tuning for group, fit in self._fits.items()}

    def restore(self, groups: list[list[int]], tunings: dict[int, Tuning]) -> None:
        """Take the groups and the tunings that were stored, to be the same function again."""
        self.groups, self._tunings = groups, tunings

    def _groups_of(self, outputs: Sequence[int] | None) -> list[int]:
        wanted = set(range(len(self.varying)) if outputs is None else outputs)
        return [group for group, held in enumerate(self.groups) if not wanted.isdisjoint(held)]

    def _gathered(
        self, count: int, outputs: Sequence[int] | None, read: Callable[[Regression], Floats]
    ) -> Floats:
        """Return values[row, output], from what is read of each fit. The other outputs are flat."""
        wanted = np.arange(len(self.varying)) if outputs is None else np.array(outputs)
        values = np.tile(self.values[0, wanted], (count, 1))
        for columns, fit in self.fits(outputs):
            is_held = np.isin(wanted, columns)
            values[:, is_held] = read(fit)[:, np.searchsorted(columns, wanted[is_held])]
        return values

    def _runs(self, group: int) -> tuple[Floats, Floats, Floats]:
        columns = self.groups[group]
        return self.points, self.values[:, columns], self.bounds[:, columns]

    def _tuning(self, group: int) -> Tuning:
        if group not in self._tunings:
            self._tunings[group] = tuned(
                *self._runs(group),
                is_discrete=self.columns.is_discrete,
                lowest=self.columns.lowest,
                replicates=self._replicates,
                weights=self.weights,
                seed=self.seed,
                earlier=self._earlier_tuning(group),
            )
        return self._tunings[group]

    def _earlier_tuning(self, group: int) -> Tuning | None:
        """Return that of the first runs, if a tuning of them all can start from it."""
        if self.first is None or not self._is_warm:
            return None
        earlier = self.first._tuning(group)
        own_replicates = self._replicates[: len(self.first.points)]
        if earlier.searches and np.array_equal(self.first._replicates, own_replicates):
            return earlier
        return None

    @cached_property
    def _replicates(self) -> Integers:
        """The number of each run's point. A twin may predict a run only if new runs have twins."""
        if self.columns.is_discrete.all() and repeat_by_chance(
            levels_of(self.points), len(self.points)
        ):
            return np.arange(len(self.points))
        return twin_numbers(self.points)
