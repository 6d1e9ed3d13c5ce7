"""The shares of each output's variance. The fit estimates them, and the paths give their spread."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from otqlhs._analysis.answers.statistics import (
    RANKS,
    Answer,
    errors_of_sets,
    is_too_rough,
    ranked,
    spread_of,
)
from otqlhs._analysis.kriging.constants import DONOR_ERROR
from otqlhs._analysis.kriging.threads import suited_threads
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

_SETS, _COUNTS = 8, (2**7, 2**9, 2**11, 2**13)
# No index needs more points once its error is small beside this.
_LEAST_SPREAD = 0.002
_PATH_POINTS = 2**8
_PATHS = 128
_OUTPUTS_AT_ONCE = 8
_SHUFFLES, _STEP = 4, 0.1


class _Reading(NamedTuple):
    """The fit's variances by output, then arrays by block, order and output.

    Those are its shares, their errors of integration, and how far one point's terms stray.
    """

    variances: Floats
    shares: Floats
    errors: Floats
    spreads: Floats


class Decomposition:
    """Among some blocks, under ``inputs``. If the study has none, the runs stand for them.

    A set has at most ``most_points``.
    """

    def __init__(self, study: Study, inputs: InputLaw, blocks: Parts, most_points: float) -> None:
        self._most_points = most_points
        self._study = study
        self._inputs = inputs
        self._donors = ConditionalSamplers(inputs)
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
        groups = self._study.metamodel.groups
        variances = np.ones(len(self._units))
        shape = len(self._blocks), formula.orders, len(variances)
        estimate = np.zeros(shape)
        draws = np.zeros((*shape, RANKS))
        errors = np.zeros((*shape, 1))
        for done, outputs in enumerate(groups, start=1):
            with suited_threads(len(self._study.weights)):
                variances[outputs], answer = self._of_group(formula, outputs)
            estimate[:, :, outputs], draws[:, :, outputs] = answer.estimate, answer.draws
            errors[:, :, outputs, 0] = answer.error
            progress(done / len(groups))
        by_order = Answer(*(each.swapaxes(0, 1) for each in (estimate, draws, errors)))
        return by_order, self._units * np.sqrt(variances), self._missed / variances

    def top_shares(self, is_judged: Flags, count: int) -> Floats:
        """Return the most that a few runs carry of an effect, among is_judged[block, output]."""
        metamodel, weights = self._study.metamodel, self._study.weights
        runs = np.tile(metamodel.points, (_SHUFFLES, 1))
        shares = np.zeros(is_judged.shape)
        shuffled = np.random.default_rng(self._inputs.seed).permutation(runs)
        others = np.repeat(shuffled[:_SHUFFLES], len(weights), axis=0)
        for block in np.flatnonzero(is_judged.any(axis=1)):
            values = metamodel(np.where(self._flags[block], runs, others))
            effects = values.reshape(_SHUFFLES, len(weights), -1).mean(axis=0)
            squares = weights[:, None] * standardise(effects, weights) ** 2
            shares[block] = np.sort(squares, axis=0)[-count:].sum(axis=0)
        return np.asarray(np.where(is_judged, shares, 0).max(axis=0))

    def _of_group(self, formula: Formula, outputs: list[int]) -> tuple[Floats, Answer]:
        """Return the variances of some outputs, and their shares by block, order and output."""
        starts = range(0, len(outputs), _OUTPUTS_AT_ONCE)
        parts = [outputs[start : start + _OUTPUTS_AT_ONCE] for start in starts]
        shifts = np.concatenate([self._path_shifts(formula, part) for part in parts], axis=2)
        reading = self._refined(formula, outputs, shifts)
        of_tables, of_donors = self._errors_of_splits(reading)
        errors = [reading.errors, of_donors[..., None]]
        if self._study.inputs is None:
            errors.append(self._error_of_runs(formula, outputs)[..., None])
        shifts += of_tables[..., None] * special.ndtri(midpoints(_PATHS))
        draws = ranked(reading.shares[..., None] + shifts)
        return reading.variances, Answer(reading.shares, draws, np.concatenate(errors, axis=-1))

    def _refined(self, formula: Formula, outputs: list[int], shifts: Floats) -> _Reading:
        """Give more points to the blocks whose error still shows beside the spread of the paths."""
        most = min(formula.budget / len(self._blocks), self._most_points)
        counts = [count for count in _COUNTS if count <= most] or _COUNTS[:1]
        reading = self._read(formula, outputs, counts[0], self._flags)
        for count in counts[1:]:
            unsure = np.hypot(self._missed[outputs] / reading.variances, _LEAST_SPREAD)
            spreads = np.hypot(spread_of(shifts), unsure)
            is_rough = is_too_rough(np.linalg.norm(reading.errors, axis=-1), spreads)
            blocks = np.flatnonzero(is_rough.any(axis=1).mean(axis=1) >= 0.5)
            if not len(blocks):
                break
            if not formula.is_by_block:
                blocks = np.arange(len(self._blocks))
            finer = self._read(formula, outputs, count, self._flags[blocks])
            reading.variances[:] = finer.variances
            reading.shares[blocks], reading.errors[blocks] = finer.shares, finer.errors
            reading.spreads[blocks] = finer.spreads
        return reading

    def _read(self, formula: Formula, outputs: list[int], count: int, blocks: Flags) -> _Reading:
        read = partial(self._fit_at, outputs)
        missed = self._missed[outputs]
        pairs = (self._pair(self._inputs, count, number) for number in range(_SETS))
        by_set = [_means_of(formula, pair, blocks, read, missed) for pair in pairs]
        variances, shares, spreads = map(np.array, zip(*by_set, strict=True))
        pooled = (variances[:, None, None] * shares).sum(axis=0) / variances.sum(axis=0)
        return _Reading(
            variances.mean(axis=0), pooled, errors_of_sets(shares), spreads.mean(axis=0)
        )

    def _path_shifts(self, formula: Formula, outputs: list[int]) -> Floats:
        """Return shifts[block, order, output, path]: how each path moves a share, to first order.

        To second order an error only adds variance of its own, which the missed share stands for.
        """
        pair = self._pair(self._inputs, _PATH_POINTS, 0)
        read = partial(self._towards_paths, outputs)
        missed = np.repeat(self._missed[outputs], 1 + _PATHS)
        shares = _means_of(formula, pair, self._flags, read, missed)[1]
        shares = shares.reshape(*shares.shape[:2], len(outputs), -1)
        return np.asarray((shares[..., 1:] - shares[..., :1]) / _STEP)

    def _errors_of_splits(self, reading: _Reading) -> tuple[Floats, Floats]:
        """A table only samples how its columns go together, and donors only approach that."""
        of_tables, of_donors = np.zeros((2, *reading.shares.shape))
        for number, block in enumerate(self._blocks):
            split = self._inputs.split_blocks(block)
            rows = [independent_rows(self._inputs, n) for n in {*split, *self._inputs.sampled}]
            of_tables[number] = reading.spreads[number] / np.sqrt(min(rows, default=np.inf))
            if split:
                of_donors[number] = np.minimum(DONOR_ERROR, np.abs(reading.shares[number]))
        return of_tables, of_donors

    def _error_of_runs(self, formula: Formula, outputs: list[int]) -> Floats:
        """Half-samples of the runs differ from the whole as the whole does from their law."""
        read = partial(self._fit_at, outputs)
        missed = self._missed[outputs]
        is_stratified = self._study.first.design is not None
        halves = (half_sample(self._inputs, n, is_stratified=is_stratified) for n in range(_SETS))
        pairs = (self._pair(each, _COUNTS[1], 0) for each in (self._inputs, *halves))
        whole, *shares = (_means_of(formula, pair, self._flags, read, missed)[1] for pair in pairs)
        return np.asarray(np.sqrt(np.mean(np.square(shares - whole), axis=0)))

    def _pair(self, inputs: InputLaw, count: int, number: int) -> Pair:
        first, second = inputs.paired_samples(count, number)
        return Pair(first, second, number, inputs, self._donors)

    def _fit_at(self, outputs: Sequence[int], points: Floats) -> Floats:
        values = self._study.metamodel(points, outputs, is_rough=True)
        return np.asarray((values - self._means[outputs]) / self._units[outputs])

    def _towards_paths(self, outputs: Sequence[int], points: Floats) -> Floats:
        """Return values[point, column]: for each output its fit, then a step towards each path."""
        paths = self._study.paths
        fitted = self._study.metamodel(points, outputs)
        moved = []
        drawn = paths(points, outputs, None, np.arange(_PATHS))
        for output, fit, latent in zip(outputs, fitted.T, drawn, strict=True):
            errors = np.clip(latent, *paths.support(output).bounds) - fit[:, None]
            values = np.column_stack([fit, fit[:, None] + _STEP * errors])
            moved.append((values - self._means[output]) / self._units[output])
        return np.hstack(moved)


def _means_of(
    formula: Formula, pair: Pair, blocks: Flags, read: Read, missed: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the variance, shares[block, order, column], and how much a point's terms stray."""
    terms = formula.terms(pair, blocks, read)
    whole = next(terms) + missed + TINY
    variance = pair.weights @ whole
    shares = []
    spreads = []
    for part in terms:
        shares.append(pair.weights @ part / variance)
        spreads.append(np.sqrt(pair.weights @ (part - shares[-1] * whole) ** 2) / variance)
    # A share strays no more than the variance does. The rest is the noise of the formula.
    most = np.sqrt(pair.weights @ (whole / variance - 1) ** 2)
    shape = len(blocks), formula.orders, -1
    return variance, np.reshape(shares, shape), np.minimum(spreads, most).reshape(shape)
