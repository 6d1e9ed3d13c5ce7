"""Every answer about the outputs, from the paths. Each is computed when first needed."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from otqlhs._analysis.answers.distribution import Distribution, PathQuantiles
from otqlhs._analysis.answers.moments import DEVIATION, MEAN, Moments
from otqlhs._analysis.answers.predictions import (
    Predictions,
    even_normals,
    path_samples,
    predictions_over,
)
from otqlhs._analysis.answers.statistics import Answer, refined
from otqlhs._analysis.answers.tails import ImportanceSampler
from otqlhs._analysis.kriging.paths import EVERY_PATH, PATHS
from otqlhs._analysis.kriging.support import Support
from otqlhs._analysis.study.input_law import SETS
from otqlhs._analysis.study.study import Study
from otqlhs._common.arrays import Floats, Progress, ignore_progress
from otqlhs._designs.inputs.transport import FailedSearchError

# The points of each set at first, which then grow by this factor. A series starts and ends lower.
_FIRST_COUNT, _GROWTH = 2**12, 4
# The paths are read at one in so many of a set's first points.
_POINTS_PER_PATH_POINT = {"moments": 4, "distribution": 2}
_PREDICTED_AT_ONCE = 4096
# Under this probability, the points that span the inputs are too few.
_RARE, _MOST_DEPTH = 0.005, 7
FINEST_TAIL = 1e-8
# A distribution has enough points if its quantiles at these levels have.
_JUDGED_LEVELS = np.array([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99])


class Tail(NamedTuple):
    """Where an output is read: all over the inputs, or to some depth in its lower or upper tail."""

    sign: int = 0
    depth: int = 0

    @property
    def judged_levels(self) -> Floats:
        """Some levels that this reading is for."""
        if not self.depth:
            return _JUDGED_LEVELS
        shares = np.geomspace(
            ImportanceSampler.share(self.depth), ImportanceSampler.share(self.depth + 1), 5
        )
        return shares if self.sign < 0 else 1 - shares


class Answers:
    """Those of a study. With ``is_one_of_many``, they are read on fewer points."""

    def __init__(self, study: Study, *, is_one_of_many: bool = False) -> None:
        self.study, self.metamodel, self.inputs = study, study.metamodel, study.law
        self.names = study.first.output_names
        reads_series = study.uncomposed.metamodel.is_series or self.metamodel.is_series
        thinning = _GROWTH if reads_series or is_one_of_many else 1
        self.counts = [_FIRST_COUNT // thinning]
        # The points of a lone input cost little.
        most = self.inputs.count * (_GROWTH if len(self.inputs.names) == 1 else 1) // thinning
        while not self.inputs.has_every_row and self.counts[-1] < most:
            self.counts.append(self.counts[-1] * _GROWTH)
        self._moments: dict[int, Answer] = {}
        self._samplers: dict[tuple[int, int, int], ImportanceSampler] = {}
        self._distributions: dict[tuple[int, Tail], Distribution] = {}
        self._counts_used: dict[tuple[int, Tail], int] = {}

    @cached_property
    def q2(self) -> Floats:
        """The share of each output's variance that the fit predicts on left-out runs."""
        return self.metamodel.q2(self.study.weights)

    def means(self, progress: Progress = ignore_progress) -> list[Answer]:
        """Return the mean of each output."""
        return self._of_moment(MEAN, self.metamodel.values[0], progress)

    def deviations(self) -> list[Answer]:
        """Return the standard deviation of each output."""
        return self._of_moment(DEVIATION, np.zeros(len(self.names)), ignore_progress)

    def mean_bounds(self, level: float) -> Floats:
        """Return bounds[output, lower or upper] on the means."""
        bounds = np.array([mean.interval(level) for mean in self.means()])
        for output, mean in enumerate(self.means()):
            if self.metamodel.varying[output]:
                bounds[output] = self._support(output).held(bounds[output], mean.draws)
        return bounds

    def quantiles(self, output: int, levels: Floats, level: float, tail: Tail) -> Floats:
        """Return an output's quantiles, then their lower and upper bounds, which may be open."""
        quantiles, is_counted = np.full((3, len(levels)), self.metamodel.values[0, output]), True
        if self.metamodel.varying[output]:
            answer, support = (
                self.distribution(output, tail).quantiles(levels),
                self._support(output),
            )
            ends = support.held(support.rounded(answer.interval(level)), answer.draws)
            quantiles, is_counted = np.array([answer.estimate, *ends]), support.has_few_values
        least = self.resolution(output, tail)
        if is_counted:
            least = max(least, -np.log(1 - level) * self._share_of_a_run)
        lowest, highest = self.metamodel.bounds[:, output]
        quantiles[1, levels < least], quantiles[2, 1 - levels < least] = lowest, highest
        return quantiles

    def cdf(self, output: int, threshold: float, level: float) -> Floats:
        """Return the probability that an output is at most a threshold, then its bounds."""
        values = self.metamodel.values[:, output]
        lowest, highest = self.metamodel.bounds[:, output]
        tail = self.tail_of_threshold(output, threshold)
        shares, unexplained = [float(values[0] <= threshold)] * 3, 1.0
        if self.metamodel.varying[output]:
            answer, support = self.distribution(output, tail).cdf(threshold), self._support(output)
            if self.inputs.has_every_row and 0 < answer.estimate < 1:
                # However good the fit, a row that lies on the threshold may fall on either side.
                answer = answer._replace(errors=np.array([self.resolution(output, tail) / 2]))
            shares = [float(answer.estimate), *answer.interval_of_share(level)]
            # Neither a few values nor a floor tell what lies beyond them.
            if np.isfinite(support.latent_threshold(threshold)) and not support.has_few_values:
                unexplained = min(1 - self.q2[output], 1)
        # What was never seen keeps a chance, unless a declared bound rules it out.
        is_unseen = np.array([threshold < values.min(), threshold >= values.max()])
        unseen = is_unseen * unexplained * self._share_of_a_run
        least = np.maximum(self.resolution(output, tail), unseen)
        chances = np.minimum(-np.log(1 - level) * least, 1)  # the rule of three
        under, over = chances * [threshold >= lowest, threshold < highest]
        return np.array([shares[0], min(shares[1], 1 - over), max(shares[2], under)])

    def prediction_bounds(self, points: Floats, level: float) -> Floats:
        """Return bounds[lower or upper, point, output] on new runs."""
        # An output that never varied gives no idea of how far off it may be when it does.
        bounds = np.repeat(self.metamodel.bounds[:, None], len(points), axis=1)
        outputs, noise = np.flatnonzero(self.metamodel.varying).tolist(), even_normals(PATHS)
        for start in range(0, len(points), _PREDICTED_AT_ONCE):
            rows = slice(start, start + _PREDICTED_AT_ONCE)
            drawn = self.study.paths(points[rows], outputs, noise[None, :, None])
            for output, latent in zip(outputs, drawn, strict=True):
                support = self._support(output)
                draws = support.on_paths(latent)
                ends = Answer(np.median(draws, axis=1), draws, np.zeros(1)).interval(level)
                bounds[:, rows, output] = support.held(support.rounded(ends), draws)
        return bounds

    def distribution(self, output: int, tail: Tail) -> Distribution:
        """Return that of an output that varies. The dates of a series are read together."""
        if (output, tail) not in self._distributions:
            outputs, paths = [output], EVERY_PATH
            if self.metamodel.is_series:
                outputs = next(group for group in self.metamodel.groups if output in group)
                paths = EVERY_PATH[: PATHS // _GROWTH]
            first = self.predictions(outputs, tail)
            subsample = first.subsample(self.counts[0] // _POINTS_PER_PATH_POINT["distribution"])
            samples = path_samples(self.study, outputs, first, subsample, paths)
            of_paths = list(map(PathQuantiles, samples))

            def read(count: int) -> list[Distribution]:
                points = (
                    first if count == self.counts[0] else self.predictions(outputs, tail, count)
                )
                self._counts_used |= {(each, tail): count for each in outputs}
                return [
                    Distribution(self.inputs, self._support(each), of_paths[place], points, place)
                    for place, each in enumerate(outputs)
                ]

            def judged(read: list[Distribution]) -> Answer:
                return read[len(read) // 2].latent_quantiles(tail.judged_levels)

            for each, distribution in zip(outputs, refined(read, self.counts, judged), strict=True):
                self._distributions[each, tail] = distribution
        return self._distributions[output, tail]

    def predictions(
        self, outputs: Sequence[int], tail: Tail, count: int | None = None
    ) -> Predictions:
        """Return the fit of some outputs of one group, by default on the first points."""
        if sampler := self._sampler(outputs[0], tail, count or self.counts[0]):
            with suppress(FailedSearchError):
                return sampler.predictions(tail.depth)
        return predictions_over(self.study, outputs, count or self.counts[0])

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
        under = self.distribution(output, Tail()).cdf(threshold).estimate
        if np.isinf(latent) or _RARE <= under <= 1 - _RARE:
            return Tail()
        tail = Tail(1 if under > 0.5 else -1, 1)
        while tail.depth < _MOST_DEPTH:
            predictions = self.predictions([output], tail)
            is_met = tail.sign * predictions.central.values[0] > tail.sign * latent
            met = predictions.weights @ is_met
            if max(met, self.resolution(output, tail)) >= ImportanceSampler.share(tail.depth + 1):
                break
            tail = Tail(tail.sign, tail.depth + 1)
        return tail

    def resolution(self, output: int, tail: Tail) -> float:
        """Return the least probability that the points resolve: that of one row, for a table."""
        count = self._counts_used.get((output, tail), self.counts[-1])
        if tail.depth and (sampler := self._samplers.get((output, tail.sign, self.counts[0]))):
            return max(sampler.resolution(tail.depth), FINEST_TAIL)
        if self.inputs.whole is None:
            return 1 / (SETS * count)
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

    @property
    def _share_of_a_run(self) -> float:
        return float(np.square(self.study.weights).sum())

    def _of_moment(self, moment: int, constants: Floats, progress: Progress) -> list[Answer]:
        self.metamodel.run(lambda fraction: progress(fraction / 2))
        answers = list(map(Answer.exact, constants))
        for number, outputs in enumerate(self.metamodel.groups):
            if number not in self._moments:
                self._moments[number] = self._read_moments(outputs)
                progress((1 + (number + 1) / len(self.metamodel.groups)) / 2)
            for place, output in enumerate(outputs):
                answers[output] = Answer(*(each[moment, place] for each in self._moments[number]))
        return answers

    def _read_moments(self, outputs: list[int]) -> Answer:
        first = predictions_over(self.study, outputs, self.counts[0])
        subsample = first.subsample(self.counts[0] // _POINTS_PER_PATH_POINT["moments"])
        moments = Moments(self.study, outputs, path_samples(self.study, outputs, first, subsample))

        def read(count: int) -> Answer:
            is_first = count == self.counts[0]
            return moments.at(first if is_first else predictions_over(self.study, outputs, count))

        return refined(read, self.counts, lambda both: Answer(*(each[MEAN] for each in both)))

    def _support(self, output: int) -> Support:
        return self.study.paths.support(output)

    def _sampler(self, output: int, tail: Tail, count: int) -> ImportanceSampler | None:
        key = output, tail.sign, count
        if tail.depth and key not in self._samplers:
            with suppress(FailedSearchError):  # the law's formula overflows that far out
                self._samplers[key] = ImportanceSampler(self.study, *key)
        return self._samplers.get(key)
