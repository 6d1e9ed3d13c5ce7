"""The mean and the standard deviation of the outputs of one group."""

import numpy as np

from otqlhs._common.arrays import Floats, mean_and_deviation
from otqlhs._study.study import Study
from otqlhs._surrogate.predictions import Predictions
from otqlhs._surrogate.statistics import Answer, standard_error


def means_of(
    study: Study, outputs: list[int], many: Predictions, few: Predictions, shares: Floats
) -> list[Answer]:
    """Return the design's own means, with ``shares`` of the fit as a control variate.

    One run may be all that shows a kink, so no mean is much surer than that run's effect on it.
    """
    paths, weights, runs = study.paths, study.weights, study.metamodel
    at_runs = paths.central(runs.points, outputs, 0 * weights, with_deviation=False)[0]
    influences = np.abs(weights[:, None] * (runs.values - runs.left_out())).max(axis=0)
    by_set, found = many.weights_by_set(), []
    for place, latent in enumerate(paths(few.points, outputs, few.noise[:, None, None])):
        support = paths.support(output := outputs[place])
        integrals = by_set @ support.nearest(many.fitted[place])
        correction = integrals.mean() - weights @ support.nearest(at_runs[place])
        plain = weights @ runs.values[:, output]
        mean = np.clip(plain + shares[output] * correction, *support.bounds)
        draws = few.weights @ support.nearest(latent)
        error = np.hypot(standard_error(integrals), influences[output] / 2)
        found.append(Answer(mean, plain + correction + draws - np.median(draws), error))
    return found


def deviations_of(study: Study, outputs: list[int], many: Predictions) -> Floats:
    """Return those of the central path, from which the quantiles come too."""
    supports = map(study.paths.support, outputs)
    values = [support.nearest(own) for support, own in zip(supports, many.values, strict=True)]
    return mean_and_deviation(np.transpose(values), many.weights)[1]
