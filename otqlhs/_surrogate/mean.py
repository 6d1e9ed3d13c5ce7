"""The design's mean, corrected by what a fit says that the design missed.

The constants were set on the cases of the surrogate benchmark.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from otqlhs._common.arrays import Floats, mean_and_deviation
from otqlhs._quantization.partition import Pool
from otqlhs._regression.fit import Regression
from otqlhs._regression.process import Process

# With this share of the variance unexplained, a correction must pass its own noise to count.
_ROUGH_SHARE = 0.02
_MOST_TRIMMED_RUNS = 3
_DOUBT_BEYOND_RUNS = 0.4
# The spread of four sets of points is a poor measure of their error.
_SET_ERROR_FACTOR = 2.0


@dataclass(frozen=True)
class Mean:
    """An estimate and its standard error. ``trust`` is the share of the correction applied."""

    value: float
    error: float
    trust: float


@dataclass
class _Integral:
    """Sums of a fit over sets of points."""

    means: list[float]
    rows: Floats  # of the kernel, times the slope of the warp
    slope: float = 0.0
    deviation_outside: float = 0.0  # of the process, where an input is past all the runs
    overshoot: float = 0.0  # of the fit, past all the runs' outputs

    @classmethod
    def of(
        cls, fit: Regression, process: Process, runs: Floats, sets: Iterable[Pool]
    ) -> "_Integral":
        sums, reached = cls([], np.zeros(len(runs))), (fit.values.min(), fit.values.max())
        for pool in sets:
            outside = ((pool.points < runs.min(axis=0)) | (pool.points > runs.max(axis=0))).any(
                axis=1
            )
            sums.means.append(0.0)
            for chunk, rows, values in fit.sweep(pool.points):
                masses, far = pool.masses[chunk], outside[chunk]
                slopes = masses * fit.warp.stretch(values)
                sums.means[-1] += float(masses @ values)
                sums.rows += slopes @ rows
                sums.slope += slopes.sum()
                sums.deviation_outside += np.abs(slopes[far]) @ process.deviations(rows[far])
                sums.overshoot += float(masses @ np.abs(values - np.clip(values, *reached)))
        return sums


def corrected_mean(fit: Regression, runs: Floats, weights: Floats, sets: Iterable[Pool]) -> Mean:
    """Add to the design's mean the fit's exact mean less the design's estimate of it."""
    process, fitted = fit.process(), fit(runs)
    integral = _Integral.of(fit, process, runs, sets)
    unit = mean_and_deviation(fit.values, weights)[1]
    count, slopes = len(integral.means), weights * fit.warp.stretch(fitted)
    correction = (np.mean(integral.means) - weights @ fitted) / unit
    # The correction is a weighted sum of the outputs, so each left-out residual adds to its noise.
    influence = process.influence(
        integral.rows / count - slopes @ process.kernel, integral.slope / count - slopes.sum()
    )
    noise, missed = influence * fit.residuals / unit, (fit.values - fit.left_out) / unit
    # A few large residuals in a tail do not make a fit rough: that is where it helps most.
    squares, q2 = np.sort(weights * missed**2), fit.q2(weights)
    rough = squares[: len(runs) - min(_MOST_TRIMMED_RUNS, len(runs) // 20)].sum()
    set_error = np.std(integral.means / unit) / np.sqrt(max(count - 1, 1))
    doubt = (rough / _ROUGH_SHARE) ** 2 * (noise @ noise) + set_error**2
    trust = 1 - doubt / correction**2 if q2 > 0 and correction**2 > doubt else 0.0
    errors = [
        *(weights * missed + trust * noise),
        (1 - trust) * correction,
        _SET_ERROR_FACTOR * set_error,
        integral.deviation_outside / count / unit,
        _DOUBT_BEYOND_RUNS * integral.overshoot / count / unit,
    ]
    return Mean(
        float(weights @ fit.values + trust * correction * unit),
        float(np.linalg.norm(errors) * unit),
        float(trust),
    )
