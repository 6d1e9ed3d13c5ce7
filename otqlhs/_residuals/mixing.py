"""Points that keep some columns of one point, and draw the others afresh given those."""

import zlib

import numpy as np

from otqlhs._common.arrays import Flags, Floats, normal_scores
from otqlhs._metamodel.reference import Reference, points_along

# The nearest of so many rows gives the other columns.
_DONORS, _CHUNK = 128, 256
_ROWS = 2**14


class Mixer:
    """A block that is kept whole or not at all needs no more than a second point."""

    def __init__(self, reference: Reference) -> None:
        self._reference = reference
        self._groups: dict[int, _Group] = {}

    def __call__(self, first: Floats, second: Floats, kept: Flags) -> Floats:
        """Keep the columns of ``first`` that ``kept`` flags, for all the points or for each."""
        kept = np.broadcast_to(kept, first.shape)
        mixed = np.where(kept, first, second)
        for number, block in enumerate(map(list, self._reference.blocks)):
            own = kept[:, block]
            if (is_split := np.asarray(own.any(axis=1) & ~own.all(axis=1))).any():
                if number not in self._groups:
                    self._groups[number] = _Group(self._reference, number)
                drawn = self._groups[number].redraw(first[:, block], own)
                mixed[:, block] = np.where(is_split[:, None], drawn, mixed[:, block])
        return mixed


class _Group:
    """Rows of dependent columns, with their normal scores."""

    def __init__(self, reference: Reference, block: int) -> None:
        self._rows = points_along(reference.lines[block][0], (np.arange(_ROWS) + 0.5) / _ROWS)
        self._scores = normal_scores(self._rows)
        self._sorted = np.sort(self._rows, axis=0), np.sort(self._scores, axis=0)
        self._correlation = self._scores.T @ self._scores / len(self._rows)
        # A point must not be its own donor, unless its row is a common one.
        self._has_rare_rows = len(np.unique(self._rows, axis=0)) > _DONORS / 2

    def redraw(self, points: Floats, kept: Flags) -> Floats:
        """Take the other columns from a near row, moved linearly for what still sets it apart."""
        # The same points get the same donors, so that a column of another block changes nothing.
        rng = np.random.default_rng(zlib.crc32(points[:_CHUNK].tobytes()))
        scores = _looked_up(points, *self._sorted)
        for start in range(0, len(points), _CHUNK):
            own, flags = scores[start : start + _CHUNK], kept[start : start + _CHUNK]
            donors = self._scores[rng.integers(len(self._scores), size=_DONORS)]
            distances = flags @ donors.T**2 - 2 * (flags * own) @ donors.T
            if self._has_rare_rows:
                apart = (own**2).sum(axis=1)[:, None] + (donors**2).sum(axis=1) - 2 * own @ donors.T
                distances[apart < 1e-10] = np.inf
            nearest = donors[(distances + 1e-9 * rng.random(distances.shape)).argmin(axis=1)]
            kinds = flags[:1] if (flags == flags[0]).all() else flags
            among = self._correlation * (kinds[:, None] & kinds[:, :, None])
            among += np.eye(len(own.T)) * (1e-6 + ~kinds[:, None])
            steps = (np.linalg.inv(among) @ (flags * (own - nearest))[..., None])[..., 0]
            own[:] = nearest + steps @ self._correlation
        return np.where(kept, points, _looked_up(scores, *self._sorted[::-1]))


def _looked_up(values: Floats, keys: Floats, answers: Floats) -> Floats:
    """Return, in each column, the answer of the nearest key."""
    middles = (keys[1:] + keys[:-1]) / 2
    places = [np.searchsorted(own, column) for own, column in zip(middles.T, values.T, strict=True)]
    return np.take_along_axis(answers, np.transpose(places), axis=0)
