"""A Gaussian process with a nugget and a free constant mean.

It is written on LAPACK because one fit tries a thousand sets of parameters, in about the time that
scikit-learn or OpenTURNS takes for one kernel.
"""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize
from scipy.linalg import lapack, solve_triangular

from otqlhs._analysis.kriging.kernels import RADIAL, Kernel, squared_distances
from otqlhs._common.arrays import TINY, Floats, Integers

_CACHED_VALUES, _MOST_JITTER = 2**16, 1e-9
_NEGLIGIBLE_ROUNDING = 0.1


class GaussianProcess:
    """The process given some values. Several columns share its kernel, each with its own scale.

    A value whose side is -1 lies on a floor, and one whose side is 1 on a cap. It says only that a
    latent value lies beyond, and the process takes the likeliest: this is the relaxed interpolation
    of Petit, Bect and Vazquez (2025).
    """

    def __init__(
        self,
        features: Floats,
        values: Floats,
        parameters: Floats,
        kernel: Kernel = RADIAL,
        sides: Floats | None = None,
    ) -> None:
        kernel = kernel.at(parameters)
        self.parameters, self.kernel, self._features = parameters, kernel, features
        self.inverse_lengths = kernel.inverse_lengths(parameters)
        self.nugget = float(np.exp(parameters[-1]))
        # The nugget of an exact fit only serves the arithmetic. That part is an error, not noise.
        self.jitter = min(self.nugget, _MOST_JITTER)
        self.noise = self.nugget - self.jitter
        self.scaled_inputs = features * self.inverse_lengths
        self.covariance, self._slopes = kernel(self.scaled_inputs, self.scaled_inputs)
        self._factor = _cholesky(self.covariance, kernel.variances(self.scaled_inputs), self.nugget)
        self._sums = self._solve(np.ones(len(values)))
        freedom = len(values) - 1
        self.mean_weights = self._sums / self._sums.sum()
        latent = values if sides is None else self._relaxed(values, sides)
        self._is_relaxed = latent != values
        self.values = latent
        self.mean = self.mean_weights @ latent
        self.coefficients = self._solve(latent - self.mean)
        squares = np.einsum("i...,i...->...", self.coefficients, latent - self.mean)
        self.variance = np.maximum(squares / freedom, TINY)
        penalty, self._prior_slopes = kernel.prior(self.inverse_lengths)
        self.loss = np.log(self._factor.diagonal()).sum() + np.log(self._sums.sum()) / 2
        self.loss += freedom / 2 * np.log(self.variance).mean() + penalty

    @cached_property
    def precision(self) -> Floats:
        """The inverse of the covariance, less its part along the unknown mean."""
        lower = lapack.dpotri(self._factor, lower=True)[0]
        inverse = lower + lower.T
        np.fill_diagonal(inverse, lower.diagonal())
        inverse -= np.outer(self._sums, self.mean_weights)
        return np.asarray(inverse)

    @cached_property
    def _inverse_factor(self) -> Floats:
        return np.asarray(lapack.dtrtri(self._factor, lower=True)[0])

    def left_out(self, replicates: Integers) -> tuple[Floats, Floats]:
        """Predict each run from those at other points, and return the variances over ``variance``.

        The formula is Dubrule's (1983). Latent values follow the runs, so they predict none.
        """
        residuals = self.left_out_residuals()
        variances = 1 / self.precision.diagonal()
        labels, counts = np.unique(replicates, return_counts=True)
        # With one point there is nothing else to predict it from.
        repeated: list[int] = labels[counts > 1].tolist() if len(labels) > 1 else []
        for label in repeated:
            rows = np.flatnonzero(replicates == label)
            covariance = np.linalg.pinv(self.precision[np.ix_(rows, rows)], 0, hermitian=True)
            residuals[rows] = covariance @ self.coefficients[rows]
            variances[rows] = np.abs(covariance.diagonal())
        predicted = self.values - residuals
        for column in np.flatnonzero(self._is_relaxed.any(axis=0)):
            if (held := ~self._is_relaxed[:, column]).sum() > 1:
                runs = self._features[held], self.values[held][:, [column]]
                alone = GaussianProcess(*runs, self.parameters, self.kernel)
                predicted[held, column] = alone.left_out(replicates[held])[0][:, 0]
        return predicted, variances

    def left_out_residuals(self) -> Floats:
        """Return each value minus its prediction from all the others."""
        return np.asarray((self.coefficients.T / self.precision.diagonal()).T)

    def cross_covariance(self, features: Floats) -> Floats:
        """Return the kernel between some points and the runs."""
        return self.kernel(features * self.inverse_lengths, self.scaled_inputs)[0]

    def predict(self, features: Floats, *, is_rough: bool = False) -> Floats:
        """Return the kriging mean at some points.

        A rough one takes half the time, in single precision, if that hardly adds to its error.
        """
        kind: Any = np.float32 if is_rough and self._bears_single_precision else np.float64
        runs = self.scaled_inputs
        # Most waves are switched off, and add less to a squared distance than rounding does.
        is_used = self.inverse_lengths**2 > np.finfo(kind).eps / len(self.inverse_lengths)
        is_used[: self.kernel.plain(runs).shape[1]] = True
        scaled = features[:, is_used] * self.inverse_lengths[is_used]
        slopes = self.kernel.trend * self.kernel.plain(runs).T @ self.coefficients
        means = self.mean + self.kernel.plain(scaled) @ slopes
        runs = runs[:, is_used].astype(kind)
        scaled = scaled.astype(kind)
        coefficients = self.coefficients.astype(kind)
        step = max(_CACHED_VALUES // len(runs), 1)
        for rows in (slice(start, start + step) for start in range(0, len(scaled), step)):
            squares = squared_distances(scaled[rows], runs)
            means[rows] += self.kernel.correlation(squares)[0] @ coefficients
        return np.asarray(means)

    @cached_property
    def _bears_single_precision(self) -> bool:
        largest_square = 1 + np.square(self.scaled_inputs).sum(axis=1).max()
        rounding = (
            np.finfo(np.float32).eps * largest_square * np.linalg.norm(self.coefficients, axis=0)
        )
        errors = np.abs(self.left_out_residuals()).mean(axis=0)
        return bool(np.all(rounding < _NEGLIGIBLE_ROUNDING * errors))

    def posterior(self, features: Floats) -> tuple[Floats, Floats]:
        """Return the kriging mean and the :meth:`variances` at some points."""
        covariances = self.cross_covariance(features)
        return self.mean + covariances @ self.coefficients, self.variances(features, covariances)

    def variances(self, features: Floats, covariances: Floats) -> Floats:
        """Return the variance left at some points, without the noise, and over ``variance``."""
        known = self._inverse_factor @ covariances.T
        of_mean = (1 - covariances @ self._sums) / np.sqrt(self._sums.sum())
        prior = self.kernel.variances(features * self.inverse_lengths)
        return np.maximum(prior - np.einsum("ij,ij->j", known, known) + of_mean**2, 0)

    def score_matrix(self) -> Floats:
        """Return W: adding D to the covariance raises the log-likelihood by sum(W * D) / 2."""
        scaled = (self.coefficients / np.sqrt(self.variance)).reshape(len(self.values), -1)
        return np.asarray(np.dot(scaled / scaled.shape[1], scaled.T) - self.precision)

    def gradient(self) -> Floats:
        """Return the gradient of the loss in the parameters."""
        score = self.score_matrix()
        plain = self.kernel.plain(self.scaled_inputs)
        by_nugget = -self.nugget * np.trace(score) / 2
        by_trend = self.kernel.trend * np.einsum("if,if->f", score @ plain, plain)
        score *= self._slopes
        np.fill_diagonal(score, score.diagonal() - score.sum(axis=1))
        by_log_inverse = (
            self._prior_slopes
            - np.einsum("if,if->f", score @ self.scaled_inputs, self.scaled_inputs) / 3
        )
        by_log_inverse[: len(by_trend)] -= by_trend
        by_features = self.kernel.chain_rule(by_log_inverse, self.parameters)
        if self.kernel.trend:
            return np.append(by_features, [-by_trend.sum() / 2, by_nugget])
        return np.append(by_features, by_nugget)

    def conditioned(self, draws: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the coefficients that would interpolate other values at the runs."""
        mean = self.mean_weights @ draws
        return mean, self._solve(draws - mean)

    def _relaxed(self, values: Floats, sides: Floats) -> Floats:
        """Move the values that have a side beyond their bound, by non-negative least squares."""
        latent = values.copy()
        for column in np.flatnonzero(sides.any(axis=0)):
            rows = np.flatnonzero(sides[:, column])
            signs = sides[:, column]
            terms = np.column_stack(
                [np.ones_like(signs), values[:, column], np.diag(signs)[:, rows]]
            )
            ones, *rest = solve_triangular(self._factor, terms, lower=True, check_finite=False).T
            whitened = rest - np.outer(rest @ ones, ones / (ones @ ones))  # less the unknown mean
            with suppress(RuntimeError):  # a search that cycles leaves the values as they are
                steps = optimize.nnls(whitened[1:].T, -whitened[0], maxiter=20 * len(rows))[0]
                latent[rows, column] += signs[rows] * steps
        return latent

    def _solve(self, vector: Floats) -> Floats:
        # Multiplying by the inverse would lose most digits when the nugget is small.
        return np.asarray(lapack.dpotrs(self._factor, vector, lower=True)[0])


def tune(
    features: Floats,
    values: Floats,
    steps: int,
    start: Floats | None = None,
    kernel: Kernel = RADIAL,
) -> Floats:
    """Return the parameters after some steps of L-BFGS on the loss."""
    start = kernel.start(features.shape[1]) if start is None else start
    if not (steps and values.size and np.ptp(values)):
        return start
    unit = np.sqrt(len(values))  # keeps the first step of the search near 1

    def loss(parameters: Floats) -> tuple[float, Floats]:
        process = GaussianProcess(features, values, parameters, kernel)
        return process.loss / unit, process.gradient() / unit

    bounds = kernel.bounds(features.shape[1])
    options = {"maxfun": steps, "maxiter": steps, "ftol": 1e-5, "gtol": 1e-3}
    optimum = optimize.minimize(loss, start, jac=True, bounds=bounds, options=options)
    return np.asarray(optimum.x)


def _cholesky(covariance: Floats, variances: Floats, nugget: float) -> Floats:
    noisy = covariance.copy()
    np.fill_diagonal(noisy, variances + nugget)
    factor, failed = lapack.dpotrf(noisy.T, lower=True, overwrite_a=True)
    # It fails by rounding, among points that nearly coincide.
    if failed and nugget < 1:
        return _cholesky(covariance, variances, 100 * nugget)
    return np.asarray(factor)
