"""The law of an output, through its fit."""

import numpy as np

from otqlhs._common.arrays import Floats
from otqlhs._metamodel.reference import Reference
from otqlhs._quantization.partition import Pool
from otqlhs._regression.fit import Regression

_NEIGHBOURS = 4


def laws(fit: Regression, weights: Floats, trusts: Floats, reference: Reference) -> list[Pool]:
    """Return weighted values of each output: predictions with residuals added, and the runs."""
    pools, found = list(reference.sets()), []
    predictions = np.vstack([fit(pool.points) for pool in pools])
    masses = np.concatenate([pool.masses for pool in pools]) / len(pools)
    steps = np.arange(len(masses)) % (2 * _NEIGHBOURS) - _NEIGHBOURS
    for column, trust in enumerate(trusts):
        values, left_out = fit.values[:, column], fit.left_out[:, column]
        order, predicted = np.argsort(left_out), predictions[:, column]
        places = np.searchsorted(left_out[order], predicted)
        runs = order[np.clip(places, _NEIGHBOURS, len(order) - _NEIGHBOURS) + steps]
        spread = np.clip(predicted + (values - left_out)[runs], *fit.bounds[:, column])
        both = np.append(values, spread), np.append((1 - trust) * weights, trust * masses)
        found.append(Pool(both[0][both[1] > 0, None], both[1][both[1] > 0]))
    return found
