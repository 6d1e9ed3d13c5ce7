"""Choosing and tuning a blend, and judging it by nested cross-validation."""

from bisect import bisect
from typing import NamedTuple

import numpy as np

from otqlhs._analysis.kriging.blend import (
    Candidates,
    Hyperparameters,
    Search,
    floors_and_caps,
    tuning_rows,
)
from otqlhs._analysis.kriging.features import InputScales, uneven_columns
from otqlhs._analysis.kriging.shrinkage import Shrinkage
from otqlhs._analysis.kriging.threads import suited_threads
from otqlhs._analysis.kriging.warps import KnownEnds
from otqlhs._common.arrays import Flags, Floats, Integers

# The more runs there are, the larger a part of them can be held back from the tuning.
_FOLDS, _RUNS_FOR_FEWER_FOLDS = 4, (150, 800)
_NO_FOLD = -1  # the first search holds no run back
_CONTRADICTION = 5.0  # deviations


class Tuning(NamedTuple):
    """All that took time, as plain data from which the same regression is built again.

    ``left_out`` predicts each run from the others, by a blend that was chosen and tuned without it,
    and then has the errors that this blend expected. The ``searches`` are those on all the runs and
    without each fold, and ``folds`` has the fold of each set of replicates. ``noise`` has the
    parameters of the noise's profile, once that has been tuned.
    """

    chosen: list[Hyperparameters]
    left_out: Floats
    uneven: list[int]
    coded: list[int]
    searches: list[Search]
    folds: Integers
    knees: Floats
    bounds: Floats
    shrinkage: Shrinkage
    noise: Floats | None = None


def unit_of(values: Floats) -> Floats:
    """Return a unit for each output, in which its squares neither overflow nor vanish."""
    # A power of two changes no digit.
    return np.asarray(2.0 ** np.frexp(np.abs(values).max(axis=0))[1].clip(-1000, 1000))


def tuned(
    points: Floats,
    values: Floats,
    bounds: Floats,
    is_discrete: Flags,
    lowest: Floats,
    replicates: Integers,
    weights: Floats,
    seed: int,
    earlier: Tuning | None = None,
) -> Tuning:
    """Tune on all the runs, and again without each fold, since so many parameters can fit noise.

    ``replicates`` numbers the distinct points in their order. An ``earlier`` tuning, of the first
    runs, is the start. Those runs keep their folds, so that no fold's start has seen the fold.
    """
    rng = np.random.default_rng(seed)
    count = replicates.max() + 1
    if earlier is None:
        fold_count = _FOLDS - bisect(_RUNS_FOR_FEWER_FOLDS, len(values))
        uneven = uneven_columns(points)
        starts = [Search()] * (fold_count + 1)
        folds = rng.permutation(count) % fold_count
    else:
        uneven, starts = earlier.uneven, earlier.searches
        folds = np.append(earlier.folds, np.arange(len(earlier.folds), count) % (len(starts) - 1))
    coded = np.flatnonzero(is_discrete).tolist()
    # A logarithm is followed well under the runs, for an input that is never 0 or negative.
    knees = np.where((lowest > 0) & ~is_discrete, np.maximum(points.min(axis=0), 0) / 100, 0)
    scales = InputScales(points, uneven, coded, knees)
    unit = unit_of(values)
    scaled = values / unit
    known = KnownEnds.of(bounds, unit)
    left_out = np.zeros((2, *values.shape))

    searches = []
    with suited_threads(len(values)):
        for number, start in enumerate(starts, start=_NO_FOLD):
            is_held = folds[replicates] == number
            fold = np.flatnonzero(is_held)
            seen = np.flatnonzero(~is_held)
            ends = floors_and_caps(scaled[seen], points[seen], replicates[seen], bounds / unit)
            candidates = Candidates(scales, points, scaled, known, ends, seen)
            chosen, search = candidates.choose(tuning_rows(seen, rng), start)
            searches.append(search)
            if number == _NO_FOLD:
                blend, blend_ends = chosen, ends
            elif len(fold):
                for hyperparameters in chosen:
                    own = _of_fold(candidates, hyperparameters, replicates, seen, fold)
                    left_out[:, fold] += hyperparameters.weights * own
    shrinkage = Shrinkage.of(scaled, np.clip(left_out[0], *blend_ends), weights)
    return Tuning(
        chosen=blend,
        left_out=left_out * unit,
        uneven=uneven,
        coded=coded,
        searches=searches,
        folds=folds,
        knees=knees,
        bounds=blend_ends * unit,
        shrinkage=shrinkage,
    )


def _of_fold(
    candidates: Candidates,
    hyperparameters: Hyperparameters,
    replicates: Integers,
    seen: Integers,
    fold: Integers,
) -> Floats:
    """Predict each run of a fold from those at other points, and return the expected errors too.

    Like the hyperparameters, the variance that scales those errors has not seen the fold. A run
    that contradicts them helps to predict no other. They would have adapted to it, and a process
    that is forced through it swings wildly.
    """
    member = candidates.member(hyperparameters)
    trained = candidates.member(hyperparameters, seen).process
    process = member.process
    features = candidates.parts(hyperparameters, slice(None))[0]
    variances = np.outer(process.left_out(replicates)[1][fold], trained.variance)
    means, relative = trained.posterior(features[fold])
    expected = np.outer(relative + trained.nugget, trained.variance)
    is_far = np.square(process.values[fold] - means) > _CONTRADICTION**2 * expected
    contradicting = fold[is_far.mean(axis=1) > 0.5]
    kept = np.flatnonzero(~np.isin(replicates, replicates[contradicting]))
    if len(contradicting):
        process = candidates.member(hyperparameters, kept).process
    warped = process.predict(features)
    warped[kept] = process.left_out(replicates[kept])[0]
    values, slopes = member.warp.inverse(warped[fold])
    return np.array([values, slopes * np.sqrt(variances)])
