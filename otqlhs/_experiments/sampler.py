"""The one sampler behind every experiment: a point per cell in each block, then a pairing."""

import copy
import uuid
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats, Integers, Progress, ignore_progress
from otqlhs._common.progress import stage
from otqlhs._common.seeds import BORROWING
from otqlhs._design.record import DesignRecord, DrawnBlock
from otqlhs._experiments.settings import Settings, check_size
from otqlhs._experiments.strata import Strata, StrataBuilder
from otqlhs._inputs.layout import Block, Layout
from otqlhs._inputs.sources import LawSource, TableSource, pool_law
from otqlhs._inputs.texts import Texts
from otqlhs._quantization.balance import balanced_levels
from otqlhs._quantization.cells import PoolCells
from otqlhs._quantization.pairing import balanced_orders
from otqlhs._quantization.partition import Pool


@dataclass(frozen=True)
class Draw:
    """One design. For each block: the cell of each point, and the pool row drawn in each cell."""

    sample: Floats
    weights: Floats
    cells: list[Integers]
    pool_rows: list[Integers | None]


class Sampler:
    """Fixed inputs, size and settings. A change makes a new sampler, so cells are never stale."""

    def __init__(self, layout: Layout, size: object, settings: Settings, seed: int) -> None:
        self.size = check_size(size, layout, settings)
        self.layout, self.settings, self.seed = layout, settings, seed
        self.weighted_blocks = [
            index
            for index, block in enumerate(layout.blocks)
            if settings.has_voronoi_cells(block) and self.size > 1
        ]
        self._strata: list[Strata] = []
        self._law: ot.Distribution | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_law": None}

    def with_flags(self, **flags: Any) -> "Sampler":
        """Return a sampler that draws otherwise in the same cells."""
        twin = copy.copy(self)
        twin.settings = replace(self.settings, **flags)
        return twin

    def strata(self, progress: Progress = ignore_progress) -> list[Strata]:
        """Return the cells of every block, building them on first use."""
        if not self._strata:
            with BORROWING:  # so that two threads cannot build two sets of cells
                count = len(self.layout.blocks)
                self._strata = self._strata or [self._build(i, progress) for i in range(count)]
            progress(1.0)
        return self._strata

    def draw(self, rng: np.random.Generator) -> Draw:
        """Draw one design."""
        strata = self.strata()
        drawn = [block.cells.points_at(self._levels(block, rng)) for block in strata]
        shuffler = rng if self.settings.always_shuffle else np.random.default_rng([0, self.seed])
        orders = self._pair([points for points, _ in drawn], shuffler)
        sample = np.empty((self.size, len(self.layout.names)))
        for block, (points, _), order in zip(self.layout.blocks, drawn, orders, strict=True):
            sample[:, block.columns] = points[order]
        return Draw(sample, self._weights(orders), orders, [rows for _, rows in drawn])

    def record(self, draws: list[Draw], seed: int) -> DesignRecord:
        """Stack draws as the replications of one design."""
        blocks = [self._drawn_block(index, draws) for index in range(len(self.layout.blocks))]
        pool_sizes = [block.random_pool_size for block in self.strata() if block.random_pool_size]
        return DesignRecord(
            names=self.layout.names,
            sample=np.concatenate([draw.sample for draw in draws]),
            weights=np.concatenate([draw.weights for draw in draws]) / len(draws),
            replications=len(draws),
            blocks=tuple(blocks),
            pairing=self.settings.pairing,
            random_pool_size=min(pool_sizes, default=None),
            seeds=(seed,),
            texts=self.texts_of(draws),
        )

    def texts_of(self, draws: list[Draw]) -> Texts:
        """Return the categories, and the labels of the rows that were drawn."""
        labels = dict[str, Any]()
        for index, block in enumerate(self.layout.blocks):
            if block.source.texts.labels:
                labels |= block.source.texts.take(self._pool_rows(index, draws)).labels
        return self.layout.texts._replace(labels=labels)

    def cloud(self, count: int) -> Floats:
        """Return plain random points of the inputs, always the same, for pictures."""
        rng, points = np.random.default_rng(0), np.empty((count, len(self.layout.names)))
        for block, strata in zip(self.layout.blocks, self.strata(), strict=True):
            points[:, block.columns] = strata.cells.points_at(rng.random(count))[0]
        return points

    def law(self, progress: Progress = ignore_progress) -> ot.Distribution:
        """Return the joint law of the inputs. A table or a generator stands as its pool."""
        if self._law is None:
            self._law = self._join_laws(progress)
        return self._law

    @cached_property
    def token(self) -> str:
        """A name for this sampler, which its copies and pickles keep."""
        return uuid.uuid4().hex

    @cached_property
    def _profiles(self) -> list[Floats]:
        return [strata.profile() for strata in self.strata()]

    def _drawn_block(self, index: int, draws: list[Draw]) -> DrawnBlock:
        block, source = self.layout.blocks[index], self.layout.blocks[index].source
        cells, rows = np.concatenate([draw.cells[index] for draw in draws]), None
        if draws[0].pool_rows[index] is not None:
            rows = self._pool_rows(index, draws)
        # Part of a law has a support of its own, which its user never saw.
        of_support = isinstance(source, LawSource) and source in self.layout.sources
        if isinstance(source, LawSource) and of_support:
            points = np.concatenate([draw.sample[:, block.columns] for draw in draws])
            rows = source.support_rows(points, rows)
        elif not isinstance(source, TableSource):
            rows = None
        elif source.numbers is not None:
            rows = source.numbers[rows]
        masses = self.strata()[index].cells.probabilities[cells]
        listed = of_support and rows is not None
        profile = self._profiles[index]
        return DrawnBlock(
            block.columns, block.is_group, cells, masses, rows, listed, profile, block.name
        )

    def _pool_rows(self, index: int, draws: list[Draw]) -> Integers:
        return np.concatenate([np.asarray(d.pool_rows[index])[d.cells[index]] for d in draws])

    def _build(self, index: int, progress: Progress) -> Strata:
        block, count = self.layout.blocks[index], len(self.layout.blocks)
        progress(index / count)
        return StrataBuilder(
            block,
            self.layout.names_of(block),
            self.size,
            self.settings,
            np.random.default_rng([self.seed, index]),
            stage(progress, index, count),
        ).build()

    def _levels(self, strata: Strata, rng: np.random.Generator) -> Floats:
        if not self.settings.random_shift:
            return strata.cells.central_levels()
        if self.settings.draw == "balanced":
            return balanced_levels(strata.cells, strata.candidates, rng)
        return strata.cells.levels(rng.random(self.size))

    def _pair(self, points: list[Floats], rng: np.random.Generator) -> list[Integers]:
        """Return the cell of each row, block by block."""
        if self.settings.pairing == "balanced" and len(points) > 1:
            return self._pair_in_balance(points, rng)
        # The first weighted group stays in cell order, as in the paper.
        kept = self.weighted_blocks[:1]
        return [
            np.arange(self.size) if index in kept else rng.permutation(self.size)
            for index in range(len(points))
        ]

    def _pair_in_balance(self, points: list[Floats], rng: np.random.Generator) -> list[Integers]:
        # Weighted and wide blocks go first, so that the others can adapt to them.
        turns = sorted(
            range(len(points)),
            key=lambda index: (index not in self.weighted_blocks, -points[index].shape[1]),
        )
        pools = [Pool(points[index], self._strata[index].cells.probabilities) for index in turns]
        orders = balanced_orders(pools, rng)
        shuffle = rng.permutation(self.size)
        return [orders[turn][shuffle] for turn in np.argsort(turns)]

    def _weights(self, orders: list[Integers]) -> Floats:
        factors = [self._strata[i].cells.probabilities[orders[i]] for i in self.weighted_blocks]
        if len(factors) < 2:
            return factors[0] if factors else np.full(self.size, 1 / self.size)
        product = np.prod(np.multiply(factors, self.size), axis=0)
        return np.asarray(product / product.sum())

    def _join_laws(self, progress: Progress) -> ot.Distribution:
        laws, columns, start = [], list[int](), 0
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
        cells = self.strata(progress)[self.layout.blocks.index(block)].cells
        assert isinstance(cells, PoolCells)
        return cells.pool
