"""The fit at many weighted points, and the few of them at which the paths are read."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from otqlhs._analysis.kriging.constants import OPTIMISM
from otqlhs._analysis.kriging.output_paths import Central
from otqlhs._analysis.kriging.paths import EVERY_PATH, PATHS
from otqlhs._analysis.study.input_law import SETS, InputLaw
from otqlhs._analysis.study.study import Study
from otqlhs._common.arrays import Floats, Integers

_FINEST_LEVEL = 1e-11


class Subsample(NamedTuple):
    """The numbers of some points, and the weights with which they stand for them all."""

    places: Integers
    weights: Floats


class Predictions(NamedTuple):
    """Points, with weights that sum to 1, their set, their rows in tables and their noise's score.

    The ``central`` path is latent, by output and point.
    """

    points: Floats
    weights: Floats
    sets: Integers
    rows: Integers
    noise: Floats
    central: Central

    def subsample(self, count: int) -> Subsample:
        """Keep about ``count`` points, by systematic sampling in the order of the first output.

        A third go by their weights. The others are spread on the logistic scale of the lowest and
        of the highest values that the points may reach, so that both tails are resolved.
        """
        noisy = self.central.noisy[0]
        deviations = self.central.deviations[0]
        chances = self.weights.copy()
        for sign in (-1, 1):
            order = np.argsort(noisy + sign * OPTIMISM * deviations, kind="stable")
            logits = logit_edges(self.weights[order])
            chances[order] += np.diff(logits) / (np.ptp(logits) or 1.0)
        order = np.argsort(noisy, kind="stable")
        chances = np.minimum(count * chances[order] / 3, 1)
        is_kept = np.diff(np.floor(np.cumsum(np.append(0.5, chances)))) > 0
        weights = self.weights[order[is_kept]] / chances[is_kept]
        return Subsample(order[is_kept], weights / weights.sum())

    def weights_by_set(self) -> Floats:
        """Return weights[set, point], which sum to 1 in each set."""
        weights = self.weights * np.equal.outer(np.unique(self.sets), self.sets)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))


class PathSample(NamedTuple):
    """One output at a few weighted points: its ``central`` path, and ``latent[point, path]``."""

    weights: Floats
    central: Floats
    latent: Floats


def path_samples(
    study: Study,
    outputs: list[int],
    predictions: Predictions,
    subsample: Subsample,
    paths: Integers = EVERY_PATH,
) -> Iterator[PathSample]:
    """Read the paths of each output. They are never all in memory."""
    places, weights = subsample
    noise = _noise_by_path(study.law, predictions, places)[:, : len(paths)]
    drawn = study.paths(predictions.points[places], outputs, noise, paths)
    for central, latent in zip(predictions.central.values, drawn, strict=True):
        yield PathSample(weights, central[places], latent)


def _noise_by_path(inputs: InputLaw, predictions: Predictions, places: Integers) -> Floats:
    """Return scores[point, path, 1].

    What the fit misses of a labelled row, or of a row that is the whole point, is not drawn again
    at each run. Each path has its own guess of it.
    """
    fixed = list(inputs.labelled)
    if not fixed and len(inputs.blocks) == 1 and inputs.lone_table is not None:
        fixed = [0]
    if not fixed:
        return predictions.noise[places, None, None]
    rows = np.unique(predictions.rows[places][:, fixed], axis=0, return_inverse=True)[1].ravel()
    return np.random.default_rng(inputs.seed).standard_normal((rows.max() + 1, PATHS, 1))[rows]


def logit_edges(weights: Floats) -> Floats:
    """Return the logits of the levels between some sorted points. The ends stop half way."""
    edges = np.concatenate([weights[:1] / 2, np.cumsum(weights)[:-1], 1 - weights[-1:] / 2])
    return np.asarray(special.logit(np.clip(edges, _FINEST_LEVEL, 1 - _FINEST_LEVEL)))


def predictions_over(
    study: Study, outputs: Sequence[int], count: int, *, with_deviation: bool = False
) -> Predictions:
    """Read some outputs of one group on each set of ``count`` points of the inputs."""
    by_set, *others = zip(*study.law.sets(count), strict=True)
    # A small table is read several times, so that a model's noise is well sampled at each row.
    copies = math.ceil(SETS * count / sum(map(len, by_set)))
    sets = np.repeat(np.arange(len(by_set)), copies * len(by_set[0]))
    points, weights, rows = map(np.concatenate, (by_set, *others))
    if copies > 1:
        points, weights, rows = (each.repeat(copies, axis=0) for each in (points, weights, rows))
    noise = even_normals(len(points))
    central = study.paths.central(points, outputs, noise, with_deviation=with_deviation)
    return Predictions(points, weights / weights.sum(), sets, rows, noise, central)


def extended(known: Predictions, study: Study, outputs: Sequence[int], count: int) -> Predictions:
    """Add points to each set until it has ``count``. A long Sobol' set begins with a short one."""
    start = len(known.points) // SETS
    samples = [study.law.sample(count, number) for number in range(SETS)]
    points = np.vstack([known.points, *(sample.points[start:] for sample in samples)])
    noise = even_normals(len(points))
    new = slice(len(known.points), None)
    central = study.paths.central(points[new], outputs, noise[new], with_deviation=False)
    return Predictions(
        points=points,
        weights=np.full(len(points), 1 / len(points)),
        sets=np.append(known.sets, np.repeat(np.arange(SETS), count - start)),
        rows=np.vstack([known.rows, *(sample.rows[start:] for sample in samples)]),
        noise=noise,
        central=known.central.joined(central),
    )


def even_normals(count: int) -> Floats:
    """Return normal scores of which any stretch is evenly spread, by steps of the golden ratio."""
    levels = (np.arange(count) + 0.5) * (1 + 5**0.5) / 2 % 1
    return np.asarray(special.ndtri(levels))
