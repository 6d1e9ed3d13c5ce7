"""Voronoi cells by k-means.

Estimates are unbiased whatever the sites are, so Lloyd's algorithm is stopped early.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from otqlhs._common.arrays import Floats, Integers, Progress, midpoints, weighted_mean
from otqlhs._designs.quantization.partition import Partition, Pool, count_distinct
from otqlhs._designs.quantization.scaling import snap

_CHUNK_DISTANCES = 2**18
# A tree beats the matrix product once there are many sites for the dimension.
_TREE_SITES_PER_ORTHANT = 75
_SEEDING_POINTS_PER_CELL = 12
_MOST_SEEDING_DISTANCES = 2**26
# (points per cell, iterations): cheap passes first, then the sites settle on more points.
_STAGES = ((64, 16), (256, 5))
_PLANAR_STAGES = ((64, 40), (256, 20))
_LINE_ITERATIONS = 200
# Overshooting the centroid speeds up Lloyd's slow drift. It converges below 2.
_OVERSHOOT = 1.8
_REPAIR_ROUNDS = 100
# A cell with less of the mass, and of the variance, is a wasted run.
_DUST = 1e-6


@dataclass(frozen=True)
class NearestSite:
    """Label points with their nearest site, a chunk of rows at a time."""

    sites: Floats

    def __call__(self, scaled: Floats) -> Integers:
        """Return the cell of each scaled point."""
        if scaled.shape[1] == 1:
            order = np.argsort(self.sites[:, 0], kind="stable")
            return order[np.searchsorted(_midpoints(self.sites[order, 0]), scaled[:, 0])]
        if len(self.sites) > _TREE_SITES_PER_ORTHANT * 2 ** scaled.shape[1]:
            return np.asarray(KDTree(self.sites).query(scaled, workers=-1)[1], dtype=np.intp)
        # With a column of ones, |site|^2 - 2 x.site is a single matrix product.
        scores = np.vstack([-2 * self.sites.T, (self.sites**2).sum(axis=1)])
        step = max(1, min(len(scaled), _CHUNK_DISTANCES // len(self.sites)))
        padded = np.ones((step, len(scores)))
        products = np.empty((step, len(self.sites)))
        labels = np.empty(len(scaled), dtype=np.intp)
        for start in range(0, len(scaled), step):
            count = min(step, len(scaled) - start)
            padded[:count, :-1] = scaled[start : start + count]
            np.matmul(padded[:count], scores, out=products[:count])
            products[:count].argmin(axis=1, out=labels[start : start + count])
        return labels

    def half_spaces(self, cell: int) -> tuple[Floats, Floats]:
        """Return A and b such that the cell is where A x <= b."""
        norms = (self.sites**2).sum(axis=1)
        return 2 * (self.sites - self.sites[cell]), norms - norms[cell]


def voronoi_partition(
    pool: Pool, size: int, rng: np.random.Generator, progress: Progress
) -> Partition:
    """Cut a scaled pool into ``size`` Voronoi cells, none of them empty."""
    sites, labels = _place_sites(pool, size, rng, progress)
    if (weighty := _without_dust(pool, labels, size)) is not None:
        other = _fill_empty_cells(pool, _place_sites(weighty, size, rng, progress)[0])
        if _distortion(pool, *other) < _distortion(pool, sites, labels):
            sites, labels = other
    return _partition(pool, sites, labels)


def partition_around(pool: Pool, sites: Floats) -> Partition:
    """Cut a scaled pool around the sites that an earlier pool gave."""
    return _partition(pool, *_fill_empty_cells(pool, sites.copy()))


def _partition(pool: Pool, sites: Floats, labels: Integers) -> Partition:
    rows = np.argsort(labels, kind="stable")
    starts = np.searchsorted(labels[rows], np.arange(len(sites)))
    shares = np.bincount(labels, pool.masses) / pool.masses.sum()
    return Partition(rows, pool.masses[rows], starts, shares, NearestSite(sites))


def _place_sites(
    pool: Pool, size: int, rng: np.random.Generator, progress: Progress
) -> tuple[Floats, Integers]:
    if pool.points.shape[1] == 1:
        return _fill_empty_cells(pool, _sites_on_a_line(pool, size))
    return _fill_empty_cells(pool, _sites_in_space(pool, size, rng, progress))


def _without_dust(pool: Pool, labels: Integers, size: int) -> Pool | None:
    """Return the points that count, if a cell went to others and they are enough to do without."""
    if not np.ptp(pool.masses):
        return None
    shares = pool.masses * (1 + (pool.points**2).sum(axis=1)) / pool.masses.sum()
    if np.bincount(labels, shares).min() > _DUST:
        return None
    kept = shares > min(_DUST, shares.max() * 1e-3)
    enough = count_distinct(pool.points[kept], size) >= size
    return Pool(pool.points[kept], pool.masses[kept]) if enough else None


def _distortion(pool: Pool, sites: Floats, labels: Integers) -> float:
    gaps = pool.points - _centroids(pool, sites)[labels]
    return float(weighted_mean((gaps**2).sum(axis=1), pool.masses))


def _sites_in_space(pool: Pool, size: int, rng: np.random.Generator, progress: Progress) -> Floats:
    sites = _seed_sites(pool, size, rng)
    stages = _PLANAR_STAGES if pool.points.shape[1] == 2 else _STAGES
    for stage, (points_per_cell, iterations) in enumerate(stages):
        training = _subsample(pool, points_per_cell * size, rng)
        for iteration in range(iterations):
            move = _centroids(training, sites) - sites
            sites = snap(sites + _OVERSHOOT * move)
            progress((stage + iteration / iterations) / len(stages))
    return snap(_centroids(pool, sites))


def _seed_sites(pool: Pool, size: int, rng: np.random.Generator) -> Floats:
    # Here, because each worker of a simulator imports us, and this import is slow.
    from sklearn.cluster import kmeans_plusplus

    count = min(_SEEDING_POINTS_PER_CELL * size, max(2 * size, _MOST_SEEDING_DISTANCES // size))
    training = _subsample(pool, count, rng)
    # On a coarse grid the sums over all points are exact too.
    _, chosen = kmeans_plusplus(
        snap(training.points, 2.0**10),
        size,
        sample_weight=training.masses,
        random_state=int(rng.integers(2**31)),
    )
    return np.asarray(training.points[chosen])


def _subsample(pool: Pool, count: int, rng: np.random.Generator) -> Pool:
    if len(pool.points) <= count:
        return pool
    rows = rng.choice(len(pool.points), count, replace=False, shuffle=False)
    return Pool(pool.points[rows], pool.masses[rows])


def _centroids(pool: Pool, sites: Floats) -> Floats:
    labels = NearestSite(sites)(pool.points)
    masses = np.bincount(labels, pool.masses, len(sites))[:, None]
    totals = [np.bincount(labels, pool.masses * column, len(sites)) for column in pool.points.T]
    return np.asarray(np.divide(np.transpose(totals), masses, out=sites.copy(), where=masses > 0))


def _sites_on_a_line(pool: Pool, size: int) -> Floats:
    """Start from the optimal site density, the law's to the power 1/3, then run Lloyd."""
    values, position = np.unique(pool.points[:, 0], return_inverse=True)
    masses = np.asarray(np.bincount(position, pool.masses), dtype=float)
    stretch = np.cbrt(np.diff(values) ** 2 * _midpoints(masses))
    reach = np.append(0.0, np.cumsum(stretch))
    sites = np.interp(midpoints(size) * reach[-1], reach, values)
    mass_below = np.append(0.0, np.cumsum(masses))
    total_below = np.append(0.0, np.cumsum(masses * values))
    for _ in range(_LINE_ITERATIONS):
        cuts = np.concatenate([[0], np.searchsorted(values, _midpoints(sites)), [len(values)]])
        inside = np.diff(mass_below[cuts])
        sites = np.sort(np.divide(np.diff(total_below[cuts]), inside, out=sites, where=inside > 0))
    return snap(sites)[:, None]


def _midpoints(values: Floats) -> Floats:
    return (values[1:] + values[:-1]) / 2


def _fill_empty_cells(pool: Pool, sites: Floats) -> tuple[Floats, Integers]:
    """Move each idle site onto one of the worst served points, until every cell has a point."""
    for _ in range(_REPAIR_ROUNDS):
        labels = NearestSite(sites)(pool.points)
        idle = np.flatnonzero(np.bincount(labels, minlength=len(sites)) == 0)
        if idle.size == 0:
            return sites, labels
        gaps = ((pool.points - sites[labels]) ** 2).sum(axis=1)
        # One point per distinct gap, since repeated rows would attract several sites.
        distinct_gaps, rows = np.unique(gaps, return_index=True)
        worst = rows[distinct_gaps > 0][::-1]
        if len(worst) < len(idle):
            worst = np.unique(pool.points, axis=0, return_index=True)[1]
            worst = worst[gaps[worst] > 0]
        if worst.size == 0:
            break
        count = min(len(idle), len(worst))
        sites[idle[:count]] = pool.points[worst[:count]]
    raise ValueError(
        f"Cannot make {len(sites)} cells: after scaling, too many points lie within a millionth "
        'of a standard deviation of each other. Use scaling="rank", or a smaller size.'
    )
