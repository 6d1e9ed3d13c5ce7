"""Every answer about the outputs, from the paths. Each is computed when first needed."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from enum import Enum, auto
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from otqlhs._analysis.answers.distribution import Distribution, PathQuantiles
from otqlhs._analysis.answers.moments import DEVIATION, MEAN, Moments
from otqlhs._analysis.answers.predictions import (
    Predictions,
    Subsample,
    even_normals,
    extended,
    path_samples,
    predictions_over,
)
from otqlhs._analysis.answers.statistics import Answer, refined
from otqlhs._analysis.answers.tails import ImportanceSampler
from otqlhs._analysis.kriging.paths import EVERY_PATH, PATHS
from otqlhs._analysis.kriging.support import Support
from otqlhs._analysis.study.input_law import SETS, InputLaw
from otqlhs._analysis.study.resampling import has_too_few_rows
from otqlhs._analysis.study.study import Study
from otqlhs._common.arrays import Floats, Progress, ignore_progress
from otqlhs._common.checks import percent
from otqlhs._designs.inputs.transport import FailedSearchError

# The points of each set at first, which then grow by this factor. A series starts and ends lower.
_FIRST_COUNT, _GROWTH = 2**12, 4
# The paths are read at one in so many of a set's first points.
_THINNING_OF_MOMENTS, _THINNING_OF_DISTRIBUTIONS = 4, 2
_MOST_PATH_POINTS = 2**10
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


class Question(NamedTuple):
    """An output's probability of exceeding a threshold, or its quantile, or else its mean."""

    threshold: float | None = None
    probability: float | None = None

    @property
    def is_mean(self) -> bool:
        """Whether it has neither a threshold nor a probability."""
        return self.threshold is None and self.probability is None

    def words(self, name: str) -> str:
        """Name it, for an output."""
        if self.threshold is not None:
            return f"probability that {name} > {self.threshold:g}"
        if self.probability is not None:
            return f"{percent(self.probability, '.6g')} quantile of {name}"
        return f"mean of {name}"


class Effort(Enum):
    """The points that an answer may take: all, a quarter, or only the first sets of those."""

    FULL = auto()
    QUARTER = auto()
    SKETCH = auto()


class Answers:
    """Those of a study.

    With ``is_aligned``, the paths are read at the same levels of the inputs in every view, so that
    what two views share cancels.
    """

    def __init__(
        self, study: Study, effort: Effort = Effort.FULL, *, is_aligned: bool = False
    ) -> None:
        self._is_aligned = is_aligned
        self.study, self.metamodel, self.inputs = study, study.metamodel, study.law
        self.names = study.first.output_names
        reads_series = study.uncomposed.metamodel.is_series or self.metamodel.is_series
        is_full = effort is Effort.FULL
        self.counts = _set_sizes(
            self.inputs, Effort.QUARTER if reads_series and is_full else effort
        )
        # Unlike its quantiles, the means of a series can afford all the points.
        self._moment_counts = list(self.counts)
        if reads_series and is_full and len(self.counts) > 1:
            self._moment_counts.append(self.counts[-1] * _GROWTH)
        self._moments: dict[int, Answer] = {}
        self._moment_readers: dict[tuple[int, ...], Callable[[int], Answer]] = {}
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

    def bounded(self, output: int, question: Question, level: float) -> Floats:
        """Return the answer to a question, then its lower and upper bounds."""
        if question.threshold is not None:
            under, least, most = self.cdf(output, question.threshold, level)
            return np.array([1 - under, 1 - most, 1 - least])
        if question.probability is not None:
            levels = np.array([question.probability])
            tail = self.tail_of_level(question.probability)
            return self.quantiles(output, levels, level, tail)[:, 0]
        return np.append(self.means()[output].estimate, self.mean_bounds(level)[output])

    def reader(self, output: int, question: Question) -> Callable[[int], Answer]:
        """Return what gives the answer to a question on every path, from a number of points."""
        threshold, probability = question
        if not self.metamodel.varying[output]:
            value = self.metamodel.values[0, output]
            return lambda _: Answer.exact(value if threshold is None else float(value > threshold))
        if threshold is not None:
            read = self._distribution_reader([output], self.tail_of_threshold(output, threshold))
            return lambda count: Answer.exact(1.0).minus(read(count)[0].cdf(threshold))
        if probability is not None:
            read = self._distribution_reader([output], self.tail_of_level(probability))
            return lambda count: read(count)[0].quantiles(np.array([probability])).at(0)
        outputs = next(group for group in self.metamodel.groups if output in group)
        read_moments = self._moment_reader(outputs)
        return lambda count: read_moments(count).at((MEAN, outputs.index(output)))

    def unseen(self, output: int, question: Question, answer: Answer, level: float) -> Floats:
        """Return how far the bounds on an answer reach under and over those of its paths."""
        of_paths = answer.interval(level)
        bounds = np.array(of_paths)
        if question.threshold is not None:
            under, over = self._least_chances(output, question.threshold, level)
            bounds = np.array([min(of_paths[0], 1 - under), max(of_paths[1], over)])
        elif question.probability is not None:
            tail = self.tail_of_level(question.probability)
            bounds = self._opened(
                output, bounds[:, None], np.array([question.probability]), level, tail
            )[:, 0]
        elif has_too_few_rows(self.inputs):
            bounds = self.metamodel.bounds[:, output]
        return np.asarray(np.maximum([of_paths[0] - bounds[0], bounds[1] - of_paths[1]], 0))

    def mean_bounds(self, level: float) -> Floats:
        """Return bounds[output, lower or upper] on the means."""
        bounds = np.array([mean.interval(level) for mean in self.means()])
        for output, mean in enumerate(self.means()):
            if self.metamodel.varying[output]:
                bounds[output] = self._support(output).held(bounds[output], mean.draws)
        return self.metamodel.bounds.T if has_too_few_rows(self.inputs) else bounds

    def deviation_bounds(self, level: float) -> Floats:
        """Return the same on the standard deviations."""
        bounds = np.array([deviation.interval(level) for deviation in self.deviations()])
        if has_too_few_rows(self.inputs):
            bounds[:] = 0, np.inf
        # No law within two bounds has a larger deviation than half of their distance.
        return np.clip(bounds, 0, np.diff(self.metamodel.bounds, axis=0).T / 2)

    def quantiles(self, output: int, levels: Floats, level: float, tail: Tail) -> Floats:
        """Return an output's quantiles, then their lower and upper bounds, which may be open."""
        estimates = np.full(len(levels), self.metamodel.values[0, output])
        ends = np.array([estimates, estimates])
        if self.metamodel.varying[output]:
            answer = self.distribution(output, tail).quantiles(levels)
            support = self._support(output)
            estimates = answer.estimate
            ends = support.held(support.rounded(answer.interval(level)), answer.draws)
        return np.vstack([estimates, self._opened(output, ends, levels, level, tail)])

    def cdf(self, output: int, threshold: float, level: float) -> Floats:
        """Return the probability that an output is at most a threshold, then its bounds."""
        estimate = lower = upper = float(self.metamodel.values[0, output] <= threshold)
        if self.metamodel.varying[output]:
            tail = self.tail_of_threshold(output, threshold)
            answer = self.distribution(output, tail).cdf(threshold)
            if self.inputs.lone_table is not None and 0 < answer.estimate < 1:
                # However good the fit, a row that lies on the threshold may fall on either side.
                answer = answer._replace(errors=np.array([self.resolution(output, tail) / 2]))
            estimate = float(answer.estimate)
            lower, upper = answer.interval_of_share(level)
        under, over = self._least_chances(output, threshold, level)
        return np.array([estimate, min(lower, 1 - over), max(upper, under)])

    def prediction_bounds(self, points: Floats, level: float) -> Floats:
        """Return bounds[lower or upper, point, output] on new runs."""
        # An output that never varied gives no idea of how far off it may be when it does.
        bounds = np.repeat(self.metamodel.bounds[:, None], len(points), axis=1)
        outputs = np.flatnonzero(self.metamodel.varying).tolist()
        noise = even_normals(PATHS)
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
            outputs = [output]
            if self.metamodel.is_series:
                outputs = next(group for group in self.metamodel.groups if output in group)
            read = self._distribution_reader(outputs, tail)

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
        if has_too_few_rows(self.inputs):
            return 1.0
        if (table := self.inputs.lone_table) is not None:
            is_sample = not self.inputs.is_discrete(table)
            return max(
                self.inputs.sampled.get(table, is_sample) / self.inputs.row_count(table),
                FINEST_TAIL,
            )
        return FINEST_TAIL if self.inputs.is_lone_law else 1 / (SETS * count)

    @property
    def has_rows(self) -> bool:
        """Whether some inputs are known only through the rows of a table or of a generator."""
        return len(self.inputs.of_laws) < len(self.inputs.blocks)

    @property
    def _has_tails(self) -> bool:
        inputs = self.inputs
        return not (inputs.has_one_set or self.metamodel.is_series or has_too_few_rows(inputs))

    @property
    def _share_of_a_run(self) -> float:
        return float(np.square(self.study.weights).sum())

    def _opened(
        self, output: int, ends: Floats, levels: Floats, level: float, tail: Tail
    ) -> Floats:
        """Open the bounds on those quantiles that lie further out than anything resolves."""
        least = self.resolution(output, tail)
        if not self.metamodel.varying[output] or self._support(output).has_few_values:
            least = max(least, -np.log(1 - level) * self._share_of_a_run)
        is_open = np.array([levels < least, 1 - levels < least])
        return np.where(is_open, self.metamodel.bounds[:, [output]], ends)

    def _least_chances(self, output: int, threshold: float, level: float) -> Floats:
        """Return the least upper bounds on the probabilities of each side of a threshold.

        What was never seen keeps a chance, by the rule of three, unless a bound rules it out.
        """
        values = self.metamodel.values[:, output]
        unexplained = 1.0
        if self.metamodel.varying[output]:
            support = self._support(output)
            # Neither a few values nor a floor tell what lies beyond them.
            if np.isfinite(support.latent_threshold(threshold)) and not support.has_few_values:
                unexplained = min(1 - self.q2[output], 1)
        is_unseen = np.array([threshold < values.min(), threshold >= values.max()])
        resolution = self.resolution(output, self.tail_of_threshold(output, threshold))
        least = np.maximum(resolution, np.where(is_unseen, unexplained * self._share_of_a_run, 0))
        lowest, highest = self.metamodel.bounds[:, output]
        is_possible = np.array([threshold >= lowest, threshold < highest])
        return np.where(is_possible, np.minimum(-np.log(1 - level) * least, 1), 0.0)

    def _of_moment(self, moment: int, constants: Floats, progress: Progress) -> list[Answer]:
        self.metamodel.run(lambda fraction: progress(fraction / 2))
        answers = list(map(Answer.exact, constants))
        for number, outputs in enumerate(self.metamodel.groups):
            if number not in self._moments:
                read = self._moment_reader(outputs)
                self._moments[number] = refined(
                    read, self._moment_counts, lambda both: both.at(MEAN)
                )
                progress((1 + (number + 1) / len(self.metamodel.groups)) / 2)
            for place, output in enumerate(outputs):
                answers[output] = self._moments[number].at((moment, place))
        return answers

    def _moment_reader(self, outputs: list[int]) -> Callable[[int], Answer]:
        if (key := tuple(outputs)) not in self._moment_readers:
            first = predictions_over(self.study, outputs, self.counts[0])
            subsample = self._subsample(first, Tail(), _THINNING_OF_MOMENTS)
            samples = path_samples(self.study, outputs, first, subsample)
            moments = Moments(self.study, outputs, first, samples)
            self._moment_readers[key] = partial(moments.at, first_count=self.counts[0])
        return self._moment_readers[key]

    def _distribution_reader(
        self, outputs: list[int], tail: Tail
    ) -> Callable[[int], list[Distribution]]:
        paths = EVERY_PATH[: PATHS // _GROWTH] if len(outputs) > 1 else EVERY_PATH
        first = self.predictions(outputs, tail)
        subsample = self._subsample(first, tail, _THINNING_OF_DISTRIBUTIONS)
        of_paths = list(
            map(PathQuantiles, path_samples(self.study, outputs, first, subsample, paths))
        )

        by_count = {self.counts[0]: first}

        def predicted(count: int) -> Predictions:
            shorter = by_count.get(count // _GROWTH)
            if shorter is None or tail.depth or self.inputs.has_one_set:
                return self.predictions(outputs, tail, count)
            return extended(shorter, self.study, outputs, count)

        def read(count: int) -> list[Distribution]:
            if count not in by_count:
                by_count[count] = predicted(count)
            points = by_count[count]
            self._counts_used |= {(output, tail): count for output in outputs}
            return [
                Distribution(self.inputs, self._support(output), of_paths[place], points, place)
                for place, output in enumerate(outputs)
            ]

        return read

    def _subsample(self, predictions: Predictions, tail: Tail, thinning: int) -> Subsample:
        if self._is_aligned and self._has_tails and not tail.depth:
            # The first points of a Sobol' set are evenly spread too.
            count = min(_FIRST_COUNT // thinning, self.counts[0])
            return Subsample(np.arange(count), np.full(count, 1 / count))
        return predictions.subsample(min(self.counts[0] // thinning, _MOST_PATH_POINTS))

    def _support(self, output: int) -> Support:
        return self.study.paths.support(output)

    def _sampler(self, output: int, tail: Tail, count: int) -> ImportanceSampler | None:
        key = output, tail.sign, count
        if tail.depth and key not in self._samplers:
            with suppress(FailedSearchError):  # the law's formula overflows that far out
                self._samplers[key] = ImportanceSampler(self.study, *key)
        return self._samplers.get(key)


def _set_sizes(inputs: InputLaw, effort: Effort) -> list[int]:
    """Return the numbers of points in each set, at which an answer is read in turn."""
    thinning = 1 if effort is Effort.FULL else _GROWTH
    counts = [_FIRST_COUNT // thinning]
    if inputs.lone_table is not None or effort is Effort.SKETCH:
        return counts
    # The points of a lone input cost little.
    most = inputs.count * _GROWTH if inputs.is_lone_law else inputs.count
    while counts[-1] < most // thinning:
        counts.append(counts[-1] * _GROWTH)
    return counts
