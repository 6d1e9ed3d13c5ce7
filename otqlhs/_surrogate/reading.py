"""A fit read at weighted points of the inputs: all over them, or deep into one tail of an output.

A tail is reached by subset simulation (Au and Beck): keep the points that go furthest, and let each
walk to make more. It is written here because OpenTURNS's needs a law and gives a single
probability, where this gives points for the whole tail, of tables too.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from otqlhs._common.arrays import Floats
from otqlhs._inputs.transport import tail_transport
from otqlhs._metamodel.reference import Reference, points_along
from otqlhs._regression.fit import Regression

_FEWEST_NOISE_DRAWS = 2**14
_GOLDEN = (5**0.5 - 1) / 2
_FIRST_POINTS, _WALKERS, _STEPS = 2**18, 2**12, 8
# Points go on by what they may reach, so that a region in doubt is not lost on the way.
_HOPE = 2.0
_FIRST_STRIDE, _AIMED_ACCEPTANCE = 0.6, 0.35
_ROUGHNESS_PER_STAGE = 4.5
# A block with fewer points is a discrete input, and not a sample of a richer one.
_FEWEST_SAMPLE_ROWS = 33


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


def overall_readings(fit: Regression, reference: Reference, thinning: int) -> Iterator[Reading]:
    """Yield a reading of each output, over all the inputs."""
    pools = list(reference.sets(thinning))
    points, masses = np.vstack([p.points for p in pools]), np.hstack([p.masses for p in pools])
    is_table = reference.whole is not None and isinstance(reference.lines[0][0], tuple)
    grain = masses.min() if is_table and len(masses) >= _FEWEST_SAMPLE_ROWS else 0.0
    rows = np.repeat(np.arange(len(points)), -(-_FEWEST_NOISE_DRAWS // len(points)))
    draws = special.ndtri((np.arange(len(rows)) * _GOLDEN + 0.5) % 1)
    weighed = points[rows], masses[rows] / masses[rows].sum()
    for predicted, doubts, noises in fit.predictions(points).transpose(2, 0, 1):
        own = predicted[rows], doubts[rows], noises[rows] * draws
        yield Reading(*weighed, *own, float(reference.whole is None), grain)


class TailWalk:
    """Readings that go ever further into the upper tail of one output, or with -1 its lower one."""

    def __init__(self, fit: Regression, output: int, sign: int, reference: Reference) -> None:
        self._fit, self._output, self._sign, self._reference = fit, output, sign, reference
        self._rng = np.random.default_rng([reference.seed, sign + 1])
        self._maps = [self._map_of(number) for number in range(len(reference.blocks))]
        self._ends = np.cumsum([width for width, _ in self._maps])
        # The last two levels choose among the sets of a pool, and draw the noise.
        sobol = stats.qmc.Sobol(int(self._ends[-1]) + 2, rng=self._rng)
        self._stages = [self._read(special.ndtri(sobol.random(_FIRST_POINTS) + 2.0**-31))]
        self._stride = _FIRST_STRIDE

    @staticmethod
    def share(depth: int) -> float:
        """Return the probability that the last stage of a reading spans."""
        return _WALKERS / _FIRST_POINTS / _STEPS ** (depth - 1)

    def reading(self, depth: int) -> Reading:
        """Return the points that each stage left behind, and all those of the last."""
        while len(self._stages) <= depth:
            self._stages.append(self._walk(*self._split(self._stages[-1])[1:]))
        parts = [self._split(stage)[0][: _WALKERS * _STEPS] for stage in self._stages[:depth]]
        parts.append(self._stages[depth])
        shares = -np.diff([1, *map(self.share, range(1, depth + 1)), 0])
        masses = np.repeat(shares / list(map(len, parts)), list(map(len, parts)))
        rows, width = np.vstack(parts), self._ends[-1] + 2
        grain, is_random = self._grain(parts[-1][:, :width])
        points, (predicted, doubts, noise) = rows[:, width:-3], rows[:, -3:].T
        roughness, grain = _ROUGHNESS_PER_STAGE * depth, grain * self.share(depth)
        return Reading(points, masses, predicted, doubts, noise, roughness, grain, is_random)

    def _map_of(self, block: int) -> tuple[int, Callable[[Floats], Floats] | None]:
        law = self._reference.laws.get(block)
        return (1, None) if law is None else tail_transport(law)

    def _read(self, normals: Floats) -> Floats:
        """Return a row per walker: its normal scores, its point, the fit, its doubt, the noise."""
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

    def _scores(self, walkers: Floats) -> Any:
        # The last term only breaks ties, as on a cap.
        ties = 1e-9 * np.ptp(self._fit.values[:, self._output]) * walkers[:, self._ends[-1] + 1]
        return self._sign * (walkers[:, -3] + walkers[:, -1]) + _HOPE * walkers[:, -2] + ties

    def _split(self, walkers: Floats) -> tuple[Floats, Floats, float]:
        """Return those that stay behind, those that go on, and the score between."""
        order = np.argsort(scores := self._scores(walkers), kind="stable")
        behind, ahead = np.sort(order[:-_WALKERS]), order[-_WALKERS:]
        return walkers[behind], walkers[ahead], float(scores[ahead[0]])

    def _walk(self, walkers: Floats, least: float) -> Floats:
        """Take steps that keep the normal law, and undo those that fall under the least score."""
        visited = [walkers]
        for _ in range(_STEPS - 1):
            normals = visited[-1][:, : self._ends[-1] + 2]
            step = self._stride * self._rng.normal(size=normals.shape)
            tried = self._read(np.sqrt(1 - self._stride**2) * normals + step)
            is_kept = self._scores(tried) >= least
            visited.append(np.where(is_kept[:, None], tried, visited[-1]))
            self._stride = min(self._stride * np.exp(is_kept.mean() - _AIMED_ACCEPTANCE), 1.0)
        return np.vstack(visited)

    def _grain(self, normals: Floats) -> tuple[float, bool]:
        """Return the share of these points that rests on one row, in the block where it is most."""
        found = [(0.0, False)]
        for number, lines in enumerate(self._reference.lines):
            if number in self._reference.laws or not isinstance(lines[0], tuple):
                continue
            if len(lines[0][1]) + 1 >= _FEWEST_SAMPLE_ROWS:
                rows = lines[0][1].searchsorted(special.ndtr(normals[:, self._ends[number] - 1]))
                is_random = lines[0] is not lines[1]
                share = np.square(np.bincount(rows) / len(rows)).sum()
                found.append((share / (len(lines) if is_random else 1), is_random))
        return max(found)
