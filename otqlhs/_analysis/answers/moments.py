"""The mean and the standard deviation of the outputs of one group."""

from collections.abc import Iterable

import numpy as np

from otqlhs._analysis.answers.predictions import PathSample, Predictions
from otqlhs._analysis.answers.statistics import Answer, errors_of_sets
from otqlhs._analysis.study.resampling import bootstrap_sums
from otqlhs._analysis.study.study import Study
from otqlhs._common.arrays import TINY, Floats, mean_and_deviation

MEAN, DEVIATION = 0, 1


class Moments:
    """Those of the paths, around those of the fit, which can be read again on more points."""

    def __init__(
        self, study: Study, outputs: list[int], first: Predictions, samples: Iterable[PathSample]
    ) -> None:
        self._study, self._outputs = study, outputs
        self._supports = [study.paths.support(output) for output in outputs]
        by_output = []
        for support, sample in zip(self._supports, samples, strict=True):
            by_path = np.array(mean_and_deviation(support.on_paths(sample.latent), sample.weights))
            # A fit is smoother than the truth, so most paths have a larger deviation than it has.
            deviation = mean_and_deviation(support.nearest(sample.central), sample.weights)[1]
            by_output.append(by_path - [[np.median(by_path[MEAN])], [deviation]])
        self._shifts = np.stack(by_output, axis=1)
        central = self._values(first.central.values)
        weights_by_set = first.weights_by_set()
        self._by_set = np.array(
            [mean_and_deviation(central, weights) for weights in weights_by_set]
        )
        if study.law.sampled:
            self._shifts += self._of_other_rows(first, central, self._by_set.mean(axis=0))
        if study.design:
            self._by_set[:, MEAN] = self._corrected(
                weights_by_set @ self._values(first.central.fitted)
            )
        self._of_fit: dict[int, Floats] = {}

    def at(self, count: int, first_count: int) -> Answer:
        """Return an answer by moment, then by output, from sets of so many points."""
        by_set = self._by_set
        if count != first_count:
            by_set = by_set + (self._moments_of_fit(count) - self._moments_of_fit(first_count))
        estimate = by_set.mean(axis=0)
        estimate[MEAN] = np.clip(
            estimate[MEAN], *np.transpose([each.bounds for each in self._supports])
        )
        estimate[DEVIATION] = np.maximum(estimate[DEVIATION], 0)
        return Answer(estimate, estimate[..., None] + self._shifts, errors_of_sets(by_set))

    def _moments_of_fit(self, count: int) -> Floats:
        """Return moments[set, moment, output]. The bare fit costs less than the central path."""
        if count not in self._of_fit:
            by_set = []
            for points, weights, _ in self._study.law.sets(count):
                predicted = self._study.metamodel(points, self._outputs, is_rough=True)
                by_set.append(mean_and_deviation(self._values(predicted.T), weights))
            self._of_fit[count] = np.array(by_set)
        return self._of_fit[count]

    def _corrected(self, fit_means: Floats) -> Floats:
        """Return the design's own means, less the error that the design makes on the fit."""
        runs, weights, outputs = self._study.metamodel, self._study.weights, self._outputs
        no_noise = np.zeros(len(weights))
        at_runs = self._study.paths.central(runs.points, outputs, no_noise, with_deviation=False)
        errors = weights @ self._values(at_runs.fitted) - fit_means
        return np.asarray(weights @ runs.values[:, outputs] - runs.kept_shares()[outputs] * errors)

    def _of_other_rows(self, predictions: Predictions, central: Floats, moments: Floats) -> Floats:
        """Return how each path's own bootstrap of the tables' rows moves the moments."""
        inputs, weights, rows = self._study.law, predictions.weights, predictions.rows
        by_output = []
        for values, mean, deviation in zip(central.T, *moments, strict=True):
            scores = (values - mean) / (deviation + TINY)
            of_mean = bootstrap_sums(inputs, rows, weights, scores)[:, 0]
            of_variance = bootstrap_sums(inputs, rows, weights, scores**2 - 1)[:, 0]
            by_output.append(
                deviation * np.array([of_mean, np.sqrt(np.maximum(1 + of_variance, 0)) - 1])
            )
        return np.stack(by_output, axis=1)

    def _values(self, latent: Floats) -> Floats:
        """From latent[output, point] to values[point, output]."""
        pairs = zip(self._supports, latent, strict=True)
        return np.transpose([support.nearest(row) for support, row in pairs])
