"""The paths of all the outputs. Each is one fixed function of the inputs and of their noise.

Computing an answer on sample paths of the posterior is the method of Marrel, Iooss, Laurent and
Roustant (2009).
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from scipy import linalg, stats

from otqlhs._common.arrays import Floats, Integers
from otqlhs._paths.constants import FREEDOM
from otqlhs._paths.errors import BASIS_SIZE, ErrorBasis
from otqlhs._paths.noise import NoiseProfile
from otqlhs._paths.output import Draws, OutputPaths
from otqlhs._paths.support import Support
from otqlhs._regression.blend import FINALISTS, Member
from otqlhs._regression.fit import Moments, Regression
from otqlhs._regression.threads import suited_threads

PATHS = 256
EVERY_PATH = np.arange(PATHS)
_CHUNK_VALUES = 2**18


class Paths:
    """Built on the fit of each group of outputs. Only the runs with a weight stand for the law.

    Values are latent: an output's :meth:`support` turns them into those that it can take.
    """

    def __init__(
        self,
        points: Floats,
        fits: Sequence[tuple[list[int], Regression]],
        weights: Floats,
        seed: int,
    ) -> None:
        rng, self._runs, self._seed = np.random.default_rng(seed), len(points), seed
        squares = stats.chi2.ppf((rng.permutation(PATHS) + 0.5) / PATHS, FREEDOM)
        draws = Draws(
            rng.exponential(size=(len(points), PATHS)),
            np.sqrt(FREEDOM / squares),
            rng.standard_normal((FINALISTS, PATHS)),
            *rng.standard_normal((2, len(points), PATHS)),
        )
        self._places = {y: (fit, column) for group, fit in fits for column, y in enumerate(group)}
        self._profiles, self._of_output = dict[Regression, NoiseProfile](), dict[int, OutputPaths]()
        self._bases: dict[int, ErrorBasis] = {}
        with suited_threads(len(points)):
            for group, fit in fits:
                sizes = np.abs(fit.standardised_errors).mean(axis=1)
                self._profiles[fit] = profile = NoiseProfile(points, sizes, seed)
                moments = fit.moments(points, with_deviation=False)
                for column, output in enumerate(group):
                    at_runs = moments.of(column), profile.at_runs, weights
                    self._of_output[output] = OutputPaths(fit, column, *at_runs, draws)

    def support(self, output: int) -> Support:
        """Return the values that an output can take."""
        return self._of_output[output].support

    def central(
        self, points: Floats, outputs: Sequence[int], noise: Floats, *, with_deviation: bool = True
    ) -> Floats:
        """Return the four arrays of a central path, by output and point, within one group.

        ``noise`` has a normal score for each point.
        """
        fit = self._places[outputs[0]][0]
        found, step = np.empty((4, len(outputs), len(points))), _CHUNK_VALUES // len(fit.unit)
        for rows in (slice(start, start + step) for start in range(0, len(points), step)):
            moments = fit.moments(points[rows], with_deviation=with_deviation)
            sizes = self._profiles[fit](points[rows]), noise[rows]
            for place, output in enumerate(outputs):
                own = moments.of(self._places[output][1])
                found[:, place, rows] = self._of_output[output].central(own, sizes)
        return found

    def __call__(
        self,
        points: Floats,
        outputs: Sequence[int],
        noise: Floats | None,
        paths: Integers = EVERY_PATH,
        loadings: Floats | None = None,
    ) -> Iterator[Floats]:
        """Yield latent[point, path] for each output, given normal ``noise[point, path, factor]``.

        Its first two axes may have one item for all. With no :meth:`loadings` there is one factor,
        and each output is drawn as if it were the only one.
        """

        @cache
        def moments_of(fit: Regression) -> tuple[Moments, Floats]:
            return fit.moments(points), self._profiles[fit](points)

        def errors_of(output: int, factor: int) -> Floats:
            fit, column = self._places[output]
            member = fit.main_member(column)
            if (key := (id(member), factor)) not in known:
                rng = np.random.default_rng([self._seed, factor + 1])
                basis = self._basis(member)(fit.features(member, points))
                known[key] = basis @ rng.standard_normal((BASIS_SIZE, PATHS))[:, paths]
            return known[key]

        known: dict[tuple[int, int], Floats] = {}
        if loadings is not None:
            pivots = np.abs(loadings).argmax(axis=0)
            with suited_threads(self._runs):
                factors = np.stack([errors_of(outputs[p], f) for f, p in enumerate(pivots)], -1)
        for place, output in enumerate(outputs):
            (fit, column), own = self._places[output], np.ones(1)
            with suited_threads(self._runs):
                if loadings is None:
                    errors = errors_of(output, 0)
                else:
                    errors = factors @ (own := loadings[place])
                moments, profile = moments_of(fit)
                sizes = None if noise is None else (profile, noise @ own)
                latent = self._of_output[output](moments.of(column), errors, sizes, paths)
            yield latent

    def loadings(self, outputs: Sequence[int]) -> Floats:
        """Return loadings[output, factor] that correlate some outputs as their left-out errors are.

        They come from a pivoted QR factorisation, so each factor is the error of one output.
        """
        places = [self._places[output] for output in outputs]
        errors = np.transpose([fit.standardised_errors[:, column] for fit, column in places])
        errors += 1e-100 * ~errors.any(axis=0)
        upper, order = linalg.qr(errors / np.linalg.norm(errors, axis=0), pivoting=True, mode="r")
        return np.asarray(upper[: min(errors.shape), np.argsort(order)].T)

    def _basis(self, member: Member) -> ErrorBasis:
        if id(member) not in self._bases:
            rng = np.random.default_rng([self._seed, 0, 1])
            self._bases[id(member)] = ErrorBasis(member.process, rng)
        return self._bases[id(member)]
