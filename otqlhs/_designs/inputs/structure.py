"""The independent parts of a joint law, proved from the way in which it was built."""

from typing import Any

import numpy as np
import openturns as ot
from scipy.sparse.csgraph import connected_components

from otqlhs._designs.inputs.agreement import looks_independent, plain_sample
from otqlhs._tables.groups import Parts

# The classes whose hasIndependentCopula was read and found right. Others may answer for a related
# law, as PointConditionalDistribution does.
_SURE_OF_INDEPENDENCE = frozenset(
    """AliMikhailHaqCopula ClaytonCopula Dirac ExtremeValueCopula FarlieGumbelMorgensternCopula
    FiniteDiscreteDistribution FrankCopula GalambosCopula GumbelCopula IndependentCopula
    MarshallOlkinCopula MaximumEntropyOrderStatisticsDistribution MultivariateUniform
    PlackettCopula UserDefined""".split()
)
_INDEPENDENCE_SAMPLE = 2000


def unwrap(law: Any) -> tuple[str, Any]:
    """Return the name of a law's concrete class, and the law as an instance of it."""
    wrapped = ot.Distribution(law)
    # getImplementation() leaks an opaque copy of a Python law. Its repr is short, unlike others.
    native = getattr(ot, wrapped.getName(), None)
    named_native = isinstance(native, type) and issubclass(native, ot.DistributionImplementation)
    if not named_native and repr(wrapped).startswith("class=PythonDistribution"):
        return "PythonDistribution", wrapped
    concrete = wrapped.getImplementation()
    return (
        (concrete.getClassName(), concrete) if hasattr(concrete, "getClassName") else ("", wrapped)
    )


def block_members(kind: str, law: Any) -> list[ot.Distribution]:
    """Return the laws that a block law or copula puts side by side, else an empty list."""
    if kind == "BlockIndependentDistribution":
        return list(law.getDistributionCollection())
    return list(law.getCopulaCollection()) if kind == "BlockIndependentCopula" else []


def independent_parts(law: ot.Distribution) -> Parts:
    """Split the columns into independent sets. What is not proved independent stays together."""
    labels = _labels(law)
    return sorted(tuple(np.flatnonzero(labels == label).tolist()) for label in np.unique(labels))


def _labels(distribution: ot.Distribution) -> np.ndarray[Any, Any]:
    kind, law = unwrap(distribution)
    dimension = law.getDimension()
    if dimension == 1:
        return np.zeros(1, dtype=int)
    if kind in ("Normal", "NormalCopula"):
        correlation = law.getR() if kind == "Normal" else law.getShapeMatrix()
        linked = np.array(correlation) != 0
        return np.asarray(connected_components(linked, directed=False)[1])
    if kind == "JointDistribution":
        return _labels(law.getCore())
    if kind == "SklarCopula":
        return _labels(law.getDistribution())
    if kind == "MarginalDistribution":
        return _labels(law.getDistribution())[list(law.getIndices())]
    if members := block_members(kind, law):
        labels = [_labels(member) for member in members]
        offsets = np.cumsum([0, *(own.max() + 1 for own in labels[:-1])])
        return np.concatenate([own + offset for own, offset in zip(labels, offsets, strict=True)])
    return np.arange(dimension) if _is_independent(kind, law) else np.zeros(dimension, dtype=int)


def is_independent(law: ot.Distribution) -> bool:
    """Tell whether all the columns are proved independent."""
    return len(independent_parts(law)) == law.getDimension()


def _is_independent(kind: str, law: Any) -> bool:
    if kind in ("Mixture", "CumulativeDistributionNetwork"):
        members = law.getDistributionCollection()
    elif kind == "OrdinalSumCopula":
        members = law.getCopulaCollection()
    elif kind == "PointConditionalDistribution":
        return bool(law.hasIndependentCopula()) and _stays_independent(law)
    elif kind == "PythonDistribution":  # its author's word, unless its draws deny it
        return bool(law.hasIndependentCopula()) and looks_independent(
            plain_sample(law, _INDEPENDENCE_SAMPLE)
        )
    else:
        return kind in _SURE_OF_INDEPENDENCE and bool(law.hasIndependentCopula())
    return bool(law.hasIndependentCopula()) and all(map(is_independent, members))


def _stays_independent(conditional: Any) -> bool:
    simplified = conditional.getSimplifiedVersion()
    if unwrap(simplified)[0] != "PointConditionalDistribution":
        return is_independent(simplified)
    labels = _labels(conditional.getDistribution())
    free = np.delete(labels, list(conditional.getConditioningIndices()))
    return len(set(free)) == len(free)
