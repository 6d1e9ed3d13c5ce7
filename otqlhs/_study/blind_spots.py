"""Where the inputs go and the runs do not, so that no fit can know."""

from collections.abc import Sequence

import numpy as np

from otqlhs._common.checks import list_some
from otqlhs._study.input_law import InputLaw
from otqlhs._study.metamodel import Metamodel

_POINTS = 2**11
# Random runs leave 2 / N of a column beyond them on average, and almost never 9 / N.
_MOST_BEYOND, _LARGEST_SHARE = 9.0, 0.5
_MOST_DOUBT_RATIO = 4.0


def unseen_inputs(
    metamodel: Metamodel, reference: InputLaw, names: Sequence[str], is_table: bool
) -> list[str]:
    """Describe the inputs that the runs never varied, and for a table of runs those it misses."""
    runs = metamodel.points
    if fixed := [c for c in reference.varying_columns() if not np.ptp(runs[:, c])]:
        return [
            f"The input(s) {list_some(repr(names[column]) for column in fixed)} vary in the law, "
            "but have one value in all the runs, so every answer leaves out their effect. Add "
            "runs at other values of them, from proposeRuns or of your own."
        ]
    if not is_table:
        return []
    points = reference.points(_POINTS)
    beyond = ((points < runs.min(axis=0)) | (points > runs.max(axis=0))).mean(axis=0)
    missed = np.flatnonzero(beyond > min(_MOST_BEYOND / len(runs), _LARGEST_SHARE)).tolist()
    where = list_some(f"{beyond[column]:.0%} of {names[column]!r}" for column in missed)
    if where or _are_far(metamodel, points):
        return [
            f"The inputs go beyond the runs ({where or 'in how they are combined'}), and there "
            "the fit can only guess. Add runs with proposeRuns."
        ]
    return []


def _are_far(metamodel: Metamodel, points: np.ndarray) -> bool:
    """Tell whether a fit doubts far more at these points than between its runs."""
    return any(
        np.median(fit.predictions(points)[1].mean(axis=0) / fit.left_out_deviations.mean(axis=0))
        > _MOST_DOUBT_RATIO
        for _, fit in metamodel.fits()
    )
