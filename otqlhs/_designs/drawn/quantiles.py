"""The probabilities of quantiles, and whether the runs reach them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from otqlhs._common.arrays import ROUNDING, Floats
from otqlhs._common.warn import ReliabilityWarning, warn
from otqlhs._tables.intake import read_numbers


def to_levels(probability: Any) -> Floats:
    """Check one probability or several."""
    levels = read_numbers(np.atleast_1d(probability), "the probabilities").values.ravel()
    if levels.min() < 0 or levels.max() > 1:
        raise ValueError(f"A probability must lie between 0 and 1, got {probability}.")
    return levels


def warn_out_of_reach(
    values: Floats, weights: Floats, levels: Floats, names: Sequence[str]
) -> None:
    """Warn of a level beyond the middle of an extreme run. 0 and 1 just ask for the extremes."""
    for name, column in zip(names, values.T, strict=True):
        low, high = (weights[column == end].min() / 2 for end in (column.min(), column.max()))
        far = levels[
            ((levels > 0) & (levels < low - ROUNDING))
            | ((levels < 1) & (levels > 1 - high + ROUNDING))
        ]
        if far.size:
            warn(
                f"The runs reach only the quantiles of {name!r} from {low:.3g} to {1 - high:.6g}. "
                f"They cannot tell the one at {far[0]:g}, which may lie far beyond them. "
                'Make more runs, or use cells="voronoi", which go further into the tails.',
                ReliabilityWarning,
            )
