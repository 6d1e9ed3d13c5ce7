"""A Gaussian process: Matérn 5/2, a rate per feature, a nugget and a free constant mean.

It is written on LAPACK because a screening makes dozens of fits, in about the time that
scikit-learn or OpenTURNS takes for one.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import optimize
from scipy.linalg import lapack, solve_triangular
from threadpoolctl import ThreadpoolController

from otqlhs._common.arrays import Floats

_LOG_RATE_BOUNDS, _LOG_NUGGET_BOUNDS = (-9.0, 3.5), (-22.0, 5.0)
_FIRST_RATE, _FIRST_NUGGET = 2.0, 0.01
_CHUNK_VALUES = 2**16
_MOST_ROWS_ON_ONE_THREAD = 1000
_thread_pools = cache(ThreadpoolController)


def suited_threads(rows: int) -> AbstractContextManager[Any]:
    """Keep small matrices on one thread, since NumPy's and SciPy's pools fight over them."""
    if rows > _MOST_ROWS_ON_ONE_THREAD:
        return nullcontext()
    return _thread_pools().limit(limits=1, user_api="blas")


def matern(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Return the kernel between scaled points, and -6 times its slope in the squared distance."""
    values = first @ (-2 * second.T)
    values += np.einsum("if,if->i", first, first)[:, None]
    values += np.einsum("if,if->i", second, second)
    slopes = np.sqrt(np.maximum(values, 0, out=values))
    decay = np.exp(-slopes)
    slopes += 1
    slopes *= decay
    values *= decay
    values /= 3
    values += slopes
    return values, slopes


class Process:
    """The process given values that are not all equal.

    ``parameters`` are the logarithms of the rates, which are inverse lengths, then of the nugget.
    """

    def __init__(self, features: Floats, values: Floats, parameters: Floats) -> None:
        self.parameters, self.values = parameters, values
        self.rates, self.nugget = np.exp(parameters[:-1]), float(np.exp(parameters[-1]))
        self.sites = features * self.rates
        self.kernel, self._slopes = matern(self.sites, self.sites)
        self._factor = _cholesky(self.kernel, self.nugget)
        self._sums, freedom = self._solve(np.ones(len(values))), len(values) - 1
        self.mean_weights = self._sums / self._sums.sum()
        self.mean = float(self.mean_weights @ values)
        self.coefficients = self._solve(values - self.mean)
        self.variance = max(float(self.coefficients @ (values - self.mean)) / freedom, 1e-300)
        self.loss = np.log(self._factor.diagonal()).sum() + np.log(self._sums.sum()) / 2
        # The sum of the rates is a prior, which switches off the features that explain nothing.
        self.loss += freedom / 2 * np.log(self.variance) + self.rates.sum()

    @cached_property
    def precision(self) -> Floats:
        """The inverse of the covariance, less its part along the unknown mean."""
        lower = lapack.dpotri(self._factor, lower=True)[0]
        inverse = lower + lower.T
        np.fill_diagonal(inverse, lower.diagonal())
        inverse -= np.outer(self._sums, self.mean_weights)
        return np.asarray(inverse)

    def influence(self, rows: Floats, count: float) -> Floats:
        """Return each value's weight in a sum of ``count`` predictions, from their summed rows."""
        solved = self._solve(rows)
        return solved + (count - solved.sum()) * self.mean_weights

    def left_out_residuals(self) -> Floats:
        """Return each value minus its prediction from all the others."""
        return np.asarray(self.coefficients / self.precision.diagonal())

    def deviations(self, rows: Floats) -> Floats:
        """Return the standard deviation left at some points, given their rows of the kernel."""
        known = np.square(solve_triangular(self._factor, rows.T, lower=True)).sum(axis=0)
        of_mean = (1 - rows @ self._sums) ** 2 / self._sums.sum()
        return np.sqrt(self.variance * np.maximum(1 - known + of_mean, 0))

    def score_matrix(self) -> Floats:
        """Return W: adding D to the covariance raises the log-likelihood by sum(W * D) / 2."""
        return np.outer(self.coefficients, self.coefficients / self.variance) - self.precision

    def gradient(self) -> Floats:
        """Return the gradient of the loss in the parameters."""
        score = self.score_matrix()
        by_nugget = -self.nugget * np.trace(score) / 2
        score *= self._slopes
        by_rate = score.sum(axis=1) @ self.sites**2 - (score @ self.sites * self.sites).sum(axis=0)
        return np.append(by_rate / 3 + self.rates, by_nugget)

    def _solve(self, vector: Floats) -> Floats:
        # Multiplying by the inverse would lose most digits when the nugget is small.
        return np.asarray(lapack.dpotrs(self._factor, vector, lower=True)[0])


def kernel_rows(sites: Floats, points: Floats) -> Iterator[tuple[slice, Floats]]:
    """Yield the kernel between scaled points and the sites, in chunks that stay in cache."""
    step = max(1, _CHUNK_VALUES // len(sites))
    for start in range(0, len(points), step):
        yield slice(start, start + step), matern(points[start : start + step], sites)[0]


def tune(features: Floats, values: Floats, steps: int, start: Floats | None = None) -> Floats:
    """Return the parameters after some steps of L-BFGS on the loss."""
    count = features.shape[1]
    if start is None:
        start = np.log([*[_FIRST_RATE / max(count, 1) ** 0.5] * count, _FIRST_NUGGET])
    if not np.ptp(values):
        return start
    unit = np.sqrt(len(values))  # keeps the first step of the search near 1

    def loss(parameters: Floats) -> tuple[float, Floats]:
        process = Process(features, values, parameters)
        return process.loss / unit, process.gradient() / unit

    bounds = [*[_LOG_RATE_BOUNDS] * count, _LOG_NUGGET_BOUNDS]
    options = {"maxfun": steps, "maxiter": steps, "ftol": 1e-5, "gtol": 1e-3}
    found = optimize.minimize(loss, start, jac=True, bounds=bounds, options=options)
    return np.asarray(found.x)


def _cholesky(kernel: Floats, nugget: float) -> Floats:
    covariance = kernel.copy()
    np.fill_diagonal(covariance, 1 + nugget)
    factor, failed = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
    # It fails by rounding, among points that nearly coincide.
    return _cholesky(kernel, 100 * nugget) if failed and nugget < 1 else np.asarray(factor)
