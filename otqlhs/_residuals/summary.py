"""The indices of one output, or their average over several, and what to say of them."""

from typing import NamedTuple

import numpy as np
from scipy import special

from otqlhs._common.arrays import Flags, Floats, standardise
from otqlhs._residuals.indices import Shares
from otqlhs._study.metamodel import Metamodel
from otqlhs._study.runs import Runs

_LEAST_Q2, _LEAST_PLAIN_INDEX = 0.8, 0.05
# A few runs carry the variance if this many hold so much more than a normal output's would.
_FEW_RUNS, _MOST_EXCESS = 3, 0.3
_OF_TOP_RUN, _OF_LONG_TAIL, _OF_RANDOM_RUNS = 0.2, 1.5, 1.5


class Summary(NamedTuple):
    """The ``weights`` of the outputs, their fit's Q², and ``words`` on how they were combined."""

    shares: Shares
    weights: Floats
    q2: float
    words: str

    @classmethod
    def of(
        cls, shares: Shares, metamodel: Metamodel, output: int | None, *, by_variance: bool
    ) -> "Summary":
        """Take one output, or else all those that vary, alike or by their variances."""
        varying = metamodel.varying
        if output is not None or len(varying) == 1 or not varying.any():
            index = output or 0
            return cls(
                shares, 1.0 * (np.arange(len(varying)) == index), shares.q2[index], "The fit's"
            )
        if by_variance:
            weights = (shares.deviation / shares.deviation.max()) ** 2
            words = "Indices are aggregated over the outputs, by their variances. The weighted"
            return cls(
                shares, weights / weights.sum(), np.average(shares.q2, weights=weights), words
            )
        q2 = float(np.median(shares.q2[varying]) if metamodel.is_series else shares.q2.min())
        words = "Indices are plain means over the outputs. The lowest"
        return cls(shares, varying / varying.sum(), q2, words)

    def indices(self) -> Floats:
        """Return the first-order indices, then the total ones."""
        return self.shares.indices @ self.weights

    def bounds(self, level: float) -> Floats:
        """Return bounds[first or total, block, lower or upper].

        What the fit misses may be any block's, so it adds to the upper bounds alone.
        """
        reach = special.ndtri((1 + level) / 2) * self.shares.errors @ self.weights
        upper = self.indices() + np.hypot(reach, self.shares.missed @ self.weights)
        return np.clip(np.stack([self.indices() - reach, upper], axis=-1), 0, 1)

    def surely_used(self) -> Flags:
        """Tell the blocks to which a good fit gives a total index that is plainly not 0."""
        return np.asarray(
            (self.bounds(0.95)[1, :, 0] > _LEAST_PLAIN_INDEX) & (self.q2 >= _LEAST_Q2)
        )

    def doubt_of_fit(self) -> list[str]:
        """Say if the fit is too poor for its indices."""
        doubt = (
            f"The fit's left-out Q2 is only {self.q2:.2f}, so the Sobol' indices are rough, and "
            "mostly too low. The p-values still hold. More runs give better indices, unless the "
            "model is noisy."
        )
        return [doubt] * bool(self.q2 < _LEAST_Q2)

    def doubt_of_runs(self, runs: Runs) -> list[str]:
        """Say if the runs cannot stand for the inputs, as a long tail lies in a few of them."""
        top = self.shares.top @ self.weights
        normal = special.ndtri((np.arange(len(runs.weights)) + 0.5) / len(runs.weights)) ** 2
        doubt = (
            f"{_FEW_RUNS} runs carry {top:.0%} of an input's effect. The runs then stand "
            "poorly for the inputs' law, and the indices may be far off. Pass inputs=."
        )
        return [doubt] * bool(
            self.q2 >= _LEAST_Q2
            and top > np.sort(normal)[-_FEW_RUNS:].sum() / normal.sum() + _MOST_EXCESS
        )


def standing_for_inputs(shares: Shares, tops: Floats, runs: Runs) -> Shares:
    """Widen the errors for runs that stand for the inputs, given what one and three carry."""
    relative = tops[0] * (_OF_TOP_RUN + _OF_LONG_TAIL * tops[0])
    if runs.design is None:
        squares = runs.weights[:, None] * (standardise(runs.outputs, runs.weights) ** 2 - 1)
        relative = np.hypot(relative, _OF_RANDOM_RUNS * np.linalg.norm(squares, axis=0))
    errors = np.hypot(shares.errors, relative * shares.indices * (1 - shares.indices))
    return shares._replace(errors=errors, top=tops[1])
