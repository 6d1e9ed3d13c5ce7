"""Many evenly spread points of the inputs, over which a fit is averaged."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import stats

from otqlhs._common.arrays import Floats, standardise
from otqlhs._design.record import DesignRecord
from otqlhs._inputs.quantiles import Quantile, has_cheap_quantile, has_sound_quantile
from otqlhs._inputs.sources import LawSource, PoolRequest, Source
from otqlhs._quantization.equal import equal_partition
from otqlhs._quantization.partition import Pool
from otqlhs._surrogate.matching import check_block

# Independent sets, so that their spread gives their own error.
_SETS = 4
_REGULAR_POINTS, _RANDOM_POINTS = 2**14, 2**16
_MOST_WHOLE_ROWS = 2**20
_NEIGHBOURHOODS = 32


@dataclass(frozen=True)
class _Line:
    """A pool laid along [0, 1], with neighbours close together."""

    points: Floats
    ends: Floats

    @classmethod
    def of(cls, pool: Pool) -> "_Line":
        if pool.points.shape[1] == 1:
            rows = np.argsort(pool.points[:, 0])
            masses = pool.masses[rows]
        else:
            scaled = Pool(standardise(pool.points, pool.masses), pool.masses)
            partition = equal_partition(scaled, _NEIGHBOURHOODS).sorted_within_cells(scaled.points)
            rows, masses = partition.rows, partition.masses
        return cls(pool.points[rows], np.cumsum(masses)[:-1] / masses.sum())

    def __call__(self, levels: Floats) -> Floats:
        return self.points[self.ends.searchsorted(levels)]


class Reference:
    """It checks the inputs, then keeps only arrays and scalar laws, so that it pickles."""

    def __init__(self, record: DesignRecord, sources: list[Source], seed: int) -> None:
        self._columns, self._seed = [block.columns for block in record.blocks], seed
        self._count, self._whole = _REGULAR_POINTS, sources[0].exact_pool()
        if len(sources) > 1 or (self._whole and len(self._whole.points) > _MOST_WHOLE_ROWS):
            self._whole = None
        self._lines: list[list[_Line | Quantile]] = []
        rng = np.random.default_rng(seed)
        for block, source in zip(record.blocks, sources, strict=True):
            pool, lines = self._lay_out(source, rng)
            check_block(record, block, source, pool)
            self._lines.append(lines)
        if len(sources) == 1 and lines and isinstance(lines[0], Quantile):
            # A design on one input is so precise that only a quadrature can do better.
            scores = np.linspace(-7, 7, _REGULAR_POINTS)
            self._whole = Pool(lines[0](stats.norm.cdf(scores))[:, None], stats.norm.pdf(scores))

    def sets(self) -> Iterator[Pool]:
        """Yield independent sets of points, or one that has no error, such as a whole table."""
        if self._whole is not None:
            yield Pool(self._whole.points, self._whole.masses / self._whole.masses.sum())
            return
        for number, lines in enumerate(zip(*self._lines, strict=True)):
            sobol = stats.qmc.Sobol(len(lines), rng=np.random.default_rng([self._seed, number]))
            levels = sobol.random(self._count) + 2.0**-31
            points = np.empty((self._count, sum(map(len, self._columns))))
            for columns, line, own in zip(self._columns, lines, levels.T, strict=True):
                points[:, columns] = line(own).reshape(self._count, -1)
            yield Pool(points, np.full(self._count, 1 / self._count))

    def _lay_out(
        self, source: Source, rng: np.random.Generator
    ) -> tuple[Pool, list[_Line | Quantile]]:
        """Return a pool to check, and for each set a map from [0, 1] to the block's points."""
        if (exact := source.exact_pool()) is not None:
            self._count = _RANDOM_POINTS if len(exact.points) > _REGULAR_POINTS else self._count
            return exact, [] if self._whole else [_Line.of(exact)] * _SETS
        law = source.law if isinstance(source, LawSource) and source.dimension == 1 else None
        if law is not None and has_cheap_quantile(law) and has_sound_quantile(law):
            levels = (np.arange(_REGULAR_POINTS) + 0.5) / _REGULAR_POINTS
            return Pool.uniform(Quantile(law)(levels)[:, None]), [Quantile(law)] * _SETS
        count = _REGULAR_POINTS
        if source.pool(PoolRequest(1, 2**10), rng)[1]:
            count = self._count = _RANDOM_POINTS
        pools = [source.pool(PoolRequest(1, count), rng)[0] for _ in range(_SETS)]
        return pools[0], list(map(_Line.of, pools))
