"""Points that keep some columns of one point, and draw the others afresh given those."""

import zlib
from typing import NamedTuple

import numpy as np

from otqlhs._analysis.study.input_law import (
    SETS,
    InputLaw,
    IntegrationSample,
    PointMap,
    even_points,
)
from otqlhs._analysis.study.resampling import effective_rows, independent_rows
from otqlhs._common.arrays import Flags, Floats, Integers, normal_scores

# The nearest of some random rows, the donors, gives the other columns. Where the dependence bends,
# a far donor adds variance of its own. One kept column needs fewer donors than several do.
_FEWEST_DONORS, _MOST_DONORS, _FEWER_FOR_ONE, _CHUNK = 128, 2048, 4, 128
_COARSENESS, _FEWEST_KEPT_FOR_BIAS = 16, 3
# In a group that is not discrete, a row is common from so many copies, if it also has this mass or
# if other rows have each of its values. Any other is just a heavy row.
_FEWEST_COPIES, _LEAST_MASS = 4.5, 0.03
_TIE_BREAK = 0.01


class Pair(NamedTuple):
    """Two independent copies of the inputs. ``number`` is that of their set."""

    first: IntegrationSample
    second: IntegrationSample
    number: int
    inputs: InputLaw
    donors: "ConditionalSamplers"

    @property
    def weights(self) -> Floats:
        """Those of the pairs of points."""
        return self.first.weights

    def swapped(self) -> "Pair":
        """Put the second copy first."""
        return self._replace(first=self.second, second=self.first)

    def mixed(self, kept: Flags, *, coarse: bool = False) -> Floats:
        """Keep the columns of the first copy that ``kept`` flags, for all the points or for each.

        A block that is kept whole or not at all needs no more than the second copy. A ``coarse``
        draw has fewer donors.
        """
        points, _, rows = self.first
        kept = np.broadcast_to(kept, points.shape)
        mixed = np.where(kept, points, self.second.points)
        for place, block in enumerate(map(list, self.inputs.blocks)):
            flags = kept[:, block]
            if (is_split := np.asarray(flags.any(axis=1) & ~flags.all(axis=1))).any():
                group = self.donors(place, self.number)
                coarseness = _COARSENESS if coarse else 1
                drawn = group.redraw(points[:, block], rows[:, place], flags, coarseness)
                mixed[:, block] = np.where(is_split[:, None], drawn, mixed[:, block])
        return mixed

    def bias_ratio(self, freed: Flags) -> float:
        """Return the variance that the donors add, over what a coarse draw adds to that.

        It follows the squared distance to the nearest donor, in the space of the kept columns.
        """
        groups = (freed[list(block)] for block in self.inputs.blocks)
        kept = max((np.sum(~group) for group in groups if group.any()), default=0)
        return 1 / (_COARSENESS ** (2 / kept) - 1) if kept >= _FEWEST_KEPT_FOR_BIAS else 0.0


class ConditionalSamplers:
    """Those of each block and set. All the sets share those of a table.

    They come from the next set, since evenly spread points are unlike their own neighbours.
    """

    def __init__(self, inputs: InputLaw) -> None:
        self._inputs = inputs
        self._groups: dict[int, ConditionalSampler] = {}

    def __call__(self, block: int, number: int) -> "ConditionalSampler":
        """Return them, prepared once."""
        quantile_map = self._inputs.quantile_maps[block][(number + 1) % SETS]
        if id(quantile_map) not in self._groups:
            self._groups[id(quantile_map)] = ConditionalSampler(self._inputs, block, quantile_map)
        return self._groups[id(quantile_map)]


class ConditionalSampler:
    """Rows of dependent columns, with their normal scores."""

    def __init__(self, inputs: InputLaw, block: int, quantile_map: PointMap) -> None:
        rows = even_points(quantile_map)
        row_count = inputs.row_count(block)
        is_discrete = inputs.is_discrete(block)
        self._scores = np.ascontiguousarray(normal_scores(rows))
        self._sorted = np.sort(rows.T.copy()), np.sort(self._scores.T.copy())
        self._correlation = self._scores.T @ self._scores / len(rows)
        keys = _keys(rows)
        _, firsts, places, counts = np.unique(
            keys, return_index=True, return_inverse=True, return_counts=True
        )
        # A point must not be its own donor, unless its row would come again in another table.
        copies = counts * min(row_count / len(rows), 1)
        is_likely = (counts > _LEAST_MASS * len(rows)) | _are_all_shared(rows[firsts])
        is_common = is_discrete | ((copies > _FEWEST_COPIES) & is_likely)
        self._rare_keys = np.where(is_common[places], 0, keys)
        # Nor must a row of nearly the same time, which is alike in every column.
        self._times = even_points(quantile_map._replace(points=quantile_map.rows.astype(float)))
        self._length = (
            0 if np.isinf(independent_rows(inputs, block)) else inputs.correlation_length(block)
        )
        # Among all the rows of a table, a point would always meet the same neighbour.
        half = int(np.clip(effective_rows(inputs, block) / 2, _FEWEST_DONORS, _MOST_DONORS))
        self._donors = _MOST_DONORS if is_discrete else half

    def redraw(self, points: Floats, times: Integers, kept: Flags, coarseness: int) -> Floats:
        """Take the other columns from a near row, moved linearly for what still sets it apart."""
        # The same points get the same donors, so that a column of another block changes nothing.
        rng = np.random.default_rng(zlib.crc32(points[:_CHUNK].tobytes()))
        scores = _looked_up(points, kept, *self._sorted)
        keys = _keys(points)
        count = self._donors if kept.sum(axis=1).max() > 1 else self._donors // _FEWER_FOR_ONE
        for chunk in (slice(start, start + _CHUNK) for start in range(0, len(points), _CHUNK)):
            queries = scores[chunk]
            flags = kept[chunk]
            rows = rng.integers(len(self._scores), size=count // coarseness)
            donors = self._scores.take(rows, axis=0)
            distances = _distances(queries, donors, flags, rng)
            distances[keys[chunk, None] == self._rare_keys[rows]] = np.inf
            if self._length > 1:
                distances[np.abs(times[chunk, None] - self._times[rows]) < self._length] = np.inf
            nearest = donors[distances.argmin(axis=1)]
            kinds = flags[:1] if (flags == flags[0]).all() else flags
            among = self._correlation * (kinds[:, None] & kinds[:, :, None])
            among += np.eye(len(queries.T)) * (1e-6 + ~kinds[:, None])
            steps = (np.linalg.inv(among) @ (flags * (queries - nearest))[..., None])[..., 0]
            queries[:] = nearest + steps @ self._correlation
        return np.where(kept, points, _looked_up(scores, ~kept, *self._sorted[::-1]))


def _are_all_shared(distinct: Floats) -> Flags:
    """Tell the rows of which each value is in another row too, as rounded measurements are."""
    is_shared = np.ones(len(distinct), dtype=bool)
    for column in distinct.T:
        _, places, counts = np.unique(column, return_inverse=True, return_counts=True)
        is_shared &= counts[places] > 1
    return is_shared


def _distances(points: Floats, donors: Floats, kept: Flags, rng: np.random.Generator) -> np.ndarray:
    """Return the squared distances in the kept columns, but for a constant by point."""
    queries, other = (
        each.astype(np.float32) + _TIE_BREAK * rng.random(each.shape, dtype=np.float32)
        for each in (points, donors)
    )
    return np.asarray(np.hstack([kept, -2 * queries * kept]) @ np.hstack([other**2, other]).T)


def _keys(rows: Floats) -> np.ndarray:
    """Hash each row, never to 0."""
    words = np.ascontiguousarray(rows).view(np.uint32).astype(np.uint64)
    factors = np.random.default_rng(0).integers(2**64, size=words.shape[1], dtype=np.uint64)
    return np.asarray((words @ factors >> np.uint64(32)).astype(np.uint32) | 1)


def _looked_up(values: Floats, wanted: Flags, keys: Floats, answers: Floats) -> Floats:
    """Return the answer of the nearest key, in each column that any row wants."""
    looked_up = np.zeros_like(values)
    for column in np.flatnonzero(wanted.any(axis=0)):
        middles = (keys[column, 1:] + keys[column, :-1]) / 2
        looked_up[:, column] = answers[column, middles.searchsorted(values[:, column])]
    return looked_up
