"""A metamodel as an OpenTURNS function."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._study.derived import DerivedMetamodel, Transform
from otqlhs._study.metamodel import Metamodel
from otqlhs._study.study import Study

_GRADIENT_STEP, _HESSIAN_STEP = 3e-3, 3e-2


class _MetaModel(ot.OpenTURNSPythonFunction):
    """OpenTURNS stores this by its name and its data. A closure would go as bytecode."""

    def __init__(
        self, fit: Any, inputs: Sequence[str], outputs: Sequence[str], transform: Any = ()
    ) -> None:
        super().__init__(len(inputs), len(outputs))
        self.setInputDescription(list(inputs))
        self.setOutputDescription(list(outputs))
        self._fit = fit if isinstance(fit, Metamodel) else Metamodel.of_data(fit)
        self._transform = tuple(transform)
        self._read = DerivedMetamodel(self._fit, Transform(*transform)) if transform else self._fit

    def _exec(self, point: Any) -> list[float]:
        return self._exec_sample([list(point)])[0].tolist()

    def _exec_sample(self, sample: Any) -> Floats:
        return self._read(np.array(sample, dtype=float))

    def __reduce__(self) -> tuple[Any, ...]:
        data = self._fit.to_data() | {"first": None}
        names = self.getInputDescription(), self.getOutputDescription()
        return _MetaModel, (data, *names, self._transform)

    def __deepcopy__(self, _memo: Any) -> "_MetaModel":
        return self  # OpenTURNS copies a function at every turn


def as_function(study: Study) -> ot.Function:
    """Wrap the fit for OpenTURNS, whose own steps for a gradient take no account of units."""
    metamodel, names = study.whole.metamodel, (study.first.names, study.first.output_names)
    function = ot.Function(_MetaModel(metamodel, *names, study.transform or ()))
    spread = np.ptp(np.quantile(metamodel.points, [0.25, 0.75], axis=0), axis=0)
    spread = np.where(spread > 0, spread, np.ptp(metamodel.points, axis=0))
    steps, evaluation = np.where(spread > 0, spread, 1.0), function.getEvaluation()
    function.setGradient(ot.CenteredFiniteDifferenceGradient(_GRADIENT_STEP * steps, evaluation))
    function.setHessian(ot.CenteredFiniteDifferenceHessian(_HESSIAN_STEP * steps, evaluation))
    return function
