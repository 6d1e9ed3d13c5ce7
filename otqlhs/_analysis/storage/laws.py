"""An OpenTURNS law as the name of its class and the arguments that build it.

OpenTURNS's own storage will not do, as it pickles Python laws and would run them when it is opened.
"""

from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.arrays import TOLERANCE
from otqlhs._common.conversions import to_sample
from otqlhs._designs.inputs.agreement import plain_sample
from otqlhs._designs.inputs.structure import unwrap

# For each class that its parameters alone do not build, the getter of each argument.
_ARGUMENTS = {
    "BlockIndependentCopula": ["CopulaCollection"],
    "BlockIndependentDistribution": ["DistributionCollection"],
    "Dirac": ["Point"],
    "Dirichlet": ["Theta"],
    "FiniteDiscreteDistribution": ["Support", "Probabilities"],
    "Histogram": ["First", "Width", "Height"],
    "IndependentCopula": ["Dimension"],
    "JointDistribution": ["DistributionCollection", "Core"],
    "KernelMixture": ["Kernel", "Bandwidth", "InternalSample"],
    "LinearCombinationDistribution": ["DistributionCollection", "Weights", "Constant"],
    "MarginalDistribution": ["Distribution", "Indices"],
    "Mixture": ["DistributionCollection", "Weights"],
    "Normal": ["Mu", "Sigma", "R"],
    "NormalCopula": ["ShapeMatrix"],
    "OrdinalSumCopula": ["CopulaCollection", "Bounds"],
    "ParametrizedDistribution": ["DistributionParameters"],
    "ProductDistribution": ["Left", "Right"],
    "SklarCopula": ["Distribution"],
    "Student": ["Nu", "Mu", "Sigma", "R"],
    "StudentCopula": ["Nu", "R"],
    "TruncatedDistribution": ["Distribution", "Bounds"],
}
# The names that OpenTURNS 1.26 has for two of those.
_EARLIER_NAMES = {
    "FiniteDiscreteDistribution": "UserDefined",
    "LinearCombinationDistribution": "RandomMixture",
}
_LATER_NAMES = {earlier: later for later, earlier in _EARLIER_NAMES.items()}
_CHECK_POINTS, _MOST_DIMENSION = 5, 10_000
# What OpenTURNS raises for arguments that it refuses, or for a method that a class lacks.
_REFUSALS = (AttributeError, RuntimeError, TypeError, ValueError)


def law_document(law: ot.Distribution) -> dict[str, Any] | None:
    """Describe a law, with its density at a few points. Return ``None`` if that is not enough."""
    try:
        description = _description(law)
        points = plain_sample(law, _CHECK_POINTS)
        densities = np.ravel(law.computePDF(to_sample(points)))
        document = description | {"points": points.tolist(), "densities": densities.tolist()}
        law_of(document)
    except _REFUSALS:
        return None
    return document


def law_of(document: dict[str, Any]) -> ot.Distribution:
    """Build a law, and check that this version of OpenTURNS makes the same one of it."""
    law = _built(document)
    densities = np.ravel(law.computePDF(to_sample(np.array(document["points"], dtype=float))))
    if not np.allclose(densities, document["densities"], rtol=np.sqrt(TOLERANCE), atol=0):
        raise ValueError(f"the density of its {document['class']}")
    return law


def _description(law: Any) -> dict[str, Any]:
    kind, concrete = unwrap(law)
    kind = _LATER_NAMES.get(kind, kind)
    _class_of(kind, ot.DistributionImplementation)
    if kind not in _ARGUMENTS:
        return {"class": kind, "parameters": list(concrete.getParameter())}
    arguments = [getattr(concrete, f"get{name}")() for name in _ARGUMENTS[kind]]
    return {"class": kind, "arguments": list(map(_argument_document, arguments))}


def _built(description: dict[str, Any]) -> ot.Distribution:
    kind = description["class"]
    build = _class_of(kind, ot.DistributionImplementation)
    if kind in _ARGUMENTS:
        return ot.Distribution(build(*map(_argument_of, description["arguments"])))
    law = build()
    law.setParameter(ot.Point(description["parameters"]))
    return ot.Distribution(law)


def _class_of(name: str, base: type) -> Any:
    found = getattr(ot, name, None) or getattr(ot, _EARLIER_NAMES.get(name, name), None)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise ValueError(f"the law {name!r}, which this OpenTURNS lacks")
    return found


def _argument_document(argument: Any) -> dict[str, Any]:
    """Return an object with one key, which is the argument's type."""
    if isinstance(argument, ot.Distribution | ot.DistributionImplementation):
        return {"law": _description(argument)}
    if isinstance(argument, ot.DistributionParameters):
        kind = argument.getImplementation().getClassName()
        return {"parametrization": [kind, list(argument.getValues())]}
    if isinstance(argument, ot.Interval):
        ends = [argument.getLowerBound(), argument.getUpperBound()]
        are_finite = [argument.getFiniteLowerBound(), argument.getFiniteUpperBound()]
        return {
            "interval": [*map(list, ends), *([bool(each) for each in end] for end in are_finite)]
        }
    if isinstance(argument, int):
        return {"dimension": argument}
    if isinstance(argument, float):
        return {"number": argument}
    if isinstance(argument, ot.Indices):
        return {"indices": list(argument)}
    if isinstance(argument, ot.Point):
        return {"point": list(argument)}
    if isinstance(argument, ot.Sample):
        return {"sample": np.array(argument)}
    if isinstance(argument, ot.CorrelationMatrix):
        return {"correlation": np.array(argument).tolist()}
    if isinstance(argument, ot.Matrix):
        return {"matrix": np.array(argument).tolist()}
    return {"laws": list(map(_description, argument))}


def _argument_of(document: dict[str, Any]) -> Any:
    ((kind, value),) = document.items()
    match kind:
        case "law":
            return _built(value)
        case "laws":
            return list(map(_built, value))
        case "parametrization":
            return _class_of(value[0], ot.DistributionParametersImplementation)(
                *map(float, value[1])
            )
        case "interval":
            return ot.Interval(*value)
        case "dimension" if 0 < value <= _MOST_DIMENSION:
            return int(value)
        case "number":
            return float(value)
        case "indices":
            return ot.Indices(value)
        case "point":
            return ot.Point(value)
        case "sample":
            return to_sample(value)
        case "correlation":
            return ot.CorrelationMatrix(value)
        case "matrix":
            return ot.Matrix(value)
    raise ValueError(f"an argument of the type {kind!r}")
