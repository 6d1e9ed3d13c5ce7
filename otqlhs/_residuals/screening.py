"""The public screening on residuals."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats, Progress
from otqlhs._common.checks import check_index, list_some
from otqlhs._common.kinds import Correction, Groups, Outputs, Table
from otqlhs._common.progress import stage
from otqlhs._common.seeds import take_seed
from otqlhs._common.text_tables import Rows
from otqlhs._common.warn import ReliabilityWarning, warn
from otqlhs._design.design import Design
from otqlhs._graphs.bars import VERDICT_MARKS, draw_bars
from otqlhs._inputs.diagnostics import dependence_in_runs
from otqlhs._inputs.groups import name_blocks
from otqlhs._metamodel.metamodel import Metamodel
from otqlhs._metamodel.reference import Reference
from otqlhs._regression.fit import check_fit_size
from otqlhs._residuals.indices import Shares, fitted_shares
from otqlhs._residuals.trial import Trial, output_directions
from otqlhs._screening.base import USUAL_LEVEL, Screening
from otqlhs._screening.permutations import EXACT, shuffled_rows
from otqlhs._screening.runs import Runs

MOST_BLOCKS = 100
_LEAST_Q2 = 0.8
_USE_HSIC = "WeightedHSICEstimator takes more."


class _Summary(NamedTuple):
    """Indices by block for some outputs, their fit's Q², and how the outputs were combined."""

    first: Floats
    total: Floats
    q2: float
    words: str


class ResidualScreening(Screening):
    """Which blocks the model uses, and how much.

    Each block is tested against what a regression on all the other blocks leaves unexplained, so
    strong inputs do not hide weak ones. The p-values hold whatever that fit is worth. One more
    fit, on all the blocks, gives Sobol' indices, which are only as good as its Q². Results are
    computed on demand, from a seed taken at construction, and ``print`` shows them all.

    Parameters
    ----------
    sample : Design or table
        From 10 to 5,000 runs, of at most 100 blocks and 200 columns. In a table, the rows must be
        independent draws, and the blocks independent of each other.
    outputs : table
        One row per point. With several columns, a block is influential if it acts on any.
    groups : list of lists of int or str, optional
        Columns that count as one input. Each unlisted column stands alone. For a design, they may
        join its blocks, but not split one.

    Examples
    --------
    >>> import openturns as ot, otqlhs
    >>> ot.RandomGenerator.SetSeed(0)
    >>> inputs = [ot.ClaytonCopula(2.0), ot.Normal(2)]
    >>> design = otqlhs.BlockQuantizationExperiment(inputs, 50).generateDesign()
    >>> screening = otqlhs.ResidualScreening(design, design.evaluate(lambda x: 10 * x[0] + x[2]))
    >>> [screening.getBlockNames()[block] for block in screening.getInfluentialBlocks(0.01)]
    ['(X0, X1)', 'X2']
    >>> [round(index, 1) for index in screening.getTotalOrderIndices()]
    [0.9, 0.1, 0.0]
    """

    _problem: Runs

    def __init__(
        self, sample: "Design | Table", outputs: "Outputs", groups: "Groups | None" = None
    ) -> None:
        self._problem = runs = Runs.of(sample, outputs, groups)
        check_fit_size(runs.sample, _USE_HSIC)
        if len(runs.blocks) > MOST_BLOCKS:
            raise ValueError(
                f"{len(runs.blocks)} blocks are past the limit of {MOST_BLOCKS}, since each takes "
                f"a fit. Join some with groups=. {_USE_HSIC}"
            )
        self._test_name = _name_test(runs)
        super().__init__()
        needed = self._needed_permutations(USUAL_LEVEL, "holm")
        self._permutation_size = max(self._permutation_size, needed)
        self._metamodel = Metamodel(runs.sample, runs.outputs, take_seed())
        self._shares: Shares | None = None

    def getPValues(self) -> ot.Point:
        """Return each block's p-value, for the hypothesis that the model ignores it."""
        return ot.Point(self._p_values())

    def getInfluentialBlocks(
        self, level: float = USUAL_LEVEL, correction: Correction | None = None
    ) -> ot.Indices:
        """Return the numbers of the blocks found. The others are not thereby proved inert.

        Parameters
        ----------
        level : float
            The risk of keeping an inert block.
        correction : {None, "holm", "benjamini-hochberg"}
            Make ``level`` the risk of keeping any inert block, or their expected share among those
            kept.
        """
        return self._select(level, correction)

    def getPermutationTestNames(self) -> ot.Description:
        """Say which test gives each p-value.

        It is ``"exact permutation"``, ``"balance-adjusted permutation"`` after balanced pairing,
        or ``"approximate permutation"`` for a table whose blocks are evidently dependent.
        """
        return ot.Description(self.getDimension(), self._test_name)

    def getTotalOrderIndices(self, marginalIndex: int | None = None) -> ot.Point:
        """Return the share of the variance that each block carries, with its interactions.

        They are those of one output, or by default the plain mean over the outputs that vary.
        What the fit misses goes to no block. A Q² under 0.8 gives a :class:`ReliabilityWarning`.
        """
        return ot.Point(self._trusted(marginalIndex).total)

    def getFirstOrderIndices(self, marginalIndex: int | None = None) -> ot.Point:
        """Return the share that each block carries alone. See :meth:`getTotalOrderIndices`."""
        return ot.Point(self._trusted(marginalIndex).first)

    def getAggregatedTotalOrderIndices(self) -> ot.Point:
        """Return the total indices, averaged over the outputs with their variances for weights.

        They are OpenTURNS's aggregated indices, and suit outputs of one unit, such as a series.
        """
        return ot.Point(self._trusted(None, by_variance=True).total)

    def getAggregatedFirstOrderIndices(self) -> ot.Point:
        """Return the first-order indices, averaged likewise."""
        return ot.Point(self._trusted(None, by_variance=True).first)

    def getQ2(self) -> ot.Point:
        """Return the share of each output's variance that the fit predicts on left-out runs."""
        return ot.Point(self._fitted(self._reporter).q2)

    def draw(self, marginalIndex: int | None = None) -> ot.Graph:
        """Draw the total and first-order indices as sorted bars, coloured by the verdict."""
        self.run()
        indices = self._trusted(marginalIndex, by_variance=self._metamodel.is_series)
        names = list(self.getBlockNames())
        verdicts = zip(self._verdicts("none"), self._verdicts("holm"), strict=True)
        kinds = [list(VERDICT_MARKS)[pair.count("yes")] for pair in verdicts]
        title = f"Total Sobol' indices (Q² = {indices.q2:.2f})"
        return draw_bars(
            indices.total, names, title, kinds=kinds, parts=("first order", indices.first)
        )

    def drawPValues(self) -> ot.Graph:
        """Draw the p-values from the smallest, with a line at 5 %."""
        return self._p_value_bars(self._p_values(), "p-values on residuals")

    def _test(self) -> Floats:
        return self._test_blocks(range(self.getDimension()), self._reporter)

    def _test_blocks(self, numbers: Sequence[int], progress: Progress) -> Floats:
        runs, p_values = self._problem, []
        sizes = runs.design.sizes if runs.design else (len(runs.sample),)
        # A fit's rounding errors follow the order of the rows, which may follow a block.
        rows = shuffled_rows(sizes, 1, np.random.default_rng(self._metamodel.seed))[0]
        sample, directions = runs.sample[rows], output_directions(runs.outputs[rows])
        progress(0.0)
        for done, number in enumerate(numbers):
            others = [block for block in runs.blocks if block != runs.blocks[number]]
            masses = _masses(runs, sum(others, ()))[rows] if _is_balanced(runs) else None
            trial = Trial(sample, runs.blocks[number], others, sizes, masses)
            report = stage(progress, done, len(numbers))
            seed = self._metamodel.seed + 1 + number
            p_values.append(trial.p_value(directions, self._permutation_size, seed, report))
        progress(1.0)
        return np.array(p_values)

    def __getstate__(self) -> dict[str, Any]:
        return {
            "version": 1,
            "runs": self._problem.to_data(),
            "metamodel": self._metamodel.__getstate__(),
            "settings": (self._name, self._test_name, self._permutation_size),
            "pValues": self._permutation_p_values,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__init__()
        self._shares = None
        if "version" in state:
            self._problem, self._permutation_p_values = (
                Runs.of_data(state["runs"]),
                state["pValues"],
            )
            self._name, self._test_name, self._permutation_size = state["settings"]
            self._metamodel = Metamodel.of_data(state["metamodel"])
        else:  # from version 0.2
            vars(self).update({key: state[key] for key in state.keys() - {"_fits", "_seed"}})
            self._metamodel = Metamodel(self._problem.sample, self._problem.outputs, state["_seed"])

    def _fitted(self, progress: Progress) -> Shares:
        if self._shares is None:
            runs, metamodel = self._problem, self._metamodel
            masses = [_masses(runs, block) for block in runs.blocks]
            reference = Reference.of_runs(runs.sample, runs.blocks, masses, metamodel.seed)
            self._shares = fitted_shares(metamodel, runs.weights, reference, runs.blocks, progress)
            progress(1.0)
        return self._shares

    def _summary(self, output: int | None, *, by_variance: bool) -> _Summary:
        """Return one output's indices, or an average over them all."""
        shares, weights = self._fitted(self._reporter), self._metamodel.varying.astype(float)
        q2, words = shares.q2.min(), "Indices are plain means over the outputs, whose worst"
        if output is not None or len(weights) == 1 or not weights.any():
            index = check_index("marginalIndex", output or 0, len(weights))
            weights, q2, words = np.arange(len(weights)) == index, shares.q2[index], "The fit's"
        elif by_variance:
            weights = (shares.deviation / shares.deviation.max()) ** 2
            q2 = np.average(shares.q2, weights=weights)
            words = "Indices are aggregated over the outputs, by their variances. So weighted, the"
        elif self._metamodel.is_series:
            q2 = np.median(shares.q2[self._metamodel.varying])
        first, total = np.average([shares.first, shares.total], axis=2, weights=weights)
        return _Summary(first, total, float(q2), words)

    def _trusted(self, output: int | None, *, by_variance: bool = False) -> _Summary:
        summary = self._summary(output, by_variance=by_variance)
        if summary.q2 < _LEAST_Q2:
            warn(_doubt(summary.q2), ReliabilityWarning)
        return summary

    def _shown(self) -> _Summary:
        return self._summary(None, by_variance=self._metamodel.is_series)

    def _table(self) -> Rows:
        if self._permutation_p_values is None and self._shares is None:
            # One sweep of the progress, from 0 to 100, for both halves of the work.
            numbers = range(self.getDimension())
            self._permutation_p_values = self._test_blocks(numbers, stage(self._reporter, 0, 2))
            self._fitted(stage(self._reporter, 1, 2))
        return super()._table()

    def _row_order(self) -> list[int]:
        return np.lexsort([self._p_values(), -self._shown().total.round(3)]).tolist()

    def _columns(self) -> dict[str, list[str]]:
        indices = self._shown()
        return {
            "Total": [f"{value:.3f}" for value in indices.total],
            "First order": [f"{value:.3f}" for value in indices.first],
            "p-value": [f"{value:.3g}" for value in self._p_values()],
            "Found at 5 %": self._verdicts("none"),
            "After Holm": self._verdicts("holm"),
        }

    def _notes(self) -> list[str]:
        shown = self._shown()
        return [
            f"Test: {self._test_name}. An input that is not found may still matter.",
            f"{shown.words} left-out Q2 is {shown.q2:.2f}.",
            *[_doubt(shown.q2)] * (shown.q2 < _LEAST_Q2),
        ]


def _doubt(q2: float) -> str:
    return (
        f"The fit's left-out Q2 is only {q2:.2f}, so the Sobol' indices are rough, and mostly too "
        "low. The p-values still hold. More runs give better indices, unless the model is noisy."
    )


def _is_balanced(runs: Runs) -> bool:
    return runs.design is not None and runs.design.has_balanced_pairs and len(runs.blocks) > 1


def _masses(runs: Runs, columns: tuple[int, ...]) -> Floats:
    """Return the masses of the cells that each run lies in, for some whole blocks."""
    if runs.design is None:
        return np.ones(len(runs.sample))
    return runs.design.masses([each for each in runs.design.blocks if each.columns[0] in columns])


def _name_test(runs: Runs) -> str:
    """Name the test, after checking that the blocks can be paired again."""
    if runs.design is None:
        if not (evidence := dependence_in_runs(runs.sample, runs.names, runs.blocks)):
            return EXACT
        warn(
            f"The blocks are not independent: {evidence}. An inert input may then be found, and "
            "the indices are wrong. Put dependent columns together with groups=."
        )
        return "approximate permutation"
    drawn = [block.columns for block in runs.design.blocks]
    if split := [own for own in drawn if not any(set(own) <= set(b) for b in runs.blocks)]:
        raise ValueError(
            f"The groups split {list_some(name_blocks(split, runs.names))}, whose columns were "
            "drawn together. Part of a group was never paired at random with the rest, so it has "
            "no exact test and no Sobol' index. Leave groups= out, or list that group whole."
        )
    return "balance-adjusted permutation" if _is_balanced(runs) else EXACT
