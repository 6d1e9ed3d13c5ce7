"""The error of a Gaussian process, as functions that can be read at any points."""

import numpy as np
from scipy import stats

from otqlhs._analysis.kriging.kernels import matern
from otqlhs._analysis.kriging.process import GaussianProcess
from otqlhs._common.arrays import TINY, Floats

BASIS_SIZE = 256
_FINEST_SHARE = 1e-9  # of the prior's variance, which its fastest waves carry


class ErrorBasis:
    """Random Fourier features of the prior, less what the runs would explain of them.

    This is pathwise conditioning (Wilson, Borovitskiy, Terenin, Mostowsky and Deisenroth 2020).
    """

    def __init__(self, process: GaussianProcess, rng: np.random.Generator) -> None:
        self._process = process
        width = len(process.inverse_lengths)
        shares = np.full(BASIS_SIZE, 1 / BASIS_SIZE)
        speeds = 3**-0.5
        if process.kernel.correlation is matern:
            # A good fit errs only by the rare fast waves, so the spectrum is cut on a log scale.
            edges = np.geomspace(_FINEST_SHARE, 1, BASIS_SIZE + 1)
            shares = np.diff(edges)
            speeds = stats.chi2.ppf((edges[1:] + edges[:-1]) / 2, 5) ** -0.5
        self._amplitudes = np.sqrt(2 * shares)
        self._phases = rng.uniform(0, 2 * np.pi, BASIS_SIZE)
        self._frequencies = speeds * rng.standard_normal((width, BASIS_SIZE))
        runs = process.scaled_inputs
        trend = rng.standard_normal((process.kernel.plain(runs).shape[1], BASIS_SIZE))
        self._trend = trend * np.sqrt(process.kernel.trend / BASIS_SIZE)
        noise = rng.normal(0, np.sqrt(process.nugget / BASIS_SIZE), (len(runs), BASIS_SIZE))
        self._mean, self._coefficients = process.conditioned(self._prior(runs) + noise)

    def __call__(self, features: Floats) -> Floats:
        """Return basis[point, function]. Standard normal coefficients give errors of variance 1."""
        process = self._process
        explained = self._mean + process.cross_covariance(features) @ self._coefficients
        basis = self._prior(features * process.inverse_lengths) - explained
        return np.asarray(basis / np.maximum(np.linalg.norm(basis, axis=1, keepdims=True), TINY))

    def _prior(self, scaled_inputs: Floats) -> Floats:
        waves = self._amplitudes * np.cos(scaled_inputs @ self._frequencies + self._phases)
        return np.asarray(waves + self._process.kernel.plain(scaled_inputs) @ self._trend)
