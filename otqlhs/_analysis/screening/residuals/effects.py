"""The shapes that a block's effect may take, as features of its own points alone."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from otqlhs._analysis.kriging.features import uneven_columns
from otqlhs._common.arrays import Floats, standard_ranks, standardise
from otqlhs._designs.inputs.columns import levels_of

_WAVES = 10
_GROUP_FEATURES = 24
_MOST_LANDMARKS = 300


@dataclass(frozen=True)
class EffectBasis:
    """Centred features of unit length, and three ways to weigh them, from smooth to wavy."""

    features: Floats
    profiles: Floats

    @classmethod
    def of(cls, points: Floats) -> "EffectBasis":
        """Describe a block whose columns all vary."""
        features, profiles = _of_column(points) if points.shape[1] == 1 else _of_group(points)
        if uneven := uneven_columns(points)[:_GROUP_FEATURES]:
            # Ranks would miss an effect that lies in a few extreme values.
            raw = standardise(points[:, uneven], np.ones(len(points))) / np.sqrt(len(points))
            shares = np.repeat(profiles[:, :1] / (1 + points.shape[1]), len(uneven), axis=1)
            features = np.hstack([raw, features])
            profiles = np.hstack([shares, profiles])
        return cls(features, profiles)


def _of_column(points: Floats) -> tuple[Floats, Floats]:
    """Take cosines of the rank. Where the values are a few codes, they span every effect."""
    distinct = len(np.unique(points))
    coded = all(levels_of(points))
    frequencies = np.arange(1.0, distinct if coded else min(distinct, _WAVES + 1))
    waves = np.cos(np.pi * frequencies * (stats.rankdata(points, axis=0) - 0.5) / len(points))
    wavy = np.ones_like(frequencies) if coded else 1 / (1 + (frequencies / 5) ** 4)
    profiles = np.array([frequencies**-3, frequencies**-1.5, wavy])
    return np.linalg.qr(waves - waves.mean(axis=0))[0], profiles


def _of_group(points: Floats) -> tuple[Floats, Floats]:
    """Take the main axes of a Gaussian kernel on the ranks, plus each column's own kernel."""
    ranks = standard_ranks(points)
    # Sorted, so that the choice does not depend on the pairing.
    landmarks = np.unique(ranks, axis=0)
    landmarks = landmarks[:: math.ceil(len(landmarks) / _MOST_LANDMARKS)]
    joint, separate = np.zeros((2, len(ranks), len(landmarks)))
    for column, marks in zip(ranks.T, landmarks.T, strict=True):
        squares = np.subtract.outer(column, marks) ** 2 / 2
        joint += squares / ranks.shape[1]
        separate += np.exp(-squares) / ranks.shape[1]
    kernel = np.exp(-joint) + separate
    kernel -= kernel.mean(axis=0)
    axes, sizes, _ = np.linalg.svd(kernel - kernel.mean(axis=1)[:, None], full_matrices=False)
    kept = np.flatnonzero(sizes >= 1e-6 * sizes[0])[:_GROUP_FEATURES]
    return axes[:, kept], (sizes[kept] / sizes[0]) ** np.array([[1.0], [0.7], [0.3]])
