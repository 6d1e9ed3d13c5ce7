"""Every answer about the outputs, from the paths. Each is computed when first needed."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from otqlhs._analysis.answers.distribution import Distribution
from otqlhs._analysis.answers.moments import deviations_of, means_of
from otqlhs._analysis.answers.predictions import (
    Predictions,
    even_normals,
    path_samples,
    predictions_over,
)
from otqlhs._analysis.answers.statistics import Answer
from otqlhs._analysis.answers.tails import ImportanceSampler
from otqlhs._analysis.kriging.constants import USEFUL_Q2, USELESS_Q2
from otqlhs._analysis.kriging.paths import PATHS
from otqlhs._analysis.kriging.support import Support
from otqlhs._analysis.study.input_law import SETS
from otqlhs._analysis.study.study import Study
from otqlhs._common.arrays import Floats, Progress, ignore_progress
from otqlhs._designs.inputs.transport import FailedSearchError

_PATH_POINTS = 4096
# A mean is first read at this many times fewer points than a distribution, and a series again so.
_THINNING = 4
# Under this probability, the points that span the inputs are too few.
_RARE, _MOST_DEPTH = 0.005, 7
FINEST_TAIL = 1e-8


class Tail(NamedTuple):
    """Where an output is read: all over the inputs, or to some depth in its lower or upper tail."""

    sign: int = 0
    depth: int = 0


class Answers:
    """Of a study that has its inputs. Its ``means`` may be known already.

    ``thinning`` divides every number of points, for answers that are rougher and quicker.
    """

    def __init__(self, study: Study, means: Sequence[Answer] = (), thinning: int = 1) -> None:
        assert study.inputs is not None
        self.study, self.metamodel, self.inputs = study, study.metamodel, study.inputs
        self.names, self.known_means = study.first.output_names, list(means)
        reads_series = study.uncomposed.metamodel.is_series or self.metamodel.is_series
        self._least_thinning, self._thinning = thinning, thinning * _THINNING**reads_series
        self._samplers: dict[tuple[int, int], ImportanceSampler] = {}
        self._distributions: dict[tuple[int, Tail], Distribution] = {}

    @cached_property
    def q2(self) -> Floats:
        """The share of each output's variance that the fit predicts on left-out runs."""
        return self.metamodel.q2(self.study.weights)

    @cached_property
    def correction_shares(self) -> Floats:
        """How much of the fit's correction each mean takes. With no design it takes all."""
        shares = np.interp(self.q2, (USELESS_Q2, USEFUL_Q2), (0, 1))
        return (shares if self.study.design else shares**0) * self.metamodel.varying

    def means(self, progress: Progress = ignore_progress) -> list[Answer]:
        """Return the mean of each output."""
        if not self.known_means:
            means = [Answer(each, each[None], 0 * each) for each in self.metamodel.values[0]]
            self.metamodel.run(lambda fraction: progress(fraction / 2))
            thinnings = (thinning := self._thinning * _THINNING), self._least_thinning
            for done, outputs in enumerate(self.metamodel.groups, start=1):
                predictions = predictions_over(self.study, outputs, thinning)
                samples = path_samples(self.study, outputs, predictions, _PATH_POINTS // thinning)
                of_group = means_of(self.study, outputs, samples, self.correction_shares, thinnings)
                for output, mean in zip(outputs, of_group, strict=True):
                    means[output] = mean
                progress((1 + done / len(self.metamodel.groups)) / 2)
            self.known_means = means
        return self.known_means

    def mean_bounds(self, level: float) -> Floats:
        """Return bounds[output, lower or upper] on the means."""
        bounds = np.array([mean.interval(level) for mean in self.means()])
        for output in np.flatnonzero(self.metamodel.varying).tolist():
            bounds[output] = np.clip(bounds[output], *self._support(output).bounds)
        return bounds

    @cached_property
    def deviations(self) -> Floats:
        """The standard deviation of each output."""
        deviations = np.zeros(len(self.names))
        for outputs in self.metamodel.groups:
            predictions = predictions_over(self.study, outputs, self._thinning)
            deviations[outputs] = deviations_of(self.study, outputs, predictions)
        return deviations

    def quantiles(self, output: int, levels: Floats, level: float, tail: Tail) -> Floats:
        """Return an output's quantiles, then their lower and upper bounds, which may be open."""
        quantiles, is_counted = np.full((3, len(levels)), self.metamodel.values[0, output]), True
        if self.metamodel.varying[output]:
            answer = self.distribution(output, tail).quantiles(levels)
            support = self._support(output)
            quantiles = support.nearest(np.array([answer.estimate, *answer.interval(level)]))
            is_counted = support.has_few_values
        unseen = is_counted * -np.log(1 - level) * self._unseen_probability(output)
        least = max(self.resolution(output, tail), unseen)
        lowest, highest = self.metamodel.bounds[:, output]
        quantiles[1, levels < least], quantiles[2, 1 - levels < least] = lowest, highest
        return quantiles

    def cdf(self, output: int, threshold: float, level: float) -> Floats:
        """Return the probability that an output is at most a threshold, then its bounds."""
        values = self.metamodel.values[:, output]
        lowest, highest = self.metamodel.bounds[:, output]
        tail = self.tail_of_threshold(output, threshold)
        shares = [float(values[0] <= threshold)] * 3
        if self.metamodel.varying[output]:
            latent = self._support(output).latent_threshold(threshold)
            answer = self.distribution(output, tail).cdf(latent)
            if self.inputs.whole is not None and 0 < answer.estimate < 1:
                # However good the fit, a row that lies on the threshold may fall on either side.
                answer = answer._replace(error=answer.error + self.resolution(output, tail) / 2)
            shares = [float(answer.estimate), *answer.interval_of_share(level)]
        # What was never seen keeps a chance, unless a declared bound rules it out.
        is_unseen = np.array([threshold < values.min(), threshold >= values.max()])
        if self.metamodel.varying[output] and not self._support(output).has_few_values:
            is_unseen &= np.isfinite(latent)  # a floor or a cap stops a continuous output
        unseen = is_unseen * self._unseen_probability(output)
        least = np.maximum(self.resolution(output, tail), unseen)
        chances = np.minimum(-np.log(1 - level) * least, 1)  # the rule of three
        under, over = chances * [threshold >= lowest, threshold < highest]
        return np.array([shares[0], min(shares[1], 1 - over), max(shares[2], under)])

    def prediction_bounds(self, points: Floats, level: float) -> Floats:
        """Return bounds[lower or upper, point, output] on new runs."""
        # An output that never varied gives no idea of how far off it may be when it does.
        bounds = np.repeat(self.metamodel.bounds[:, None], len(points), axis=1)
        outputs, noise = np.flatnonzero(self.metamodel.varying).tolist(), even_normals(PATHS)
        for rows in np.array_split(np.arange(len(points)), -(-len(points) // _PATH_POINTS)):
            drawn = self.study.paths(points[rows], outputs, noise[None, :, None])
            for output, latent in zip(outputs, drawn, strict=True):
                ends = Answer(np.median(latent, axis=1), latent, np.zeros(1)).interval(level)
                bounds[:, rows, output] = self._support(output).nearest(ends)
        return bounds

    def distribution(self, output: int, tail: Tail) -> Distribution:
        """Return that of an output that varies. The dates of a series are read together."""
        if (output, tail) not in self._distributions:
            outputs, count = [output], _PATH_POINTS // self._thinning
            if self.metamodel.is_series:
                outputs = next(group for group in self.metamodel.groups if output in group)
            for sample in path_samples(self.study, outputs, self.predictions(outputs, tail), count):
                self._distributions[outputs[sample.place], tail] = Distribution(self.inputs, sample)
        return self._distributions[output, tail]

    def predictions(self, outputs: Sequence[int], tail: Tail) -> Predictions:
        """Return the fit of some outputs of one group, at weighted points."""
        if sampler := self._sampler(outputs[0], tail):
            with suppress(FailedSearchError):
                return sampler.predictions(tail.depth)
        return predictions_over(self.study, outputs, self._thinning, with_deviation=True)

    def tail_of_level(self, probability: float) -> Tail:
        """Return where to read a quantile."""
        share = min(probability, 1 - probability)
        if not (0 < share < _RARE and self._has_tails):
            return Tail()
        depths = (
            depth for depth in range(1, _MOST_DEPTH) if share >= ImportanceSampler.share(depth + 1)
        )
        return Tail(1 if probability > 0.5 else -1, next(depths, _MOST_DEPTH))

    def tail_of_threshold(self, output: int, threshold: float) -> Tail:
        """Do the same for a probability, by going deeper until the event is met, or cannot be."""
        if not (self.metamodel.varying[output] and self._has_tails):
            return Tail()
        latent = self._support(output).latent_threshold(threshold)
        under = self.distribution(output, Tail()).cdf(latent).estimate
        if np.isinf(latent) or _RARE <= under <= 1 - _RARE:
            return Tail()
        tail = Tail(1 if under > 0.5 else -1, 1)
        while tail.depth < _MOST_DEPTH:
            predictions = self.predictions([output], tail)
            met = predictions.weights @ (tail.sign * predictions.values[0] > tail.sign * latent)
            if max(met, self.resolution(output, tail)) >= ImportanceSampler.share(tail.depth + 1):
                break
            tail = Tail(tail.sign, tail.depth + 1)
        return tail

    def resolution(self, output: int, tail: Tail) -> float:
        """Return the least probability that the points resolve: that of one row, for a table."""
        if tail.depth and (sampler := self._samplers.get((output, tail.sign))):
            return max(sampler.resolution(tail.depth), FINEST_TAIL)
        if self.inputs.whole is None:
            return self._thinning / (SETS * self.inputs.count)
        is_sample = self.inputs.is_table(0) and not self.inputs.is_discrete(0)
        row = 1 / np.count_nonzero(self.inputs.whole[1])
        return max(row * self.inputs.sampled.get(0, is_sample), FINEST_TAIL)

    @property
    def has_rows(self) -> bool:
        """Whether some inputs are known only through the rows of a table or of a generator."""
        return len(self.inputs.of_laws) < len(self.inputs.blocks)

    @property
    def _has_tails(self) -> bool:
        return self.inputs.whole is None and not self.metamodel.is_series

    def _support(self, output: int) -> Support:
        return self.study.paths.support(output)

    def _sampler(self, output: int, tail: Tail) -> ImportanceSampler | None:
        if tail.depth and (output, tail.sign) not in self._samplers:
            with suppress(FailedSearchError):  # the law's formula overflows that far out
                sampler = ImportanceSampler(self.study, output, tail.sign, self._thinning)
                self._samplers[output, tail.sign] = sampler
        return self._samplers.get((output, tail.sign))

    def _unseen_probability(self, output: int) -> float:
        """Return the probability beyond the runs' outputs of which the fit knows nothing.

        That is one run's, if the output has a few values that tell nothing of the next one.
        """
        is_told = self.metamodel.varying[output] and not self._support(output).has_few_values
        unexplained = min(1 - self.q2[output], 1) if is_told else 1
        return float((self.study.weights**2).sum() * unexplained)
