"""Drawing a poor fit towards the mean of the runs, so that it is never worse than a constant."""

from typing import NamedTuple

import numpy as np

from otqlhs._common.arrays import Floats, mean_and_deviation

_TRIED_SHARES = np.linspace(0, 1, 101)
# Left-out predictions come from fits that were tuned on fewer runs, and so ask for too little.
_PESSIMISM = 1.5
# Predictions whose own variance is under this share of the output's can do little harm. They are
# kept, since one extreme run, which no other run predicts, would hide all their merit.
_HARMLESS = 0.05


class Shrinkage(NamedTuple):
    """By output: the share of the fit that is kept, and the runs' mean and standard deviation."""

    shares: Floats
    centres: Floats
    deviations: Floats

    @classmethod
    def none(cls, count: int) -> "Shrinkage":
        """Keep all of the fit."""
        return cls(np.ones(count), np.zeros(count), np.zeros(count))

    @classmethod
    def of(cls, values: Floats, left_out: Floats, bounds: Floats, weights: Floats) -> "Shrinkage":
        """Choose the shares by the latent left-out predictions. All are by run and output."""
        centres, deviations = mean_and_deviation(values, weights)
        errors, strays = [], []
        for share in _TRIED_SHARES:
            predicted = np.clip(centres + share * (left_out - centres), *bounds)
            errors.append(np.square(predicted - values).sum(axis=0))
            strays.append(np.square(predicted - centres).sum(axis=0))
        best = _TRIED_SHARES[np.argmin(errors, axis=0)]
        is_harmless = np.array(strays) <= _HARMLESS * errors[0]
        harmless = _TRIED_SHARES[is_harmless.sum(axis=0) - 1]
        return cls(np.clip(_PESSIMISM * best, harmless, 1), centres, deviations)

    @property
    def noise(self) -> Floats:
        """The deviation that stands in for what was taken away."""
        return np.asarray((1 - self.shares) * self.deviations)

    def __call__(self, latent: Floats) -> Floats:
        """Shrink latent[..., output]."""
        return np.asarray(self.shares * latent + (1 - self.shares) * self.centres)
