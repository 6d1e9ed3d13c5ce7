"""The shares of each output's variance. The fit estimates them, and the paths give their spread."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import special

from otqlhs._analysis.answers.statistics import RANKS, Answer, ranked, standard_error
from otqlhs._analysis.kriging.constants import DONOR_ERROR
from otqlhs._analysis.kriging.paths import PATHS
from otqlhs._analysis.screening.residuals.formulas import Formula, Read
from otqlhs._analysis.screening.residuals.pick_freeze import ConditionalSamplers, Pair
from otqlhs._analysis.study.input_law import InputLaw
from otqlhs._analysis.study.resampling import half_sample, independent_rows
from otqlhs._analysis.study.study import Study
from otqlhs._common.arrays import (
    TINY,
    Flags,
    Floats,
    Progress,
    mean_and_deviation,
    midpoints,
    standardise,
)
from otqlhs._tables.groups import Parts

# The sets grow until their error is small, or under the share of the variance that the fit misses.
_SETS, _POINTS, _SMALL_ERROR = 8, (2**8, 2**10, 2**13), 0.003
_PATH_POINTS, _OUTPUTS_AT_ONCE = 2**9, 8
_SHUFFLES, _STEP = 4, 0.1


class Decomposition:
    """Among some blocks, under ``inputs``. If the study has none, the runs stand for them."""

    def __init__(self, study: Study, inputs: InputLaw, blocks: Parts) -> None:
        self._study, self._inputs, self._donors = study, inputs, ConditionalSamplers(inputs)
        self._blocks, values = blocks, study.metamodel.values
        self._flags: Flags = np.array([np.isin(range(len(inputs.names)), each) for each in blocks])
        self._means, units = mean_and_deviation(values, study.weights)
        # As in Q², an output that varies only among the added runs takes its unit from them.
        units = np.where(units > 0, units, mean_and_deviation(values, study.weights + 1)[1])
        self._units = np.where(units > 0, units, 1)
        # What the fit misses stays in the variance, or a fit to noise would share it out.
        self._missed = 1 - study.metamodel.q2(study.weights)

    def shares(self, formula: Formula, progress: Progress) -> tuple[Answer, Floats, Floats]:
        """Return shares[order, block, output], then each output's deviation and missed share."""
        groups, variances = self._study.metamodel.groups, np.ones(len(self._units))
        shape = formula.orders * len(self._blocks), len(variances)
        estimate, draws, error = np.zeros(shape), np.zeros((*shape, RANKS)), np.zeros(shape)
        of_tables, scores = np.zeros(shape), special.ndtri(midpoints(PATHS))
        for done, outputs in enumerate(groups, start=1):
            variances[outputs], *by_share = self._of_fit(formula, outputs)
            estimate[:, outputs], error[:, outputs], of_tables[:, outputs] = by_share
            for start in range(0, len(outputs), _OUTPUTS_AT_ONCE):
                some = outputs[start : start + _OUTPUTS_AT_ONCE]
                shifts = self._path_shifts(formula, some) + of_tables[:, some, None] * scores
                draws[:, some] = ranked(estimate[:, some, None] + shifts)
            progress(done / len(groups))
        by_order = (
            each.reshape(len(self._blocks), formula.orders, *each.shape[1:]).swapaxes(0, 1)
            for each in (estimate, draws, error)
        )
        return Answer(*by_order), self._units * np.sqrt(variances), self._missed / variances

    def top_shares(self, is_judged: Flags, count: int) -> Floats:
        """Return the most that a few runs carry of an effect, among is_judged[block, output]."""
        metamodel, weights = self._study.metamodel, self._study.weights
        runs, shares = np.tile(metamodel.points, (_SHUFFLES, 1)), np.zeros(is_judged.shape)
        shuffled = np.random.default_rng(self._inputs.seed).permutation(runs)
        others = np.repeat(shuffled[:_SHUFFLES], len(weights), axis=0)
        for block in np.flatnonzero(is_judged.any(axis=1)):
            values = metamodel(np.where(self._flags[block], runs, others))
            effects = values.reshape(_SHUFFLES, len(weights), -1).mean(axis=0)
            squares = weights[:, None] * standardise(effects, weights) ** 2
            shares[block] = np.sort(squares, axis=0)[-count:].sum(axis=0)
        return np.asarray((shares * is_judged).max(axis=0))

    def _of_fit(self, formula: Formula, outputs: list[int]) -> tuple[Floats, ...]:
        """Return the variances, the shares, their standard errors, and those due to tables."""
        read, missed = partial(self._fit_at, outputs), self._missed[outputs]
        most = 2 ** np.floor(np.log2(formula.budget / len(self._blocks)))
        for count in sorted({int(min(each, most)) for each in _POINTS}):
            pairs = (self._pair(self._inputs, count, number) for number in range(_SETS))
            variances, shares, spreads = map(
                np.array,
                zip(*(self._means_of(formula, p, read, missed) for p in pairs), strict=True),
            )
            error = standard_error(shares)
            if np.median(error.max(axis=0) / np.maximum(missed, _SMALL_ERROR)) < 1:
                break
        estimate = (variances[:, None] * shares).sum(axis=0) / variances.sum(axis=0)
        of_tables, of_donors = self._errors_of_splits(formula, estimate, spreads.mean(axis=0))
        errors = [error, of_donors]
        if self._study.inputs is None:
            errors.append(self._error_of_runs(formula, read, missed))
        return variances.mean(axis=0), estimate, np.linalg.norm(errors, axis=0), of_tables

    def _path_shifts(self, formula: Formula, outputs: list[int]) -> Floats:
        """Return shifts[share, output, path]: how each path moves the shares, to first order.

        To second order an error only adds variance of its own, which the missed share stands for.
        """
        pair, missed = self._pair(self._inputs, _PATH_POINTS, 0), self._missed[outputs]
        of_fit = self._means_of(formula, pair, partial(self._fit_at, outputs), missed)[1]
        read = partial(self._towards_paths, outputs)
        of_paths = self._means_of(formula, pair, read, np.repeat(missed, PATHS))[1]
        return np.asarray((of_paths.reshape(*of_fit.shape, -1) - of_fit[..., None]) / _STEP)

    def _errors_of_splits(self, formula: Formula, shares: Floats, spreads: Floats) -> list[Floats]:
        """A table only samples how its columns go together, and donors only approach that."""
        split = [self._inputs.split_blocks(block) for block in self._blocks]
        rows = [
            min(
                (independent_rows(self._inputs, n) for n in {*groups, *self._inputs.sampled}),
                default=np.inf,
            )
            for groups in split
        ]
        rows, is_split = np.repeat([rows, list(map(bool, split))], formula.orders, axis=1)[
            ..., None
        ]
        return [spreads / np.sqrt(rows), is_split * np.minimum(DONOR_ERROR, np.abs(shares))]

    def _error_of_runs(self, formula: Formula, read: Read, missed: Floats) -> Floats:
        """Half-samples of the runs differ from the whole as the whole does from their law."""
        is_stratified = self._study.first.design is not None
        halves = (half_sample(self._inputs, n, is_stratified=is_stratified) for n in range(_SETS))
        pairs = (self._pair(each, _PATH_POINTS, 0) for each in (self._inputs, *halves))
        whole, *shares = (self._means_of(formula, pair, read, missed)[1] for pair in pairs)
        return np.asarray(np.sqrt(np.mean(np.square(shares - whole), axis=0)))

    def _pair(self, inputs: InputLaw, count: int, number: int) -> Pair:
        first, second = inputs.paired_samples(count, number)
        return Pair(first, second, number, inputs, self._donors)

    def _means_of(
        self, formula: Formula, pair: Pair, read: Read, missed: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return the variance, its shares, and how much one point's terms stray from those."""
        terms = formula.terms(pair, self._flags, read)
        variance = pair.weights @ (whole := next(terms) + missed + TINY)
        shares, spreads = [], []
        for part in terms:
            shares.append(pair.weights @ part / variance)
            spreads.append(np.sqrt(pair.weights @ (part - shares[-1] * whole) ** 2) / variance)
        # A share strays no more than the variance does. The rest is the noise of the formula.
        most = np.sqrt(pair.weights @ (whole / variance - 1) ** 2)
        return variance, np.array(shares), np.minimum(spreads, most)

    def _fit_at(self, outputs: Sequence[int], points: Floats) -> Floats:
        values = self._study.metamodel(points, outputs)
        return np.asarray((values - self._means[outputs]) / self._units[outputs])

    def _towards_paths(self, outputs: Sequence[int], points: Floats) -> Floats:
        """Return values[point, output and path], a small step from the fit towards each path."""
        paths, fitted, moved = self._study.paths, self._study.metamodel(points, outputs), []
        for output, fit, latent in zip(
            outputs, fitted.T, paths(points, outputs, None), strict=True
        ):
            errors = np.clip(latent, *paths.support(output).bounds) - fit[:, None]
            moved.append(
                (fit[:, None] + _STEP * errors - self._means[output]) / self._units[output]
            )
        return np.hstack(moved)
