"""How long the rows of a table stay alike, when they are consecutive times."""

import numpy as np

from otqlhs._common.arrays import Floats, standard_ranks

# Rows are alike while their correlation passes the first number, and chance by so many deviations.
_LEAST_CORRELATION, _CHANCE = 0.05, 3
# What changes more slowly than over this share of a table is its order, as when it is sorted.
_LONGEST_SHARE = 0.05


def correlation_length(rows: Floats) -> int:
    """Return over how many consecutive rows the columns stay alike: 1 if they do not.

    That is the range of their variograms, the lag at which those level off.
    """
    if (count := len(rows)) < 2:
        return 1
    ranks = standard_ranks(rows)
    lags = np.arange(1, max(2, int(_LONGEST_SHARE * count)))
    lags = lags[np.unique(np.geomspace(1, len(lags), 100).astype(int)) - 1]
    variograms = np.array([np.square(ranks[lag:] - ranks[:-lag]).mean(axis=0) / 2 for lag in lags])
    correlations = np.minimum(variograms.max(axis=0), 1) - variograms
    is_apart = correlations.max(axis=1) <= _LEAST_CORRELATION + _CHANCE / np.sqrt(count)
    return int(lags[is_apart.argmax() if is_apart.any() else -1])
