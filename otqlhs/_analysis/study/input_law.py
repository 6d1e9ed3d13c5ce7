"""The law of a study's inputs, and the integration samples at which a fit is read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import openturns as ot
from scipy import special, stats

from otqlhs._analysis.study.matching import block_sources, check_block
from otqlhs._common.arrays import ROUNDING, Floats, Integers, midpoints, sobol_levels, standardise
from otqlhs._designs.drawn.record import DesignRecord
from otqlhs._designs.inputs.columns import Columns, levels_of, repeat_by_chance
from otqlhs._designs.inputs.layout import Layout
from otqlhs._designs.inputs.quantiles import Quantile, has_cheap_quantile, has_sound_quantile
from otqlhs._designs.inputs.sources import LawSource, PoolRequest, Source, TableSource
from otqlhs._designs.quantization.equal import equal_partition
from otqlhs._designs.quantization.partition import Pool
from otqlhs._tables.groups import Parts
from otqlhs._tables.table import Categories, Table, categories_of

# Independent sets, so that their spread gives their own error.
SETS = 4
_REGULAR_POINTS, _RANDOM_POINTS = 2**14, 2**16
_MOST_WHOLE_ROWS = 2**20
_NEIGHBOURHOODS = 32
_LONG_TAIL, _STRETCH = 4.5, 0.9
_EXTREME_LEVEL, _FURTHEST_SCORE = 1e-9, 7.0
NO_ROW = -1
# A map from [0, 1] to a block's points: a scalar law, or else points, where each one's stretch
# ends, and their rows in their pool.
QuantileMap: TypeAlias = ot.Distribution | tuple[Floats, Floats, Integers]


class IntegrationSample(NamedTuple):
    """Points, weights that sum to 1, and ``rows[point, block]`` in the tables, or ``NO_ROW``."""

    points: Floats
    weights: Floats
    rows: Integers


@dataclass(frozen=True)
class InputLaw:
    """Independent blocks, each with a quantile map per set. The fields are plain data.

    ``whole`` has points and masses that stand for the inputs with no error, if there are any.
    ``laws`` are the groups' own, by block, where they can be followed further than those maps go.
    ``of_laws`` are the numbers of the blocks that were given as laws, and not as tables.
    ``sampled`` has the tables that only sample their law, each with its correlation length.
    ``labelled`` has the rows and the labels of the tables that have any.
    """

    names: tuple[str, ...]
    blocks: Parts
    quantile_maps: list[list[QuantileMap]]
    count: int
    seed: int
    whole: tuple[Floats, Floats] | None = None
    laws: dict[int, ot.Distribution] = field(default_factory=dict)
    of_laws: tuple[int, ...] = ()
    sampled: dict[int, int] = field(default_factory=dict)
    categories: Categories = field(default_factory=dict)
    labelled: dict[int, tuple[Floats, dict[str, tuple[Any, ...]]]] = field(default_factory=dict)

    @classmethod
    def of_layout(cls, layout: Layout, design: DesignRecord | None, seed: int) -> "InputLaw":
        """Lay out the inputs, in the blocks of a design if they can be its own."""
        names, blocks = (design or layout).names, [b.columns for b in (design or layout).blocks]
        sources = block_sources(design, layout) if design else [b.source for b in layout.blocks]
        rng = np.random.default_rng(seed)
        pools, quantile_maps, counts = zip(
            *(_lay_out(source, rng) for source in sources), strict=True
        )
        if design is not None:
            for block, source, pool in zip(design.blocks, sources, pools, strict=True):
                check_block(design, block, source, pool)
        whole = _whole(sources[0], quantile_maps[0][0]) if len(sources) == 1 else None
        given = {n: source.law for n, source in enumerate(sources) if isinstance(source, LawSource)}
        laws = {
            number: law
            for number, law in given.items()
            if quantile_maps[number][0] is not quantile_maps[number][1]
            and counts[number] == _REGULAR_POINTS
        }
        law = cls(names, blocks, list(quantile_maps), max(counts), seed, whole, laws, tuple(given))
        for number, source in enumerate(sources):
            law.categories.update(
                {blocks[number][c]: t for c, t in source.schema.categories.items()}
            )
            if source.correlation_length:
                law.sampled[number] = source.correlation_length
            if isinstance(source, TableSource) and source.table.labels:
                law.labelled[number] = pools[number].points, source.table.labels
        return law

    @classmethod
    def of_pools(
        cls, names: tuple[str, ...], blocks: Parts, pools: Sequence[Pool], seed: int
    ) -> "InputLaw":
        """Let some weighted points stand for each block."""
        return cls(
            names, blocks, [[quantile_map_of(pool)] * SETS for pool in pools], _REGULAR_POINTS, seed
        )

    def to_data(self) -> dict[str, Any]:
        """Return the fields."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def columns(self) -> Columns:
        """The description of the columns, from all the values that the inputs can take."""
        levels, ends = np.zeros(len(self.names), dtype=int), np.zeros((2, len(self.names)))
        for block, (quantile_map, *_) in zip(
            map(list, self.blocks), self.quantile_maps, strict=True
        ):
            if isinstance(quantile_map, tuple):
                points = quantile_map[0][np.unique(quantile_map[2], return_index=True)[1]]
            else:
                points = points_along(
                    quantile_map, np.linspace(_EXTREME_LEVEL, 1 - _EXTREME_LEVEL, 2**10)
                )
            categories = [place for place, column in enumerate(block) if column in self.categories]
            levels[block] = levels_of(points, is_list=len(block) == 1, categories=categories)
            ends[:, block] = points.min(axis=0), points.max(axis=0)
        return Columns(self.names, tuple(levels.tolist()), *ends)

    def sets(self, count: int) -> Iterator[IntegrationSample]:
        """Yield independent sets of ``count`` points, or else one: a table, or a quadrature."""
        if self.whole is None:
            yield from (self.sample(count, number) for number in range(SETS))
            return
        points, masses = self.whole
        if isinstance(law := self.quantile_maps[0][0], ot.Distribution):
            points, masses = _quadrature(law, SETS * count)
        rows = np.flatnonzero(masses)
        numbers = np.where(self.is_table(0), rows, NO_ROW)[:, None]
        yield IntegrationSample(points[rows], masses[rows] / masses.sum(), numbers)

    @property
    def has_every_row(self) -> bool:
        """Whether the inputs are one table, all of which is read."""
        return self.whole is not None and self.is_table(0)

    def sample(self, count: int, number: int = 0) -> IntegrationSample:
        """Return evenly spread points from one of the sets."""
        levels = self._levels(len(self.blocks), count, number)
        return self._sample_at(levels, np.full(count, 1 / count), number)

    def is_table(self, block: int) -> bool:
        """Tell a block whose rows are all listed, so that every set has the same."""
        first, second, *_ = self.quantile_maps[block]
        return isinstance(first, tuple) and first is second

    def paired_samples(self, count: int, number: int) -> list[IntegrationSample]:
        """Return two independent copies of the inputs, evenly spread together.

        Long tails get more than their share of the points, since they hold much of a variance.
        """
        levels = self._levels(2 * len(self.blocks), count, number).reshape(count, -1, 2)
        tailed = [
            block
            for block, quantile_maps in enumerate(self.quantile_maps)
            if _has_long_tail(quantile_maps[0])
        ]
        scores = special.ndtri(levels[:, tailed])
        stretch = 1 + _STRETCH / np.sqrt(max(len(tailed), 1))
        levels[:, tailed] = np.clip(special.ndtr(stretch * scores), ROUNDING, 1 - ROUNDING)
        masses = special.softmax((1 - stretch**2) * (scores**2).sum(axis=(1, 2)) / 2)
        return [self._sample_at(levels[:, :, copy], masses, number) for copy in (0, 1)]

    def pool_of(self, block: int) -> Pool:
        """Return the points of a block of several columns. Codes repeat as they do in a table."""
        if self.is_discrete(block):
            return Pool.uniform(even_points(self.quantile_maps[block][0]))
        points, ends, _ = self.quantile_maps[block][0]
        return Pool(points, np.diff([0, *ends, 1]))

    def is_discrete(self, block: int) -> bool:
        """Tell a block whose few rows are all its outcomes, and not a sample of them."""
        levels = [self.columns.levels[column] for column in self.blocks[block]]
        return all(levels) and (
            block in self.of_laws or repeat_by_chance(levels, self.row_count(block))
        )

    def row_count(self, block: int) -> int:
        """Count the rows of a block that is no scalar law."""
        return int(np.count_nonzero(np.bincount(self.quantile_maps[block][0][2])))

    def split_blocks(self, columns: Sequence[int]) -> list[int]:
        """Return the numbers of the blocks of which some columns take a part, and not the whole."""
        taken = [len(set(block) & set(columns)) / len(block) for block in self.blocks]
        return [number for number, share in enumerate(taken) if 0 < share < 1]

    def runs_at(self, points: Floats, rows: Integers) -> Table:
        """Return points to run, with their labels. A row with a label keeps its own numbers."""
        points, labels = points.copy(), dict[str, Any]()
        for block, (table, held) in self.labelled.items():
            points[:, self.blocks[block]] = table[rows[:, block]]
            for name, cells in held.items():
                labels[name] = tuple(cells[row] for row in rows[:, block])
        return Table(points, self.names, self.categories, labels)

    def recoded(self, known: Categories) -> "InputLaw":
        """Give the texts the codes that the runs have."""
        if all(known.get(column) in (None, texts) for column, texts in self.categories.items()):
            return self
        quantile_maps, labelled, merged = list(self.quantile_maps), dict(self.labelled), dict(known)
        for block in filter(self.is_table, range(len(quantile_maps))):
            columns, (points, *rest) = self.blocks[block], quantile_maps[block][0]
            given, theirs = (categories_of(each, columns) for each in (self.categories, known))
            table = Table(points, (), given).recoded(theirs)
            quantile_maps[block] = [(table.values, *rest)] * SETS
            merged |= {columns[place]: texts for place, texts in table.categories.items()}
            if block in labelled:
                rows, labels = labelled[block]
                labelled[block] = Table(rows, (), given).recoded(theirs).values, labels
        whole = self.whole and (
            Table(self.whole[0], (), self.categories).recoded(known).values,
            self.whole[1],
        )
        return replace(
            self, quantile_maps=quantile_maps, whole=whole, categories=merged, labelled=labelled
        )

    def rows_at(self, levels: Floats) -> Integers:
        """Return rows[point, block] in the tables, given levels[point, block]."""
        rows = np.full(levels.shape, NO_ROW)
        for block in filter(self.is_table, range(len(self.blocks))):
            _, ends, numbers = self.quantile_maps[block][0]
            rows[:, block] = numbers[ends.searchsorted(levels[:, block])]
        return rows

    def _levels(self, width: int, count: int, number: int) -> Floats:
        return sobol_levels(width, count, np.random.default_rng([self.seed, number]))

    def _sample_at(self, levels: Floats, weights: Floats, number: int) -> IntegrationSample:
        points = np.empty((len(levels), len(self.names)))
        for block, (columns, quantile_maps) in enumerate(
            zip(self.blocks, self.quantile_maps, strict=True)
        ):
            points[:, columns] = points_along(quantile_maps[number % SETS], levels[:, block])
        return IntegrationSample(points, weights, self.rows_at(levels))


def _has_long_tail(quantile_map: QuantileMap) -> bool:
    """Tell a single column whose extremes lie far further out than a normal law's would."""
    points = points_along(quantile_map, special.ndtr([-3.0, -1.0, 1.0, 3.0]))
    far, near = np.ptp(points[:, 0]), np.ptp(points[1:3, 0])
    return bool(points.shape[1] == 1 and far > _LONG_TAIL * near)


def points_along(quantile_map: QuantileMap, levels: Floats) -> Floats:
    """Return a block's points at some levels."""
    if isinstance(quantile_map, tuple):
        return np.asarray(quantile_map[0][quantile_map[1].searchsorted(levels)])
    return Quantile(quantile_map)(levels)[:, None]


def even_points(quantile_map: QuantileMap) -> Floats:
    """Return many points of a block, of equal masses."""
    return points_along(quantile_map, midpoints(_REGULAR_POINTS))


def _lay_out(source: Source, rng: np.random.Generator) -> tuple[Pool, list[QuantileMap], int]:
    """Return a pool to check, a map per set, and the number of points that a set needs."""
    if (exact := source.exact_pool()) is not None:
        count = _RANDOM_POINTS if len(exact.points) > _REGULAR_POINTS else _REGULAR_POINTS
        return exact, [quantile_map_of(exact)] * SETS, count
    law = source.law if isinstance(source, LawSource) and source.dimension == 1 else None
    if law is not None and has_cheap_quantile(law) and has_sound_quantile(law):
        return Pool.uniform(even_points(law)), [law] * SETS, _REGULAR_POINTS
    count = _RANDOM_POINTS if source.pool(PoolRequest(1, 2**10), rng)[1] else _REGULAR_POINTS
    pools = [source.pool(PoolRequest(1, count), rng)[0] for _ in range(SETS)]
    return pools[0], list(map(quantile_map_of, pools)), count


def quantile_map_of(pool: Pool) -> QuantileMap:
    """Lay a pool along [0, 1], with neighbours close together."""
    if pool.points.shape[1] == 1:
        rows = np.argsort(pool.points[:, 0], kind="stable")
        masses = pool.masses[rows]
    else:
        scaled = Pool(standardise(pool.points, pool.masses), pool.masses)
        partition = equal_partition(scaled, _NEIGHBOURHOODS).sorted_within_cells(scaled.points)
        rows, masses = partition.rows, partition.masses
    return pool.points[rows], np.cumsum(masses)[:-1] / masses.sum(), rows


def _whole(source: Source, quantile_map: QuantileMap) -> tuple[Floats, Floats] | None:
    if not isinstance(quantile_map, tuple):
        return _quadrature(quantile_map, _REGULAR_POINTS)
    exact = source.exact_pool()
    return (exact.points, exact.masses) if exact and len(exact.points) <= _MOST_WHOLE_ROWS else None


def _quadrature(law: ot.Distribution, count: int) -> tuple[Floats, Floats]:
    """A design on one input is so precise that only a quadrature can do better."""
    scores = np.linspace(-_FURTHEST_SCORE, _FURTHEST_SCORE, count)
    return Quantile(law)(stats.norm.cdf(scores))[:, None], stats.norm.pdf(scores)
