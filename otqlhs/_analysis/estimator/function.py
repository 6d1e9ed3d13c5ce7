"""A metamodel as an OpenTURNS function."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._analysis.storage.fields import Document
from otqlhs._analysis.storage.fits import fit_document, fit_of
from otqlhs._analysis.study.derived import DerivedMetamodel, Transform
from otqlhs._analysis.study.metamodel import Metamodel
from otqlhs._analysis.study.study import Study
from otqlhs._common.arrays import Floats
from otqlhs._common.conversions import to_sample
from otqlhs._common.pickling import PublicMethod
from otqlhs._tables.intake import read_like, table_inside
from otqlhs._tables.names import name_order
from otqlhs._tables.table import Table

_GRADIENT_STEP, _HESSIAN_STEP = 3e-3, 3e-2


class Evaluation(ot.OpenTURNSPythonFunction):
    """OpenTURNS stores this as data. A closure would go as bytecode."""

    def __init__(
        self,
        fit: Metamodel,
        inputs: Sequence[str],
        outputs: Sequence[str],
        transform: Transform | None,
    ) -> None:
        super().__init__(len(inputs), len(outputs))
        self.setInputDescription(list(inputs))
        self.setOutputDescription(list(outputs))
        self._fit, self._transform = fit, transform
        self._read = fit if transform is None else DerivedMetamodel(fit, transform)

    def _exec(self, point: Any) -> list[float]:
        return self._exec_sample([list(point)])[0].tolist()

    def _exec_sample(self, sample: Any) -> Floats:
        return self._read(np.array(sample, dtype=float))

    def __reduce__(self) -> tuple[Any, ...]:
        document = {
            "fit": fit_document(self._fit) | {"first": None},
            "inputs": self.getInputDescription(),
            "outputs": self.getOutputDescription(),
            "transform": tuple(self._transform or ()),
        }
        return PublicMethod("SurrogateEstimator", "_evaluation_of"), (document,)

    def __deepcopy__(self, _memo: Any) -> "Evaluation":
        return self  # OpenTURNS copies a function at every turn


def evaluation_of(document: Document) -> Evaluation:
    """Build again what a pickle holds."""
    transform = Transform(*document["transform"]) if document["transform"] else None
    return Evaluation(fit_of(document["fit"]), document["inputs"], document["outputs"], transform)


class _Function(ot.Function):
    """A sample that has names or texts is matched with the inputs by those."""

    _schema: Table

    def __call__(self, points: Any, *others: Any) -> Any:
        if table_inside(points) is not None or hasattr(points, "columns"):
            table = read_like(points, self._schema, "the points")
            points = to_sample(table.values)
        elif isinstance(points, ot.Sample) and points.getDimension() == len(self._schema.names):
            points = points.getMarginal(
                name_order(list(points.getDescription()), self._schema.names)
            )
        return super().__call__(points, *others)

    def _repr_html_(self) -> str:
        names = map(", ".join, (self.getInputDescription(), self.getOutputDescription()))
        return f"<code>{html.escape(' → '.join(names))}</code>"

    def __reduce__(self) -> tuple[Any, ...]:
        data = ot.Function(self), self._schema.to_data()
        return PublicMethod("SurrogateEstimator", "_function_of"), data


def function_of(function: ot.Function, schema: Table) -> ot.Function:
    """Give a function the schema of its inputs."""
    named = _Function(function)
    named._schema = schema
    return named


def as_function(study: Study) -> ot.Function:
    """Wrap the fit for OpenTURNS, whose own steps for a gradient take no account of units."""
    metamodel, transform = study.whole.metamodel, study.transform
    if study.direct_fit is not None:
        metamodel, transform = study.direct_fit, None
    function = ot.Function(
        Evaluation(metamodel, study.first.names, study.first.output_names, transform)
    )
    spread = np.ptp(np.quantile(metamodel.points, [0.25, 0.75], axis=0), axis=0)
    spread = np.where(spread > 0, spread, np.ptp(metamodel.points, axis=0))
    steps = np.where(spread > 0, spread, 1.0)
    evaluation = function.getEvaluation()
    function.setGradient(ot.CenteredFiniteDifferenceGradient(_GRADIENT_STEP * steps, evaluation))
    function.setHessian(ot.CenteredFiniteDifferenceHessian(_HESSIAN_STEP * steps, evaluation))
    return function_of(function, study.schema)
