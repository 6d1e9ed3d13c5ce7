"""Gram matrices that are never held whole when they are large."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from otqlhs._common.arrays import Floats, Integers, Progress, ignore_progress

LARGEST_HELD_SIZE = 1500
MOST_FULL_RANK_SIZE = 50_000
_MOST_RANK = 128
_CHUNK_VALUES = 2**21

Kernel = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class GaussianKernel:
    """The kernel ``variance * exp(-|x - y|^2 / 2)``, on points already divided by their scale."""

    variance: float = 1.0

    def __call__(self, first: Floats, second: Floats) -> Floats:
        """Return the kernel between two sets of points."""
        values = cdist(first, second, "sqeuclidean")
        values *= -0.5
        np.exp(values, out=values)
        values *= self.variance
        return np.asarray(values)


@dataclass(frozen=True)
class MatrixSums:
    """The sums of a symmetric matrix that its permutation distribution depends on."""

    trace: float
    diagonal_squares: float
    squares: float


def check_square_cost(size: int) -> None:
    """Refuse a computation that would take the square of too many points."""
    if size > MOST_FULL_RANK_SIZE:
        raise ValueError(
            f"{size} points are past the limit of {MOST_FULL_RANK_SIZE} for a group, a vector "
            "output, a rough kernel or a bootstrap, whose cost is the square of the size. Screen a "
            "random subset: a few thousand rows are usually plenty."
        )


class Gram:
    """A kernel on a sample: a low-rank factor where one is accurate, else chunks of rows."""

    def __init__(self, kernel: Kernel, points: Floats, diagonal: Floats, tolerance: float) -> None:
        self._kernel, self._points, self.diagonal = kernel, points, diagonal
        self.size = len(points)
        self.on_chunk: Progress = ignore_progress
        if self.size > MOST_FULL_RANK_SIZE:  # a few rows show a high rank at once
            rows = slice(None, None, self.size // LARGEST_HELD_SIZE)
            if Gram(kernel, points[rows], diagonal[rows], tolerance).factor is None:
                check_square_cost(self.size)
        self.factor: Floats | None = self._pivoted_cholesky(tolerance * diagonal.max())
        if self.factor is None:
            check_square_cost(self.size)

    def is_constant_on(self, weights: Floats) -> bool:
        """Tell whether the points that have weight are all one point."""
        return not np.ptp(self._points[weights > 0], axis=0).any()

    def chunks(self) -> Iterator[slice]:
        """Yield slices of rows that are small enough to hold."""
        step = max(1, _CHUNK_VALUES // self.size)
        for start in range(0, self.size, step):
            yield slice(start, start + step)
            self.on_chunk(step / self.size)

    def rows(self, rows: slice | Integers) -> Floats:
        """Return some rows of the matrix. The caller must not change them."""
        if self.size <= LARGEST_HELD_SIZE:
            return self._matrix[rows]
        if self.factor is not None:
            return self.factor[rows] @ self.factor.T
        return self._kernel(self._points[rows], self._points)

    def times(self, vectors: Floats) -> Floats:
        """Multiply vectors by the matrix."""
        if self.factor is not None:
            return self.factor @ (self.factor.T @ vectors)
        return np.concatenate([self.rows(chunk) @ vectors for chunk in self.chunks()])

    def centred_chunks(self, weights: Floats, order: Integers | None = None) -> Iterator[Floats]:
        """Yield the chunks of the matrix, centred with ``weights``, then reordered."""
        means = self.times(weights)
        means -= means @ weights / 2
        for chunk in self.chunks():
            rows = chunk if order is None else order[chunk]
            centred = self.rows(rows) - means[rows, None]
            centred -= means
            yield centred if order is None else centred.take(order, axis=1)

    def sums(self, weights: Floats, scales: Floats) -> MatrixSums:
        """Summarise the matrix centred with ``weights``, with ``scales`` on rows and columns."""
        if self.factor is not None:
            factor = (self.factor - weights @ self.factor) * scales[:, None]
            diagonal = (factor**2).sum(axis=1)
            squares = ((factor.T @ factor) ** 2).sum()
        else:
            diagonal = np.empty(self.size)
            squares = 0.0
            for chunk, centred in zip(self.chunks(), self.centred_chunks(weights), strict=True):
                diagonal[chunk] = centred.diagonal(chunk.start) * scales[chunk] ** 2
                squares += scales[chunk] ** 2 @ np.square(centred, out=centred) @ scales**2
        return MatrixSums(float(diagonal.sum()), float(diagonal @ diagonal), float(squares))

    @cached_property
    def _matrix(self) -> Floats:
        return self._kernel(self._points, self._points)

    def _pivoted_cholesky(self, tolerance: float) -> Floats | None:
        columns = np.empty((min(self.size, _MOST_RANK), self.size))
        residual = self.diagonal.copy()
        for rank, column in enumerate(columns):
            pivot = residual.argmax()
            column[:] = self._kernel(self._points[[pivot]], self._points)[0]
            column -= columns[:rank, pivot] @ columns[:rank]
            column /= np.sqrt(residual[pivot])
            residual -= column**2
            if residual.max() <= tolerance:
                # A clearly negative residual shows a kernel that is not positive definite.
                return columns[: rank + 1].copy().T if residual.min() >= -10 * tolerance else None
        return None
