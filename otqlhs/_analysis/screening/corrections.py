"""Corrections for testing several inputs at once."""

import numpy as np
from scipy import stats

from otqlhs._common.arrays import Floats

CORRECTIONS = ("none", "holm", "benjamini-hochberg")


def adjusted(p_values: Floats, correction: str) -> Floats:
    """Return p-values that can be compared with the level as they are."""
    p_values = np.nan_to_num(p_values, nan=1.0)  # of a block that could not be tested
    if correction == "none":
        return p_values
    if correction == "benjamini-hochberg":
        return np.asarray(stats.false_discovery_control(p_values))
    order = np.argsort(p_values)
    result = np.empty_like(p_values)
    result[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(result, 1.0)
