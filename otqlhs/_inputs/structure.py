"""The independent parts of a joint law, proved from the way in which it was built."""

from typing import Any

import numpy as np
import openturns as ot
from scipy.sparse.csgraph import connected_components

Parts = list[tuple[int, ...]]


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
    return np.arange(dimension) if law.hasIndependentCopula() else np.zeros(dimension, dtype=int)
