"""What a view changes in a study: the law of its inputs, and which outputs it has."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from operator import itemgetter
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._analysis.study.conditioning import conditioned
from otqlhs._analysis.study.derived import Transform, UserFunction
from otqlhs._analysis.study.input_law import InputLaw
from otqlhs._analysis.study.matching import layout_of
from otqlhs._analysis.study.study import Study
from otqlhs._common.arrays import TOLERANCE, Floats
from otqlhs._runs.task import columns_for
from otqlhs._tables.cells import code_of
from otqlhs._tables.frames import is_labelled
from otqlhs._tables.names import column_index, matched_order


@dataclass(frozen=True)
class View:
    """Other ``inputs``, then ``given`` values by column, and a ``transform`` of the outputs.

    Its methods take the study as this view shows it, and return a further view.
    """

    inputs: InputLaw | None = None
    given: dict[int, Any] = field(default_factory=dict)
    transform: Transform | None = None

    def of(self, study: Study) -> Study:
        """Return what the view shows of a whole study."""
        inputs = self.inputs.recoded(study.log.table.categories) if self.inputs else study.inputs
        assert inputs is not None
        if self.given:
            texts = replace(study, inputs=inputs).schema.categories
            inputs = replace(inputs, categories=texts)
            inputs = conditioned(inputs, {c: _code(inputs, c, v) for c, v in self.given.items()})
        return study.derived(inputs, self.transform)

    def with_inputs(self, study: Study, inputs: Any) -> "View":
        """Replace the law. Values that were given stay given."""
        layout, names = layout_of(inputs), study.first.names
        places = np.argsort(matched_order(layout.names, names, "the inputs"))
        law = InputLaw.of_layout(layout, None, study.metamodel.seed)
        blocks = [tuple(places[list(block)].tolist()) for block in law.blocks]
        whole = law.whole and (law.whole[0][:, np.argsort(places)], law.whole[1])
        categories = layout.schema.select(np.argsort(places).tolist()).categories
        for column in (c for c, texts in categories.items() if texts):
            if not study.schema.categories.get(column):
                raise ValueError(f"{names[column]!r} holds texts, where the runs have numbers.")
        law = replace(law, names=names, blocks=blocks, whole=whole, categories=categories)
        return replace(self, inputs=law)

    def with_values(self, study: Study, values: Any) -> "View":
        """Fix more columns."""
        if not is_labelled(values):
            raise TypeError(f"Give a dict from input names to values, got {values!r}.")
        given = {column_index(key, study.first.names): value for key, value in values.items()}
        return replace(self, given=self.given | given)

    def with_outputs(self, study: Study, outputs: list[int]) -> "View":
        """Keep some outputs."""
        chosen, functions, names = self._transform(study)
        if functions:
            functions += (itemgetter((slice(None), outputs)),)
        else:
            chosen = [chosen[output] for output in outputs]
        return replace(
            self, transform=Transform(chosen, functions, tuple(names[y] for y in outputs))
        )

    def with_function(
        self, study: Study, function: Callable[[Floats], Any], names: Sequence[str] | None
    ) -> "View":
        """Compose the outputs with a function, once it has been tried on the runs."""
        if not callable(function):
            raise TypeError(f"compose takes a function of an array of outputs, got {function!r}.")
        order = itemgetter((slice(None), columns_for(function, study.first.output_names)))
        step, runs = Transform([], (order, UserFunction(function)), ()), study.metamodel.values
        values, few = step(runs), np.arange(len(runs))[::-2]
        rounding = TOLERANCE * np.abs(values[np.isfinite(values)]).max(initial=0)
        if not np.allclose(step(runs[few]), values[few], 1e-6, rounding, equal_nan=True):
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

    def to_data(self) -> tuple[Any, ...]:
        """Return plain data, for a pickle."""
        return self.inputs and self.inputs.to_data(), self.given, tuple(self.transform or ())

    @classmethod
    def of_data(cls, inputs: Any, given: dict[int, Any], transform: Any) -> "View":
        """Build again what :meth:`to_data` described."""
        return cls(
            inputs and InputLaw(**inputs), given, Transform(*transform) if transform else None
        )

    def _transform(self, study: Study) -> Transform:
        names = study.first.output_names
        return self.transform or Transform(list(range(len(names))), (), names)


def _code(inputs: InputLaw, column: int, value: Any) -> float:
    """Check a given value, and return the code of a text."""
    name, texts = inputs.names[column], inputs.categories.get(column)
    is_number = isinstance(value, (Real, np.bool_)) and np.isfinite(float(value))
    if texts:
        return code_of(value, name, texts)
    if not is_number:
        raise ValueError(
            f"The value of {name!r} must be one finite number, got {value!r}. For several, use "
            "computeEffect."
        )
    return float(value)
