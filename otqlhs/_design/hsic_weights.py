"""A design's weights, as a function of the output."""

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._common.checks import list_some


def weight_function(outputs: Floats, weights: Floats) -> ot.Function:
    """Return the function that maps each output to the weight of its point."""
    _, first, position = np.unique(outputs + 0.0, axis=0, return_index=True, return_inverse=True)
    position = position.ravel()
    clashes = ~np.isclose(weights, weights[first][position], rtol=1e-12, atol=0)
    if clashes.any():
        rows = np.flatnonzero(position == position[clashes][0])
        raise ValueError(
            f"Rows {list_some(rows)} have the same output and different weights, so no function of "
            "the output gives the weights. Use otqlhs.WeightedHSICEstimator."
        )
    return ot.DatabaseFunction(ot.Sample(outputs[first]), ot.Sample(weights[first, None]))
