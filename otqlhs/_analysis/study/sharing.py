"""Which outputs share their kernels."""

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial import distance

from otqlhs._common.arrays import Floats, standard_ranks

_MOST_FITS = 16
_LEAST_CORRELATION = 0.5


def sharing_groups(values: Floats) -> list[list[int]]:
    """Join the outputs that move most alike, until few groups are left or none are related.

    Constant outputs are in no group.
    """
    varying = np.flatnonzero(np.ptp(values, axis=0) > 0)
    labels = np.arange(len(varying))
    if len(varying) > _MOST_FITS:
        ranks = standard_ranks(values[:, varying])
        unlike = np.maximum(1 - np.abs(ranks.T @ ranks) / len(ranks), 0)
        tree = hierarchy.linkage(distance.squareform(unlike, checks=False), "average")
        height = min(tree[-_MOST_FITS, 2], 1 - _LEAST_CORRELATION)
        labels = hierarchy.fcluster(tree, height, "distance")
    return sorted(varying[labels == label].tolist() for label in np.unique(labels))


def is_series(values: Floats) -> bool:
    """Tell many outputs of which most move with the next, as the dates of a curve do."""
    ranks = standard_ranks(values[:, np.ptp(values, axis=0) > 0])
    links = (ranks[:, 1:] * ranks[:, :-1]).mean(axis=0)
    return len(links) >= _MOST_FITS and bool(np.median(np.abs(links)) > _LEAST_CORRELATION)
