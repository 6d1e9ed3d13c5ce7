"""Building the cells of one block."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from otqlhs._common.arrays import Floats, Progress
from otqlhs._experiments.settings import Settings, check_enough_points
from otqlhs._inputs.diagnostics import warn_of_heavy_tails
from otqlhs._inputs.layout import Block
from otqlhs._inputs.profile import profile_of_line, profile_of_pool
from otqlhs._inputs.quantiles import Quantile, has_cheap_quantile, has_sound_quantile
from otqlhs._inputs.sources import LawSource, PoolRequest, TableSource
from otqlhs._quantization.cells import Cells, IntervalCells, PoolCells
from otqlhs._quantization.classes import partition_by_class
from otqlhs._quantization.equal import equal_partition
from otqlhs._quantization.partition import Pool, count_distinct
from otqlhs._quantization.scaling import fit_scaling
from otqlhs._quantization.voronoi import voronoi_partition

_CANDIDATES = 32
_SLOW_QUANTILE_CANDIDATES = 4


@dataclass(frozen=True)
class Strata:
    """A block's cells, and what the sampler must know of them."""

    cells: Cells
    candidates: int = _CANDIDATES
    random_pool_size: int | None = None
    is_exact: bool = False

    def profile(self) -> Floats:
        """Describe the inputs that the cells were cut from."""
        if not isinstance(self.cells, PoolCells):
            return profile_of_line(lambda levels: self.cells.points_at(levels)[0])
        return profile_of_pool(self.cells.pool, is_exact=self.is_exact)


@dataclass(frozen=True)
class StrataBuilder:
    """One block, with all that its cells depend on."""

    block: Block
    names: list[str]
    size: int
    settings: Settings
    rng: np.random.Generator
    progress: Progress

    def build(self) -> Strata:
        """Use exact intervals for a scalar law, and a pool for everything else."""
        source = self.block.source
        voronoi = self.settings.has_voronoi_cells(self.block)
        if not isinstance(source, LawSource) or source.dimension > 1:
            return self._from_pool()
        if (voronoi and not source.law.isContinuous()) or not has_sound_quantile(source.law):
            return self._from_pool()
        probabilities = np.full(self.size, 1 / self.size)
        if voronoi:
            # Any split of [0, 1] is exact, so the pool's shares serve as they are.
            pooled = self._from_pool().cells
            probabilities = pooled.probabilities[np.argsort(pooled.centres()[:, 0])]
        cells = IntervalCells(Quantile(source.law), probabilities, self.settings.scaling)
        cheap = has_cheap_quantile(source.law)
        return Strata(cells, _CANDIDATES if cheap else _SLOW_QUANTILE_CANDIDATES)

    def _from_pool(self) -> Strata:
        source, settings = self.block.source, self.settings
        voronoi = settings.has_voronoi_cells(self.block)
        pool, is_random = source.pool(PoolRequest(self.size, settings.pool_size), self.rng)
        # Equal cells on a line depend on the order alone, which ranks keep best.
        only_order_matters = not voronoi and source.dimension == 1
        kind = "rank" if only_order_matters else settings.scaling
        if kind != "rank" and not isinstance(source, TableSource):
            warn_of_heavy_tails(pool.points, self.names)
        scaling = fit_scaling(kind, pool.points, pool.masses)
        scaled = Pool(scaling(pool.points), pool.masses)
        k_means = (
            partial(voronoi_partition, rng=self.rng, progress=self.progress) if voronoi else None
        )
        if voronoi:
            check_enough_points(count_distinct(pool.points, self.size), self.size, self.names)
        if categories := list(source.texts.categories):
            partition = partition_by_class(scaled, categories, self.size, k_means)
        else:
            partition = (k_means or equal_partition)(scaled, self.size)
        if settings.draw == "balanced":
            partition = partition.sorted_within_cells(scaled.points)
        cells = PoolCells(pool, partition, scaling, settings.scaling)
        rows = len(pool.points) if is_random else None
        if source.correlation_length:
            worth = pool.masses.sum() ** 2 / (pool.masses**2).sum() / source.correlation_length
            rows = max(round(worth), 1)
        return Strata(cells, _CANDIDATES, rows, source.exact_pool() is not None)
