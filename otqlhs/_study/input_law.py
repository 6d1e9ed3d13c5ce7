"""Many evenly spread points of the inputs, at which a fit is read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import openturns as ot
from scipy import special, stats

from otqlhs._common.arrays import Floats, standardise
from otqlhs._design.record import DesignRecord
from otqlhs._inputs.quantiles import Quantile, has_cheap_quantile, has_sound_quantile
from otqlhs._inputs.sources import LawSource, PoolRequest, Source
from otqlhs._inputs.structure import Parts
from otqlhs._quantization.equal import equal_partition
from otqlhs._quantization.partition import Pool
from otqlhs._regression.features import MOST_CODES
from otqlhs._study.matching import block_sources, check_block

# Independent sets, so that their spread gives their own error.
_SETS = 4
_REGULAR_POINTS, _RANDOM_POINTS = 2**14, 2**16
_MOST_WHOLE_ROWS = 2**20
_NEIGHBOURHOODS = 32
_LONG_TAIL, _STRETCH = 4.5, 0.9
# A map from [0, 1] to a block's points: a scalar law, or points and where each one's stretch ends.
Line: TypeAlias = ot.Distribution | tuple[Floats, Floats]


@dataclass(frozen=True)
class InputLaw:
    """For each block, a line per set. The fields are plain data, which pickles hold.

    ``whole`` has points and masses that stand for the inputs with no error, if there are any.
    ``laws`` are the groups' own, by block, where they can be followed further than their lines go.
    ``of_laws`` are the numbers of the blocks that were given as laws, and not as tables.
    """

    blocks: Parts
    lines: list[list[Line]]
    count: int
    seed: int
    whole: tuple[Floats, Floats] | None = None
    laws: dict[int, ot.Distribution] = field(default_factory=dict)
    of_laws: tuple[int, ...] = ()

    @classmethod
    def of_sources(
        cls, blocks: Parts, sources: list[Source], seed: int, record: DesignRecord | None = None
    ) -> "InputLaw":
        """Lay out each block's source, and check that it can be that of a design."""
        rng = np.random.default_rng(seed)
        pools, lines, counts = zip(*(_lay_out(source, rng) for source in sources), strict=True)
        if record is not None:
            for block, source, pool in zip(record.blocks, sources, pools, strict=True):
                check_block(record, block, source, pool)
        whole = _whole(sources[0], lines[0][0]) if len(sources) == 1 else None
        of_laws = tuple(n for n, source in enumerate(sources) if isinstance(source, LawSource))
        laws = {
            number: source.law
            for number, (source, own) in enumerate(zip(sources, lines, strict=True))
            if isinstance(source, LawSource)
            and own[0] is not own[1]
            and counts[number] == _REGULAR_POINTS
        }
        return cls(blocks, list(lines), max(counts), seed, whole, laws, of_laws)

    @classmethod
    def of_design(cls, record: DesignRecord, inputs: Any, seed: int) -> "InputLaw":
        """Lay out the inputs that the user gives for a design."""
        blocks = [block.columns for block in record.blocks]
        return cls.of_sources(blocks, block_sources(record, inputs), seed, record)

    @classmethod
    def of_runs(
        cls, sample: Floats, blocks: Parts, masses: Sequence[Floats], seed: int
    ) -> "InputLaw":
        """Let the runs stand for the inputs. ``masses`` are each block's own, by run."""
        pools = (Pool(sample[:, block], own) for block, own in zip(blocks, masses, strict=True))
        return cls(blocks, [[_line_of(pool)] * _SETS for pool in pools], _REGULAR_POINTS, seed)

    @classmethod
    def of_version_0_2(cls, stored: Any) -> "InputLaw":
        """Take over what that release pickled."""
        whole = stored._whole and (stored._whole.points, stored._whole.masses)
        lines = [
            [line.law if isinstance(line, Quantile) else (line.points, line.ends) for line in own]
            or [_line_of(stored._whole)] * _SETS
            for own in stored._lines
        ]
        return cls(stored._columns, lines, stored._count, stored._seed, whole)

    def sets(self, thinning: int = 1) -> Iterator[Pool]:
        """Yield independent sets of points, or one that has no error, such as a whole table."""
        if self.whole is not None:
            yield Pool(self.whole[0], self.whole[1] / self.whole[1].sum())
            return
        for number in range(_SETS):
            points = self.points(count := self.count // thinning, number)
            yield Pool(points, np.full(count, 1 / count))

    def points(self, count: int, number: int = 0) -> Floats:
        """Return evenly spread points from one of the sets."""
        return self._points_at(self._levels(len(self.blocks), count, number), number)

    def weighted_pair(self, count: int, number: int) -> tuple[list[Floats], Floats]:
        """Return two independent copies of the inputs, evenly spread together, and their masses.

        Long tails get more than their share of the points, since they hold much of a variance.
        """
        levels = self._levels(2 * len(self.blocks), count, number).reshape(count, -1, 2)
        tailed = [block for block, lines in enumerate(self.lines) if _has_long_tail(lines[0])]
        scores, stretch = (
            special.ndtri(levels[:, tailed]),
            1 + _STRETCH / max(len(tailed), 1) ** 0.5,
        )
        levels[:, tailed] = np.clip(special.ndtr(stretch * scores), 1e-12, 1 - 1e-12)
        masses = special.softmax((1 - stretch**2) * (scores**2).sum(axis=(1, 2)) / 2)
        return [self._points_at(levels[:, :, copy], number) for copy in (0, 1)], masses

    def pool_of(self, block: int) -> Pool:
        """Return the points of a block of several columns. Codes repeat as they do in a table."""
        if self.is_law_of_codes(block):
            return Pool.uniform(even_points(self.lines[block][0]))
        points, ends = self.lines[block][0]
        return Pool(points, np.diff([0, *ends, 1]))

    def is_law_of_codes(self, block: int) -> bool:
        """Tell a law whose few rows are all its outcomes, and not a sample of them."""
        if block not in self.of_laws:
            return False
        rows = np.unique(even_points(self.lines[block][0]), axis=0)
        finest = max(len(np.unique(column)) for column in rows.T)
        return finest <= min(MOST_CODES, len(rows) - 1)

    def row_count(self, block: int) -> int:
        """Count that block's rows. Its line cuts a row in two where a neighbourhood ends."""
        points = self.lines[block][0][0]
        return max(len(np.unique(points, axis=0)), len(points) - _NEIGHBOURHOODS + 1)

    def split_blocks(self, columns: Sequence[int]) -> list[int]:
        """Return the numbers of the blocks of which some columns take a part, and not the whole."""
        taken = [len(set(block) & set(columns)) / len(block) for block in self.blocks]
        return [number for number, share in enumerate(taken) if 0 < share < 1]

    def varying_columns(self) -> list[int]:
        """Return the columns that take more than one value, however rarely."""
        found = list[int]()
        for block, (line, *_) in zip(self.blocks, self.lines, strict=True):
            points = (
                line[0]
                if isinstance(line, tuple)
                else points_along(line, np.array([1e-9, 1 - 1e-9]))
            )
            found += np.array(block)[np.ptp(points, axis=0) > 0].tolist()
        return sorted(found)

    def _levels(self, width: int, count: int, number: int) -> Floats:
        sobol = stats.qmc.Sobol(width, rng=np.random.default_rng([self.seed, number]))
        return np.asarray(sobol.random(count) + 2.0**-31)

    def _points_at(self, levels: Floats, number: int) -> Floats:
        points = np.empty((len(levels), sum(map(len, self.blocks))))
        for block, lines, own in zip(self.blocks, self.lines, levels.T, strict=True):
            points[:, block] = points_along(lines[number % _SETS], own)
        return points


def _has_long_tail(line: Line) -> bool:
    """Tell a single column whose extremes lie far further out than a normal law's would."""
    points = points_along(line, special.ndtr([-3.0, -1.0, 1.0, 3.0]))
    far, near = np.ptp(points[:, 0]), np.ptp(points[1:3, 0])
    return bool(points.shape[1] == 1 and far > _LONG_TAIL * near)


def points_along(line: Line, levels: Floats) -> Floats:
    """Return a block's points at some levels."""
    if isinstance(line, tuple):
        return np.asarray(line[0][line[1].searchsorted(levels)])
    return Quantile(line)(levels)[:, None]


def even_points(line: Line) -> Floats:
    """Return many points of a block, of equal masses."""
    return points_along(line, (np.arange(_REGULAR_POINTS) + 0.5) / _REGULAR_POINTS)


def _lay_out(source: Source, rng: np.random.Generator) -> tuple[Pool, list[Line], int]:
    """Return a pool to check, a line per set, and the number of points that a set needs."""
    if (exact := source.exact_pool()) is not None:
        count = _RANDOM_POINTS if len(exact.points) > _REGULAR_POINTS else _REGULAR_POINTS
        return exact, [_line_of(exact)] * _SETS, count
    law = source.law if isinstance(source, LawSource) and source.dimension == 1 else None
    if law is not None and has_cheap_quantile(law) and has_sound_quantile(law):
        return Pool.uniform(even_points(law)), [law] * _SETS, _REGULAR_POINTS
    count = _RANDOM_POINTS if source.pool(PoolRequest(1, 2**10), rng)[1] else _REGULAR_POINTS
    pools = [source.pool(PoolRequest(1, count), rng)[0] for _ in range(_SETS)]
    return pools[0], list(map(_line_of, pools)), count


def _line_of(pool: Pool) -> Line:
    """Lay a pool along [0, 1], with neighbours close together."""
    if pool.points.shape[1] == 1:
        rows = np.argsort(pool.points[:, 0])
        masses = pool.masses[rows]
    else:
        scaled = Pool(standardise(pool.points, pool.masses), pool.masses)
        partition = equal_partition(scaled, _NEIGHBOURHOODS).sorted_within_cells(scaled.points)
        rows, masses = partition.rows, partition.masses
    return pool.points[rows], np.cumsum(masses)[:-1] / masses.sum()


def _whole(source: Source, line: Line) -> tuple[Floats, Floats] | None:
    if not isinstance(line, tuple):
        # A design on one input is so precise that only a quadrature can do better.
        scores = np.linspace(-7, 7, _REGULAR_POINTS)
        return Quantile(line)(stats.norm.cdf(scores))[:, None], stats.norm.pdf(scores)
    exact = source.exact_pool()
    return (exact.points, exact.masses) if exact and len(exact.points) <= _MOST_WHOLE_ROWS else None
