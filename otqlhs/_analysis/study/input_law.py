"""The law of a study's inputs, and the integration samples at which a fit is read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import openturns as ot
from scipy import special, stats

from otqlhs._analysis.study.matching import block_sources, check_block
from otqlhs._common.arrays import ROUNDING, Floats, Integers, midpoints, sobol_levels, standardise
from otqlhs._designs.drawn.record import DesignRecord
from otqlhs._designs.inputs.columns import Columns, levels_of, repeat_by_chance
from otqlhs._designs.inputs.layout import Layout
from otqlhs._designs.inputs.memory import correlation_length
from otqlhs._designs.inputs.quantiles import Quantile, has_cheap_quantile, has_sound_quantile
from otqlhs._designs.inputs.sources import LawSource, PoolRequest, Source, TableSource
from otqlhs._designs.quantization.equal import equal_partition
from otqlhs._designs.quantization.partition import Pool
from otqlhs._tables.groups import Parts
from otqlhs._tables.table import Categories, Labels, Table, categories_of

# Independent sets, so that their spread gives their own error.
SETS = 4
REGULAR_POINTS, RANDOM_POINTS = 2**14, 2**16
_MOST_WHOLE_ROWS = 2**20
_MOST_KEPT_LEVELS = 2**17
_NEIGHBOURHOODS = 32
_LONG_TAIL, _STRETCH = 4.5, 0.9
_EXTREME_LEVEL, _FURTHEST_SCORE = 1e-9, 7.0
NO_ROW = -1


class PointMap(NamedTuple):
    """Points laid along [0, 1], where each one's stretch ends, and their rows in their pool."""

    points: Floats
    ends: Floats
    rows: Integers

    @property
    def masses(self) -> Floats:
        """The length of each point's stretch."""
        return np.diff(self.ends, prepend=0, append=1)

    @property
    def distinct_points(self) -> Floats:
        """The points in the order of their rows. A row may be split between two stretches."""
        return self.points[np.unique(self.rows, return_index=True)[1]]


# A map from [0, 1] to a block's points. That of a scalar law is its quantile function.
QuantileMap: TypeAlias = ot.Distribution | PointMap


class Labelled(NamedTuple):
    """The rows of a table, and the cells of each of its labels."""

    points: Floats
    labels: Labels


class IntegrationSample(NamedTuple):
    """Points, weights that sum to 1, and ``rows[point, block]`` in the tables, or ``NO_ROW``."""

    points: Floats
    weights: Floats
    rows: Integers


class BlockLaw(NamedTuple):
    """One block: its columns, a quantile map per set, and the fields of :class:`InputLaw`."""

    columns: tuple[int, ...]
    quantile_maps: list[QuantileMap]
    set_size: int = REGULAR_POINTS
    is_law: bool = False
    law: ot.Distribution | None = None
    correlation_length: int | None = None
    labels: Labelled | None = None

    @classmethod
    def of(
        cls, columns: tuple[int, ...], source: Source, rng: np.random.Generator
    ) -> tuple["BlockLaw", Pool]:
        """Lay a source out. Also return a pool of its points."""
        pool, quantile_maps, count = _lay_out(source, rng)
        block = cls(columns, quantile_maps, count, correlation_length=source.correlation_length)
        if isinstance(source, LawSource):
            # A law that is written in Python is known by its points alone.
            law = None if "PythonDistribution" in repr(source.law) else source.law
            block = block._replace(is_law=True, law=law)
        if isinstance(source, TableSource) and source.table.labels:
            block = block._replace(labels=Labelled(pool.points, source.table.labels))
        return block, pool

    @classmethod
    def fixed(cls, columns: tuple[int, ...], values: Floats) -> "BlockLaw":
        """Return a block that has one point."""
        return cls(columns, [quantile_map_of(Pool.uniform(values[None]))] * SETS, is_law=True)

    @property
    def is_table(self) -> bool:
        """Whether its rows are all listed, so that every set has the same."""
        first, second, *_ = self.quantile_maps
        return isinstance(first, PointMap) and first is second


@dataclass(frozen=True)
class InputLaw:
    """Independent blocks, each with a quantile map per set.

    ``of_laws`` are the numbers of the blocks that were given as laws, and not as tables.
    ``laws`` has those laws, by block, and ``random`` the blocks that have no regular points.
    ``sampled`` has the tables that only sample their law, each with its correlation length.
    ``labelled`` has the rows and the labels of the tables that have any.
    """

    names: tuple[str, ...]
    blocks: Parts
    quantile_maps: list[list[QuantileMap]]
    count: int
    seed: int
    laws: dict[int, ot.Distribution] = field(default_factory=dict)
    of_laws: tuple[int, ...] = ()
    sampled: dict[int, int] = field(default_factory=dict)
    categories: Categories = field(default_factory=dict)
    labelled: dict[int, Labelled] = field(default_factory=dict)
    random: tuple[int, ...] = ()

    @classmethod
    def of_layout(cls, layout: Layout, design: DesignRecord | None, seed: int) -> "InputLaw":
        """Lay out the inputs, in the blocks of a design if they can be its own."""
        names = (design or layout).names
        parts = [b.columns for b in (design or layout).blocks]
        sources = block_sources(design, layout) if design else [b.source for b in layout.blocks]
        rng = np.random.default_rng(seed)
        blocks = []
        categories: Categories = {}
        for number, (columns, source) in enumerate(zip(parts, sources, strict=True)):
            block, pool = BlockLaw.of(columns, source, rng)
            if design is not None:
                check_block(design, design.blocks[number], source, pool)
            blocks.append(block)
            categories |= {columns[c]: texts for c, texts in source.schema.categories.items()}
        return cls.of_blocks(names, blocks, seed, categories)

    @classmethod
    def of_blocks(
        cls, names: tuple[str, ...], blocks: Sequence[BlockLaw], seed: int, categories: Categories
    ) -> "InputLaw":
        """Put blocks side by side."""
        numbered = list(enumerate(blocks))
        return cls(
            names=names,
            blocks=[block.columns for block in blocks],
            quantile_maps=[block.quantile_maps for block in blocks],
            count=max(block.set_size for block in blocks),
            seed=seed,
            laws={n: block.law for n, block in numbered if block.law is not None},
            of_laws=tuple(n for n, block in numbered if block.is_law),
            sampled={n: b.correlation_length for n, b in numbered if b.correlation_length},
            categories=categories,
            labelled={n: block.labels for n, block in numbered if block.labels},
            random=tuple(n for n, block in numbered if block.set_size > REGULAR_POINTS),
        )

    def block(self, number: int) -> BlockLaw:
        """Return one of the blocks."""
        first = self.quantile_maps[number][0]
        return BlockLaw(
            columns=self.blocks[number],
            quantile_maps=self.quantile_maps[number],
            set_size=RANDOM_POINTS if number in self.random else REGULAR_POINTS,
            is_law=number in self.of_laws,
            law=self.laws.get(number) if isinstance(first, PointMap) else first,
            correlation_length=self.sampled.get(number),
            labels=self.labelled.get(number),
        )

    @classmethod
    def of_pools(
        cls, names: tuple[str, ...], blocks: Parts, pools: Sequence[Pool], seed: int
    ) -> "InputLaw":
        """Let some weighted points stand for each block."""
        return cls(
            names, blocks, [[quantile_map_of(pool)] * SETS for pool in pools], REGULAR_POINTS, seed
        )

    @cached_property
    def columns(self) -> Columns:
        """The description of the columns, from all the values that the inputs can take."""
        levels = np.zeros(len(self.names), dtype=int)
        ends = np.zeros((2, len(self.names)))
        for block, (quantile_map, *_) in zip(
            map(list, self.blocks), self.quantile_maps, strict=True
        ):
            if isinstance(quantile_map, PointMap):
                points = quantile_map.distinct_points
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
        if self.lone_table is not None:
            yield self._every_row
        elif self.is_lone_law:
            # A design on one input is so precise that only a quadrature can do better.
            scores = np.linspace(-_FURTHEST_SCORE, _FURTHEST_SCORE, SETS * count)
            masses = stats.norm.pdf(scores)
            yield self._sample_at(special.ndtr(scores)[:, None], masses / masses.sum(), 0)
        else:
            yield from (self.sample(count, number) for number in range(SETS))

    @cached_property
    def lone_table(self) -> int | None:
        """The number of a table whose rows are all read, since no other block varies."""
        numbers = range(len(self.blocks))
        varying = [n for n in numbers if not self.is_table(n) or self.row_count(n) > 1] or [0]
        is_lone = len(varying) == 1 and self.is_table(varying[0])
        return varying[0] if is_lone and self.row_count(varying[0]) <= _MOST_WHOLE_ROWS else None

    @property
    def is_lone_law(self) -> bool:
        """Whether there is one input, which has a quantile function."""
        return len(self.names) == 1 and not isinstance(self.quantile_maps[0][0], PointMap)

    @property
    def has_one_set(self) -> bool:
        """Whether a table or a quadrature takes the place of the sets."""
        return self.lone_table is not None or self.is_lone_law

    def far_law(self, block: int) -> ot.Distribution | None:
        """Return the law of a group, if it can be followed further than its pools go."""
        first, second, *_ = self.quantile_maps[block]
        return None if first is second or block in self.random else self.laws.get(block)

    @cached_property
    def _every_row(self) -> IntegrationSample:
        table = self.quantile_maps[self.lone_table or 0][0]
        # A row may be split between two stretches of its map.
        _, firsts, places = np.unique(table.rows, return_index=True, return_inverse=True)
        masses = np.bincount(places, table.masses).astype(float)
        points = np.empty((len(firsts), len(self.names)))
        rows = np.empty((len(firsts), len(self.blocks)), np.intp)
        for block, columns in enumerate(self.blocks):
            point_map = self.quantile_maps[block][0]
            taken = firsts if block == self.lone_table else 0
            points[:, columns] = point_map.points[taken]
            rows[:, block] = point_map.rows[taken]
        return IntegrationSample(points[masses > 0], masses[masses > 0], rows[masses > 0])

    def correlation_length(self, block: int) -> int:
        """Return over how many consecutive rows a table's columns stay alike."""
        if block not in self._lengths:
            self._lengths[block] = correlation_length(self.quantile_maps[block][0].distinct_points)
        return self._lengths[block]

    @cached_property
    def _lengths(self) -> dict[int, int]:
        return dict(self.sampled)

    def sample(self, count: int, number: int = 0) -> IntegrationSample:
        """Return evenly spread points from one of the sets."""
        levels = self._levels(len(self.blocks), count, number)
        return self._sample_at(levels, np.full(count, 1 / count), number)

    def is_table(self, block: int) -> bool:
        """Tell a block whose rows are all listed, so that every set has the same."""
        return self.block(block).is_table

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
        point_map = self.quantile_maps[block][0]
        return Pool(point_map.points, point_map.masses)

    def is_discrete(self, block: int) -> bool:
        """Tell a block whose few rows are all its outcomes, and not a sample of them."""
        levels = [self.columns.levels[column] for column in self.blocks[block]]
        return all(levels) and (
            block in self.of_laws or repeat_by_chance(levels, self.row_count(block))
        )

    def row_count(self, block: int) -> int:
        """Count the rows of a block that is no scalar law."""
        return int(np.count_nonzero(np.bincount(self.quantile_maps[block][0].rows)))

    def split_blocks(self, columns: Sequence[int]) -> list[int]:
        """Return the numbers of the blocks of which some columns take a part, and not the whole."""
        taken = [len(set(block) & set(columns)) / len(block) for block in self.blocks]
        return [number for number, share in enumerate(taken) if 0 < share < 1]

    def runs_at(self, points: Floats, rows: Integers) -> Table:
        """Return points to run, with their labels. A row with a label keeps its own numbers."""
        points = points.copy()
        labels: dict[str, Any] = {}
        for block, (table, held) in self.labelled.items():
            points[:, self.blocks[block]] = table[rows[:, block]]
            for name, cells in held.items():
                labels[name] = tuple(cells[row] for row in rows[:, block])
        return Table(points, self.names, self.categories, labels)

    def recoded(self, known: Categories) -> "InputLaw":
        """Give the texts the codes that the runs have."""
        if all(known.get(column) in (None, texts) for column, texts in self.categories.items()):
            return self
        quantile_maps = list(self.quantile_maps)
        labelled = dict(self.labelled)
        merged = dict(known)
        for block in filter(self.is_table, range(len(quantile_maps))):
            columns = self.blocks[block]
            point_map = quantile_maps[block][0]
            given = categories_of(self.categories, columns)
            theirs = categories_of(known, columns)
            table = Table(point_map.points, (), given).recoded(theirs)
            quantile_maps[block] = [point_map._replace(points=table.values)] * SETS
            merged |= {columns[place]: texts for place, texts in table.categories.items()}
            if block in labelled:
                rows = Table(labelled[block].points, (), given).recoded(theirs)
                labelled[block] = labelled[block]._replace(points=rows.values)
        return replace(self, quantile_maps=quantile_maps, categories=merged, labelled=labelled)

    def rows_at(self, levels: Floats) -> Integers:
        """Return rows[point, block] in the tables, given levels[point, block]."""
        rows = np.full(levels.shape, NO_ROW)
        for block in filter(self.is_table, range(len(self.blocks))):
            point_map = self.quantile_maps[block][0]
            rows[:, block] = point_map.rows[point_map.ends.searchsorted(levels[:, block])]
        return rows

    def _levels(self, width: int, count: int, number: int) -> Floats:
        if width * count <= _MOST_KEPT_LEVELS:
            return _kept_levels(width, count, self.seed, number).copy()
        return _levels_of_set(width, count, self.seed, number)

    def _sample_at(self, levels: Floats, weights: Floats, number: int) -> IntegrationSample:
        points = np.empty((len(levels), len(self.names)))
        for block, (columns, quantile_maps) in enumerate(
            zip(self.blocks, self.quantile_maps, strict=True)
        ):
            points[:, columns] = points_along(quantile_maps[number % SETS], levels[:, block])
        return IntegrationSample(points, weights, self.rows_at(levels))


def _levels_of_set(width: int, count: int, seed: int, number: int) -> Floats:
    return sobol_levels(width, count, np.random.default_rng([seed, number]))


# The views of a study all ask for the same few sets, and scrambling one is slow.
_kept_levels = lru_cache(maxsize=16)(_levels_of_set)


def _has_long_tail(quantile_map: QuantileMap) -> bool:
    """Tell a single column whose extremes lie far further out than a normal law's would."""
    points = points_along(quantile_map, special.ndtr([-3.0, -1.0, 1.0, 3.0]))
    far = np.ptp(points[:, 0])
    near = np.ptp(points[1:3, 0])
    return bool(points.shape[1] == 1 and far > _LONG_TAIL * near)


def points_along(quantile_map: QuantileMap, levels: Floats) -> Floats:
    """Return a block's points at some levels."""
    if isinstance(quantile_map, PointMap):
        return np.asarray(quantile_map.points[quantile_map.ends.searchsorted(levels)])
    return Quantile(quantile_map)(levels)[:, None]


def even_points(quantile_map: QuantileMap) -> Floats:
    """Return many points of a block, of equal masses."""
    return points_along(quantile_map, midpoints(REGULAR_POINTS))


def _lay_out(source: Source, rng: np.random.Generator) -> tuple[Pool, list[QuantileMap], int]:
    """Return a pool to check, a map per set, and the number of points that a set needs."""
    if (exact := source.exact_pool()) is not None:
        count = RANDOM_POINTS if len(exact.points) > REGULAR_POINTS else REGULAR_POINTS
        return exact, [quantile_map_of(exact)] * SETS, count
    law = source.law if isinstance(source, LawSource) and source.dimension == 1 else None
    if law is not None and has_cheap_quantile(law) and has_sound_quantile(law):
        return Pool.uniform(even_points(law)), [law] * SETS, REGULAR_POINTS
    count = RANDOM_POINTS if source.pool(PoolRequest(1, 2**10), rng)[1] else REGULAR_POINTS
    pools = [source.pool(PoolRequest(1, count), rng)[0] for _ in range(SETS)]
    return pools[0], list(map(quantile_map_of, pools)), count


def quantile_map_of(pool: Pool) -> PointMap:
    """Lay a pool along [0, 1], with neighbours close together."""
    if pool.points.shape[1] == 1:
        rows = np.argsort(pool.points[:, 0], kind="stable")
        masses = pool.masses[rows]
    else:
        scaled = Pool(standardise(pool.points, pool.masses), pool.masses)
        partition = equal_partition(scaled, _NEIGHBOURHOODS).sorted_within_cells(scaled.points)
        rows, masses = partition.rows, partition.masses
    return PointMap(pool.points[rows], np.cumsum(masses)[:-1] / masses.sum(), rows)
