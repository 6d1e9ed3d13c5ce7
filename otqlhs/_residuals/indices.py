"""Sobol' indices and Shapley effects of a fit, with the indices' error bars.

The constants were set on the cases of the benchmark of indices that are not held out.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from otqlhs._common.arrays import Flags, Floats, Progress, mean_and_deviation, standardise
from otqlhs._inputs.structure import Parts
from otqlhs._regression.fit import Regression
from otqlhs._residuals.mixing import Mixer
from otqlhs._study.input_law import InputLaw
from otqlhs._study.metamodel import Metamodel

# The sets grow until their error is small, in itself or beside what the fit misses.
_SETS, _POINTS, _SMALL_ERROR = 8, (2**8, 2**10, 2**13), (0.003, 0.1)
_SHUFFLES, _NEGLIGIBLE = 4, 0.05
_SHAPLEY_VALUES, _SHAPLEY_POINTS = 2**18, (2**11, 2**15)
# What counts in a standard error: the sets' spread, the left-out errors as they happen to line up
# with the output, those errors taken for a block's own, and the part of the fit that is past all
# the runs.
_OF_SETS, _OF_CHANCE, _OF_OVERFIT, _OF_OVERSHOOT = 1.2, 1.5, 0.15, 0.6
# For part of a group there are also the draws given the rest, the bias that was taken out of them,
# and a table, which only samples how its columns go together.
_OF_SPLIT, _OF_BIAS, _OF_TABLE, _OF_TABLE_FOR_FIRST = 0.002, 0.3, 1.4, 0.3


class Shares(NamedTuple):
    """``indices[first or total, block, output]``, and their standard ``errors``.

    Then by output: its deviation, the share of its variance that the fit misses, its Q², and
    if the runs stand for the inputs, the most that three of them carry of a block's effect.
    """

    indices: Floats
    errors: Floats
    deviation: Floats
    missed: Floats
    q2: Floats
    top: Floats


class _Sums(NamedTuple):
    """Variances by output: ``parts[order, block]``, the ``biases`` taken out of them, the whole.

    Then the fourth moment, and the variance that lies past all the runs.
    """

    parts: Floats
    biases: Floats
    whole: Floats
    fourth: Floats
    overshoot: Floats


class Decomposition:
    """The variance of each output, among some blocks."""

    def __init__(
        self, metamodel: Metamodel, weights: Floats, reference: InputLaw, blocks: Parts
    ) -> None:
        self._metamodel, self._weights, self._reference = metamodel, weights, reference
        self._mix, columns = Mixer(reference), range(metamodel.points.shape[1])
        self._flags: Flags = np.array([[column in block for column in columns] for block in blocks])
        self._blocks = blocks
        self._is_split = np.array([bool(reference.split_blocks(block)) for block in blocks])
        self._means, units = mean_and_deviation(metamodel.values, weights)
        # As in Q², an output that varies only among the added runs takes its unit from them.
        self._units = np.where(
            units > 0, units, mean_and_deviation(metamodel.values, weights + 1)[1]
        )

    def shares(self, progress: Progress) -> Shares:
        """Apply Saltelli's and Jansen's formulas. A constant output has no share."""
        metamodel, q2 = self._metamodel, self._metamodel.q2(self._weights)
        indices, errors, biases = np.zeros((3, 2, len(self._flags), len(q2)))
        variances, (doubts, kurtoses) = np.ones(len(q2)), np.zeros((2, len(q2)))
        for done, (columns, fit) in enumerate(metamodel.fits(), start=1):
            for count in _POINTS:
                sets = [self._sums(fit, columns, count, number) for number in range(_SETS)]
                sums = _Sums(*map(np.array, zip(*sets, strict=True)))
                # What the fit misses stays in the variance, or a fit to noise would share it out.
                wholes = sums.whole + 1 - q2[columns]
                error = (sums.parts / wholes[:, None, None]).std(axis=0, ddof=1) / _SETS**0.5
                enough = np.maximum(_SMALL_ERROR[0], _SMALL_ERROR[1] * (1 - q2[columns]))
                if np.median(error.max(axis=(0, 1)) / enough) < 1:
                    break
            variances[columns], errors[..., columns] = wholes.mean(axis=0), _OF_SETS * error
            indices[..., columns] = sums.parts.mean(axis=0) / variances[columns]
            biases[..., columns] = sums.biases.mean(axis=0) / variances[columns]
            kurtoses[columns] = sums.fourth.mean(axis=0) / variances[columns] ** 2
            missed, spread = (
                (fit.values - each) / self._units[columns]
                for each in (fit.left_out, self._means[columns])
            )
            chance = np.linalg.norm(self._weights[:, None] * missed * spread, axis=0)
            overshoot = sums.overshoot.mean(axis=0) * np.minimum(10 * np.sqrt(1 - q2[columns]), 1)
            doubts[columns] = (
                np.hypot(_OF_CHANCE / 2 * chance, _OF_OVERSHOOT * overshoot) / variances[columns]
            )
            progress(done / len(metamodel.groups))
        indices = np.clip(indices, 0, 1)
        indices[0] = np.where(self._is_split[:, None], indices[0], indices.min(axis=0))
        missed, spread = (1 - q2) / variances, np.sqrt(indices * (1 - indices))
        chance = (
            np.maximum(doubts, _OF_CHANCE * np.sqrt(missed * (self._weights**2).sum())) * spread
        )
        split = self._errors_of_splits(spread, biases, kurtoses)
        others = [chance, _OF_OVERFIT * missed * np.sqrt(indices), split]
        errors = np.sqrt(errors**2 + sum(each**2 for each in others)) * metamodel.varying
        return Shares(indices, errors, self._units * np.sqrt(variances), missed, q2, 0 * q2)

    def shapley_effects(self) -> Floats:
        """Free the blocks one by one, in each point's own order, and credit each step."""
        metamodel, count = self._metamodel, len(self._flags)
        size = 2 ** int(np.log2(np.clip(_SHAPLEY_VALUES / count, *_SHAPLEY_POINTS)))
        (first, second), masses = self._reference.weighted_pair(size, 0)
        rng = np.random.default_rng(self._reference.seed)
        turns = rng.permuted(np.tile(np.arange(count), (size, 1)), axis=1)
        chain = [self._mix(first, second, (turns > turn) @ self._flags) for turn in range(count)]
        effects = np.zeros((count, len(metamodel.varying)))
        for columns, fit in metamodel.fits():
            read = self._reader(fit, columns)
            base, before = read(first), np.zeros((size, len(columns)))
            for turn, points in enumerate(chain):
                freed = (read(points) - base) ** 2 / 2
                effects[:, columns] += (masses * (turns == turn).T) @ (freed - before)
                before = freed
            effects[:, columns] /= masses @ before + 1 - fit.q2(self._weights)
        positive = np.maximum(effects, 0)
        return positive * effects.sum(axis=0) / np.maximum(positive.sum(axis=0), 1e-300)

    def top_shares(self, total: Floats) -> Floats:
        """Return shares[1 or 3 runs, output] of a block's effect, in the block where they are most.

        Blocks with a small ``total`` index are left out.
        """
        metamodel, rng = self._metamodel, np.random.default_rng(self._reference.seed)
        runs = np.tile(metamodel.points, (_SHUFFLES, 1))
        others, shares = np.repeat(rng.permutation(runs)[:_SHUFFLES], len(self._weights), 0), []
        for flags, counts in zip(self._flags, total > _NEGLIGIBLE, strict=True):
            if counts.any():
                values = metamodel(np.where(flags, runs, others))
                effects = values.reshape(_SHUFFLES, len(self._weights), -1).mean(axis=0)
                squares = self._weights[:, None] * standardise(effects, self._weights) ** 2
                shares.append(np.cumsum(-np.sort(-squares, axis=0), axis=0)[[0, 2]] * counts)
        return np.max([np.zeros((2, total.shape[1])), *shares], axis=0)

    def _errors_of_splits(self, spread: Floats, biases: Floats, kurtoses: Floats) -> Floats:
        rows = np.array([[self._mix.table_rows(block)] for block in self._blocks])
        of_table = _OF_TABLE * spread + np.reshape([_OF_TABLE_FOR_FIRST, 0], (2, 1, 1))
        # A long tail makes a variance harder to sample than a normal output's.
        of_table *= np.sqrt(np.maximum((kurtoses - 1) / 2, 1) / rows)
        of_draws = _OF_SPLIT * self._is_split[:, None] * (1 + 4 * spread)
        return np.asarray(np.linalg.norm([of_draws, _OF_BIAS * biases, of_table], axis=0))

    def _reader(self, fit: Regression, columns: list[int]) -> Callable[[Floats], Floats]:
        return lambda points: (fit(points) - self._means[columns]) / self._units[columns]

    def _sums(self, fit: Regression, columns: list[int], count: int, number: int) -> _Sums:
        (first, second), masses = self._reference.weighted_pair(count, number)
        read, reached = (
            self._reader(fit, columns),
            (fit.values - self._means[columns]) / self._units[columns],
        )
        base, other = read(first), read(second)
        parts, biases = np.zeros((2, 2, len(self._flags), len(columns)))
        centre = masses @ (base + other) / 2
        whole = masses @ ((base - centre) ** 2 + (other - centre) ** 2) / 2
        for block, flags in enumerate(self._flags):
            freed = alone = read(self._mix(first, second, ~flags, number))
            if self._is_split[block]:
                alone = read(self._mix(second, first, flags, number))
            # Saltelli's formula has less error for a small share, and Jansen's for a large one.
            small = masses @ ((alone - base) * (other - centre))
            large = whole - masses @ (alone - other) ** 2 / 2
            weight = np.clip(large / np.maximum(whole, 1e-300), 0, 1)
            parts[:, block] = small + weight * (large - small), masses @ (freed - base) ** 2 / 2
            if ratio := self._mix.bias_ratio(self._blocks[block]):
                coarse = read(self._mix(first, second, ~flags, number, coarse=True))
                biases[1, block] = ratio * (masses @ (coarse - base) ** 2 / 2 - parts[1, block])
        inside = np.clip(base, reached.min(axis=0), reached.max(axis=0))
        fourth, overshoot = masses @ (base - centre) ** 4, masses @ (base**2 - inside**2)
        return _Sums(parts - biases, biases, whole, fourth, overshoot)
