"""The estimator's table, and the notes below it."""

from collections.abc import Sequence

import numpy as np

from otqlhs._common.arrays import Floats
from otqlhs._common.text_tables import Rows
from otqlhs._surrogate.analysis import Analysis

_SHOWN_DATES = 9


def table_of(analysis: Analysis, means: Floats, names: Sequence[str]) -> Rows:
    """Return a row per output, or for a few dates of a series."""
    rows = [["Output", "Mean", "95 % interval", "Design's mean", "Deviation", "Q2", "Corrected"]]
    is_series, plain = analysis.metamodel.is_series, analysis.weights @ analysis.metamodel.values
    shown = np.linspace(0, len(names) - 1, _SHOWN_DATES if is_series else len(names))
    for output in shown.round().astype(int).tolist():
        lower, upper = analysis.mean_interval(output, None if is_series else names[output], 0.95)
        digits = _digits(lower, upper)
        rows.append(
            [
                names[output],
                f"{means[0, output]:.{digits}g}",
                f"[{lower:.{digits}g}, {upper:.{digits}g}]",
                f"{plain[output]:.{digits}g}",
                f"{analysis.law(output).deviation():.3g}",
                f"{analysis.q2[output]:.3f}",
                f"{100 * means[2, output]:.0f} %",
            ]
        )
    return rows if analysis.record else [[*row[:3], *row[4:6]] for row in rows]


def notes_of(analysis: Analysis, means: Floats, names: Sequence[str]) -> list[str]:
    """Say what the table leaves out, or what it may leave a reader wondering."""
    q2, varying = analysis.q2, analysis.metamodel.varying
    if analysis.metamodel.is_series:
        return [
            f"These are {_SHOWN_DATES} of the {len(names)} outputs of a series: drawSeries shows "
            f"them all. Their median Q2 is {np.median(q2[varying]):.3f}, and the lowest is "
            f"{q2.min():.3f}, for {names[int(q2.argmin())]!r}."
        ]
    if analysis.record and means[2].min() < 0.5:
        return [
            "Where little is corrected, the fit is too poor or finds nothing to mend, and the "
            "mean falls back on the design's own."
        ]
    return []


def _digits(lower: float, upper: float) -> int:
    """Return enough significant digits to show the width of an interval."""
    size = max(abs(lower), abs(upper))
    return int(np.clip(np.log10(size / (upper - lower)) + 3, 3, 15)) if upper > lower else 6
