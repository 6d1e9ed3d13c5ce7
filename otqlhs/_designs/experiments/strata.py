"""The cells of one block, and the pools that they are cut from."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from otqlhs._common.arrays import Floats, Progress, effective_count, ignore_progress
from otqlhs._designs.experiments.settings import Settings, check_enough_points
from otqlhs._designs.inputs.diagnostics import warn_of_heavy_tails
from otqlhs._designs.inputs.layout import Block
from otqlhs._designs.inputs.profile import profile_of_line, profile_of_pool
from otqlhs._designs.inputs.quantiles import Quantile, has_cheap_quantile, has_sound_quantile
from otqlhs._designs.inputs.sources import LawSource, PoolRequest
from otqlhs._designs.quantization.cells import Cells, IntervalCells, PoolCells
from otqlhs._designs.quantization.classes import partition_by_class
from otqlhs._designs.quantization.equal import equal_partition
from otqlhs._designs.quantization.partition import Partition, Pool, count_distinct
from otqlhs._designs.quantization.scaling import Scaling, fit_scaling
from otqlhs._designs.quantization.voronoi import NearestSite, partition_around, voronoi_partition

_CANDIDATES = 32
_SLOW_QUANTILE_CANDIDATES = 4
# A pool is used up after one run for so many of its points. Random points err more than regular
# ones, and so are renewed sooner.
_REGULAR_POINTS_PER_RUN, _RANDOM_POINTS_PER_RUN = 8, 64
# A small pool is the user's choice, and cutting it again for every design would gain little.
_FEWEST_RUNS_PER_POOL = 1000


@dataclass(frozen=True)
class Strata:
    """A block's cells, and what the sampler must know of them.

    ``runs_per_pool`` is ``None`` where the cells hold the inputs exactly, and are never used up.
    """

    cells: Cells
    candidates: int = _CANDIDATES
    random_pool_size: int | None = None
    runs_per_pool: int | None = None

    def profile(self) -> Floats:
        """Describe the inputs that the cells were cut from."""
        if not isinstance(self.cells, PoolCells):
            return profile_of_line(lambda levels: self.cells.points_at(levels)[0])
        return profile_of_pool(self.cells.pool, is_exact=self.runs_per_pool is None)


class BlockCells:
    """The cells of a block. Those of a law or a generator get a new pool when one is used up."""

    def __init__(
        self,
        block: Block,
        names: list[str],
        size: int,
        settings: Settings,
        seed: int,
        progress: Progress,
    ) -> None:
        self._source = block.source
        self._names = names
        self._size = size
        self._settings = settings
        self._is_voronoi = settings.has_voronoi_cells(block)
        self._seed = [seed, block.columns[0]]
        self.first = self._first_strata(progress)
        self._latest = 0, self.first

    @property
    def latest(self) -> Strata:
        """Those of the last design."""
        return self._latest[1]

    def pool_number(self, design: int) -> int:
        """Return which pool serves the design that has this number."""
        if self.first.runs_per_pool is None:
            return 0
        return design // max(self.first.runs_per_pool // self._size, 1)

    def strata(self, pool_number: int) -> Strata:
        """Return the cells of one pool. Only the first and the latest are kept."""
        latest = self._latest
        if latest[0] != pool_number:
            strata = self._renewed(pool_number) if pool_number else self.first
            self._latest = latest = pool_number, strata
        return latest[1]

    def _first_strata(self, progress: Progress) -> Strata:
        """Use exact intervals for a scalar law, and a pool for everything else."""
        source = self._source
        if not isinstance(source, LawSource) or source.dimension > 1:
            return self._from_pool(0, progress)
        if self._is_voronoi and not source.law.isContinuous():
            return self._from_pool(0, progress)
        if not has_sound_quantile(source.law):
            return self._from_pool(0, progress)
        probabilities = np.full(self._size, 1 / self._size)
        if self._is_voronoi:
            # Any split of [0, 1] is exact, so the pool's shares serve as they are.
            pooled = self._from_pool(0, progress).cells
            probabilities = pooled.probabilities[np.argsort(pooled.centres()[:, 0], kind="stable")]
        cells = IntervalCells(Quantile(source.law), probabilities, self._settings.scaling)
        is_cheap = has_cheap_quantile(source.law)
        return Strata(cells, _CANDIDATES if is_cheap else _SLOW_QUANTILE_CANDIDATES)

    def _from_pool(self, pool_number: int, progress: Progress) -> Strata:
        rng = np.random.default_rng([*self._seed, pool_number])
        pool, is_random = self._draw_pool(rng)
        kind = self._settings.scaling
        if not self._is_voronoi and self._source.dimension == 1:
            kind = "rank"  # equal cells on a line depend on the order alone, which ranks keep best
        scaling = fit_scaling(kind, pool.points, pool.masses)
        scaled = Pool(scaling(pool.points), pool.masses)
        k_means = None
        if self._is_voronoi:
            if kind != "rank" and self._source.exact_pool() is None:
                warn_of_heavy_tails(pool.points, self._names)
            check_enough_points(count_distinct(pool.points, self._size), self._size, self._names)
            k_means = partial(voronoi_partition, rng=rng, progress=progress)
        if categories := list(self._source.schema.categories):
            partition = partition_by_class(scaled, categories, self._size, k_means)
        else:
            partition = (k_means or equal_partition)(scaled, self._size)
        return self._strata_of(pool, is_random, scaling, scaled, partition)

    def _renewed(self, pool_number: int) -> Strata:
        """Voronoi cells keep their sites, and are weighed again. Equal ones are cut again."""
        first = self.first.cells
        if not (isinstance(first, PoolCells) and isinstance(first.partition.locator, NearestSite)):
            return self._from_pool(pool_number, ignore_progress)
        pool, is_random = self._draw_pool(np.random.default_rng([*self._seed, pool_number]))
        scaled = Pool(first.geometry(pool.points), pool.masses)
        partition = partition_around(scaled, first.partition.locator.sites)
        return self._strata_of(pool, is_random, first.geometry, scaled, partition)

    def _draw_pool(self, rng: np.random.Generator) -> tuple[Pool, bool]:
        return self._source.pool(PoolRequest(self._size, self._settings.pool_size), rng)

    def _strata_of(
        self, pool: Pool, is_random: bool, scaling: Scaling, scaled: Pool, partition: Partition
    ) -> Strata:
        if self._settings.draw == "balanced":
            partition = partition.sorted_within_cells(scaled.points)
        cells = PoolCells(pool, partition, scaling, self._settings.scaling)
        if self._source.correlation_length:  # a table that only samples its population
            rows = effective_count(pool.masses)
            return Strata(
                cells, random_pool_size=max(round(rows / self._source.correlation_length), 1)
            )
        if self._source.exact_pool() is not None:
            return Strata(cells)
        count = len(pool.points)
        runs = count // (_RANDOM_POINTS_PER_RUN if is_random else _REGULAR_POINTS_PER_RUN)
        return Strata(
            cells,
            random_pool_size=count if is_random else None,
            runs_per_pool=max(runs, _FEWEST_RUNS_PER_POOL),
        )
