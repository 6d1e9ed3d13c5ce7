"""The fit at many weighted points, and the few of them at which the paths are read."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from otqlhs._analysis.kriging.constants import OPTIMISM
from otqlhs._analysis.kriging.paths import PATHS
from otqlhs._analysis.study.input_law import InputLaw
from otqlhs._analysis.study.study import Study
from otqlhs._common.arrays import Floats, Integers

# A small table is read several times, so that a model's noise is well sampled at each row.
_FEWEST_NOISE_DRAWS = 2**14
_FINEST_LEVEL = 1e-11


class Predictions(NamedTuple):
    """Points, with weights that sum to 1, their set, their rows in tables and their noise's score.

    Then, by output and point: the fit, the same with its noise, that once recalibrated, which is
    the central path, and its typical error. All are latent.
    """

    points: Floats
    weights: Floats
    sets: Integers
    rows: Integers
    noise: Floats
    fitted: Floats
    noisy: Floats
    values: Floats
    deviations: Floats

    def thinned(self, count: int) -> "Predictions":
        """Keep about ``count`` points, by systematic sampling in the order of the first output.

        A third go by their weights. The others are spread on the logistic scale of the lowest and
        of the highest values that the points may reach, so that both tails are resolved.
        """
        chances = self.weights.copy()
        for sign in (-1, 1):
            order = np.argsort(self.noisy[0] + sign * OPTIMISM * self.deviations[0])
            logits = logit_edges(self.weights[order])
            chances[order] += np.diff(logits) / np.ptp(logits)
        order = np.argsort(self.noisy[0], kind="stable")
        chances = np.minimum(count * chances[order] / 3, 1)
        is_kept = np.diff(np.floor(np.cumsum(np.append(0.5, chances)))) > 0
        rows = order[is_kept]
        weights = self.weights[rows] / chances[is_kept]
        by_output = (
            each[:, rows] for each in (self.fitted, self.noisy, self.values, self.deviations)
        )
        by_point = self.points[rows], weights / weights.sum(), self.sets[rows], self.rows[rows]
        return Predictions(*by_point, self.noise[rows], *by_output)

    def noise_by_path(self, inputs: InputLaw) -> Floats:
        """Return scores[point, path, 1].

        What the fit misses of a labelled row, or of a row that is the whole point, is not drawn
        again at each run. Each path has its own guess of it.
        """
        fixed = list(inputs.labelled) or [0] * (inputs.whole is not None and inputs.is_table(0))
        if not fixed:
            return self.noise[:, None, None]
        rows = np.unique(self.rows[:, fixed], axis=0, return_inverse=True)[1].ravel()
        return np.random.default_rng(inputs.seed).standard_normal((rows.max() + 1, PATHS, 1))[rows]

    def weights_by_set(self) -> Floats:
        """Return weights[set, point], which sum to 1 in each set."""
        weights = self.weights * np.equal.outer(np.unique(self.sets), self.sets)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))


class PathSample(NamedTuple):
    """One output's paths, latent[point, path], at a ``subsample`` of the ``predictions``.

    The output is at ``place`` in both of those.
    """

    predictions: Predictions
    subsample: Predictions
    place: int
    latent: Floats


def path_samples(
    study: Study, outputs: list[int], predictions: Predictions, count: int
) -> Iterator[PathSample]:
    """Read the paths of each output at about ``count`` points. They are never all in memory."""
    assert study.inputs is not None
    subsample = predictions.thinned(count)
    noise = subsample.noise_by_path(study.inputs)
    for place, latent in enumerate(study.paths(subsample.points, outputs, noise)):
        yield PathSample(predictions, subsample, place, latent)


def logit_edges(weights: Floats) -> Floats:
    """Return the logits of the levels between some sorted points. The ends stop half way."""
    edges = np.concatenate([weights[:1] / 2, np.cumsum(weights)[:-1], 1 - weights[-1:] / 2])
    return np.asarray(special.logit(np.clip(edges, _FINEST_LEVEL, 1 - _FINEST_LEVEL)))


def predictions_over(
    study: Study, outputs: Sequence[int], thinning: int, with_deviation: bool = False
) -> Predictions:
    """Read some outputs of one group on each set of the inputs."""
    assert study.inputs is not None
    by_set, *others = zip(*study.inputs.sets(thinning), strict=True)
    copies = -(-_FEWEST_NOISE_DRAWS // thinning // sum(map(len, by_set)))
    sets = np.repeat(np.arange(len(by_set)), copies * len(by_set[0]))
    points, weights, rows = (np.repeat(np.concatenate(a), copies, 0) for a in (by_set, *others))
    noise = even_normals(len(points))
    central = study.paths.central(points, outputs, noise, with_deviation=with_deviation)
    return Predictions(points, weights / weights.sum(), sets, rows, noise, *central)


def even_normals(count: int) -> Floats:
    """Return normal scores of which any stretch is evenly spread, by steps of the golden ratio."""
    levels = (np.arange(count) + 0.5) * (1 + 5**0.5) / 2 % 1
    return np.asarray(special.ndtri(levels))
