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
    """Those of the paths, which are read once, and those of the fit on any number of points."""

    def __init__(self, study: Study, outputs: list[int], samples: Iterable[PathSample]) -> None:
        self._study, self._outputs = study, outputs
        self._supports = [study.paths.support(output) for output in outputs]
        by_output = []
        for support, sample in zip(self._supports, samples, strict=True):
            by_path = np.array(mean_and_deviation(support.on_paths(sample.latent), sample.weights))
            by_output.append(by_path - np.median(by_path, axis=1, keepdims=True))
        self._shifts = np.stack(by_output, axis=1)

    def at(self, predictions: Predictions) -> Answer:
        """Return an answer by moment, then by output."""
        central = self._values(predictions.central.values)
        estimate = np.array(mean_and_deviation(central, predictions.weights))
        weights_by_set = predictions.weights_by_set()
        by_set = np.array([mean_and_deviation(central, weights) for weights in weights_by_set])
        shifts = self._shifts
        if self._study.law.sampled:
            shifts = shifts + self._of_other_rows(predictions, central, estimate)
        if self._study.design:
            by_set[:, MEAN] = self._corrected(
                weights_by_set @ self._values(predictions.central.fitted)
            )
            bounds = np.transpose([support.bounds for support in self._supports])
            estimate[MEAN] = np.clip(by_set[:, MEAN].mean(axis=0), *bounds)
        return Answer(estimate, estimate[..., None] + shifts, errors_of_sets(by_set))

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
