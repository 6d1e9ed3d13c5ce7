"""Where the model fails, as far as its failed runs show."""

import numpy as np
from scipy.spatial import KDTree

from otqlhs._analysis.study.metamodel import Metamodel
from otqlhs._analysis.study.study import Study
from otqlhs._common.arrays import Flags, Floats, mean_and_deviation

_MOST_RISK = 0.2


def is_nearest_to_failure(study: Study, points: Floats) -> Flags:
    """Tell the points that lie nearer to a failed run than to any other."""
    every = np.vstack([study.metamodel.points, study.failures])
    unit = mean_and_deviation(every, np.ones(len(every)))[1]
    unit = np.where(unit > 0, unit, np.inf)
    return np.asarray(KDTree(every / unit).query(points / unit)[1] >= len(study.metamodel.points))


def may_fail(study: Study, points: Floats) -> Flags:
    """Tell those points, and any others that a fit of the failures condemns."""
    if not len(study.failures):
        return np.zeros(len(points), dtype=bool)
    every = np.vstack([study.metamodel.points, study.failures])
    has_failed = np.repeat([0.0, 1.0], [len(study.metamodel.points), len(study.failures)])
    risk = Metamodel(every, has_failed[:, None], np.array([[0.0], [1.0]]), study.metamodel.columns)
    return is_nearest_to_failure(study, points) | (risk(points)[:, 0] > _MOST_RISK)
