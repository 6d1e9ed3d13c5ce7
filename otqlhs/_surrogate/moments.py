"""The mean and the standard deviation of the outputs of one group."""

import numpy as np

from otqlhs._common.arrays import Floats, mean_and_deviation
from otqlhs._study.input_law import InputLaw
from otqlhs._study.resampling import bootstrap_sums
from otqlhs._study.study import Study
from otqlhs._surrogate.predictions import Predictions
from otqlhs._surrogate.statistics import Answer, standard_error


def means_of(
    study: Study,
    outputs: list[int],
    predictions: Predictions,
    subsample: Predictions,
    shares: Floats,
) -> list[Answer]:
    """Return the design's own means, with ``shares`` of the fit as a control variate.

    Under other inputs they are those of the central path. One run may be all that shows a kink, so
    no mean is much surer than that run's effect on it.
    """
    paths, weights, runs, inputs = study.paths, study.weights, study.metamodel, study.inputs
    assert inputs is not None
    is_own = inputs is study.whole.inputs
    at_runs = paths.central(runs.points, outputs, 0 * weights, with_deviation=False)[0]
    influences = np.abs(weights[:, None] * (runs.values - runs.left_out())).max(axis=0)
    by_set, means = predictions.weights_by_set(), []
    for place, latent in enumerate(
        paths(subsample.points, outputs, subsample.noise_by_path(inputs))
    ):
        support = paths.support(output := outputs[place])
        integrals = by_set @ support.nearest(
            (predictions.fitted if is_own else predictions.values)[place]
        )
        plain = is_own * weights @ runs.values[:, output]
        correction = integrals.mean() - is_own * weights @ support.nearest(at_runs[place])
        mean = np.clip(plain + shares[output] * correction, *support.bounds)
        draws = subsample.weights @ support.nearest(latent)
        draws += plain + correction - np.median(draws)
        if inputs.sampled:
            draws += _resampled_shifts(
                inputs, predictions, support.nearest(predictions.values[place])
            )
        error = np.hypot(standard_error(integrals), influences[output] / 2)
        means.append(Answer(mean, draws, error))
    return means


def _resampled_shifts(inputs: InputLaw, predictions: Predictions, values: Floats) -> Floats:
    terms = predictions.weights * (values - predictions.weights @ values), predictions.weights
    bins = np.zeros(len(values), dtype=int)
    return np.divide(
        *(bootstrap_sums(inputs, predictions.rows, each, bins)[:, 0] for each in terms)
    )


def deviations_of(study: Study, outputs: list[int], predictions: Predictions) -> Floats:
    """Return those of the central path, from which the quantiles come too."""
    supports = map(study.paths.support, outputs)
    values = [
        support.nearest(latent)
        for support, latent in zip(supports, predictions.values, strict=True)
    ]
    return mean_and_deviation(np.transpose(values), predictions.weights)[1]
