"""Weighted points that go deep into one tail of an output.

A tail is reached by adaptive importance sampling: draw more points around those that go furthest,
and weigh each by all the laws that could have drawn it (Veach and Guibas 1995). OpenTURNS's own
needs a law and gives one probability, where this gives points for the whole tail, of tables too.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.cluster import vq

from otqlhs._analysis.answers.predictions import Predictions
from otqlhs._analysis.kriging.constants import OPTIMISM
from otqlhs._analysis.kriging.output_paths import Central
from otqlhs._analysis.study.input_law import SETS, PointMap, points_along
from otqlhs._analysis.study.study import Study
from otqlhs._common.arrays import Floats, effective_count, sobol_levels
from otqlhs._designs.inputs.transport import tail_transport

_MOST_FIRST_POINTS = 2**16
_FIRST_SHARE, _NARROWING = 1 / 64, 8
_PROPOSALS, _FEWEST_ELITE = 16, 2**8
# A proposal is wider than the points that it follows, or those at its edge would weigh too much.
_WIDENING = 2.0
# After those of the inputs, one normal score chooses the set of a pool, and one is the noise.
_SET, _NOISE = -2, -1


@dataclass(frozen=True)
class _Proposal:
    """A normal law of the inputs' normal scores. The columns of ``axes`` are its deviations."""

    centre: Floats
    axes: Floats

    @classmethod
    def around(cls, normals: Floats, masses: Floats) -> "_Proposal":
        centre = np.average(normals, axis=0, weights=masses)
        variances, axes = np.linalg.eigh(np.cov(normals.T, aweights=masses, ddof=0))
        # A few points say little of a spread, which then stays near that of the inputs.
        variances += (1 - variances) / (1 + effective_count(masses) / len(centre))
        widened = np.minimum(_WIDENING * variances, np.maximum(variances, 1))
        return cls(centre, axes * np.sqrt(widened))

    def log_densities(self, columns: Floats) -> Floats:
        """Return them at a point per column, but for a constant."""
        whitened = np.linalg.inv(self.axes) @ (columns - self.centre[:, None])
        return np.asarray(
            -np.einsum("ij,ij->j", whitened, whitened) / 2 - np.linalg.slogdet(self.axes)[1]
        )


class ImportanceSampler:
    """Points that go ever further into the upper tail of one output, or with -1 its lower one."""

    def __init__(self, study: Study, output: int, sign: int, count: int) -> None:
        inputs = study.law
        self._paths = study.paths
        self._output = output
        self._sign = sign
        self._inputs = inputs
        self._first = min(SETS * count, _MOST_FIRST_POINTS)
        self._per_stage = self._first // 2
        self._rng = np.random.default_rng([inputs.seed, sign + 1])
        self._maps = [self._map_of(number) for number in range(len(inputs.blocks))]
        self._ends = np.cumsum([width for width, _ in self._maps])
        self._width = int(self._ends[-1]) + 2
        self._scores = self._normals(self._first)
        self._points, self._central = self._read(self._scores)
        self._proposals: list[_Proposal] = []
        # By depth, the importance weight of each point that had been drawn by then.
        self._masses = [np.full(self._first, 1 / self._first)]

    @staticmethod
    def share(depth: int) -> float:
        """Return the probability of the tail that the last stage of a depth is aimed at."""
        return float(_FIRST_SHARE / _NARROWING ** (depth - 1))

    def predictions(self, depth: int) -> Predictions:
        """Return the points of all the stages down to a depth."""
        while len(self._masses) <= depth:
            self._add_stage()
        masses = self._masses[depth]
        scores = self._scores[: len(masses)]
        points = self._points[: len(masses)]
        sets = (special.ndtr(scores[:, _SET]) * SETS).astype(int).clip(0, SETS - 1)
        rows = self._inputs.rows_at(special.ndtr(scores[:, self._ends - 1]))
        return Predictions(
            points=points,
            weights=masses / masses.sum(),
            sets=sets,
            rows=rows,
            noise=scores[:, _NOISE],
            central=self._central.first(len(masses)),
        )

    def resolution(self, depth: int) -> float:
        """Return the probability that rests on one row of a table or a pool, at that depth."""
        resolution, is_random = self._share_of_a_row(*self._elite(depth, depth))
        resolution *= self.share(depth)
        if is_random and len(self._inputs.blocks) == 1:  # whose rows are all that there is
            resolution = max(resolution, 1 / (SETS * self._inputs.row_count(0)))
        return resolution

    def _add_stage(self) -> None:
        """Draw around the elite points. A mass is one over the density of all the draws there."""
        elite, masses = self._elite(len(self._masses) - 1, len(self._masses))
        # One pass leaves each cluster its own seed, so that none is empty.
        groups = vq.kmeans2(elite, _PROPOSALS, 1, minit="++", rng=self._rng)[1]
        proposals = [
            _Proposal.around(elite[groups == g], masses[groups == g]) for g in range(_PROPOSALS)
        ]
        self._proposals += proposals
        count = self._per_stage // _PROPOSALS
        # Each such stretch of a Sobol' sequence is evenly spread by itself.
        stretches = np.split(self._normals(self._per_stage), _PROPOSALS)
        drawn = np.vstack(
            [
                proposal.centre + normals @ proposal.axes.T
                for proposal, normals in zip(proposals, stretches, strict=True)
            ]
        )
        densities = np.append(
            1 / self._masses[-1] + count * _ratios(proposals, self._scores),
            self._first + count * _ratios(self._proposals, drawn),
        )
        self._masses.append(1 / densities)
        points, central = self._read(drawn)
        self._scores = np.vstack([self._scores, drawn])
        self._points = np.vstack([self._points, points])
        self._central = self._central.joined(central)

    def _normals(self, count: int) -> Floats:
        return np.asarray(special.ndtri(sobol_levels(self._width, count, self._rng)))

    def _map_of(self, block: int) -> tuple[int, Callable[[Floats], Floats] | None]:
        law = self._inputs.far_law(block)
        return (1, None) if law is None else tail_transport(law)

    def _read(self, normals: Floats) -> tuple[Floats, Central]:
        """Return the points of normals[draw, score], and the central path there."""
        levels = np.clip(special.ndtr(normals), 1e-15, 1 - 1e-15)
        inputs = self._inputs
        points = np.empty((len(levels), sum(map(len, inputs.blocks))))
        for number, ((width, carry), end) in enumerate(zip(self._maps, self._ends, strict=True)):
            columns = inputs.blocks[number]
            quantile_maps = inputs.quantile_maps[number]
            if carry is not None:
                points[:, columns] = carry(levels[:, end - width : end])
                continue
            chosen = (levels[:, _SET] * len(quantile_maps)).astype(int)
            for choice, quantile_map in enumerate(quantile_maps):
                rows = np.flatnonzero(chosen == choice)
                points[rows[:, None], columns] = points_along(quantile_map, levels[rows, end - 1])
        return points, self._paths.central(points, [self._output], normals[:, _NOISE])

    def _elite(self, stage: int, depth: int) -> tuple[Floats, Floats]:
        """Return the normal scores and the masses of a stage's points in the tail of a depth."""
        drawn = self.predictions(stage)
        reach = self._sign * drawn.central.noisy[0] + OPTIMISM * drawn.central.deviations[0]
        order = np.argsort(-reach, kind="stable")
        count = np.cumsum(drawn.weights[order]).searchsorted(self.share(depth))
        kept = order[: max(count, _FEWEST_ELITE)]
        return self._scores[kept], drawn.weights[kept] / drawn.weights[kept].sum()

    def _share_of_a_row(self, normals: Floats, masses: Floats) -> tuple[float, bool]:
        """Return the share of these points that rests on one row, in the block where it is most."""
        by_block = [(0.0, False)]
        for number, quantile_maps in enumerate(self._inputs.quantile_maps):
            if self._inputs.far_law(number) is not None or not isinstance(
                quantile_maps[0], PointMap
            ):
                continue
            if not self._inputs.is_discrete(number):
                rows = quantile_maps[0].ends.searchsorted(
                    special.ndtr(normals[:, self._ends[number] - 1])
                )
                is_random = quantile_maps[0] is not quantile_maps[1]
                share = np.square(np.bincount(rows, masses)).sum()
                by_block.append((share / (len(quantile_maps) if is_random else 1), is_random))
        return max(by_block)


def _ratios(proposals: list[_Proposal], normals: Floats) -> Floats:
    """Return the sum of the proposals' densities, over that of the inputs."""
    columns = np.ascontiguousarray(normals.T)
    of_inputs = -np.square(columns).sum(axis=0) / 2
    return np.asarray(
        sum(np.exp(proposal.log_densities(columns) - of_inputs) for proposal in proposals)
    )
