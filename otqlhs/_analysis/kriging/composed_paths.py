"""The paths of a function of several outputs: that function, on their joint paths."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import special

from otqlhs._analysis.kriging.constants import OPTIMISM
from otqlhs._analysis.kriging.output_paths import Central
from otqlhs._analysis.kriging.paths import EVERY_PATH, Paths
from otqlhs._analysis.kriging.support import Support
from otqlhs._common.arrays import TOLERANCE, Floats, Integers

_CHUNK_VALUES = 2**22
_DIRECTIONS = 8


class ComposedPaths:
    """They stand in for :class:`Paths`.

    ``function`` maps values[point, output] of the ``source``, with their points. Outputs that are
    not ``varying`` keep their values in ``constants``. ``composed`` is its result on the runs.
    """

    def __init__(
        self,
        source: Paths,
        varying: list[int],
        constants: Floats,
        function: Callable[[Floats, Floats], Floats],
        composed: Floats,
    ) -> None:
        self._source, self._varying, self._function = source, varying, function
        self._constants, self._composed = constants, composed
        self._loadings = source.loadings(varying) if varying else np.zeros((0, 1))
        self._supports = [source.support(output) for output in varying]

    def support(self, output: int) -> Support:
        """Any value that the function returns is possible."""
        keeps_ties = all(len(each.levels) for each in self._supports)
        return Support(
            levels=np.unique(self._composed[:, output]) if keeps_ties else np.zeros(0),
            has_few_values=bool(self._supports)
            and all(each.has_few_values for each in self._supports),
        )

    def central(
        self, points: Floats, outputs: Sequence[int], noise: Floats, *, with_deviation: bool = True
    ) -> Central:
        """The deviation is how far the function moves when the outputs err, in a few directions."""
        central = Central.of_zeros(len(outputs), len(points))
        step = _CHUNK_VALUES // len(self._constants)
        normals = np.random.default_rng(0).standard_normal((_DIRECTIONS, self._loadings.shape[1]))
        errors = OPTIMISM * np.vstack([normals, -normals]) @ self._loadings.T
        for rows in (slice(start, start + step) for start in range(0, len(points), step)):
            scores = self._loadings @ self._by_factor(noise[rows]).T
            parts = self._source.central(
                points[rows], self._varying, scores, with_deviation=with_deviation
            )
            central.fitted[:, rows] = self._of_estimate(parts.fitted, points[rows], outputs)
            central.noisy[:, rows] = self._of_estimate(parts.noisy, points[rows], outputs)
            central.values[:, rows] = self._of_estimate(parts.values, points[rows], outputs)
            if not with_deviation:
                continue
            for error in errors:
                latent = parts.noisy + error[:, None] * parts.deviations
                moved = self._of_estimate(latent, points[rows], outputs)
                change = (moved - central.noisy[:, rows]) / OPTIMISM / np.sqrt(len(errors))
                central.deviations[:, rows] = np.hypot(central.deviations[:, rows], change)
        return central

    def __call__(
        self,
        points: Floats,
        outputs: Sequence[int],
        noise: Floats | None,
        paths: Integers = EVERY_PATH,
    ) -> Iterator[Floats]:
        """Yield values[point, path] for each output, given normal ``noise[point, path, 1]``."""
        if noise is not None:
            noise = np.broadcast_to(noise[..., 0], (len(points), noise.shape[1]))
        step = max(_CHUNK_VALUES // (len(paths) * len(self._constants)), 1)
        chunks = (slice(start, start + step) for start in range(0, len(points), step))
        parts = [
            self._on(points[rows], outputs, None if noise is None else noise[rows], paths)
            for rows in chunks
        ]
        yield from np.concatenate(parts, axis=1)

    def _on(
        self, points: Floats, outputs: Sequence[int], noise: Floats | None, paths: Integers
    ) -> Floats:
        scores = None if noise is None else self._by_factor(noise)
        latent = self._source(points, self._varying, scores, paths, self._loadings)
        values = [
            support.on_paths(each).ravel()
            for support, each in zip(self._supports, latent, strict=True)
        ]
        composed = self._of(values, np.repeat(points, len(paths), axis=0), outputs)
        return composed.reshape(len(outputs), len(points), len(paths))

    def _of_estimate(self, latent: Floats, points: Floats, outputs: Sequence[int]) -> Floats:
        pairs = zip(self._supports, latent, strict=True)
        return self._of([support.nearest(row) for support, row in pairs], points, outputs)

    def _of(self, varying: list[Floats], points: Floats, outputs: Sequence[int]) -> Floats:
        """Map the values of each varying output to values[composed output, point]."""
        values = np.repeat(self._constants[:, None], len(points), axis=1)
        for output, row in zip(self._varying, varying, strict=True):
            values[output] = row
        return self._function(values.T, points).T[list(outputs)]

    def _by_factor(self, noise: Floats) -> Floats:
        """Draw a normal score for each factor from the later digits of the given one."""
        strides = np.random.default_rng(0).uniform(0, 1e6, self._loadings.shape[1] - 1)
        others = special.ndtri(np.clip(np.multiply.outer(noise, strides) % 1, TOLERANCE, 1))
        return np.concatenate([noise[..., None], others], axis=-1)
