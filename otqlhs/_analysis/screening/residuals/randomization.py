"""The test of one block against what the other blocks leave unexplained.

If the model ignores the block, its pairing is a uniform permutation given all the rest. So the test
is exact however poor the fit, provided that nothing in the fit has seen the block: neither its
points, nor its cell masses, nor the order of the rows.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special

from otqlhs._analysis.kriging.explain import explain
from otqlhs._analysis.kriging.features import Features
from otqlhs._analysis.kriging.process import GaussianProcess
from otqlhs._analysis.kriging.threads import suited_threads
from otqlhs._analysis.screening.permutations import Pairings, batches, p_values_of
from otqlhs._analysis.screening.residuals.effects import EffectBasis
from otqlhs._common.arrays import (
    ROUNDING,
    TINY,
    TOLERANCE,
    Floats,
    Progress,
    normal_scores,
    standard_ranks,
    standardise,
)
from otqlhs._common.progress import stage
from otqlhs._designs.quantization.features import polynomial_features
from otqlhs._tables.groups import Parts

_SMOOTH, _BENT, _WAVY = range(3)
_SHIFT_LENGTH = 0.15
# An innovation keeps traces of the other columns, such as rows that are near twins. The test of a
# nearly exact fit would see them, so the outputs get noise, of this share of their deviation.
_MASKING_NOISE = 0.05
_Singles = NDArray[np.float32]
# A matrix between runs, and the profiles that are set against it, with their shares of the level.
_TestKernel = tuple[_Singles, dict[int, float]]
_MOST_DIRECTIONS = 6
_LEAST_WEIGHT = 0.03
_BATCH_VALUES = 2**19
# Single precision halves the cost, and its rounding must not turn a tie into evidence.
_ROUNDING = 1e-4


def output_directions(outputs: Floats) -> Floats:
    """Return the outputs that vary, or their main components if they are many."""
    varying = outputs[:, np.ptp(outputs, axis=0) > 0]
    if varying.shape[1] <= _MOST_DIRECTIONS:
        return varying
    axes, sizes, _ = np.linalg.svd(normal_scores(varying), full_matrices=False)
    return axes[:, np.flatnonzero(sizes > 1e-3 * sizes[0])[:_MOST_DIRECTIONS]]


@dataclass(frozen=True)
class RandomizationTest:
    """One block. ``balancing`` holds the other blocks' masses, if the pairing was balanced.

    For each column that an innovation stands for, ``predicted`` has what its group tells of it.
    """

    sample: Floats
    block: tuple[int, ...]
    others: Parts
    pairings: Pairings
    balancing: Floats | None
    predicted: list[Floats]

    def p_value(self, directions: Floats, count: int, seed: int, progress: Progress) -> float:
        """Return the p-value of ``count`` permutations. It is 1 if either side is constant."""
        tested = self.sample[:, [c for c in self.block if np.ptp(self.sample[:, c])]]
        if not (tested.size and directions.size):
            return 1.0
        with suited_threads(len(tested)):
            effects = EffectBasis.of(tested)
            total = directions.shape[1]
            by_output = [
                self._statistics(effects, values, count, seed, stage(progress, done, total))
                for done, values in enumerate(directions.T)
            ]
        scores = _combined(*map(np.concatenate, zip(*by_output, strict=True)))
        return float(p_values_of(scores[:1] - _ROUNDING, [scores[None, 1:]])[0])

    def _statistics(
        self, effects: EffectBasis, values: Floats, count: int, seed: int, progress: Progress
    ) -> tuple[Floats, Floats]:
        """Return statistics[statistic, observed or permuted], and their shares of the level."""
        rng = np.random.default_rng(seed)
        columns = np.array([column for block in self.others for column in block], dtype=np.intp)
        features = Features(self.sample[:, columns])
        noise = _MASKING_NOISE if self.predicted else 0.0
        process = explain(features(self.sample[:, columns]), values, rng, noise)
        inverse_lengths = np.zeros(self.sample.shape[1])
        np.add.at(
            inverse_lengths,
            columns[features.columns[: len(process.inverse_lengths)]],
            process.inverse_lengths,
        )
        test_kernels = _test_kernels(process, self.sample[:, columns], self.predicted)
        balanced = self._balanced_space(inverse_lengths)
        shapes = np.ascontiguousarray(effects.features.T, dtype=np.float32)
        forms = [_quadratic_forms(test_kernels, shapes[:, None], effects.profiles)]
        for batch in batches(count, max(1, _BATCH_VALUES // shapes.size), progress):
            moved = shapes.take(self.pairings.draw(batch, rng), axis=1)
            if balanced is not None:
                moved = _keep_balance(moved, shapes, balanced)
            forms.append(_quadratic_forms(test_kernels, moved, effects.profiles))
        return np.hstack(forms), np.array(
            [share for _, shares in test_kernels for share in shares.values()]
        )

    def _balanced_space(self, inverse_lengths: Floats) -> _Singles | None:
        """Span what the pairing balanced the block against, starting with what the fit uses."""
        if self.balancing is None:
            return None
        masses = self.balancing[:, None] / self.balancing.mean()
        ones = np.ones(len(self.sample))
        blocks = sorted(map(list, self.others), key=lambda block: -inverse_lengths[block].max())
        terms = [masses * polynomial_features(self.sample[:, block], ones) for block in blocks]
        leading = np.hstack([masses, *terms])[:, : len(masses) // 2]
        return np.asarray(linalg.orth(leading - leading.mean(axis=0), TOLERANCE), dtype=np.float32)


def _test_kernels(
    process: GaussianProcess, others: Floats, predicted: list[Floats]
) -> list[_TestKernel]:
    score = process.score_matrix()
    residuals = process.left_out_residuals()
    standardised = residuals * np.sqrt(process.precision.diagonal())
    spread = standardise(normal_scores(standardised) ** 2, np.ones(len(standardised)))
    levels = (
        process.values - residuals if process.inverse_lengths.size else np.zeros(len(residuals))
    )
    test_kernels = [
        # A main effect: smooth, or else wavy or by nominal code.
        (_halved(score), {_SMOOTH: 6.0, _WAVY: 1.0}),
        # An effect that changes with the level of the output, then any other interaction.
        (_halved(score * _rank_kernel(levels)), {_BENT: 2.0}),
        (_halved(score * _centred(process.covariance)), {_WAVY: 1.0}),
        # An effect that outliers hide, then one on the spread.
        (_halved(_rank_kernel(standardised)), {_SMOOTH: 1.2}),
        (_halved(np.outer(spread, spread)), {_SMOOTH: 1.0}),
    ]
    if others.size:
        # A product with a column that has no effect alone, and that the fit has thus switched off.
        scores = normal_scores(others)
        test_kernels.append((_halved(score * (scores @ scores.T)), {_SMOOTH: 0.5}))
    if predicted:
        # A column is its prediction plus its innovation, so an effect that oscillates with the
        # column lines up with the innovation only among runs whose predictions are close.
        alike = sum(_kernel(prediction / _SHIFT_LENGTH) for prediction in predicted)
        test_kernels.append((_halved(score * alike), {_WAVY: 2.0}))
    return test_kernels


def _halved(matrix: Floats) -> _Singles:
    """Prepare a symmetric matrix, whose quadratic forms need only one triangle."""
    # The offset keeps out subnormal numbers, on which products are very slow.
    single = np.asarray(matrix / (np.abs(matrix).max() or 1.0) + 1e-20, dtype=np.float32)
    np.fill_diagonal(single, single.diagonal() / 2)
    return single.T


def _rank_kernel(values: Floats) -> Floats:
    return _centred(_kernel(standard_ranks(values)))


def _kernel(values: Floats) -> Floats:
    return np.asarray(np.exp(-(np.subtract.outer(values, values) ** 2) / 2))


def _centred(kernel: Floats) -> Floats:
    means = kernel.mean(axis=0) - kernel.mean() / 2
    return np.asarray(kernel - means - means[:, None])


def _quadratic_forms(test_kernels: list[_TestKernel], shapes: _Singles, profiles: Floats) -> Floats:
    """Return statistics[statistic, order] of shapes[feature, order, row]."""
    statistics = []
    for matrix, shares in test_kernels:
        weights = profiles[list(shares)]
        count = np.flatnonzero(weights.max(axis=0) > _LEAST_WEIGHT)[-1] + 1
        flat = shapes[:count].reshape(-1, len(matrix))
        forms = np.einsum("ci,ci->c", flat, linalg.blas.strmm(1.0, matrix, flat.T).T)
        statistics.append(weights[:, :count] @ forms.reshape(count, -1))
    return np.vstack(statistics)


def _keep_balance(moved: _Singles, shapes: _Singles, balanced: _Singles) -> _Singles:
    """Give permuted features the observed part in the balanced space, and keep their length.

    Balancing pushes a block out of that space and into the one where the residuals lie, so plain
    permutations would look too quiet beside it.
    """
    observed = shapes @ balanced @ balanced.T
    by_row = moved.reshape(-1, len(balanced))
    moved -= (by_row @ balanced @ balanced.T).reshape(moved.shape)
    lengths = np.maximum(np.sqrt(np.einsum("fbi,fbi->fb", moved, moved)), _ROUNDING)
    moved *= (np.linalg.norm(shapes - observed, axis=1)[:, None] / lengths)[:, :, None]
    moved += observed[:, None]
    return moved


def _combined(statistics: Floats, shares: Floats) -> Floats:
    """Return, for each order, the logarithm of the sum of share / p over the statistics.

    Each p comes from a gamma law with the statistic's first three moments, through its cube root
    (Wilson and Hilferty 1931). It only sets a scale: the same permutations then calibrate the sum.
    """
    centred = statistics - statistics.mean(axis=1, keepdims=True)
    deviation = centred.std(axis=1, keepdims=True)
    varying = deviation > _ROUNDING * np.abs(statistics).max(axis=1, keepdims=True) + ROUNDING
    scores = np.divide(centred, deviation, out=np.zeros_like(centred), where=varying)
    skewness = np.clip((scores**2 * scores).mean(axis=1, keepdims=True), 0.1, 2.8)
    roots = np.cbrt(1 + skewness * scores / 2)
    tails = special.ndtr(6 * (1 - roots) / skewness - skewness / 6)
    return np.asarray(np.log(shares @ (1 / np.maximum(tails, TINY))))
