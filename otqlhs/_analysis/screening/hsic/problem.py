"""The checked data and settings of a screening."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._analysis.screening.hsic.analysis import Analysis
from otqlhs._analysis.screening.hsic.defaults import check_kernels, kernel_or_default
from otqlhs._analysis.screening.hsic.functions import conditioning_of, filtered
from otqlhs._analysis.screening.hsic.kernels import Grams
from otqlhs._analysis.screening.hsic.plan import plan_tests
from otqlhs._analysis.study.runs import Runs
from otqlhs._common.arrays import Flags, Floats
from otqlhs._common.checks import check_choice
from otqlhs._common.kinds import OutputFunction

# The fields that a problem adds to its runs.
OPTIONS = "kernels", "filter_function", "weight_function", "scaling"


@dataclass(frozen=True)
class Problem(Runs):
    """It never changes: a setter makes a new one, so no result is stale."""

    kernels: Any
    filter_function: OutputFunction | None
    weight_function: OutputFunction | None
    scaling: str

    def __post_init__(self) -> None:
        check_choice("scaling", self.scaling, ("standard", "rank", "auto"))
        widths = [points.shape[1] for points in self._sides]
        checked = check_kernels(self.kernels, widths, [*self.block_names, "the output"], "block")
        object.__setattr__(self, "kernels", checked)
        _ = self._conditioning  # so that a bad function is refused at once

    @cached_property
    def analysis(self) -> Analysis:
        """The Gram matrices and the tests."""
        weights = self.weights[self.weights > 0]
        conditioned = weights * self._conditioning
        tests = plan_tests(
            self.sample[self.weights > 0], self.blocks, weights, self._conditioning, self.design
        )
        kernels = list(self.kernels)
        for side, is_category in enumerate(self._are_categories):
            if is_category.any():
                kernels[side] = self._covariance_model(side)
        grams = Grams(kernels, self._sides, weights, self.scaling)
        return Analysis(grams, conditioned / conditioned.sum(), tests)

    def covariance_models(self) -> list[ot.CovarianceModel]:
        """Return the kernels in use, with the default ones written out."""
        return [self._covariance_model(side) for side in range(len(self._sides))]

    def _covariance_model(self, side: int) -> ot.CovarianceModel:
        weights = self.weights[self.weights > 0]
        is_output = side == len(self.blocks)
        is_category = False if is_output else self._are_categories[side]
        kernel = self.kernels[side]
        points = self._sides[side]
        return kernel_or_default(kernel, points, weights, is_category, self.scaling)

    @property
    def _are_categories(self) -> list[Flags]:
        return [np.isin(block, list(self.table.categories)) for block in self.blocks]

    @cached_property
    def _sides(self) -> list[Floats]:
        """The points of each block, then the filtered outputs, without the weightless rows."""
        target = filtered(self.outputs, self.filter_function)
        sides = [*(self.sample[:, list(block)] for block in self.blocks), target]
        return [points[self.weights > 0] for points in sides]

    @cached_property
    def _conditioning(self) -> Floats:
        return conditioning_of(self.outputs, self.weight_function, self.weights)[self.weights > 0]
