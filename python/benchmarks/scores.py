"""Judging replies against the truth, and pooling the figures over the models."""

from typing import Any

import numpy as np

from benchmarks.reporting import Floats, pd
from benchmarks.truth import Exact

RISK = 0.05
# In an answer's own unit: what nobody would notice, and where an open end is taken to lie.
_NEGLIGIBLE, _FURTHEST = 1e-5, 20.0


def judged(reply: Floats, exact: Exact, stretch: float = 1.0) -> dict[str, float]:
    """Return the figures of some answers of one kind. ``stretch`` multiplies their widths.

    The interval score is that of Gneiting and Raftery (2007): the width, plus 40 times any miss.
    No answer need be finer than the truth is known.
    """
    errors, lower, upper = (reply - exact.values) / exact.units
    lower, upper = (errors + stretch * (end - errors) for end in (lower, upper))
    lower = np.maximum(lower, -_FURTHEST)
    upper = np.minimum(upper, _FURTHEST)
    blur = exact.errors / exact.units
    misses = np.maximum(np.maximum(lower, -upper) - 2 * blur - 1e-9, 0)
    floor = np.hypot(blur, _NEGLIGIBLE)
    widths = upper - lower
    is_telling = widths > 10 * floor
    return {
        "score": np.hypot(widths + 2 / RISK * misses, floor).mean(),
        "covers": np.where(np.isnan(widths), np.nan, misses == 0).mean(),
        "error": np.hypot(errors, floor).mean(),
        "width": np.hypot(widths, floor).mean(),
        "reach": float(np.median(2 * np.abs(errors[is_telling]) / widths[is_telling]))
        if is_telling.any()
        else np.nan,
    }


def pooled(trials: Any, by: list[str]) -> Any:
    """Average each model's designs. Then take the mean coverage, and geometric means of the rest.

    The *reach* is the error over half of the width, whose median is 0.34 for a normal law.
    """
    sizes = ["score", "error", "width"]
    keys = list(dict.fromkeys([*by, "Model", "Runs", "Answer"]))
    by_model = trials.groupby(keys, sort=False)[[*sizes, "covers"]].mean()
    logs = pd.concat([np.log(by_model[sizes]), by_model["covers"]], axis=1)
    figures = logs.groupby(by, sort=False).mean()
    figures[sizes] = np.exp(figures[sizes])
    return figures.assign(reach=trials.groupby(by, sort=False)["reach"].median())
