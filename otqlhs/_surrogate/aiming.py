"""Choosing the next runs."""

import numpy as np
from scipy import stats
from scipy.spatial import KDTree

from otqlhs._common.arrays import Flags, Floats, mean_and_deviation, standardise
from otqlhs._regression.fit import Regression
from otqlhs._regression.threads import suited_threads
from otqlhs._study.metamodel import Metamodel, seed_of
from otqlhs._surrogate.analysis import Analysis
from otqlhs._surrogate.law import Evidence
from otqlhs._surrogate.reading import Reading

_CANDIDATES, _MOST_CHOSEN_TOGETHER = 1500, 150
# Student's tail, and not the normal one, so that far regions keep a chance.
_FREEDOM = 4
_MOST_RISK, _LEAST_CHANCE, _FLAT_CHANCE = 0.2, 1e-12, 1e-4


def next_runs(
    analysis: Analysis,
    taken: Floats,
    output: int,
    size: int,
    threshold: float | None,
    level: float | None,
) -> Floats:
    """Return the points to run, for a threshold, for a quantile's level, or for the whole fit.

    ``taken`` are points of the same batch, which were chosen for another output.
    """
    runs, failures = analysis.metamodel.points, analysis.study.failures
    made = np.vstack([runs, failures, taken])
    rng, pool = np.random.default_rng(seed_of(made)), next(analysis.inputs.sets())
    is_unmet = (pool.points != made[0])[:, np.ptp(made, axis=0) == 0].any(axis=1)
    # The fit is no guide if the output never varied, nor for an input that never did.
    if is_unmet.any() or not analysis.metamodel.varying[output]:
        chances = pool.weights * np.where(is_unmet, 1, _LEAST_CHANCE)
        chances *= _chances_of_success(analysis, pool.points)
        chosen = _candidates(pool.points, chances, made, size, rng)
        return chosen[:size] if is_unmet.any() or len(failures) else _furthest(chosen, made, size)
    tail = (0, 0) if threshold is None else analysis.depth_for_threshold(output, threshold)
    if level is not None:
        tail = analysis.depth_for_level(level)
        threshold = analysis.law(output, *tail).quantiles(np.array([level]), 0.95)[0, 0]
    reading = analysis.reading(output, *tail)
    evidence = analysis.evidence[output]
    if threshold is not None and evidence.is_flat_at(threshold):
        over = _share_of(analysis, evidence.values > threshold, runs)(reading.points)[:, 0]
        chances = reading.masses * (np.minimum(over, 1 - over) ** 2 + _FLAT_CHANCE)
    else:
        chances = _chances(reading, evidence, threshold)
    chances *= _chances_of_success(analysis, reading.points)
    candidates = _candidates(reading.points, chances, made, size, rng)
    # Choosing costs the square of the candidates at each step, so a large batch is made in parts.
    parts = -(-size // _MOST_CHOSEN_TOGETHER)
    return np.vstack(
        [
            _choose(
                *analysis.fit_of(output), candidates[part::parts], len(range(part, size, parts))
            )
            for part in range(parts)
        ]
    )


def _chances(reading: Reading, evidence: Evidence, threshold: float | None) -> Floats:
    """Weigh each point by the risk that the fit puts it on the wrong side, or by its error."""
    doubts = evidence.surprise(reading.predicted) * reading.doubts / np.ptp(evidence.values) + 1e-12
    if threshold is None:
        return reading.masses * doubts**2
    distances = np.abs(reading.predicted + reading.noise - threshold) / np.ptp(evidence.values)
    return np.asarray(reading.masses * stats.t.sf(distances / doubts, _FREEDOM))


def _chances_of_success(analysis: Analysis, points: Floats) -> Floats:
    """Shun the points that lie nearest to a failed run, or that a fit of the failures condemns."""
    runs, failures = analysis.metamodel.points, analysis.study.failures
    if not len(failures):
        return np.ones(len(points))
    every = np.vstack([runs, failures])
    has_failed = np.arange(len(every)) >= len(runs)
    unit = mean_and_deviation(points, np.ones(len(points)))[1]
    unit = np.where(unit > 0, unit, np.inf)
    is_near = has_failed[KDTree(every / unit).query(points / unit)[1]]
    risk = _share_of(analysis, has_failed, every)(points)[:, 0]
    return np.where(is_near | (risk > _MOST_RISK), _LEAST_CHANCE, 1.0)


def _share_of(analysis: Analysis, events: Flags, runs: Floats) -> Metamodel:
    """Fit the chance of an event that some runs met."""
    values, bounds = events[:, None].astype(float), np.array([[0.0], [1.0]])
    return Metamodel(runs, values, bounds, analysis.metamodel.is_discrete)


def _furthest(candidates: Floats, made: Floats, size: int) -> Floats:
    """Take, one by one, the candidate that lies furthest from every run."""
    scaled = standardise(both := np.vstack([candidates, made]), np.ones(len(both)))
    own, chosen = scaled[: len(candidates)], list[int]()
    gaps = KDTree(scaled[len(candidates) :]).query(own)[0]
    for _ in range(size):
        chosen.append(best := int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(own - own[best], axis=1))
    return candidates[chosen]


def _candidates(
    points: Floats, chances: Floats, made: Floats, size: int, rng: np.random.Generator
) -> Floats:
    """Draw distinct points that were never run, with these chances."""
    keys = np.log(np.maximum(chances, 1e-300)) + rng.gumbel(size=len(chances))
    ranked = np.vstack([made, points[np.argsort(-keys)]]) + 0.0  # which turns -0 into 0
    firsts = np.sort(np.unique(ranked.view(f"V{8 * ranked.shape[1]}"), return_index=True)[1])
    if len(firsts := firsts[firsts >= len(made)]) < size:
        raise ValueError(
            f"Only {len(firsts)} point(s) of the inputs have not been run, so {size} cannot be "
            "proposed. Ask for fewer."
        )
    # A small table would otherwise put all its rows forward, as equals.
    return ranked[firsts[: max(min(_CANDIDATES, len(firsts) // 20), 2 * size)]]


def _choose(fit: Regression, output: int, candidates: Floats, size: int) -> Floats:
    """Take, one by one, the candidate whose run would most reduce the doubt at all of them."""
    _, doubts, noises = fit.predictions(candidates)[:, :, output]
    blur, chosen = (
        np.square(noises / np.maximum(doubts, 1e-6 * noises + 1e-300)) + 1e-6,
        list[int](),
    )
    with suited_threads(len(fit.values)):
        left = fit.correlations(candidates)
    for _ in range(size):
        variances = np.maximum(left.diagonal(), 0) + blur
        gains = np.einsum("ij,ij->j", left, left) / variances
        gains[chosen] = -1
        chosen.append(best := int(gains.argmax()))
        left -= np.outer(left[best], left[best] / variances[best])
    return candidates[chosen]
