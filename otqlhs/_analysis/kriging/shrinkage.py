"""Drawing a poor fit towards the mean of the runs, so that it is never worse than a constant."""

from typing import NamedTuple

import numpy as np

from otqlhs._common.arrays import TINY, Floats, weighted_mean

# Left-out predictions come from fits that were tuned on fewer runs, and so ask for too little.
_PESSIMISM = 1.5
# Predictions whose own variance is under this share of the output's can do little harm. They are
# kept, since one extreme run, which no other run predicts, would hide all their merit.
_HARMLESS = 0.05


class Shrinkage(NamedTuple):
    """By output: the share of the fit that is kept, and the mean of the runs."""

    shares: Floats
    centres: Floats

    @classmethod
    def none(cls, count: int) -> "Shrinkage":
        """Keep all of the fit."""
        return cls(np.ones(count), np.zeros(count))

    @classmethod
    def of(cls, values: Floats, left_out: Floats, weights: Floats) -> "Shrinkage":
        """Regress values[run, output] on their left-out predictions."""
        centres = weighted_mean(values, weights)
        observed = values - centres
        predicted = left_out - centres
        squares = np.square(predicted).sum(axis=0) + TINY
        slopes = (observed * predicted).sum(axis=0) / squares
        harmless = np.sqrt(_HARMLESS * np.square(observed).sum(axis=0) / squares)
        return cls(np.minimum(np.maximum(_PESSIMISM * slopes, harmless), 1), centres)

    def __call__(self, predicted: Floats) -> Floats:
        """Shrink predicted[..., output]."""
        return np.asarray(self.shares * predicted + (1 - self.shares) * self.centres)
