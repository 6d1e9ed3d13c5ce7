"""The functions of the inputs whose estimates a balanced draw makes nearly exact."""

import numpy as np

from otqlhs._common.arrays import Floats, standardise
from otqlhs._designs.quantization.partition import leading_axes
from otqlhs._designs.quantization.scaling import column_ranks

# Products of all columns would grow as the square of a wide group.
_MOST_CROSSED_COLUMNS = 8
_PRODUCT_WEIGHT = 0.3
_RANK_WEIGHTS = (1.0, 0.4, 0.2)


def polynomial_features(points: Floats, masses: Floats) -> Floats:
    """Return the standardised columns and, with less weight, their products."""
    columns = standardise(points, masses)
    crossed = _leading_components(columns, masses)
    first, second = np.triu_indices(crossed.shape[1])
    products = crossed[:, first] * crossed[:, second]
    if crossed is not columns:
        products = np.hstack([products, columns**2])
    return np.hstack([columns, _PRODUCT_WEIGHT * standardise(products, masses)])


def draw_features(points: Floats, masses: Floats) -> Floats:
    """Add cosines of each column's rank, which suit bounded outputs and skewed columns."""
    ranks = column_ranks(points, masses)
    waves = [
        weight * np.sqrt(2) * np.cos(np.pi * frequency * ranks)
        for frequency, weight in enumerate(_RANK_WEIGHTS, start=1)
    ]
    return np.hstack([polynomial_features(points, masses), *waves])


def _leading_components(columns: Floats, masses: Floats) -> Floats:
    if columns.shape[1] <= _MOST_CROSSED_COLUMNS:
        return columns
    axes = leading_axes(columns, masses, _MOST_CROSSED_COLUMNS)
    return np.asarray(np.einsum("ij,jk->ik", columns, axes))
