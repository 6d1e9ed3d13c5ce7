"""Trying each kernel on each scale of the outputs, and blending the best few."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from otqlhs._common.arrays import Floats, Integers, standardise
from otqlhs._common.ties import at_atom
from otqlhs._regression.features import Shapes
from otqlhs._regression.kernels import Kernel, gaussian, matern
from otqlhs._regression.process import Process, tune
from otqlhs._regression.warps import Warp, candidate_warps

_MOST_TUNING_ROWS = 400
_TRIAL_STEPS, _FINE_STEPS, _WARM_STEPS, _FINALISTS = 8, 28, 8, 3
_TREND = 0.1
# What multiplies the error of each kernel, and of each warp. Waves and a shifted logarithm are the
# freest to fit noise, and the Gaussian kernel goes furthest astray where there are no runs.
_KERNEL_HANDICAPS, _WARP_HANDICAPS = (1.0, 1.1, 1.6), (1.0, 1.2, 1.0, 1.0)
# Errors are averaged at a power under 1, or a run or two in a tail would decide alone.
_ERROR_POWER, _SHARPNESS, _LEAST_WEIGHT = 0.75, 8.0, 0.05
# A warp is followed beyond the runs for this share of its range, over the fit's relative error.
_EARNED_MARGIN, _MARGIN_RANGE = 0.02, (1e-3, 0.5)
# The parameters that a search reached, by the numbers of the kernel and of the warp.
Search = dict[tuple[int, int], Floats]


class Recipe(NamedTuple):
    """A kernel and a warp by their numbers, the tuned parameters, and two values by output."""

    kernel: int
    warp: int
    parameters: Floats
    margins: Floats
    weights: Floats


@dataclass(frozen=True)
class Member:
    """One fit of a blend."""

    process: Process
    warp: Warp
    weights: Floats


def tuning_rows(rows: Integers, rng: np.random.Generator) -> Integers:
    """Return some of the rows. The first would not do, as they may follow one block's cells."""
    many = len(rows) > _MOST_TUNING_ROWS
    return rng.choice(rows, _MOST_TUNING_ROWS, replace=False) if many else rows


class Family:
    """The fits that could be made of some runs. Only the outputs of ``seen`` shape them.

    ``marks`` are each output's declared bounds, and where it is 1.
    """

    def __init__(
        self, shapes: Shapes, features: Floats, values: Floats, marks: Floats, seen: Integers
    ) -> None:
        self._features, self._values, self._plain_count = features, values, shapes.plain_count
        self._warps = candidate_warps(values[seen], *marks)
        self._kernels = [
            Kernel(matern, 2.0, _TREND, shapes.of_codes()),
            Kernel(matern, 0.5, _TREND, shapes),
            Kernel(gaussian, 1.7, _TREND, shapes.of_codes()),
        ]
        # A value that many runs share at one end is a bound that the model saturates at.
        ends = np.array([values[seen].min(axis=0), values[seen].max(axis=0)])
        is_bound = np.transpose(
            [at_atom(own)[[own.argmin(), own.argmax()]] for own in values[seen].T]
        )
        self.bounds = np.where(is_bound, ends, marks[:2])

    def choose(self, rows: Integers, earlier: Search) -> tuple[list[Recipe], Search]:
        """Tune every fit a little on these rows, and the best few to the end.

        A fit that an ``earlier`` search tuned, on most of the same runs, goes on from there.
        """
        recipes, steps = [], {}
        for key in product(range(len(self._kernels)), range(len(self._warps))):
            if self._warps[key[1]]:
                cold = self._kernels[key[0]].start(self._plain_count)
                is_warm = len(earlier.get(key, ())) == len(cold)
                recipe = Recipe(*key, earlier[key] if is_warm else cold, np.ones(1), np.ones(1))
                recipes.append(self._tuned(recipe, rows, 0 if is_warm else _TRIAL_STEPS))
                steps[key] = _WARM_STEPS if is_warm else _FINE_STEPS
        recipes.sort(key=lambda recipe: self._score(recipe, rows).mean())
        search = {recipe[:2]: recipe.parameters for recipe in recipes}
        recipes = [self._tuned(recipe, rows, steps[recipe[:2]]) for recipe in recipes[:_FINALISTS]]
        search |= {recipe[:2]: recipe.parameters for recipe in recipes}
        scores = np.array([self._score(recipe, rows) for recipe in recipes])
        weights = special.softmax(-_SHARPNESS * scores, axis=0)
        weights[weights < _LEAST_WEIGHT] = 0
        weighed = zip(recipes, weights / weights.sum(axis=0), strict=True)
        return [recipe._replace(weights=own) for recipe, own in weighed if own.any()], search

    def member(self, recipe: Recipe, rows: Integers | slice = slice(None)) -> Member:
        """Fit by a recipe."""
        features, warped, kernel, warp = self._parts(recipe, rows)
        process = Process(features, warped, recipe.parameters, kernel)
        return Member(process, warp.widened(recipe.margins), recipe.weights)

    def _parts(self, recipe: Recipe, rows: Integers | slice) -> tuple[Floats, Floats, Kernel, Warp]:
        kernel, warp = self._kernels[recipe.kernel], self._warps[recipe.warp]
        assert warp is not None
        features = self._features[rows, : len(kernel.rates(recipe.parameters))]
        return features, warp.widened(_MARGIN_RANGE[1])(self._values[rows]), kernel, warp

    def _tuned(self, recipe: Recipe, rows: Integers, steps: int) -> Recipe:
        features, warped, kernel, _ = self._parts(recipe, rows)
        # When the search stops must depend neither on the unit, nor on outputs that do not vary.
        warped = standardise(warped, np.ones(len(rows)))
        varying = warped[:, np.ptp(warped, axis=0) > 0]
        parameters = tune(features, varying, steps, recipe.parameters, kernel)
        errors = Process(features, warped, parameters, kernel).left_out_residuals().std(axis=0)
        margins = np.clip(_EARNED_MARGIN / np.maximum(errors, 1e-9), *_MARGIN_RANGE)
        return recipe._replace(parameters=parameters, margins=margins)

    def _score(self, recipe: Recipe, rows: Integers) -> Floats:
        """Return the logarithm of each output's typical left-out error."""
        member = self.member(recipe, rows)
        warped = member.process.values - member.process.left_out_residuals()
        errors = np.abs(self._values[rows] - np.clip(member.warp.inverse(warped)[0], *self.bounds))
        typical = np.mean(errors**_ERROR_POWER, axis=0) ** (1 / _ERROR_POWER)
        handicap = _KERNEL_HANDICAPS[recipe.kernel] * _WARP_HANDICAPS[recipe.warp]
        return np.asarray(np.log(handicap * typical + 1e-15))
