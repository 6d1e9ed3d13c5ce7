"""The paths of all the outputs. Each is one fixed function of the inputs and of their noise.

Computing an answer on sample paths of the posterior is the method of Marrel, Iooss, Laurent and
Roustant (2009).
"""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import cache, lru_cache

import numpy as np
from scipy import linalg

from otqlhs._analysis.kriging.blend import Member
from otqlhs._analysis.kriging.errors import BASIS_SIZE, ErrorBasis
from otqlhs._analysis.kriging.fit import Posterior, Regression
from otqlhs._analysis.kriging.output_paths import Central, Draws, OutputPaths
from otqlhs._analysis.kriging.support import Support
from otqlhs._analysis.kriging.threads import suited_threads
from otqlhs._common.arrays import Floats, Integers

PATHS = 256
EVERY_PATH = np.arange(PATHS)
_CHUNK_VALUES = 2**20


class Paths:
    """Built when first read, on each output's fit and its column there, which ``place`` gives.

    Only the runs with a weight stand for the law. Values are latent: an output's :meth:`support`
    turns them into those that it can take.
    """

    def __init__(
        self,
        points: Floats,
        place: Callable[[int], tuple[Regression, int]],
        weights: Floats,
        seed: int,
    ) -> None:
        self._points = points
        self._place = place
        self._weights = weights
        self._seed = seed
        rng = np.random.default_rng(seed)
        shape = len(points), PATHS
        self._draws = Draws(
            bootstrap=rng.exponential(size=shape),
            of_errors=rng.standard_normal(shape),
            of_noise=rng.standard_normal(shape),
        )
        self._outputs: dict[tuple[Regression, int, bool], OutputPaths] = {}
        self._keeps_ties = True
        self._bases: dict[int, ErrorBasis] = {}

    def marginal(self, outputs: Sequence[int]) -> "Paths":
        """Return the same paths, for some of the outputs."""
        marginal = copy(self)
        marginal._place = lambda output: self._place(outputs[output])
        return marginal

    def without_ties(self) -> "Paths":
        """Return the paths for inputs that leave the runs' grid, which made their outputs tie."""
        smooth = copy(self)
        smooth._keeps_ties = False
        return smooth

    def support(self, output: int) -> Support:
        """Return the values that an output can take."""
        return self._of_output(output).support

    def central(
        self, points: Floats, outputs: Sequence[int], noise: Floats, *, with_deviation: bool = True
    ) -> Central:
        """Return arrays by output and point. ``noise`` has a normal score by point, or by both."""
        central = Central.of_zeros(len(outputs), len(points))
        places = list(map(self._place, outputs))
        scores = np.broadcast_to(noise, (len(outputs), len(points)))
        for fit in dict.fromkeys(fit for fit, _ in places):
            step = _CHUNK_VALUES // len(fit.unit)
            for rows in (slice(start, start + step) for start in range(0, len(points), step)):
                posterior = fit.posterior(points[rows], with_deviation=with_deviation)
                profile = self._profile(fit, points[rows])
                for number, (its_fit, column) in enumerate(places):
                    if its_fit is not fit:
                        continue
                    paths = self._of_output(outputs[number])
                    own = paths.central(posterior.of(column), profile, scores[number, rows])
                    for whole, part in zip(central, own, strict=True):
                        whole[number, rows] = part
        return central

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
        def posterior_of(fit: Regression) -> tuple[Posterior, Floats]:
            return fit.posterior(points), self._profile(fit, points)

        def errors_of(output: int, factor: int) -> Floats:
            fit, column = self._place(output)
            member = fit.main_member(column)
            if (key := (id(member), factor)) not in known:
                basis = self._basis(member)(fit.features(member, points))
                known[key] = basis @ _coefficients(self._seed, factor)[:, paths]
            return known[key]

        known: dict[tuple[int, int], Floats] = {}
        if loadings is not None and outputs:
            pivots = np.abs(loadings).argmax(axis=0)
            with suited_threads(len(self._points)):
                factors = np.stack([errors_of(outputs[p], f) for f, p in enumerate(pivots)], -1)
        for place, output in enumerate(outputs):
            fit, column = self._place(output)
            loading = np.ones(1)
            with suited_threads(len(self._points)):
                if loadings is None:
                    errors = errors_of(output, 0)
                else:
                    loading = loadings[place]
                    errors = factors @ loading
                posterior, profile = posterior_of(fit)
                scores = None if noise is None else noise @ loading
                latent = self._of_output(output)(
                    posterior.of(column), profile, errors, scores, paths
                )
            yield latent

    def loadings(self, outputs: Sequence[int]) -> Floats:
        """Return loadings[output, factor] that correlate some outputs as their left-out errors are.

        They come from a pivoted QR factorisation, so each factor is the error of one output.
        """
        places = [self._place(output) for output in outputs]
        errors = np.transpose([fit.standardised_errors[:, column] for fit, column in places])
        errors += 1e-100 * ~errors.any(axis=0)
        upper, order = linalg.qr(errors / np.linalg.norm(errors, axis=0), pivoting=True, mode="r")
        return np.asarray(upper[: min(errors.shape), np.argsort(order)].T)

    def _profile(self, fit: Regression, points: Floats) -> Floats:
        profile = fit.noise_profile
        if profile is None:
            return np.ones(len(points))
        with suited_threads(len(self._points)):
            return profile(points)

    def _of_output(self, output: int) -> OutputPaths:
        fit, column = self._place(output)
        if (key := (fit, column, self._keeps_ties)) not in self._outputs:
            profile = fit.noise_profile
            self._outputs[key] = OutputPaths(
                fit,
                column,
                fit.at_runs.of(column),
                profile.at_runs if profile else np.ones(len(self._points)),
                self._weights,
                self._draws,
                keeps_ties=self._keeps_ties,
            )
        return self._outputs[key]

    def _basis(self, member: Member) -> ErrorBasis:
        if id(member) not in self._bases:
            rng = np.random.default_rng([self._seed, 0, 1])
            self._bases[id(member)] = ErrorBasis(member.process, rng)
        return self._bases[id(member)]


@lru_cache(maxsize=4)
def _coefficients(seed: int, factor: int) -> Floats:
    """Return coefficients[function, path] on the basis of the errors."""
    return np.random.default_rng([seed, factor + 1]).standard_normal((BASIS_SIZE, PATHS))
