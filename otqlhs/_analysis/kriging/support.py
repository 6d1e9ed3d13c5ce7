"""The values that an output can take, as far as its runs and its bounds tell."""

import numpy as np

from otqlhs._analysis.kriging.constants import TIE
from otqlhs._common.arrays import Floats
from otqlhs._common.ties import has_few_values

_MOST_STEPS, _ROUNDING = 1e6, 1e-7


class Support:
    """Between two ``bounds``, and on a lattice if the output counts something, in whatever unit."""

    def __init__(self, values: Floats, bounds: Floats) -> None:
        self.bounds, self.has_few_values = bounds, has_few_values(values)
        self._levels = np.unique(values)
        steps = (self._levels - self._levels[0]) / np.diff(self._levels).min()
        is_lattice = steps[-1] < _MOST_STEPS and np.abs(steps - steps.round()).max() < _ROUNDING
        self._step = np.ptp(values) / steps[-1].round() if is_lattice else 0.0

    @classmethod
    def anywhere(cls, *, has_few_values: bool) -> "Support":
        """Return one that moves no value and no threshold."""
        support = cls(np.array([0.0, 1.0]), np.array([-np.inf, np.inf]))
        support.has_few_values, support._step, support._levels = has_few_values, 0.0, np.zeros(0)
        return support

    def nearest(self, latent: Floats) -> Floats:
        """Return the nearest possible values."""
        if step := self._step:
            latent = self._levels[0] + step * np.round((latent - self._levels[0]) / step)
        return np.clip(latent, *self.bounds)

    def latent_threshold(self, threshold: float) -> float:
        """Return what a latent value must exceed for the output to exceed a threshold."""
        if not self.bounds[0] <= threshold < self.bounds[1]:
            return -np.inf if threshold < self.bounds[0] else np.inf
        if step := self._step:
            steps = np.floor((threshold - self._levels[0]) / step + _ROUNDING)
            return float(self._levels[0] + step * (steps + 0.5))
        gaps = np.abs(self._levels - threshold)
        is_met = gaps <= _ROUNDING * np.diff(self._levels).min(initial=np.inf)
        if is_met.any() and threshold != self.bounds[0]:
            return float(threshold + TIE * gaps[~is_met].min())
        return threshold
