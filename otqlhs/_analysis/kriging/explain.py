"""A quick fit that only takes out of an output what some inputs explain. It predicts nothing."""

import numpy as np

from otqlhs._analysis.kriging.blend import tuning_rows
from otqlhs._analysis.kriging.process import GaussianProcess, tune
from otqlhs._common.arrays import Floats, normal_scores, standardise

_TRIAL_STEPS, _ROUGH_STEPS = 7, 12
_CHANCE_Q2 = 0.12


def explain(
    features: Floats, values: Floats, rng: np.random.Generator, noise: float = 0.0
) -> GaussianProcess:
    """Fit the values or their normal scores, plus some noise, whichever leaves less out.

    A fit that is no better than chance would only add noise, and gives way to a constant.
    """
    rows = tuning_rows(np.arange(len(values)), rng)
    forms = np.array([standardise(values, np.ones(len(values))), normal_scores(values)])
    if noise:
        forms += noise * rng.standard_normal(len(values))
    start = tune(features[rows], forms[1, rows], _TRIAL_STEPS)
    precision = GaussianProcess(features[rows], forms[1, rows], start).precision
    missed = forms[:, rows] @ precision / precision.diagonal()
    form = forms[np.square(missed).sum(axis=1).argmin()]
    process = GaussianProcess(features, form, tune(features[rows], form[rows], _ROUGH_STEPS, start))
    if np.square(process.left_out_residuals()).mean() < 1 - _CHANCE_Q2:
        return process
    return GaussianProcess(features[:, :0], forms[1], np.zeros(1))
