"""The values that an output can take. Only its declared bounds rule a value out.

The runs may suggest more: a floor, a cap, or a lattice such as the whole numbers. Those shape the
estimates. But a floor is known only as far down as the runs' latent values went, so on some of the
paths the output falls again from there.
"""

from dataclasses import dataclass, field

import numpy as np

from otqlhs._analysis.kriging.constants import TIE
from otqlhs._common.arrays import ROUNDING, Floats
from otqlhs._common.ties import LATTICE_ROUNDING

# One path in so many doubts a floor or a cap, which is enough for them to set an interval's end.
_PATHS_PER_DOUBT = 8


def _everywhere() -> Floats:
    return np.array([-np.inf, np.inf])


@dataclass(frozen=True)
class Support:
    """``declared`` and ``bounds`` are pairs, and the second also has what the runs suggest.

    ``plateaus`` says how far the latent values of the runs went beyond each of those bounds.
    ``levels`` are the values that may have a probability of their own, and ``step`` is that of
    their lattice, or 0.
    """

    levels: Floats
    has_few_values: bool
    step: float = 0.0
    declared: Floats = field(default_factory=_everywhere)
    bounds: Floats = field(default_factory=_everywhere)
    plateaus: Floats = field(default_factory=lambda: np.zeros(2))

    def nearest(self, latent: Floats) -> Floats:
        """Return the values that an estimate takes."""
        return np.clip(self.rounded(latent), *self.bounds)

    def on_paths(self, latent: Floats) -> Floats:
        """Return the values of latent[..., path]."""
        values = self.rounded(latent)
        floor, cap = self.bounds
        if np.array_equal(self.bounds, self.declared):
            return np.clip(values, floor, cap)
        under, over = self._plateaus_by_path(latent.shape[-1])
        lowest = np.minimum(floor, values + under)
        highest = np.maximum(cap, values - over)
        return np.clip(np.clip(values, lowest, highest), *self.declared)

    def rounded(self, latent: Floats) -> Floats:
        """Return the nearest values of the lattice, if there is one."""
        if not self.step:
            return latent
        return np.asarray(self.levels[0] + self.step * np.round(self._steps(latent)))

    def held(self, ends: Floats, draws: Floats) -> Floats:
        """Keep an interval's ends within the bounds, unless some of draws[..., path] pass those."""
        lowest = np.minimum(self.bounds[0], draws.min(axis=-1))
        return np.clip(ends, lowest, np.maximum(self.bounds[1], draws.max(axis=-1)))

    def latent_threshold(self, threshold: float) -> float:
        """Return what a latent value must exceed for an estimate to exceed a threshold."""
        if threshold < self.bounds[0]:
            return -np.inf
        return np.inf if threshold >= self.bounds[1] else self._past_ties(threshold)

    def path_thresholds(self, threshold: float, count: int) -> Floats:
        """Return the same for each of the first paths."""
        under, over = self._plateaus_by_path(count)
        if self.declared[0] <= threshold < self.bounds[0]:
            return np.asarray(self._past_ties(threshold) - under)
        if self.bounds[1] <= threshold < self.declared[1]:
            return np.asarray(self._past_ties(threshold) + over)
        return np.full(count, self.latent_threshold(threshold))

    def _past_ties(self, threshold: float) -> float:
        """An output that equals the threshold does not exceed it, whatever the fit's error."""
        if self.step:
            steps = np.floor(self._steps(np.array(threshold)) + LATTICE_ROUNDING)
            return float(self.levels[0] + self.step * (steps + 0.5))
        gaps = np.abs(self.levels - threshold)
        is_met = gaps <= ROUNDING * np.abs(self.levels).max(initial=0)
        if is_met.all() or not is_met.any():
            return threshold
        if self.has_few_values:
            return float(threshold + gaps[~is_met].min() / 2)
        # Latent values pass a floor smoothly, and so do not tie with it.
        return (
            threshold if threshold in self.bounds else float(threshold + TIE * gaps[~is_met].min())
        )

    def _steps(self, latent: Floats) -> Floats:
        return np.asarray((latent - self.levels[0]) / self.step)

    def _plateaus_by_path(self, count: int) -> Floats:
        lengths = self.step * (self.plateaus // self.step) if self.step else self.plateaus
        is_doubting = np.arange(count) % _PATHS_PER_DOUBT == 0
        # An event is 0 or 1 on every path. Its answers keep a chance for an unseen value.
        return np.where(is_doubting & (not self.has_few_values), lengths[:, None], np.inf)
