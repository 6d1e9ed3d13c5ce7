"""Sobol' indices of a fit."""

from typing import NamedTuple

import numpy as np

from otqlhs._common.arrays import Floats, Progress, mean_and_deviation
from otqlhs._inputs.structure import Parts
from otqlhs._metamodel.metamodel import Metamodel
from otqlhs._metamodel.reference import Reference

_POINTS = 2**12


class Shares(NamedTuple):
    """Indices by block and output, then each output's deviation and its fit's left-out Q²."""

    first: Floats
    total: Floats
    deviation: Floats
    q2: Floats


def fitted_shares(
    metamodel: Metamodel, weights: Floats, reference: Reference, blocks: Parts, progress: Progress
) -> Shares:
    """Apply Saltelli's and Jansen's formulas. A constant output has no share."""
    first, total = np.zeros((2, len(blocks), metamodel.values.shape[1]))
    (means, deviations), points = (
        mean_and_deviation(metamodel.values, weights),
        reference.copies(2, _POINTS),
    )
    for done, (columns, fit) in enumerate(metamodel.fits(), start=1):
        unit = deviations[columns]
        base, other = ((fit(each) - means[columns]) / unit for each in points)
        # What the fit misses stays in the variance, or a fit to noise would share all of it out.
        variance = np.vstack([base, other]).var(axis=0) + 1 - fit.q2(weights)
        for number, block in enumerate(blocks):
            mixed = points[0].copy()
            mixed[:, block] = points[1][:, block]
            change = (fit(mixed) - means[columns]) / unit - base
            total[number, columns] = np.minimum(np.mean(change**2, axis=0) / 2 / variance, 1)
            first[number, columns] = (
                np.mean(change * (other - other.mean(axis=0)), axis=0) / variance
            )
        deviations[columns] *= np.sqrt(variance)
        progress(done / len(metamodel.groups))
    return Shares(np.clip(first, 0, total), total, deviations, metamodel.q2(weights))
