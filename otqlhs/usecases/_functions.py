"""Array formulas as ``ot.Function`` objects."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats


@dataclass(frozen=True)
class _OnArrays:
    formula: Callable[[Floats], Floats]

    def __call__(self, sample: Any) -> Floats:
        return self.formula(np.array(sample, dtype=float))


def array_function(
    formula: Callable[[Floats], Floats], inputs: Sequence[str], outputs: Sequence[str]
) -> ot.Function:
    """Wrap a formula from rows to rows. The function pickles if the formula does."""
    function = ot.PythonFunction(len(inputs), len(outputs), func_sample=_OnArrays(formula))
    function.setInputDescription(list(inputs))
    function.setOutputDescription(list(outputs))
    return function
