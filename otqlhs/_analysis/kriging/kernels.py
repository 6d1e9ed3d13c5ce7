"""The covariance kernels: anisotropic Matérn 5/2 and Gaussian (Rasmussen and Williams 2006).

The parameters are logarithms: of the plain features' inverse length scales, then of the size and
the length of each column's shapes, then of any trend's variance, and last of the nugget.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from otqlhs._analysis.kriging.features import Shapes
from otqlhs._common.arrays import Floats

_INVERSE_LENGTH = (-9.0, 3.5)
_SIZE = (-9.0, 2.0)
_LENGTH = (-2.5, 1.5)
_NUGGET = (-22.0, 5.0)
_TREND = (-3.0, 6.0)
_FIRST_SIZE, _FIRST_LENGTH, _FIRST_NUGGET = 0.5, 0.5, 0.01
# It keeps out subnormal numbers, on which products are very slow.
_LEAST_LOG_INVERSE_LENGTH = -30.0


def squared_distances(first: Floats, second: Floats) -> Floats:
    """Return them between two sets of rows, by one matrix product."""
    squares = first @ (-2 * second.T)
    squares += np.einsum("if,if->i", first, first)[:, None]
    squares += np.einsum("if,if->i", second, second)
    return np.asarray(np.abs(squares, out=squares))  # rounding can make a zero negative


def matern(squares: Floats) -> tuple[Floats, Floats]:
    """Return Matérn's 5/2 kernel, and -6 times its slope, in place of the squared distances."""
    slopes = np.sqrt(squares)
    decay = np.negative(slopes)
    np.exp(decay, out=decay)
    slopes += 1
    slopes *= decay
    squares *= decay
    squares *= 1 / 3
    squares += slopes
    return squares, slopes


def gaussian(squares: Floats) -> tuple[Floats, Floats]:
    """Do the same for the Gaussian kernel that has as much curvature."""
    squares *= -1 / 6
    return np.exp(squares, out=squares), squares


@dataclass(frozen=True)
class Kernel:
    """A ``correlation`` of the distance, plus a linear ``trend`` that goes on beyond the runs.

    With ``shapes`` of small size it is nearly a sum over the columns, and with large ones they all
    interact.
    """

    correlation: Callable[[Floats], tuple[Floats, Floats]] = matern
    first_inverse_length: float = 2.0
    trend: float = 0.0
    shapes: Shapes | None = None

    def __call__(self, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        """Return the kernel between scaled features, and the slope of its profile."""
        values, slopes = self.correlation(squared_distances(first, second))
        if not self.trend:
            return values, slopes
        total = self.plain(first) @ (self.trend * self.plain(second).T)
        return np.add(total, values, out=total), slopes

    def at(self, parameters: Floats) -> "Kernel":
        """Return the kernel with the trend that some parameters give it."""
        return replace(self, trend=float(np.exp(parameters[-2]))) if self.trend else self

    def variances(self, scaled_inputs: Floats) -> Floats:
        """Return the kernel between each point and itself."""
        return np.asarray(1 + self.trend * np.square(self.plain(scaled_inputs)).sum(axis=1))

    def plain(self, features: Floats) -> Floats:
        """Leave out the shapes, from the last axis."""
        return features[..., : self.shapes.plain_count] if self.shapes else features

    def start(self, count: int) -> Floats:
        """Return the parameters from which a search on ``count`` features starts."""
        count, owners = self._counts(count)
        inverse_lengths = [self.first_inverse_length / np.sqrt(count) for _ in range(count)]
        sizes = [_FIRST_SIZE / np.sqrt(owners) for _ in range(owners)]
        lengths = [_FIRST_LENGTH] * owners
        trend = [self.trend] if self.trend else []
        return np.log([*inverse_lengths, *sizes, *lengths, *trend, _FIRST_NUGGET])

    def bounds(self, count: int) -> list[tuple[float, float]]:
        """Return the range of each parameter."""
        count, owners = self._counts(count)
        of_features = [_INVERSE_LENGTH] * count + [_SIZE] * owners + [_LENGTH] * owners
        of_trend = [_TREND] if self.trend else []
        return [*of_features, *of_trend, _NUGGET]

    def inverse_lengths(self, parameters: Floats) -> Floats:
        """Return one per feature. Those of a column's cosines follow a Gaussian spectrum."""
        if self.shapes is None:
            return np.exp(parameters[: -2 if self.trend else -1])
        sizes = parameters[self.shapes.plain_count + self.shapes.owners]
        logs = np.maximum(sizes - self._fading(self.shapes, parameters), _LEAST_LOG_INVERSE_LENGTH)
        return np.exp(np.concatenate([self.plain(parameters), logs]))

    def prior(self, inverse_lengths: Floats) -> tuple[float, Floats]:
        """Return a penalty that switches off idle features, and its slope in each logarithm.

        It is the sum of the steepness of each plain feature, and of each column's shapes.
        """
        if self.shapes is None:
            return float(inverse_lengths.sum()), inverse_lengths
        owners, frequencies = self.shapes.owners, self.shapes.frequencies
        weights = np.where(frequencies, frequencies**2 / 2, 1 / np.bincount(owners)[owners])
        squares = weights * inverse_lengths[self.shapes.plain_count :] ** 2
        steepness = np.sqrt(np.bincount(owners, squares))
        plain = self.plain(inverse_lengths)
        return plain.sum() + steepness.sum(), np.concatenate([plain, squares / steepness[owners]])

    def chain_rule(self, by_log_inverse: Floats, parameters: Floats) -> Floats:
        """From slopes in the log inverse lengths to those in the parameters, less the nugget."""
        if self.shapes is None:
            return by_log_inverse
        owners = self.shapes.owners
        by_wave = by_log_inverse[self.shapes.plain_count :]
        by_length = np.bincount(owners, -2 * by_wave * self._fading(self.shapes, parameters))
        return np.concatenate([self.plain(by_log_inverse), np.bincount(owners, by_wave), by_length])

    def _counts(self, count: int) -> tuple[int, int]:
        return (self.shapes.plain_count, self.shapes.owner_count) if self.shapes else (count, 0)

    @staticmethod
    def _fading(shapes: Shapes, parameters: Floats) -> Floats:
        lengths = np.exp(parameters[shapes.plain_count + shapes.owner_count + shapes.owners])
        return np.asarray((shapes.frequencies * lengths / 2) ** 2)


RADIAL = Kernel()
