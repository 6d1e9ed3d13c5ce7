"""What holds the estimator's study, makes its views, and issues its warnings."""

from collections.abc import Callable, Mapping, Sequence, Sized
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import openturns as ot

from otqlhs._analysis.answers import (
    reliability,
)
from otqlhs._analysis.answers.answers import Answers, Question
from otqlhs._analysis.estimator import printed, thresholds
from otqlhs._analysis.study import diagnostics
from otqlhs._analysis.study.study import Study
from otqlhs._analysis.study.views import View
from otqlhs._common.arrays import Floats
from otqlhs._common.checks import check_level
from otqlhs._common.graphs.style import with_subtitle
from otqlhs._common.kinds import Inputs
from otqlhs._common.progress import Reporter
from otqlhs._common.results import Row, Tabulated
from otqlhs._designs.experiments.base import QuantizationExperiment
from otqlhs._tables.names import output_index

if TYPE_CHECKING:
    from otqlhs._analysis.estimator.public import SurrogateEstimator


class StudyHolder(Tabulated):
    """A whole study, or a view that follows one as runs are added."""

    _known: Answers

    def setProgressCallback(self, callback: Callable[[float], object] | None) -> None:
        """Have ``callback`` receive a percentage during the fits. It is not pickled."""
        self._reporter = Reporter(callback)

    def getMarginal(self, outputs: int | str | Sequence[int | str]) -> "SurrogateEstimator":
        """Return a view of some outputs, which computes, and warns about, those alone."""
        is_several = isinstance(outputs, Sized) and not isinstance(outputs, str)
        chosen = list(cast(Any, outputs)) if is_several else [outputs]
        if not chosen:
            raise ValueError("Choose at least one output, by its name or its number.")
        return self._viewed(self._view.with_outputs(self._study, list(map(self._output, chosen))))

    def withInputs(
        self, inputs: "QuantizationExperiment | Inputs | list[Inputs] | Mapping[Any, Inputs]"
    ) -> "SurrogateEstimator":
        """Return a view under another law of the same inputs. What was given stays so.

        A dict changes some blocks alone, as in ``{"rain": law, ("wave", "surge"): table}``. Where
        the inputs go beyond the runs, intervals widen and a warning says how much of them does.
        """
        return self._viewed(self._view.with_inputs(self._study, inputs))

    def given(self, values: Mapping[Any, Any]) -> "SurrogateEstimator":
        """Return a view of the inputs that meet some conditions, as in ``{"height": 8.0}``.

        A tuple such as ``(30, None)`` is a closed range, and a list is a set. A label can stand in
        place of an input. The other columns of a dependent group follow their law given these.
        """
        return self._viewed(self._view.with_values(self._study, values))

    def compose(
        self, function: Callable[..., Any], names: str | Sequence[str] | None = None
    ) -> "SurrogateEstimator":
        """Return a view of a function of the outputs, such as ``lambda y: y.min(axis=1)``.

        Parameters
        ----------
        function : callable
            From an array ``y[point, output]``, within ``bounds``, to a value or a row per point.
            If it requires a second argument, that is ``x[point, input]``. A name gives a column
            of either, as in ``y["damage"] + 3 * x["height"]``.
        names : str or list of str, optional
            The names of what it returns.
        """
        return self._viewed(self._view.with_function(self._study, function, names))

    @property
    def _answers(self) -> Answers:
        if self._root is not None and self._known.study.whole is not self._root._study:
            self._known = Answers(self._view.of(self._root._study))
        return self._known

    @property
    def _study(self) -> Study:
        return self._answers.study

    @property
    def _inputs(self) -> tuple[str, ...]:
        return self._study.first.names

    @property
    def _names(self) -> tuple[str, ...]:
        return self._study.first.output_names

    @property
    def _outputs(self) -> range:
        return range(len(self._names))

    def _output(self, index: object) -> int:
        return output_index(index, self._names)

    def _viewed(self, view: View) -> "SurrogateEstimator":
        other = cast("SurrogateEstimator", object.__new__(type(self)))
        other._hold(self._root or self, view, Answers(view.of(self._study.whole)))
        other._reporter = self._reporter
        return other

    def _hold(self, root: "StudyHolder | None", view: View, answers: Answers) -> None:
        """A view has the estimator that holds its study for a ``root``."""
        self._root = root
        self._view = view
        self._known = answers
        self._reporter = Reporter()

    def _fit(self) -> None:
        self._study.metamodel.run(self._reporter)

    def _means(self) -> Floats:
        return np.array([mean.estimate for mean in self._answers.means(self._reporter)])

    def _threshold(self, threshold: Any, output: int) -> float:
        return thresholds.of_outputs(threshold, self._names, [output])[0]

    def _question(self, threshold: Any, probability: Any, output: int) -> Question:
        if threshold is not None and probability is not None:
            raise ValueError("Give a threshold or a probability, and not both.")
        if threshold is not None:
            return Question(threshold=self._threshold(threshold, output))
        if probability is not None:
            return Question(probability=check_level("probability", probability))
        return Question()

    def _titled(self, graph: ot.Graph) -> ot.Graph:
        return with_subtitle(graph, self._study.words)

    def _warn_of(self, study: Study) -> None:
        """Issue the warnings that the mean of a view would."""
        study.metamodel.run(self._reporter)
        answers = Answers(study)
        unknown = *diagnostics.unseen_inputs(study), *diagnostics.of_wild_runs(study)
        study.warn_once([*unknown, *reliability.judged(answers, reliability.of_means(answers))])

    def _judged(self, by_output: Sequence[str | None]) -> list[str]:
        self._fit()
        unknown = *diagnostics.unseen_inputs(self._study), *diagnostics.of_wild_runs(self._study)
        return [*unknown, *reliability.judged(self._answers, by_output)]

    def _warn(self, by_output: Sequence[str | None] = ()) -> None:
        self._study.warn_once(self._judged(by_output))

    def _issue(self, warnings: list[str]) -> None:
        self._study.warn_once(warnings)

    def _warnings(self) -> list[str]:
        self._means()
        return self._judged(reliability.of_means(self._answers))

    def _rows(self) -> list[Row]:
        return printed.table_of(self._answers, self._means())

    def _printed(self, rows: list[Row]) -> list[dict[str, str]]:
        return printed.printed(self._answers, rows)

    def _notes(self) -> list[str]:
        return printed.notes_of(self._answers)
