"""A metamodel as an OpenTURNS function."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._study.metamodel import Metamodel

_GRADIENT_STEP, _HESSIAN_STEP = 3e-3, 3e-2


class _MetaModel(ot.OpenTURNSPythonFunction):
    """OpenTURNS stores this by its name and its data. A closure would go as bytecode."""

    def __init__(self, fit: Any, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        super().__init__(len(inputs), len(outputs))
        self.setInputDescription(list(inputs))
        self.setOutputDescription(list(outputs))
        self._fit = fit if isinstance(fit, Metamodel) else Metamodel.of_data(fit)

    def _exec(self, point: Any) -> list[float]:
        return self._exec_sample([list(point)])[0].tolist()

    def _exec_sample(self, sample: Any) -> Floats:
        return self._fit(np.array(sample, dtype=float))

    def __reduce__(self) -> tuple[Any, ...]:
        data = self._fit.to_data() | {"first": None}
        return _MetaModel, (data, self.getInputDescription(), self.getOutputDescription())

    def __deepcopy__(self, _memo: Any) -> "_MetaModel":
        return self  # OpenTURNS copies a function at every turn


def as_function(metamodel: Metamodel, inputs: Sequence[str], outputs: Sequence[str]) -> ot.Function:
    """Wrap the fit for OpenTURNS, whose own steps for a gradient take no account of units."""
    metamodel.run()
    function = ot.Function(_MetaModel(metamodel, inputs, outputs))
    spread = np.ptp(np.quantile(metamodel.points, [0.25, 0.75], axis=0), axis=0)
    spread = np.where(spread > 0, spread, np.ptp(metamodel.points, axis=0))
    steps, evaluation = np.where(spread > 0, spread, 1.0), function.getEvaluation()
    function.setGradient(ot.CenteredFiniteDifferenceGradient(_GRADIENT_STEP * steps, evaluation))
    function.setHessian(ot.CenteredFiniteDifferenceHessian(_HESSIAN_STEP * steps, evaluation))
    return function
