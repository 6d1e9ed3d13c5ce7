"""The mean and the standard deviation of the outputs of one group."""

from collections.abc import Iterable, Iterator
from functools import cache, partial

import numpy as np

from otqlhs._analysis.answers.predictions import PathSample, Predictions
from otqlhs._analysis.answers.statistics import Answer, standard_error
from otqlhs._analysis.study.resampling import bootstrap_sums
from otqlhs._analysis.study.study import Study
from otqlhs._common.arrays import Floats, mean_and_deviation

# An error of integration is negligible under this share of the spread of the paths.
_NEGLIGIBLE = 0.15


def means_of(
    study: Study,
    outputs: list[int],
    samples: Iterable[PathSample],
    shares: Floats,
    thinnings: tuple[int, int],
) -> Iterator[Answer]:
    """Yield the design's own means, with ``shares`` of the fit as a control variate.

    With g the fit, a mean is sum(w * y) + share * (E[g] - sum(w * g(x))), and its interval comes
    from the mean of each path. Under other inputs the design's weights mean nothing, and a mean is
    that of the central path. Where the error of E[g] would show, it is read again on more points:
    ``thinnings`` has that of the samples, then that of those points.
    """
    runs, inputs = study.metamodel, study.inputs
    assert inputs is not None
    weights = study.weights * (is_own := inputs is study.whole.inputs)
    fit_at_runs, *_ = study.paths.central(runs.points, outputs, 0 * weights, with_deviation=False)
    # One run may be all that shows a kink, so no mean is much surer than that run's effect on it.
    influences = np.abs(study.weights[:, None] * (runs.values - runs.left_out())).max(axis=0)
    refinements = cache(partial(_refinements, study, outputs, thinnings))
    for output, (predictions, subsample, place, latent) in zip(outputs, samples, strict=True):
        support = study.paths.support(output)
        central = support.nearest(predictions.values[place])
        control = support.nearest(predictions.fitted[place]) if is_own else central
        integrals = predictions.weights_by_set() @ control  # E[g], on each set of points
        by_path = subsample.weights @ support.nearest(latent)
        spread = mean_and_deviation(by_path, np.ones(len(by_path)))[1]
        if standard_error(integrals) > _NEGLIGIBLE * spread:
            integrals += refinements()[:, place]
        design_mean = weights @ runs.values[:, output]
        correction = integrals.mean() - weights @ support.nearest(fit_at_runs[place])
        by_path += design_mean + correction - np.median(by_path)
        if inputs.sampled:  # each path then has its own bootstrap of the table's rows
            terms = predictions.weights * [central - predictions.weights @ central, central**0]
            sums, masses = (bootstrap_sums(inputs, predictions.rows, each) for each in terms)
            by_path += np.ravel(sums / masses)
        mean = np.clip(design_mean + shares[output] * correction, *support.bounds)
        # The errors of the sets are few and skewed, so their spread often falls short.
        yield Answer(mean, by_path, np.hypot(2 * standard_error(integrals), influences[output] / 2))


def _refinements(study: Study, outputs: list[int], thinnings: tuple[int, int]) -> Floats:
    """Return moves[set, output] of the fit's mean, from the first thinning to the second."""

    def integral(points: Floats, weights: Floats) -> list[Floats]:
        pairs = zip(outputs, study.metamodel(points, outputs).T, strict=True)
        return [weights @ study.paths.support(output).nearest(values) for output, values in pairs]

    assert study.inputs is not None
    coarse, fine = (
        [integral(each.points, each.weights) for each in study.inputs.sets(n)] for n in thinnings
    )
    return np.subtract(fine, coarse)


def deviations_of(study: Study, outputs: list[int], predictions: Predictions) -> Floats:
    """Return those of the central path, from which the quantiles come too."""
    pairs = zip(outputs, predictions.values, strict=True)
    values = [study.paths.support(output).nearest(latent) for output, latent in pairs]
    return mean_and_deviation(np.transpose(values), predictions.weights)[1]
