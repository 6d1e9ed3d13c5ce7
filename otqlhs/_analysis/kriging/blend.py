"""Trying the kernels on scales of the inputs and of the outputs, and blending the best few."""

from itertools import product
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy import special

from otqlhs._analysis.kriging.features import InputScales
from otqlhs._analysis.kriging.kernels import Kernel, gaussian, matern
from otqlhs._analysis.kriging.process import GaussianProcess, tune
from otqlhs._analysis.kriging.warps import GUESSED_END, KnownEnds, Warp, candidate_warps
from otqlhs._common.arrays import Floats, Integers, standardise
from otqlhs._common.ties import has_few_values, is_atom

_MOST_TUNING_ROWS = 400
_TRIAL_STEPS, _FINE_STEPS, _WARM_STEPS = 8, 28, 8
_FINALISTS, _SCALES_FOR_ALL_KERNELS = 3, 2
_TREND = 0.1
_LEAST_ERROR, _RELATIVE_SHARE = 1e-15, 0.3
# A member's weight is its left-out error to this negative power, unless that leaves it very little.
_SHARPNESS, _LEAST_WEIGHT = 8.0, 0.05
# A warp is followed beyond the runs for this share of its range.
_MARGIN = 0.5
# The parameters that a search reached, by the numbers of its kernel, warp and input scale.
Key = tuple[int, int, int]
Search = dict[Key, Floats]
_SCORE = attrgetter("score")


class Hyperparameters(NamedTuple):
    """A kernel and a warp by their numbers, the tuned parameters, and two values by output.

    ``scale`` is 1 for the logarithms of the inputs. Version 0.3 had none, nor latent values.
    """

    kernel: int
    warp: int
    parameters: Floats
    margins: Floats
    weights: Floats
    scale: int = 0
    has_latent_values: bool = False

    @property
    def key(self) -> Key:
        """What a search knows them by."""
        return self.kernel, self.warp, self.scale


class _Trial(NamedTuple):
    """Each output's left-out error under some hyperparameters, as a logarithm."""

    log_errors: Floats
    hyperparameters: Hyperparameters

    @property
    def score(self) -> float:
        return float(self.log_errors.mean())


class Member(NamedTuple):
    """One fit of a blend."""

    process: GaussianProcess
    warp: Warp
    weights: Floats
    scale: int


def tuning_rows(rows: Integers, rng: np.random.Generator) -> Integers:
    """Return some of the rows. The first would not do, as they may follow one block's cells."""
    many = len(rows) > _MOST_TUNING_ROWS
    return rng.choice(rows, _MOST_TUNING_ROWS, replace=False) if many else rows


def floors_and_caps(
    values: Floats, points: Floats, replicates: Integers, declared: Floats
) -> Floats:
    """Return each output's bounds: an end that runs share at many points, or else the declared one.

    Runs that tie only because they share the values of one input show no bound.
    """
    bounds = declared.copy()
    repeating = [each for each in points.T if 2 * len(np.unique(each)) <= len(each)]
    for output, column in enumerate(values.T):
        for end, extreme in enumerate([column.min(), column.max()]):
            is_tied = column == extreme
            is_shared = is_atom(len(np.unique(replicates[is_tied])), len(np.unique(replicates)))
            by_input = (np.array_equal(np.isin(x, x[is_tied]), is_tied) for x in repeating)
            if is_shared and not any(by_input):
                bounds[end, output] = extreme
    return bounds


class Candidates:
    """The fits that could be made of some runs. Only the outputs of ``seen`` shape them."""

    def __init__(
        self,
        scales: InputScales,
        points: Floats,
        values: Floats,
        known: KnownEnds,
        bounds: Floats,
        seen: Integers,
    ) -> None:
        self._features = [scales(number, points) for number in range(len(scales.shapes))]
        self._shapes, self._values, self.bounds = scales.shapes, values, bounds
        # A few levels, such as 0 and 1, leave no runs between the bounds to shape a latent value.
        is_continuous = [not has_few_values(column) for column in values[seen].T]
        sides = (values == bounds[1]).astype(float) - (values == bounds[0])
        self._sides = np.where(is_continuous, sides, 0.0)
        self._warps = candidate_warps(values[seen], known)

    def choose(self, rows: Integers, earlier: Search) -> tuple[list[Hyperparameters], Search]:
        """Try the first kernel on every scale, the others on the best ones, and tune the best few.

        A fit that an ``earlier`` search tuned, on most of the same runs, goes on from there.
        """
        warps = [number for number, warp in enumerate(self._warps) if warp]
        scales = product(warps, range(len(self._shapes)))
        trials = [self._trial((0, *each), rows, earlier) for each in scales]
        # The plain scale always goes on, since a polynomial shows there only to a smooth kernel.
        leading = [*sorted(trials, key=_SCORE)[:_SCALES_FOR_ALL_KERNELS], trials[0]]
        for scale in dict.fromkeys((each.warp, each.scale) for _, each in leading):
            trials += [self._trial((kernel, *scale), rows, earlier) for kernel in (1, 2)]
        trials.sort(key=_SCORE)
        worst_score = trials[0].score - np.log(_LEAST_WEIGHT) / _SHARPNESS
        finalists = [
            self._tuned(
                each, rows, _WARM_STEPS if self._is_warm(each.key, earlier) else _FINE_STEPS
            )
            for each in (t.hyperparameters for t in trials[:_FINALISTS] if t.score <= worst_score)
        ]
        search = {each.key: each.parameters for _, each in trials + finalists}
        weights = special.softmax([-_SHARPNESS * each.log_errors for each in finalists], axis=0)
        weights[weights < _LEAST_WEIGHT] = 0
        weighed = zip(finalists, weights / weights.sum(axis=0), strict=True)
        blend = [each._replace(weights=shares) for (_, each), shares in weighed if shares.any()]
        return blend, search

    def member(
        self, hyperparameters: Hyperparameters, rows: Integers | slice = slice(None)
    ) -> Member:
        """Condition a process on some runs."""
        features, warped, kernel, warp = self.parts(hyperparameters, rows)
        sides = self._sides[rows] if hyperparameters.has_latent_values else None
        process = GaussianProcess(features, warped, hyperparameters.parameters, kernel, sides)
        warp = warp.widened(hyperparameters.margins)
        return Member(process, warp, hyperparameters.weights, hyperparameters.scale)

    def parts(
        self, hyperparameters: Hyperparameters, rows: Integers | slice
    ) -> tuple[Floats, Floats, Kernel, Warp]:
        """Return the features and warped values of some runs, then the kernel and the warp."""
        kernel = self._kernel(hyperparameters.kernel, hyperparameters.scale)
        warp = self._warps[hyperparameters.warp]
        if warp is None:
            raise ValueError(f"the warp {hyperparameters.warp} does not suit these outputs")
        width = len(kernel.inverse_lengths(hyperparameters.parameters))
        features = self._features[hyperparameters.scale][rows, :width]
        return features, warp.widened(_MARGIN)(self._values[rows]), kernel, warp

    def _kernel(self, number: int, scale: int) -> Kernel:
        shapes = self._shapes[scale]
        return [
            Kernel(matern, 2.0, _TREND, shapes.of_codes()),
            Kernel(matern, 0.5, _TREND, shapes),
            Kernel(gaussian, 1.7, _TREND, shapes.of_codes()),
        ][number]

    def _cold_start(self, key: Key) -> Floats:
        kernel, _, scale = key
        return self._kernel(kernel, scale).start(self._shapes[scale].plain_count)

    def _is_warm(self, key: Key, earlier: Search) -> bool:
        return len(earlier.get(key, ())) == len(self._cold_start(key))

    def _trial(self, key: Key, rows: Integers, earlier: Search) -> _Trial:
        """Tune briefly, unless an earlier search has."""
        kernel, warp, scale = key
        is_warm = self._is_warm(key, earlier)
        start = earlier[key] if is_warm else self._cold_start(key)
        first = Hyperparameters(
            kernel,
            warp,
            start,
            margins=np.full(1, _MARGIN),
            weights=np.ones(1),
            scale=scale,
            has_latent_values=bool(self._sides.any()),
        )
        return self._tuned(first, rows, 0 if is_warm else _TRIAL_STEPS)

    def _tuned(self, hyperparameters: Hyperparameters, rows: Integers, steps: int) -> _Trial:
        """Raise the likelihood for some steps, and judge the result by its left-out errors."""
        features, warped, kernel, warp = self.parts(hyperparameters, rows)
        # Runs that lie beyond their bound say nothing of the kernel, so the search leaves them out.
        latent = warped
        if hyperparameters.has_latent_values:
            latent = self.member(hyperparameters, rows).process.values
        # When it stops must depend neither on the unit, nor on outputs that do not vary.
        held = (latent == warped).any(axis=1)
        varying = np.ptp(warped, axis=0) > 0
        scaled = standardise(latent[:, varying], np.ones(len(rows)))
        parameters = tune(features[held], scaled[held], steps, hyperparameters.parameters, kernel)
        hyperparameters = hyperparameters._replace(parameters=parameters)
        process = self.member(hyperparameters, rows).process
        predicted, variances = process.left_out(rows)
        predicted, slopes = warp.widened(_MARGIN).inverse(predicted)
        errors = np.abs(self._values[rows] - np.clip(predicted, *self.bounds)) + _LEAST_ERROR
        log_errors = np.log(errors.mean(axis=0))
        if hyperparameters.warp != GUESSED_END and process.noise > np.median(variances) / 2:
            # The noise of the largest outputs decides that mean, and hides which scale it is on.
            relative = np.log((errors / slopes).mean(axis=0)) + np.log(slopes).mean(axis=0)
            log_errors += _RELATIVE_SHARE * (relative - log_errors)
        return _Trial(log_errors, hyperparameters)
