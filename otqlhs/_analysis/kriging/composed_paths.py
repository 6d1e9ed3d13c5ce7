"""The paths of a function of several outputs: that function, on their joint paths."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import special

from otqlhs._analysis.kriging.constants import OPTIMISM
from otqlhs._analysis.kriging.paths import EVERY_PATH, Paths
from otqlhs._analysis.kriging.support import Support
from otqlhs._common.arrays import TOLERANCE, Floats, Integers

_CHUNK_VALUES = 2**22
_DIRECTIONS = 8


class ComposedPaths:
    """They stand in for :class:`Paths`. ``function`` maps values[point, output] of the ``source``.

    Outputs that are not ``varying`` keep the value that they have in the first of the ``runs``.
    """

    def __init__(
        self, source: Paths, varying: list[int], runs: Floats, function: Callable[[Floats], Floats]
    ) -> None:
        self._source, self._varying, self._function = source, varying, function
        self._constants, self._loadings = runs[0], source.loadings(varying)
        self._supports = [source.support(output) for output in varying]

    def support(self, _output: int) -> Support:
        """Any value that the function returns is possible."""
        return Support.anywhere(has_few_values=all(s.has_few_values for s in self._supports))

    def central(
        self, points: Floats, outputs: Sequence[int], noise: Floats, *, with_deviation: bool = True
    ) -> Floats:
        """Return the four arrays of a central path, by output and point.

        The deviation is how far the function moves when the outputs err, in a few directions.
        """
        central = np.zeros((4, len(outputs), len(points)))
        step = _CHUNK_VALUES // len(self._varying)
        normals = np.random.default_rng(0).standard_normal((_DIRECTIONS, self._loadings.shape[1]))
        errors = OPTIMISM * np.vstack([normals, -normals]) @ self._loadings.T
        for rows in (slice(start, start + step) for start in range(0, len(points), step)):
            scores = self._loadings @ self._by_factor(noise[rows]).T
            *levels, deviations = self._source.central(
                points[rows], self._varying, scores, with_deviation=with_deviation
            )
            central[:3, :, rows] = [self._of(latent, outputs) for latent in levels]
            for error in errors if with_deviation else ():
                moved = self._of(levels[1] + error[:, None] * deviations, outputs)
                change = (moved - central[1, :, rows]) / OPTIMISM / np.sqrt(len(errors))
                central[3, :, rows] = np.hypot(central[3, :, rows], change)
        return central

    def __call__(
        self, points: Floats, outputs: Sequence[int], noise: Floats | None
    ) -> Iterator[Floats]:
        """Yield values[point, path] for each output, given normal ``noise[point, path, 1]``."""
        chunks = -(-len(points) * len(EVERY_PATH) * len(self._varying) // _CHUNK_VALUES)
        parts = np.array_split(EVERY_PATH, min(chunks, len(EVERY_PATH)))
        yield from np.concatenate([self._on(points, outputs, noise, part) for part in parts], -1)

    def _on(
        self, points: Floats, outputs: Sequence[int], noise: Floats | None, paths: Integers
    ) -> Floats:
        if noise is not None:
            noise = self._by_factor(noise[:, paths, 0] if noise.shape[1] > 1 else noise[..., 0])
        latent = np.array(list(self._source(points, self._varying, noise, paths, self._loadings)))
        return self._of(latent.reshape(len(latent), -1), outputs).reshape(-1, *latent.shape[1:])

    def _of(self, latent: Floats, outputs: Sequence[int]) -> Floats:
        """Map latent[varying output, point] to values[composed output, point]."""
        values = np.repeat(self._constants[:, None], latent.shape[1], axis=1)
        for output, support, row in zip(self._varying, self._supports, latent, strict=True):
            values[output] = support.nearest(row)
        return self._function(values.T).T[list(outputs)]

    def _by_factor(self, noise: Floats) -> Floats:
        """Draw a normal score for each factor from the later digits of the given one."""
        strides = np.random.default_rng(0).uniform(0, 1e6, self._loadings.shape[1] - 1)
        others = special.ndtri(np.clip(np.multiply.outer(noise, strides) % 1, TOLERANCE, 1))
        return np.concatenate([noise[..., None], others], axis=-1)
