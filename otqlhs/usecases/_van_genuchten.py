"""Van Genuchten's curves. Rows are soils, and columns are suction heads in metres."""

import numpy as np

from otqlhs._common.arrays import Floats

SOIL_NAMES = ("theta_r", "theta_s", "alpha", "n", "Ksat")


def drained_fraction(soils: Floats, heads: Floats) -> Floats:
    """Return 1 - S, without the cancellation that it suffers near saturation."""
    log_power, m = _log_power(soils, heads)
    return -np.expm1(-m * np.logaddexp(0.0, log_power))


def water_content(soils: Floats, heads: Floats) -> Floats:
    """Return the retention curve."""
    residual = soils[:, [0]]
    saturated = soils[:, [1]]
    return saturated - (saturated - residual) * drained_fraction(soils, heads)


def conductivity(soils: Floats, heads: Floats) -> Floats:
    """Return the conductivity curve, in the unit of Ksat."""
    log_power, m = _log_power(soils, heads)
    root_saturation = np.exp(-m / 2 * np.logaddexp(0.0, log_power))
    # With x = (alpha h)^n, 1 - S^(1/m) is x / (1 + x), which keeps its digits at both ends.
    return soils[:, [4]] * root_saturation * np.expm1(-m * np.logaddexp(0.0, -log_power)) ** 2


def _log_power(soils: Floats, heads: Floats) -> tuple[Floats, Floats]:
    alpha = soils[:, [2]]
    n = soils[:, [3]]
    with np.errstate(divide="ignore"):  # a head of 0 gives -inf, and the right limits
        return n * np.log(alpha * np.abs(heads)), 1 - 1 / n
