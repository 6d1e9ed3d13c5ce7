"""The option ``bounds``: the range that each output is known to keep to."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.arrays import ROUNDING, Floats
from otqlhs._tables.names import by_name


def to_bounds(bounds: Any, names: Sequence[str]) -> Floats:
    """Return a row of lower bounds and a row of upper ones, with a column per output."""
    count = len(names)
    if (named := by_name(bounds, names, "bounds")) is not None:
        bounds = [named.get(output, (None, None)) for output in range(count)]
    if isinstance(bounds, ot.Interval):
        ends = np.array([bounds.getLowerBound(), bounds.getUpperBound()])
        are_finite = [list(bounds.getFiniteLowerBound()), list(bounds.getFiniteUpperBound())]
        bounds = np.where(are_finite, ends, np.nan).T
    try:
        listed: Any = [(None, None)] if bounds is None else list(bounds)
        has_pairs = any(np.ndim(each) for each in listed)
        pairs = (
            [(None, None) if each is None else each for each in listed] if has_pairs else [listed]
        )
        ends = np.broadcast_to(np.array(pairs, dtype=float), (count, len(pairs[0]))).T
        ends = np.where(np.isnan(ends), [[-np.inf], [np.inf]], ends)
        if len(pairs[0]) == 2 and (ends[0] < ends[1]).all():
            return ends
    except (TypeError, ValueError):
        pass
    raise ValueError(
        "bounds must be a pair (lower, upper) with lower < upper and None for an open end, a list "
        f"of {count} such pair(s), a dict of them, or an ot.Interval. Got {bounds!r}."
    )


def held_within(values: Floats, bounds: Floats, names: Sequence[str]) -> Floats:
    """Refuse runs that the bounds rule out. One that passes a bound by rounding is put on it."""
    held = np.clip(values, *bounds)
    rounding = ROUNDING * np.nanmax(np.abs(held), axis=0, initial=0)
    outside = np.argwhere(np.abs(values - held) > rounding)
    if len(outside):
        run, output = outside[0]
        raise ValueError(
            f"Run {run} gave {float(values[run, output])!r} for {names[output]!r}, outside its "
            f"bounds {bounds[:, output].tolist()}. Widen the bounds, or correct that run."
        )
    return held
