"""A fit read at weighted points of the inputs: all over them, or deep into one tail of an output.

A tail is reached by adaptive importance sampling: draw more points around those that go furthest,
and weigh each by all the laws that could have drawn it. It is written here because OpenTURNS's
needs a law and gives one probability, where this gives points for the whole tail, of tables too.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special, stats
from scipy.cluster import vq

from otqlhs._common.arrays import Floats
from otqlhs._inputs.transport import tail_transport
from otqlhs._regression.fit import Regression
from otqlhs._study.input_law import InputLaw, points_along

_FEWEST_NOISE_DRAWS = 2**14
_GOLDEN = (5**0.5 - 1) / 2
_FIRST_POINTS, _STAGE_POINTS = 2**18, 2**15
_FIRST_SHARE, _NARROWING, _THINNING = 1 / 64, 8, 16
_CLOUDS, _FEWEST_LEADERS = 16, 2**8
# A cloud is wider than the points that it follows, or those at its edge would weigh too much.
_WIDENING = 2.0
# Points go on by what they may reach, so that a region in doubt is not lost on the way.
_HOPE = 2.0
# The clouds are fitted to the points that they then weigh, which can double the error.
_ROUGHNESS = 4.0


@dataclass(frozen=True)
class Reading:
    """At each point: its mass, the fit's value and its deviation, and a draw of the model's noise.

    ``roughness`` is the variance of a share of the points, over that of independent ones. ``grain``
    is the probability that rests on one row of a table or of a pool, which may be ``random``.
    """

    points: Floats
    masses: Floats
    predicted: Floats
    doubts: Floats
    noise: Floats
    roughness: float
    grain: float
    is_random: bool = False


def overall_readings(fit: Regression, reference: InputLaw, thinning: int) -> Iterator[Reading]:
    """Yield a reading of each output, over all the inputs."""
    pools = list(reference.sets(thinning))
    points, masses = np.vstack([p.points for p in pools]), np.hstack([p.weights for p in pools])
    is_sample = (
        reference.whole is not None and reference.is_table(0) and not reference.is_discrete(0)
    )
    grain = masses.min() if is_sample else 0.0
    rows = np.repeat(np.arange(len(points)), -(-_FEWEST_NOISE_DRAWS // len(points)))
    draws = special.ndtri((np.arange(len(rows)) * _GOLDEN + 0.5) % 1)
    weighed = points[rows], masses[rows] / masses[rows].sum()
    for predicted, doubts, noises in fit.predictions(points).transpose(2, 0, 1):
        own = predicted[rows], doubts[rows], noises[rows] * draws
        yield Reading(*weighed, *own, float(reference.whole is None), grain)


@dataclass(frozen=True)
class _Cloud:
    """A normal law of the inputs' normal scores. The columns of ``axes`` are its deviations."""

    centre: Floats
    axes: Floats

    @classmethod
    def around(cls, normals: Floats, masses: Floats) -> "_Cloud":
        centre = np.average(normals, axis=0, weights=masses)
        variances, axes = np.linalg.eigh(np.cov(normals.T, aweights=masses, ddof=0))
        # A few points say little of a spread, which then stays near that of the inputs.
        variances += (1 - variances) / (1 + masses.sum() ** 2 / (masses @ masses) / len(centre))
        widened = np.minimum(_WIDENING * variances, np.maximum(variances, 1))
        return cls(centre, axes * np.sqrt(widened))

    def log_densities(self, columns: Floats) -> Floats:
        """Return them at a point per column, but for a constant."""
        own = np.linalg.inv(self.axes) @ (columns - self.centre[:, None])
        return np.asarray(-np.einsum("ij,ij->j", own, own) / 2 - np.linalg.slogdet(self.axes)[1])


class TailWalk:
    """Readings that go ever further into the upper tail of one output, or with -1 its lower one."""

    def __init__(self, fit: Regression, output: int, sign: int, reference: InputLaw) -> None:
        self._fit, self._output, self._sign, self._reference = fit, output, sign, reference
        self._rng = np.random.default_rng([reference.seed, sign + 1])
        self._maps = [self._map_of(number) for number in range(len(reference.blocks))]
        self._ends = np.cumsum([width for width, _ in self._maps])
        # The last two levels choose among the sets of a pool, and draw the noise.
        self._width = int(self._ends[-1]) + 2
        rows = self._read(self._normals(_FIRST_POINTS))
        # Of the first points, all those ahead are kept. Each of the others stands for several.
        ahead, behind = np.split(self._ranking(rows), [_FIRST_POINTS // _THINNING])
        self._rows = rows[np.append(ahead, behind := behind[_THINNING // 2 :: _THINNING])]
        self._copies = np.repeat([1, _THINNING], [len(ahead), len(behind)])
        self._clouds: list[_Cloud] = []
        # By depth, the mass of each row that had been drawn by then.
        self._masses = [self._copies / _FIRST_POINTS]

    @staticmethod
    def share(depth: int) -> float:
        """Return the probability of the tail that the last stage of a reading is aimed at."""
        return float(_FIRST_SHARE / _NARROWING ** (depth - 1))

    def reading(self, depth: int) -> Reading:
        """Return the points of all the stages down to a depth."""
        while len(self._masses) <= depth:
            self._add_stage()
        masses = self._masses[depth]
        rows = self._rows[: len(masses)]
        grain, is_random = self._grain(*self._leaders(depth, depth))
        points, (predicted, doubts, noise) = rows[:, self._width : -3], rows[:, -3:].T
        masses, grain = masses / masses.sum(), grain * self.share(depth)
        if is_random and len(self._reference.blocks) == 1:  # whose rows are all that there is
            grain = max(grain, 1 / (len(self._reference.lines[0]) * self._reference.row_count(0)))
        return Reading(points, masses, predicted, doubts, noise, _ROUGHNESS, grain, is_random)

    def _add_stage(self) -> None:
        """Draw around the leaders. A point's mass is one over the density of all draws there."""
        leaders, masses = self._leaders(len(self._masses) - 1, len(self._masses))
        # One pass leaves each cluster its own seed, so that none is empty.
        groups = vq.kmeans2(leaders, _CLOUDS, 1, minit="++", rng=self._rng)[1]
        clouds = [_Cloud.around(leaders[groups == g], masses[groups == g]) for g in range(_CLOUDS)]
        self._clouds += clouds
        count = _STAGE_POINTS // _CLOUDS
        drawn = np.vstack([each.centre + self._normals(count) @ each.axes.T for each in clouds])
        densities = np.append(
            self._copies / self._masses[-1] + count * _ratios(clouds, self._rows[:, : self._width]),
            _FIRST_POINTS + count * _ratios(self._clouds, drawn),
        )
        self._rows = np.vstack([self._rows, self._read(drawn)])
        self._copies = np.append(self._copies, np.ones(len(drawn)))
        self._masses.append(self._copies / densities)

    def _normals(self, count: int) -> Floats:
        sobol = stats.qmc.Sobol(self._width, rng=self._rng)
        return np.asarray(special.ndtri(sobol.random(count) + 2.0**-31))

    def _map_of(self, block: int) -> tuple[int, Callable[[Floats], Floats] | None]:
        law = self._reference.laws.get(block)
        return (1, None) if law is None else tail_transport(law)

    def _read(self, normals: Floats) -> Floats:
        """Return a row per draw: its normal scores, its point, the fit, its doubt, the noise."""
        levels, reference = np.clip(special.ndtr(normals), 1e-15, 1 - 1e-15), self._reference
        points = np.empty((len(levels), sum(map(len, reference.blocks))))
        for number, ((width, carry), end) in enumerate(zip(self._maps, self._ends, strict=True)):
            columns, lines = reference.blocks[number], reference.lines[number]
            if carry is not None:
                points[:, columns] = carry(levels[:, end - width : end])
                continue
            chosen = (levels[:, -2] * len(lines)).astype(int)
            for choice, line in enumerate(lines):
                rows = np.flatnonzero(chosen == choice)
                points[rows[:, None], columns] = points_along(line, levels[rows, end - 1])
        predicted, doubts, noises = self._fit.predictions(points)[:, :, self._output]
        return np.column_stack([normals, points, predicted, doubts, noises * normals[:, -1]])

    def _ranking(self, rows: Floats) -> np.ndarray:
        """Order some rows, from the furthest."""
        # The last term only breaks ties, as on a cap.
        ties = 1e-9 * np.ptp(self._fit.values[:, self._output]) * rows[:, self._width - 1]
        scores = self._sign * (rows[:, -3] + rows[:, -1]) + _HOPE * rows[:, -2] + ties
        return np.argsort(-scores, kind="stable")

    def _leaders(self, stage: int, depth: int) -> tuple[Floats, Floats]:
        """Return the normal scores and the masses of a stage's rows in the tail of a depth."""
        masses = self._masses[stage]
        order = self._ranking(self._rows[: len(masses)])
        count = np.cumsum(masses[order]).searchsorted(self.share(depth))
        kept = order[: max(count, _FEWEST_LEADERS)]
        return self._rows[kept, : self._width], masses[kept] / masses[kept].sum()

    def _grain(self, normals: Floats, masses: Floats) -> tuple[float, bool]:
        """Return the share of these points that rests on one row, in the block where it is most."""
        found = [(0.0, False)]
        for number, lines in enumerate(self._reference.lines):
            if number in self._reference.laws or not isinstance(lines[0], tuple):
                continue
            if not self._reference.is_discrete(number):
                rows = lines[0][1].searchsorted(special.ndtr(normals[:, self._ends[number] - 1]))
                is_random = lines[0] is not lines[1]
                share = np.square(np.bincount(rows, masses)).sum()
                found.append((share / (len(lines) if is_random else 1), is_random))
        return max(found)


def _ratios(clouds: list[_Cloud], normals: Floats) -> Floats:
    """Return the sum of the clouds' densities, over that of the inputs."""
    columns = np.ascontiguousarray(normals.T)
    own = -np.square(columns).sum(axis=0) / 2
    return np.asarray(sum(np.exp(cloud.log_densities(columns) - own) for cloud in clouds))
