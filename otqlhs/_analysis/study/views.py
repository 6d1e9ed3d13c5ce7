"""What a view changes in a study: the law of its inputs, and which outputs it has."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._analysis.study.conditioning import conditioned
from otqlhs._analysis.study.conditions import Condition, is_set
from otqlhs._analysis.study.derived import Transform, UserFunction, takes_inputs
from otqlhs._analysis.study.input_law import InputLaw
from otqlhs._analysis.study.other_inputs import other_inputs
from otqlhs._analysis.study.study import Study
from otqlhs._common.arrays import TOLERANCE
from otqlhs._common.checks import list_some
from otqlhs._runs.task import columns_for
from otqlhs._tables.frames import is_labelled
from otqlhs._tables.names import column_index


@dataclass(frozen=True)
class View:
    """Other ``inputs``, then what is ``given`` by column or label, and a ``transform`` of outputs.

    ``changed`` names the inputs whose law is another. The methods take the study as this view shows
    it, and return a further view.
    """

    inputs: InputLaw | None = None
    given: tuple[tuple[int | str, Any], ...] = ()
    transform: Transform | None = None
    changed: tuple[str, ...] = ()

    def of(self, study: Study) -> Study:
        """Return what the view shows of a whole study."""
        inputs = self.inputs.recoded(study.log.table.categories) if self.inputs else study.law
        schema = replace(study, inputs=inputs).schema
        conditions = [Condition.of(key, value, schema) for key, value in self.given]
        labels = {name for _, held in inputs.labelled.values() for name in held}
        for each in conditions:
            if isinstance(each.key, str) and each.key not in labels:
                raise ValueError(f"{each.words} is given, and these inputs have no such label.")
        if conditions:
            inputs = replace(conditioned(inputs, conditions), categories=schema.categories)
        return study.derived(inputs, self.transform, self._words(study, conditions))

    def with_inputs(self, study: Study, inputs: Any) -> "View":
        """Replace the law, or some of its blocks. What was given stays given."""
        law, names = other_inputs(self.inputs or study.whole.law, study.schema, inputs)
        return replace(self, inputs=law, changed=tuple(dict.fromkeys([*self.changed, *names])))

    def with_values(self, study: Study, values: Any) -> "View":
        """Add conditions. One on a column that has a single value takes that one's place."""
        if not is_labelled(values):
            raise TypeError(f"Give a dict from input names to values, got {values!r}.")
        added = {}
        for key, value in values.items():
            is_label = isinstance(key, str) and key in study.schema.labels
            place = key if is_label else column_index(key, study.first.names)
            added[place] = list(value) if is_set(value) and not isinstance(value, tuple) else value
        kept = [(key, value) for key, value in self.given if key not in added or is_set(value)]
        return replace(self, given=(*kept, *added.items()))

    def with_outputs(self, study: Study, outputs: list[int]) -> "View":
        """Keep some outputs."""
        chosen, functions, names = self._transform(study)
        if outputs == list(range(len(names))):
            return self
        if functions:
            functions += (itemgetter((slice(None), outputs)),)
        else:
            chosen = [chosen[output] for output in outputs]
        return replace(
            self, transform=Transform(chosen, functions, tuple(names[y] for y in outputs))
        )

    def with_function(
        self, study: Study, function: Callable[..., Any], names: Sequence[str] | None
    ) -> "View":
        """Compose the outputs with a function, once it has been tried on the runs."""
        if not callable(function):
            raise TypeError(f"compose takes a function of an array of outputs, got {function!r}.")
        order = columns_for(function, study.first.output_names)
        outputs = tuple(study.first.output_names[output] for output in order)
        inputs = (study.schema.names, study.schema.categories) if takes_inputs(function) else None
        steps = itemgetter((slice(None), order)), (UserFunction(function), outputs, inputs)
        step = Transform([], steps, ())
        runs = study.metamodel.values
        points = study.metamodel.points
        values = step(runs, points)
        few = np.arange(len(runs))[::-2]
        rounding = TOLERANCE * np.abs(values[np.isfinite(values)]).max(initial=0)
        if not np.allclose(
            step(runs[few], points[few]), values[few], 1e-6, rounding, equal_nan=True
        ):
            raise ValueError(
                "The function's result for one point changes with the other points. Work along "
                "axis=1, which holds the outputs of one point."
            )
        if names is None:
            names = [f"Y{number}" for number in range(values.shape[1])]
            names = function.getOutputDescription() if isinstance(function, ot.Function) else names
        names = [names] if isinstance(names, str) else list(map(str, names))
        if len(names) != values.shape[1]:
            raise ValueError(
                f"The function returns {values.shape[1]} output(s): name each of them."
            )
        chosen, functions, _ = self._transform(study)
        return replace(self, transform=Transform(chosen, functions + step.functions, tuple(names)))

    def _words(self, study: Study, conditions: list[Condition]) -> str:
        """Say how the inputs differ from the study's."""
        parts = []
        if self.changed:
            is_all = not set(self.changed) < set(study.first.names)
            parts.append(
                "with other inputs" if is_all else f"with another law of {list_some(self.changed)}"
            )
        if conditions:
            parts.append(f"given {', '.join(each.words for each in conditions)}")
        return ", ".join(parts)

    def _transform(self, study: Study) -> Transform:
        names = study.first.output_names
        return self.transform or Transform(list(range(len(names))), (), names)
