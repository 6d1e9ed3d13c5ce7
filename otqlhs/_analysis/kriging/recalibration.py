"""Quantile matching, path by path: from what a path simulates at the runs to what the runs gave.

With a useless fit this gives the runs' own law, with about the spread of order statistics. It fades
where the fit's error is small beside the spacing of the outputs.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from otqlhs._analysis.kriging.constants import NEIGHBOURHOOD, RESOLUTION
from otqlhs._common.arrays import TINY, Flags, Floats, Integers


@dataclass(frozen=True)
class RisingMaps:
    """For each path, the broken line from ``knots[:, path]`` to the same ``targets``."""

    knots: Floats
    targets: Floats

    def __call__(self, values: Floats, paths: Integers) -> Floats:
        """Map values[point, path]. Past an end, a line goes on as it did over a neighbourhood."""
        knots = np.ascontiguousarray(self.knots.T[paths])
        by_path = np.ascontiguousarray(values.T)
        mapped = np.empty_like(by_path)
        for path, its_knots in enumerate(knots):
            mapped[path] = np.interp(by_path[path], its_knots, self.targets)
        neighbours = _neighbours(len(self.targets))
        for end, inner, beyond in ((0, neighbours, np.minimum), (-1, -1 - neighbours, np.maximum)):
            rise = self.targets[end] - self.targets[inner]
            run = knots[:, [end]] - knots[:, [inner]]
            slopes = np.divide(rise, run, out=np.ones_like(run), where=rise * run > 0)
            mapped += slopes * beyond(by_path - knots[:, [end]], 0)
        return mapped.T


def recalibration(
    values: Floats, errors: Floats, weights: Floats, is_atom: Flags, simulated: Floats
) -> tuple[RisingMaps, Floats]:
    """Match simulated[run, path] with the values, given the fit's left-out errors.

    Only the runs that have a weight stand for the law. The others pin the maps to the identity.
    Also return how far an estimate may go: to the last run, at an end where the fit is too coarse.
    """
    order = np.argsort(values, kind="stable")
    values, errors, simulated, weights = (a[order] for a in (values, errors, simulated, weights))
    drawn = weights > 0
    is_atom = is_atom[order]
    outputs = values[drawn]
    matched = _matched(simulated[drawn], weights[drawn])
    window = 2 * _neighbours(len(outputs)) + 1
    misfit = np.maximum(ndimage.uniform_filter1d(errors[drawn] ** 2, window), 0)
    spans = (window - 1) * ndimage.uniform_filter1d(np.gradient(outputs), window)
    shares = np.where(is_atom[drawn], 1, misfit / (misfit + (RESOLUTION * spans) ** 2 + TINY))
    knots = np.tile(values[:, None], simulated.shape[1])
    knots[drawn] += shares[:, None] * (matched - outputs[:, None])
    knots.sort(axis=0)
    spacings = np.diff(np.unique(values)) if np.ptp(values) else [0.0]
    # Nothing falls between two atoms, and each reaches half way to where the next would be.
    gaps = np.diff(knots, axis=0, prepend=knots[:1] - spacings[0], append=knots[-1:] + spacings[-1])
    is_flat = np.pad(is_atom, 1, constant_values=True)
    room = (is_flat[1:] & is_flat[:-1])[:, None] * gaps / 2
    doubled = np.stack([knots - room[:-1], knots + room[1:]], axis=1).reshape(-1, knots.shape[1])
    ends = np.where(shares[[0, -1]] > 1 / 2, values[[0, -1]], [-np.inf, np.inf])
    return RisingMaps(doubled, np.repeat(values, 2)), ends


def _matched(simulated: Floats, weights: Floats) -> Floats:
    """Return the quantiles of simulated[run, path] at the levels of the runs, which are sorted."""
    if not np.ptp(weights):
        return np.sort(simulated, axis=0)
    ranks = np.argsort(simulated, axis=0)
    ordered = np.take_along_axis(simulated, ranks, 0)
    levels = _mid_levels(weights[ranks])
    # Laid end to end, the paths take one call.
    starts = np.arange(levels.shape[1])[:, None]
    places = np.clip(_mid_levels(weights), levels[0, :, None], levels[-1, :, None]) + starts
    return np.asarray(np.interp(places, (levels.T + starts).ravel(), ordered.T.ravel()).T)


def _mid_levels(weights: Floats) -> Floats:
    return np.asarray(np.cumsum(weights, axis=0) - weights / 2)


def _neighbours(count: int) -> int:
    return min(max(2, round(NEIGHBOURHOOD * count)), count - 1)
