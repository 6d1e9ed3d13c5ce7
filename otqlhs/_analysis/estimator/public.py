"""The public estimator: its runs, its files and its pickles."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._analysis.answers import (
    aiming,
)
from otqlhs._analysis.answers.answers import Answers
from otqlhs._analysis.estimator import thresholds
from otqlhs._analysis.estimator.decisions import Decisions
from otqlhs._analysis.estimator.function import as_function, evaluation_of, function_of
from otqlhs._analysis.estimator.run_table import run_table
from otqlhs._analysis.storage import studies
from otqlhs._analysis.study import diagnostics
from otqlhs._analysis.study.metamodel import MOST_RUNS
from otqlhs._analysis.study.study import Study
from otqlhs._analysis.study.views import View
from otqlhs._common.checks import check_count, check_level, list_some
from otqlhs._common.kinds import Bounds, Inputs, Outputs, Table, Thresholds
from otqlhs._common.pickling import PublicMethod
from otqlhs._designs.drawn.design import Design
from otqlhs._designs.drawn.points import Batch
from otqlhs._designs.experiments.base import QuantizationExperiment
from otqlhs._tables import table as tables
from otqlhs._tables.files.atomic import FilePath
from otqlhs._tables.named import named_sample, sample_of

_TOO_MANY = "With so many, use replications and Design.computeMean."


class SurrogateEstimator(Decisions):
    """Means, quantiles and probabilities from few runs, each with its interval.

    A regression is fitted to the runs, and read at many points of the inputs. Where it is poor, the
    answers fall back on the design's own. Unlike those, they are **not exactly unbiased**. Results
    are computed on demand, and ``print`` shows the main ones. They depend on the runs, and not on
    any seed. Wherever an output is chosen or given a value, its name will do.

    :meth:`getMarginal`, :meth:`withInputs`, :meth:`given` and :meth:`compose` return *views*:
    estimators that share these runs and their fit, and that can be chained.

    Parameters
    ----------
    design : Design, Batch or table
        From 10 to 5,000 runs, of at most 200 columns. A table holds runs that exist already, made
        under any law or none. The answers then rest on the fit alone.
    outputs : table
        One row per point. Where many columns move together, as the dates of a series do, they
        share the work of fitting.
    inputs : experiment, or its inputs, optional
        The experiment, or the law, table, generator or list of them that it was built from. A
        fresh design knows them.
    bounds : pair, list or dict of pairs, or ot.Interval, optional
        The range that the outputs keep to, such as ``(0, None)``, or a pair for each. The answers
        and the metamodel then stay within it.

    Examples
    --------
    >>> import openturns as ot, otqlhs
    >>> ot.RandomGenerator.SetSeed(0)
    >>> experiment = otqlhs.BlockQuantizationExperiment(ot.IndependentCopula(2), 30)
    >>> design = experiment.generateDesign()
    >>> outputs = design.evaluate(lambda x: x[0] * x[1])
    >>> estimator = otqlhs.SurrogateEstimator(design, outputs)
    >>> round(estimator.getMean()[0], 3)
    0.25
    >>> estimator.getMeanConfidenceInterval().contains([0.25])
    True
    """

    def __init__(
        self,
        design: "Design | Batch | Table",
        outputs: "Outputs",
        inputs: "QuantizationExperiment | Inputs | list[Inputs] | None" = None,
        bounds: "Bounds | None" = None,
    ) -> None:
        if inputs is None and not (isinstance(design, Design) and design._inputs):
            raise TypeError(
                "inputs must be the experiment, or the law or table of the inputs. Only a design "
                "that is fresh from generateDesign knows them, and not a table or a stored one."
            )
        self._hold(None, View(), Answers(Study.of(design, outputs, inputs, bounds, _TOO_MANY)))
        self._study.warn_once(diagnostics.of_failed_runs(self._study))

    def getSize(self) -> int:
        """Return the number of runs, added ones too. Failed runs and repeats do not count."""
        return len(self._study.numbers)

    def getInputSample(self) -> ot.Sample:
        """Return the points of those runs, in the order in which they were given.

        With classes or labels, a name gives a column of them, and ``asDataFrame`` gives them all.
        """
        return sample_of(self._study.log.table.take(np.sort(self._study.numbers)))

    def getOutputSample(self) -> ot.Sample:
        """Return their outputs."""
        return named_sample(self._study.in_given_order(self._study.metamodel.values), self._names)

    def getRunTable(self) -> list[dict[str, Any]]:
        """Return a dict for every run that was given, in that order. It suits ``pandas.DataFrame``.

        It has the ``run``'s number, its inputs with their texts, its labels, its ``weight``, each
        output and its prediction from the other runs, its ``batch``, and whether it ``failed``.
        The first runs are batch 0. A failed run or a repeat has no weight, and NaN for predictions.
        """
        self._fit()
        return run_table(self._study)

    def getMetaModel(self) -> ot.Function:
        """Return the fit, as a function from the inputs to the outputs.

        A pickle or an ``ot.Study`` holds it as data. It stays the same function in later releases,
        and on other versions of Python.
        """
        self._fit()
        return as_function(self._study)

    def proposeRuns(
        self,
        size: int,
        threshold: "Thresholds | None" = None,
        probability: float | None = None,
        marginalIndex: int | str = 0,
        pending: "Batch | Table | Sequence[Batch] | None" = None,
    ) -> Batch:
        """Choose the next runs, among the points that the inputs can take.

        They repeat no run, and keep away from those that failed. On one kind of processor, the same
        runs give the same batch, whatever the seed, and however they were added. Make it, then call
        :meth:`addRuns`.

        Parameters
        ----------
        size : int
            The number of runs.
        threshold : float, sequence or dict, optional
            Aim at the probability of this threshold, in either tail. Several outputs' thresholds
            share the batch, unless ``marginalIndex`` names one of them or is over 0.
        probability : float, optional
            Aim at the quantile of this probability. With neither, aim at the fit as a whole.
        marginalIndex : int or str
            The output to aim at.
        pending : Batch or list of them, optional
            Runs that have not come back yet. The new ones go elsewhere, as if those were made.
        """
        size = check_count("size", size)
        output = self._output(marginalIndex)
        if threshold is not None and probability is not None:
            raise ValueError("Give a threshold or a probability, and not both.")
        if size > (room := MOST_RUNS - self.getSize()):
            raise ValueError(f"A fit takes at most {MOST_RUNS} runs. Ask for {room} or fewer.")
        level = None if probability is None else check_level("probability", probability)
        aims: Any = {output: None}
        if threshold is not None:
            aims = thresholds.by_output(threshold, self._names, output)
        if marginalIndex != 0 and threshold is not None:
            aims = {output: self._threshold(threshold, output)}
        self._fit()
        return aiming.next_batch(self._answers, size, aims, level, pending)

    def addRuns(self, batch: "Batch | Table", outputs: "Outputs") -> None:
        """Add runs to the fit, or a single one. They are no sample of the inputs, and bias nothing.

        A row of ``outputs`` with NaN is a failed run, which :meth:`proposeRuns` keeps away from.
        A run that is given twice counts once, even if it was rounded to six digits. On a view, give
        the model's own inputs and outputs. The runs reach the estimator and all its views.
        """
        study = self._study.whole.with_runs(batch, outputs, _TOO_MANY)
        (self._root or self)._known = Answers(study)
        study.warn_once(diagnostics.of_failed_runs(study))

    def save(self, path: FilePath, overwrite: bool = False) -> None:
        """Write the whole study to one file: its runs, design, inputs, bounds and tuned fit.

        A file that holds something else is replaced only with ``overwrite``. A crash leaves it
        whole.
        """
        if self._root is not None:
            raise ValueError(
                "A view cannot be saved. Save its study, which is the estimator that it came from, "
                "and take the view again after SurrogateEstimator.Load."
            )
        self.run()
        studies.save(self._study, path, overwrite)

    @staticmethod
    def Load(path: FilePath) -> "SurrogateEstimator":
        """Read a study that :meth:`save` wrote. It runs no code, and tunes nothing."""
        return SurrogateEstimator._of(studies.load(path))

    def exportToHTMLFile(
        self,
        path: FilePath,
        thresholds: "Thresholds | None" = None,
        title: str | None = None,
        overwrite: bool = False,
    ) -> None:
        """Write a report of the study, as one page that needs no network and no script.

        It needs the ``report`` extra. Warnings stand in the page, and are not issued.

        Parameters
        ----------
        path : str or path
            The file.
        thresholds : float, sequence or dict, optional
            Report the probability of exceeding each. A dict gives one or a list by output name,
            and a lone output takes a list too.
        title : str, optional
            The page's heading.
        overwrite : bool
            Replace a file that holds something else.
        """
        from otqlhs._analysis.report.page import export  # which needs the screening, and the extra

        export(self, path, thresholds, title, overwrite)

    def __reduce__(self) -> tuple[Any, ...]:
        if self._root is not None:
            view = studies.view_document(self._view)
            return PublicMethod(SurrogateEstimator, "_of_view"), (self._root, view)
        document = studies.study_document(self._study)
        return PublicMethod(SurrogateEstimator, "_of_document"), (document,)

    @staticmethod
    def _of(study: Study) -> "SurrogateEstimator":
        estimator = object.__new__(SurrogateEstimator)
        estimator._hold(None, View(), Answers(study))
        return estimator

    # Pickles name these methods, since a public class never moves.
    @classmethod
    def _of_document(cls, document: dict[str, Any]) -> "SurrogateEstimator":
        return SurrogateEstimator._of(studies.study_of(document))

    @classmethod
    def _of_view(cls, root: "SurrogateEstimator", view: dict[str, Any]) -> "SurrogateEstimator":
        return root._viewed(studies.view_of(view))

    @classmethod
    def _evaluation_of(cls, document: dict[str, Any]) -> ot.OpenTURNSPythonFunction:
        return evaluation_of(document)

    @classmethod
    def _function_of(cls, function: ot.Function, schema: dict[str, Any]) -> ot.Function:
        return function_of(function, tables.Table(**schema))

    def __repr__(self) -> str:
        names = list_some(self._names)
        words = f", {self._study.words}" if self._study.words else ""
        return f"SurrogateEstimator(size={self.getSize()}, outputs=[{names}]{words})"
