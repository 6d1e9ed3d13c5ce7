"""What a view changes in a study: the law of its inputs, and which outputs it has."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from operator import itemgetter
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._inputs.labels import is_labelled
from otqlhs._inputs.names import column_index, matched_order
from otqlhs._study.conditioning import conditioned
from otqlhs._study.derived import Transform, UserFunction
from otqlhs._study.input_law import InputLaw
from otqlhs._study.matching import layout_of
from otqlhs._study.study import Study


@dataclass(frozen=True)
class View:
    """Other ``inputs``, then ``given`` values by column, and a ``transform`` of the outputs.

    Its methods take the study as this view shows it, and return a further view.
    """

    inputs: InputLaw | None = None
    given: dict[int, float] = field(default_factory=dict)
    transform: Transform | None = None

    def of(self, study: Study) -> Study:
        """Return what the view shows of a whole study."""
        inputs = self.inputs or study.inputs
        assert inputs is not None
        return study.derived(
            conditioned(inputs, self.given) if self.given else inputs, self.transform
        )

    def with_inputs(self, study: Study, inputs: Any) -> "View":
        """Replace the law. Values that were given stay given."""
        layout, names = layout_of(inputs), study.first.names
        places = np.argsort(matched_order(layout.names, len(layout.names), names, "the inputs"))
        law = InputLaw.of_layout(layout, None, study.metamodel.seed)
        blocks = [tuple(places[list(block)].tolist()) for block in law.blocks]
        whole = law.whole and (law.whole[0][:, np.argsort(places)], law.whole[1])
        return replace(self, inputs=replace(law, names=names, blocks=blocks, whole=whole))

    def with_values(self, study: Study, values: Any) -> "View":
        """Fix more columns."""
        if not is_labelled(values):
            raise TypeError(f"Give a dict from input names to values, got {values!r}.")
        given = {column_index(key, study.first.names): value for key, value in values.items()}
        for column, value in given.items():
            if not (isinstance(value, (Real, np.bool_)) and np.isfinite(float(value))):
                raise ValueError(
                    f"The value of {study.first.names[column]!r} must be one finite number, got "
                    f"{value!r}. For several, use computeEffect."
                )
        return replace(self, given=self.given | {c: float(value) for c, value in given.items()})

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
        step, runs = Transform([], (UserFunction(function),), ()), study.metamodel.values
        values, few = step(runs), np.arange(len(runs))[::-2]
        rounding = 1e-9 * np.abs(values[np.isfinite(values)]).max(initial=0)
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
    def of_data(cls, inputs: Any, given: dict[int, float], transform: Any) -> "View":
        """Go back."""
        return cls(
            inputs and InputLaw(**inputs), given, Transform(*transform) if transform else None
        )

    def _transform(self, study: Study) -> Transform:
        names = study.first.output_names
        return self.transform or Transform(list(range(len(names))), (), names)
