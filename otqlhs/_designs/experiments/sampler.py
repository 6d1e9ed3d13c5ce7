"""The one sampler behind every experiment: a point per cell in each block, then a pairing."""

import copy
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats, Integers, Progress, ignore_progress
from otqlhs._common.progress import stage
from otqlhs._common.seeds import BORROWING
from otqlhs._designs.drawn.record import DesignRecord, DrawnBlock
from otqlhs._designs.experiments.settings import Settings
from otqlhs._designs.experiments.strata import BlockCells, Strata
from otqlhs._designs.inputs.layout import Block, Layout
from otqlhs._designs.inputs.sources import GeneratorSource, LawSource, TableSource, pool_law
from otqlhs._designs.quantization.balance import balanced_levels
from otqlhs._designs.quantization.cells import PoolCells
from otqlhs._designs.quantization.pairing import balanced_orders, draw_anchors, random_orders
from otqlhs._designs.quantization.partition import Pool
from otqlhs._tables.table import Labels, Table


class BlockDraw(NamedTuple):
    """For each point of a design: its cell in one block, that cell's mass, and its pool row."""

    cells: Integers
    masses: Floats
    pool_rows: Integers | None
    pool_number: int


@dataclass(frozen=True)
class Draw:
    """One design."""

    sample: Floats
    weights: Floats
    blocks: list[BlockDraw]


class Sampler:
    """Fixed inputs, size and settings. A change makes a new sampler, so cells are never stale."""

    def __init__(self, layout: Layout, size: int, settings: Settings, seed: int) -> None:
        self.layout = layout
        self.size = size
        self.settings = settings
        self.seed = seed
        self.weighted_blocks = [
            index
            for index, block in enumerate(layout.blocks)
            if settings.has_voronoi_cells(block) and size > 1
        ]
        self._cells: list[BlockCells] = []
        self._law: ot.Distribution | None = None
        # The number of each design, by its seed. A seed that comes again gets the same pools.
        self.design_numbers: dict[int, int] = {}

    def with_flags(self, **flags: Any) -> "Sampler":
        """Return a sampler that draws otherwise in the same cells."""
        twin = copy.copy(self)
        twin.settings = replace(self.settings, **flags)
        return twin

    def cells(self, progress: Progress = ignore_progress) -> list[BlockCells]:
        """Return the cells of every block, building them on first use."""
        if not self._cells:
            with BORROWING:  # so that two threads cannot build two sets of cells
                count = len(self.layout.blocks)
                self._cells[:] = self._cells or [self._build(i, progress) for i in range(count)]
            progress(1.0)
        return self._cells

    def draw(self, seed: int, *, keeps_law: bool = False) -> Draw:
        """Draw one design. With ``keeps_law`` its points are among those of :meth:`law`."""
        rng = np.random.default_rng(seed)
        pool_numbers = self._pool_numbers(seed, keeps_law)
        strata = [cells.strata(n) for cells, n in zip(self.cells(), pool_numbers, strict=True)]
        levels = self._levels(strata, rng)
        drawn = [each.cells.points_at(own) for each, own in zip(strata, levels, strict=True)]
        pools = [
            Pool(points, each.cells.probabilities)
            for (points, _), each in zip(drawn, strata, strict=True)
        ]
        shuffler = rng if self.settings.always_shuffle else np.random.default_rng(self.seed)
        sample = np.empty((self.size, len(self.layout.names)))
        blocks = []
        for index, order in enumerate(self._pair(pools, shuffler)):
            points, rows = drawn[index]
            sample[:, self.layout.blocks[index].columns] = points[order]
            rows = None if rows is None else rows[order]
            blocks.append(BlockDraw(order, pools[index].masses[order], rows, pool_numbers[index]))
        return Draw(sample, self._weights(blocks), blocks)

    def record(self, draws: list[Draw], seed: int) -> DesignRecord:
        """Stack draws as the replications of one design."""
        indices = range(len(self.layout.blocks))
        pool_sizes = [self._random_pool_size(index, draws) for index in indices]
        return DesignRecord(
            table=self.table_of(draws),
            weights=np.concatenate([draw.weights for draw in draws]) / len(draws),
            sizes=(self.size,) * len(draws),
            blocks=tuple(self._drawn_block(index, draws) for index in indices),
            pairing="balanced" if self.settings.has_balanced_pairing else "random",
            anchored=(True,) * len(draws),
            random_pool_size=min(filter(None, pool_sizes), default=None),
            seeds=(seed,),
        )

    def table_of(self, draws: list[Draw]) -> Table:
        """Return the points, with the labels of their rows, and their index in the first table."""
        labels = Labels()
        indexes = []
        for number, block in enumerate(self.layout.blocks):
            source = block.source
            if isinstance(source, TableSource):
                rows = _pool_rows(number, draws)
                taken = source.table.take(rows)
                labels |= taken.labels
                indexes.append(source.numbers[rows] if taken.index is None else taken.index)
        points = np.concatenate([draw.sample for draw in draws])
        table = self.layout.schema.with_values(points, labels)
        return replace(table, index=indexes[0] if indexes else None)

    def cloud(self, count: int) -> Floats:
        """Return plain random points of the inputs, always the same, for pictures."""
        rng = np.random.default_rng(0)
        points = np.empty((count, len(self.layout.names)))
        for block, cells in zip(self.layout.blocks, self.cells(), strict=True):
            points[:, block.columns] = cells.first.cells.points_at(rng.random(count))[0]
        return points

    def law(self, progress: Progress = ignore_progress) -> ot.Distribution:
        """Return the joint law of the inputs. A generator stands as its first pool."""
        if self._law is None:
            self._law = self._join_laws(progress)
        return self._law

    @cached_property
    def _profiles(self) -> list[Floats]:
        return [cells.first.profile() for cells in self.cells()]

    def _pool_numbers(self, seed: int, keeps_law: bool) -> list[int]:
        """Return which pool of each block serves the design of a seed."""
        if not any(cells.first.runs_per_pool for cells in self.cells()):
            return [0] * len(self.layout.blocks)
        number = self.design_numbers.setdefault(seed, len(self.design_numbers))
        return [
            0
            if keeps_law and isinstance(block.source, GeneratorSource)
            else cells.pool_number(number)
            for block, cells in zip(self.layout.blocks, self.cells(), strict=True)
        ]

    def _random_pool_size(self, index: int, draws: list[Draw]) -> int | None:
        """Return the size of one random pool that would err as much as those of some draws do."""
        if (size := self.cells()[index].first.random_pool_size) is None:
            return None
        uses = Counter(draw.blocks[index].pool_number for draw in draws).values()
        return round(size * len(draws) ** 2 / sum(count**2 for count in uses))

    def _drawn_block(self, index: int, draws: list[Draw]) -> DrawnBlock:
        block = self.layout.blocks[index]
        source = block.source
        rows = _pool_rows(index, draws)
        # Part of a law has a support of its own, which its user never saw.
        is_whole_law = source in self.layout.sources
        if isinstance(source, LawSource) and is_whole_law:
            points = np.concatenate([draw.sample[:, block.columns] for draw in draws])
            rows = source.support_rows(points, rows)
        else:
            rows = source.numbers[rows] if isinstance(source, TableSource) else None
        return DrawnBlock(
            columns=block.columns,
            is_group=block.is_group,
            cells=np.concatenate([draw.blocks[index].cells for draw in draws]),
            probabilities=np.concatenate([draw.blocks[index].masses for draw in draws]),
            rows=rows,
            rows_of_support=isinstance(source, LawSource) and rows is not None,
            profile=self._profiles[index],
            name=block.name,
        )

    def _build(self, index: int, progress: Progress) -> BlockCells:
        block = self.layout.blocks[index]
        count = len(self.layout.blocks)
        progress(index / count)
        names = self.layout.names_of(block)
        own_progress = stage(progress, index, count)
        return BlockCells(block, names, self.size, self.settings, self.seed, own_progress)

    def _levels(self, strata: list[Strata], rng: np.random.Generator) -> Floats:
        """Return levels[block, cell]."""
        if not self.settings.random_shift:
            return np.array([each.cells.central_levels() for each in strata])
        if self.settings.draw == "balanced":
            return balanced_levels([(each.cells, each.candidates) for each in strata], rng)
        return np.array([each.cells.levels(rng.random(self.size)) for each in strata])

    def _pair(self, pools: list[Pool], rng: np.random.Generator) -> list[Integers]:
        """Return the cell of each row, block by block."""
        # Weighted and wide blocks go first, so that the others can adapt to them.
        turns = sorted(
            range(len(pools)),
            key=lambda index: (index not in self.weighted_blocks, -pools[index].points.shape[1]),
        )
        in_turn = [pools[index] for index in turns]
        anchors = draw_anchors([pool.masses for pool in in_turn[: len(self.weighted_blocks)]], rng)
        if self.settings.has_balanced_pairing and len(pools) > 1:
            in_order = balanced_orders(in_turn, anchors, rng)
        else:
            in_order = random_orders(len(pools), self.size, anchors, rng)
        orders = [in_order[turn] for turn in np.argsort(turns)]
        if self.weighted_blocks:  # the first stays in cell order, as in the paper
            rows = np.argsort(orders[self.weighted_blocks[0]])
        else:
            rows = rng.permutation(self.size)
        return [order[rows] for order in orders]

    def _weights(self, blocks: list[BlockDraw]) -> Floats:
        factors = [blocks[index].masses for index in self.weighted_blocks]
        if len(factors) < 2:
            return factors[0] if factors else np.full(self.size, 1 / self.size)
        product = np.prod(np.multiply(factors, self.size), axis=0)
        return np.asarray(product / product.sum())

    def _join_laws(self, progress: Progress) -> ot.Distribution:
        laws = []
        columns: list[int] = []
        start = 0
        for source in self.layout.sources:
            span = range(start, start + source.dimension)
            start = span.stop
            if isinstance(source, LawSource):
                laws.append(source.law)
                columns += span
                continue
            for block in self.layout.blocks:
                if block.columns[0] in span:
                    laws.append(pool_law(self._pool(block, progress), block.source.names))
                    columns += block.columns
        law = ot.Distribution(laws[0] if len(laws) == 1 else ot.BlockIndependentDistribution(laws))
        if columns != sorted(columns):
            law = ot.Distribution(ot.MarginalDistribution(law, np.argsort(columns).tolist()))
        if tuple(law.getDescription()) != self.layout.names:
            law.setDescription(list(self.layout.names))
        return law

    def _pool(self, block: Block, progress: Progress) -> Pool:
        if (exact := block.source.exact_pool()) is not None:
            return exact
        cells = self.cells(progress)[self.layout.blocks.index(block)].first.cells
        return cast(PoolCells, cells).pool  # as those of a generator always are


def _pool_rows(index: int, draws: list[Draw]) -> Integers | None:
    """Return each point's row in the pool of a block, if it has one."""
    rows = [rows for draw in draws if (rows := draw.blocks[index].pool_rows) is not None]
    return np.concatenate(rows) if rows else None
