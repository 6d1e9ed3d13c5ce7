"""The indices of one output, or their average over several, and what to say of them."""

from typing import NamedTuple

import numpy as np
from scipy import special

from otqlhs._analysis.answers.statistics import Answer
from otqlhs._analysis.study.study import Study
from otqlhs._common.arrays import Flags, Floats, midpoints
from otqlhs._common.checks import USUAL_CONFIDENCE

_LEAST_Q2, _MOST_MISSED, LEAST_PLAIN_INDEX = 0.8, 0.9, 0.05
# A few runs carry the variance if this many hold so much more than a normal output's would.
FEW_RUNS, _MOST_EXCESS = 3, 0.3


class Shares(NamedTuple):
    """The ``answer`` is by order, block and output.

    Each output also has its deviation, the share of its variance that the fit misses, and the most
    that a few runs carry of a block's effect.
    """

    answer: Answer
    deviation: Floats
    missed: Floats
    top: Floats


class Summary(NamedTuple):
    """The ``weights`` of the outputs, their fit's Q², and ``words`` on how they were combined."""

    shares: Shares
    weights: Floats
    q2: float
    words: str

    @classmethod
    def of(
        cls, shares: Shares, study: Study, output: int | None, *, by_variance: bool
    ) -> "Summary":
        """Take one output, or else all those that vary, alike or by their variances."""
        varying = study.metamodel.varying
        q2 = study.metamodel.q2(study.weights)
        if study.has_other_inputs:  # under which the outputs may vary far less than the fit errs
            q2 = np.minimum(q2, 1 - shares.missed)
        if output is not None or len(varying) == 1 or not varying.any():
            index = output or 0
            weights = np.zeros(len(varying))
            weights[index] = 1
            return cls(shares, weights, q2[index], "The fit's")
        if by_variance:
            weights = (shares.deviation / shares.deviation.max()) ** 2
            words = "Indices are aggregated over the outputs, by their variances. The weighted"
            return cls(shares, weights / weights.sum(), np.average(q2, weights=weights), words)
        typical = float(np.median(q2[varying]) if study.metamodel.is_series else q2.min())
        words = "Indices are plain means over the outputs. The lowest"
        return cls(shares, varying / varying.sum(), typical, words)

    def indices(self) -> Floats:
        """Return indices[order, block]."""
        return self.shares.answer.estimate @ self.weights

    @property
    def tells_nothing(self) -> bool:
        """Whether the fit misses nearly all of the variance, so that its shares sum to nothing."""
        return bool(self.shares.missed @ self.weights > _MOST_MISSED)

    def bounds(self, level: float) -> Floats:
        """Return bounds[order, block, lower or upper]. The outputs' errors are taken to add up.

        What the fit misses may be any block's, so it adds to the upper bounds alone.
        """
        draws, errors = self.shares.answer.draws, self.shares.answer.errors
        indices = self.indices()
        missed = self.shares.missed @ self.weights
        lower, upper = Answer(indices, self.weights @ draws, self.weights @ errors).interval(level)
        upper = indices + np.hypot(upper - indices, missed)
        return np.clip(np.stack([lower, upper], axis=-1), 0, 1)

    def surely_used(self) -> Flags:
        """Tell the blocks to which a good fit gives a total index that is plainly not 0."""
        return np.asarray(
            (self.bounds(USUAL_CONFIDENCE)[1, :, 0] > LEAST_PLAIN_INDEX) & (self.q2 >= _LEAST_Q2)
        )

    def warning_of_fit(self) -> list[str]:
        """Say if the fit is too poor for its indices."""
        if self.q2 >= _LEAST_Q2:
            return []
        verdict = "the Sobol' indices are rough, and mostly too low"
        if self.tells_nothing:
            verdict = "it cannot tell the Sobol' indices"
        return [
            f"The fit's left-out Q2 is only {self.q2:.2f} under these inputs, so {verdict}. The "
            "p-values still hold. More runs give better indices, unless the model is noisy."
        ]

    def warning_of_runs(self, weights: Floats) -> list[str]:
        """Say if the runs cannot stand for the inputs, as a long tail lies in a few of them."""
        top = self.shares.top @ self.weights
        normal = special.ndtri(midpoints(len(weights))) ** 2
        warning = (
            f"{FEW_RUNS} runs carry {top:.0%} of an input's effect. The runs then stand "
            "poorly for the inputs' law, and the indices may be far off. Pass inputs=."
        )
        usual = np.sort(normal)[-FEW_RUNS:].sum() / normal.sum()
        return [warning] if self.q2 >= _LEAST_Q2 and top > usual + _MOST_EXCESS else []
