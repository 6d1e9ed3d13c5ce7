"""From arrays to OpenTURNS's samples, points and functions."""

import ctypes
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats


def to_sample(values: Floats, names: Sequence[str] = ()) -> ot.Sample:
    """Return rows as an ``ot.Sample``."""
    # ot.Sample(array) converts the values one by one, which would be most of a redraw's cost.
    # A new sample shares its memory with nothing, so it can be filled in place.
    rows = np.ascontiguousarray(values, dtype=np.float64)
    sample = ot.Sample(*rows.shape)
    ctypes.memmove(sample.__array_interface__["data"][0], rows.ctypes.data, rows.nbytes)
    if names:
        sample.setDescription(list(names))
    return sample


def to_point(values: Floats) -> ot.Point:
    """Return values as an ``ot.Point``. In OpenTURNS 1.27, ``ot.Point(values)`` leaks each one."""
    return to_sample(values[:, None]).asPoint()


def to_interval(bounds: Sequence[tuple[float, float] | Floats]) -> ot.Interval:
    """Return pairs of a lower and an upper bound as one ``ot.Interval``."""
    ends = np.transpose(np.array(bounds, dtype=float))
    return ot.Interval(*ends, *np.isfinite(ends).tolist())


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
