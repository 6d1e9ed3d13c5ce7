"""The public screening on residuals."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import openturns as ot

from otqlhs._analysis.answers.statistics import Answer
from otqlhs._analysis.estimator.public import SurrogateEstimator
from otqlhs._analysis.screening.base import USUAL_LEVEL, Screening
from otqlhs._analysis.screening.residuals import plan
from otqlhs._analysis.screening.residuals.formulas import SHAPLEY, SOBOL
from otqlhs._analysis.screening.residuals.indices import Decomposition
from otqlhs._analysis.screening.residuals.summary import (
    FEW_RUNS,
    LEAST_PLAIN_INDEX,
    Shares,
    Summary,
)
from otqlhs._analysis.storage.studies import derived_document, derived_of
from otqlhs._analysis.study import diagnostics
from otqlhs._analysis.study.input_law import InputLaw
from otqlhs._analysis.study.runs import Runs
from otqlhs._analysis.study.study import Study
from otqlhs._common.arrays import TINY, Floats, Progress, ignore_progress
from otqlhs._common.checks import USUAL_CONFIDENCE, check_level, list_some
from otqlhs._common.conversions import to_interval
from otqlhs._common.graphs import bars
from otqlhs._common.graphs.style import with_subtitle
from otqlhs._common.kinds import Correction, Groups, Inputs, Outputs, Table
from otqlhs._common.pickling import PublicMethod
from otqlhs._common.progress import stage
from otqlhs._common.results import Row, formatted
from otqlhs._common.seeds import take_seed
from otqlhs._designs.drawn.design import Design
from otqlhs._designs.drawn.points import Batch
from otqlhs._designs.experiments.base import QuantizationExperiment
from otqlhs._designs.inputs.diagnostics import dependent_groups
from otqlhs._designs.quantization.partition import Pool
from otqlhs._tables.names import output_index

MOST_BLOCKS = 100
_USE_HSIC = "WeightedHSICEstimator takes more."
_FIRST, _TOTAL = 0, 1
_TITLES = {"Total": _TOTAL, "First order": _FIRST}
_OF_COLUMNS = (
    "For a column of a group, Total is the variance that would be left if all the others were "
    "known, and First order includes what it has in common with them. Shapley shares the variance "
    "out, so a column that the model ignores can have some."
)
_OF_ONE_GROUP = "To see which of these columns matter, pass inputs= and groups=[]."


class ResidualScreening(Screening):
    """Which blocks, or which of their columns, the model uses, and how much.

    Each block is tested against what a regression on all the other blocks leaves unexplained, so
    strong inputs do not hide weak ones. The p-values hold whatever that fit is worth. One more
    fit, on all the blocks, gives Sobol' indices with their intervals. Results are computed on
    demand, and ``print`` shows them all. The permutations follow a seed taken at construction.

    Parameters
    ----------
    sample : SurrogateEstimator, Design, Batch or table
        From 10 to 5,000 runs, of at most 100 blocks and 200 columns. In a table, the rows must be
        independent draws, and columns that plainly depend on each other are grouped. An estimator
        brings its outputs, its inputs and its fit, as they are now, so only ``groups`` may follow
        it. Its added runs, and the other inputs of a view, serve the indices and not the tests.
    outputs : table
        One row per point. With several columns, a block is influential if it acts on any.
    groups : list of lists of int or str, or dict of them, optional
        Columns that count as one input. Each unlisted column stands alone, so ``[]`` screens every
        column. Splitting a group of dependent columns needs ``inputs``.
    inputs : experiment, or its inputs, optional
        As for :class:`SurrogateEstimator`: a fresh design knows them. Otherwise, without them, the
        runs stand for the inputs' law, and the indices are rougher, most of all with a long tail.

    Examples
    --------
    >>> import openturns as ot, otqlhs
    >>> ot.RandomGenerator.SetSeed(0)
    >>> inputs = [ot.ClaytonCopula(2.0), ot.Normal(2)]
    >>> design = otqlhs.BlockQuantizationExperiment(inputs, 50).generateDesign()
    >>> outputs = design.evaluate(lambda x: 10 * x[0] + x[2])
    >>> screening = otqlhs.ResidualScreening(otqlhs.SurrogateEstimator(design, outputs, inputs))
    >>> [screening.getBlockNames()[block] for block in screening.getInfluentialBlocks(0.01)]
    ['(X0, X1)', 'X2']
    >>> [round(index, 1) for index in screening.getTotalOrderIndices()]
    [0.9, 0.1, 0.0]
    """

    _problem: Runs
    _most_points = np.inf  # in each set from which the indices are read

    def __init__(
        self,
        sample: "SurrogateEstimator | Design | Batch | Table",
        outputs: "Outputs | Groups | None" = None,
        groups: "Groups | None" = None,
        inputs: "QuantizationExperiment | Inputs | list[Inputs] | None" = None,
    ) -> None:
        if isinstance(sample, SurrogateEstimator):
            if inputs is not None or not (outputs is None or groups is None):
                raise TypeError("An estimator brings its outputs and its inputs: give only groups.")
            self._study = sample._study
            groups = cast(Any, groups if outputs is None else outputs)
        elif outputs is None:
            raise TypeError("Give the outputs of the runs, or else a SurrogateEstimator alone.")
        else:
            self._study = Study.of(sample, outputs, inputs, None, _USE_HSIC)
        runs = self._study.first
        if groups is None and runs.design is None and self._study.inputs is None:
            groups = dependent_groups(runs.sample, runs.names)
        self._problem = runs.grouped(groups)
        if (count := len(self._problem.blocks)) > MOST_BLOCKS:
            raise ValueError(
                f"{count} blocks are past the limit of {MOST_BLOCKS}, since each takes a fit. Join "
                f"some with groups=. {_USE_HSIC}"
            )
        self._seed = take_seed()
        self._test_names = plan.name_tests(self._problem, self._study.whole.inputs)
        super().__init__()
        needed = self._needed_permutations(USUAL_LEVEL, "holm")
        self._permutation_size = max(self._permutation_size, needed)
        self._shares: Shares | None = None

    def getPValues(self) -> ot.Point:
        """Return each block's p-value, for the hypothesis that the model ignores it.

        It is NaN, with a :class:`ReliabilityWarning`, for a column that the others determine.
        """
        self._issue(self._warnings_of_tests())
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
        blocks = self._select(level, correction)
        self._issue(self._warnings_of_tests())
        return blocks

    def getPermutationTestNames(self) -> ot.Description:
        """Say which test gives each p-value.

        It is ``"exact permutation"``, ``"balance-adjusted permutation"`` after balanced pairing,
        ``"approximate conditional permutation"`` for part of a group, or ``"approximate
        permutation"`` for a table whose blocks or rows are evidently dependent.
        """
        return ot.Description(self._test_names)

    def getTotalOrderIndices(self, marginalIndex: int | str | None = None) -> ot.Point:
        """Return the share of the variance that would be left if all else were known.

        They are those of one output, or by default the plain mean over the outputs that vary.
        What the fit misses goes to no block. A Q² under 0.8 gives a :class:`ReliabilityWarning`.
        They are NaN in a view whose output varies far less than the fit errs.
        """
        return self._point(self._trusted(marginalIndex), _TOTAL)

    def getFirstOrderIndices(self, marginalIndex: int | str | None = None) -> ot.Point:
        """Return the share that knowing one block alone would explain."""
        return self._point(self._trusted(marginalIndex), _FIRST)

    def getTotalOrderIndicesInterval(
        self, marginalIndex: int | str | None = None, level: float = USUAL_CONFIDENCE
    ) -> ot.Interval:
        """Return an interval for each total index. It allows for a poor fit."""
        return self._interval(_TOTAL, level, self._summary(marginalIndex))

    def getFirstOrderIndicesInterval(
        self, marginalIndex: int | str | None = None, level: float = USUAL_CONFIDENCE
    ) -> ot.Interval:
        """Return an interval for each first-order index."""
        return self._interval(_FIRST, level, self._summary(marginalIndex))

    def getAggregatedTotalOrderIndices(self) -> ot.Point:
        """Return the total indices, averaged over the outputs with their variances for weights.

        They are OpenTURNS's aggregated indices, and suit outputs of one unit, such as a series.
        """
        return self._point(self._trusted(None, by_variance=True), _TOTAL)

    def getAggregatedFirstOrderIndices(self) -> ot.Point:
        """Return the first-order indices, averaged likewise."""
        return self._point(self._trusted(None, by_variance=True), _FIRST)

    def getShapleyEffects(self, marginalIndex: int | str | None = None) -> ot.Point:
        """Share the variance that the fit explains out among the blocks.

        What columns have in common is split between them, so one that the model ignores can have an
        effect.
        """
        return self._point(self._of_shapley(self._trusted(marginalIndex)), 0)

    def getShapleyEffectsInterval(
        self, marginalIndex: int | str | None = None, level: float = USUAL_CONFIDENCE
    ) -> ot.Interval:
        """Return an interval for each Shapley effect."""
        return self._interval(0, level, self._of_shapley(self._summary(marginalIndex)))

    def getQ2(self) -> ot.Point:
        """Return the share of each output's variance that the fit predicts on left-out runs."""
        self._study.metamodel.run(self._reporter)
        return ot.Point(self._study.metamodel.q2(self._study.weights))

    def draw(self, marginalIndex: int | str | None = None) -> ot.Graph:
        """Draw the indices as sorted bars, with their intervals and a mark for the verdict."""
        self.run()
        shown = self._trusted(marginalIndex, by_variance=self._study.metamodel.is_series)
        self._issue(self._disagreement(shown))
        graph = bars.draw_indices(
            shown.indices(),
            shown.bounds(USUAL_CONFIDENCE),
            self._problem.block_names,
            list(map(_verdict_of, self._verdicts("none"), self._verdicts("holm"))),
            f"Sobol' indices (Q² = {shown.q2:.2f})",
            self._of_shapley(shown).indices()[0] if any(self._splits) else None,
        )
        return with_subtitle(graph, self._study.words)

    def drawPValues(self) -> ot.Graph:
        """Draw the p-values from the smallest, with a line at 5 %."""
        p_values = np.nan_to_num(self.getPValues(), nan=1.0)
        return with_subtitle(
            self._p_value_bars(p_values, "p-values on residuals"), self._study.words
        )

    def __reduce__(self) -> tuple[Any, ...]:
        state = {
            "blocks": (self._problem.blocks, self._problem.group_names),
            "seed": self._seed,
            "settings": (self._name, self._test_names, self._permutation_size),
            "pValues": self._permutation_p_values,
        }
        return PublicMethod(ResidualScreening, "_of_data"), (derived_document(self._study), state)

    @classmethod
    def _of_data(cls, study: dict[str, Any], state: dict[str, Any]) -> "ResidualScreening":
        screening = object.__new__(cls)
        screening._restore(derived_of(study), state)
        return screening

    def _restore(self, study: Study, state: dict[str, Any]) -> None:
        super().__init__()
        blocks, names = state["blocks"]
        self._study = study
        self._seed = state["seed"]
        self._shares = None
        self._problem = replace(study.first, blocks=blocks, group_names=names)
        self._name, self._test_names, self._permutation_size = state["settings"]
        self._permutation_p_values = state["pValues"]

    def _issue(self, warnings: list[str]) -> None:
        self._study.warn_once(warnings)

    @property
    def _splits(self) -> list[bool]:
        """Whether each block is only part of a group."""
        inputs = self._study.inputs
        return [bool(inputs and inputs.split_blocks(block)) for block in self._problem.blocks]

    def _test(self) -> Floats:
        return self._test_blocks(range(self.getDimension()), self._reporter)

    def _test_blocks(self, numbers: Sequence[int], progress: Progress) -> Floats:
        count, seed = self._permutation_size, self._seed
        p_values = plan.p_values(
            self._problem, self._study.whole.inputs, numbers, count, seed, progress
        )
        if self._study.has_other_inputs:  # an input that a view fixes has no influence there
            columns = self._study.law.columns
            is_fixed = columns.lowest == columns.highest
            p_values[[is_fixed[list(self._problem.blocks[n])].all() for n in numbers]] = 1.0
        return p_values

    @cached_property
    def _decomposition(self) -> Decomposition:
        runs, study, law = self._problem, self._study, self._study.inputs
        if law is None:
            pools = [Pool(runs.sample[:, b], plan.block_masses(runs, b)) for b in runs.blocks]
            law = InputLaw.of_pools(runs.names, runs.blocks, pools, study.metamodel.seed)
        return Decomposition(study, law, runs.blocks, self._most_points)

    @cached_property
    def _shapley_effects(self) -> Answer:
        effects = self._decomposition.shares(SHAPLEY, ignore_progress)[0]
        positive = np.maximum(effects.estimate, 0)
        explained = effects.estimate.sum(axis=1)
        return effects._replace(
            estimate=positive * explained / np.maximum(positive.sum(axis=1), TINY)
        )

    def _fitted(self, progress: Progress) -> Shares:
        if self._shares is None:
            self._study.metamodel.run(stage(progress, 0, 2))
            answer, deviation, missed = self._decomposition.shares(SOBOL, stage(progress, 1, 2))
            first, total = np.clip(answer.estimate, 0, 1)
            # Only for part of a group can the first-order index pass the total one.
            first = np.where(np.array(self._splits)[:, None], first, np.minimum(first, total))
            is_judged = (total > LEAST_PLAIN_INDEX) & (self._study.inputs is None)
            top = self._decomposition.top_shares(is_judged, FEW_RUNS)
            answer = answer._replace(estimate=np.array([first, total]))
            self._shares = Shares(answer, deviation, missed, top)
            progress(1.0)
        return self._shares

    def _of_shapley(self, summary: Summary) -> Summary:
        return summary._replace(shares=summary.shares._replace(answer=self._shapley_effects))

    def _summary(self, chosen: int | str | None, *, by_variance: bool = False) -> Summary:
        output = None if chosen is None else output_index(chosen, self._problem.output_names)
        return Summary.of(
            self._fitted(self._reporter), self._study, output, by_variance=by_variance
        )

    def _of_table(self) -> Summary:
        return self._summary(None, by_variance=self._study.metamodel.is_series)

    def _trusted(self, output: int | str | None, *, by_variance: bool = False) -> Summary:
        summary = self._summary(output, by_variance=by_variance)
        self._issue([*summary.warning_of_fit(), *self._warnings_of_law(summary)])
        return summary

    def _point(self, summary: Summary, order: int) -> ot.Point:
        indices = summary.indices()[order]
        if summary.tells_nothing and self._study.has_other_inputs:
            return ot.Point(len(indices), np.nan)
        return ot.Point(indices)

    def _interval(self, order: int, level: float, summary: Summary) -> ot.Interval:
        level = check_level("level", level)
        self._issue(self._warnings_of_law(summary))
        return to_interval(list(summary.bounds(level)[order]))

    def _warnings_of_law(self, summary: Summary) -> list[str]:
        wild = diagnostics.of_wild_runs(self._study)
        if self._study.inputs is not None:
            return [*diagnostics.unseen_inputs(self._study), *wild]
        if self.getDimension() == 1:
            return wild
        return [*summary.warning_of_runs(self._problem.weights), *wild]

    def _disagreement(self, summary: Summary) -> list[str]:
        is_missed = (self._p_values() > USUAL_LEVEL) & summary.surely_used()
        names = list_some(map(repr, np.array(self.getBlockNames())[is_missed].tolist()))
        warning = (
            f"The test does not find {names}, though the fit is good and gives a large total index "
            "there. The test can miss inputs that act only together, so keep these. With groups=, "
            "it can test them as one."
        )
        return [warning] if names else []

    def _warnings_of_tests(self) -> list[str]:
        names = np.array(self.getBlockNames())[np.isnan(self._p_values())].tolist()
        warning = (
            f"The other columns all but determine {list_some(map(repr, names))}, so the test "
            "cannot tell their effects apart. With groups=, screen such a column together "
            "with those that determine it."
        )
        return [warning] if names else []

    def _rows(self) -> list[Row]:
        if self._permutation_p_values is None and self._shares is None:
            # One sweep of the progress, from 0 to 100, for both halves of the work.
            numbers = range(self.getDimension())
            self._permutation_p_values = self._test_blocks(numbers, stage(self._reporter, 0, 2))
            self._fitted(stage(self._reporter, 1, 2))
        return super()._rows()

    def _columns(self) -> dict[str, Any]:
        shown = self._of_table()
        columns: dict[str, Any] = {}
        for title, order in _TITLES.items():
            lower, upper = shown.bounds(USUAL_CONFIDENCE)[order].T
            indices = shown.indices()[order]
            columns |= {title: indices, f"{title} lower": lower, f"{title} upper": upper}
        if any(self._splits):
            columns["Shapley"] = self._of_shapley(shown).indices()[0]
        return columns | {
            "p-value": self._p_values(),
            "Found at 5 %": self._verdicts("none"),
            "After Holm": self._verdicts("holm"),
        }

    def _printed(self, rows: list[Row]) -> list[dict[str, str]]:
        order = np.lexsort([self._p_values(), -np.round([row["Total"] for row in rows], 3)])
        written = [_written(rows[number]) for number in order]
        if self._of_table().tells_nothing:
            unknown = [title for title in (*_TITLES, "Shapley") if title in written[0]]
            return [row | dict.fromkeys(unknown, "cannot tell") for row in written]
        return written

    def _notes(self) -> list[str]:
        shown = self._of_table()
        blocks = self._problem.blocks
        tests = ", and ".join(dict.fromkeys(self._test_names))
        notes = [
            *self._study.notes,
            f"Test: {tests}. An input that is not found may still matter.",
            f"{shown.words} left-out Q2 is {shown.q2:.2f}. Brackets hold 95 % intervals.",
        ]
        if any(self._splits):
            notes.append(_OF_COLUMNS)
        if len(blocks) == 1 and len(blocks[0]) > 1:
            notes.append(_OF_ONE_GROUP)
        return notes

    def _warnings(self) -> list[str]:
        shown = self._of_table()
        of_tests = *self._warnings_of_tests(), *self._disagreement(shown)
        return [*of_tests, *shown.warning_of_fit(), *self._warnings_of_law(shown)]


def _verdict_of(plain: str, corrected: str) -> str:
    """Join the verdicts before and after Holm's correction."""
    if plain == "cannot tell":
        return bars.CANNOT_TELL
    if corrected == "yes":
        return bars.FOUND_AFTER_HOLM
    return bars.FOUND if plain == "yes" else bars.NOT_FOUND


def _written(row: Row) -> dict[str, str]:
    texts = formatted(row, {"Shapley": ".3f", "p-value": ".3g"})
    for title in _TITLES:
        lower, upper = (row[f"{title} {end}"] for end in ("lower", "upper"))
        del texts[f"{title} lower"], texts[f"{title} upper"]
        # The ends are rounded outwards, and a narrow interval has as many digits as its index.
        digits = 2 if upper - lower >= 0.1 else 3
        lower = np.floor(lower * 10**digits)
        upper = np.ceil(upper * 10**digits)
        ends = ", ".join(f"{end / 10**digits:.{digits}f}" for end in (lower, upper))
        texts[title] = f"{row[title]:.3f} [{ends}]"
    return texts | {"p-value": texts["p-value"].replace("nan", "-")}
