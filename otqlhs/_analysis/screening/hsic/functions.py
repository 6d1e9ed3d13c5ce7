"""The functions of the output that make a target analysis, or a conditional one."""

import numpy as np
import openturns as ot

from otqlhs._common.arrays import (
    Floats,
)
from otqlhs._common.kinds import OutputFunction
from otqlhs._tables.intake import read_numbers


def filtered(outputs: Floats, function: OutputFunction | None) -> Floats:
    """Return what a target analysis screens."""
    return outputs if function is None else _applied(function, outputs, "filter function")


def conditioning_of(outputs: Floats, function: OutputFunction | None, weights: Floats) -> Floats:
    """Return what a conditional analysis multiplies the weights by."""
    if function is None:
        return np.ones(len(outputs))
    values = _applied(function, outputs, "weight function")
    if values.shape[1] != 1 or values.min() < 0:
        raise ValueError("The weight function must return one number, and never a negative one.")
    if not values[weights > 0].any():
        raise ValueError("The weight function is 0 at every output. Widen its region.")
    return values[:, 0]


def _applied(function: OutputFunction, outputs: Floats, name: str) -> Floats:
    if not callable(function):
        raise TypeError(f"The {name} must be a function of the output, got {function!r}.")
    values = [function(ot.Point(row)) for row in outputs.tolist()]
    return read_numbers(
        values, f"the values of the {name}", cure="Make it finite everywhere."
    ).values
