"""The estimator's table, and the notes below it."""

from collections.abc import Sequence

import numpy as np

from otqlhs._common.arrays import Floats
from otqlhs._common.results import Row, formatted, rows_of
from otqlhs._surrogate.analysis import Analysis

_SHOWN_DATES = 9
_PLAIN = "Design's mean"


def table_of(analysis: Analysis, means: Floats, names: Sequence[str]) -> list[Row]:
    """Return a row per output."""
    lower, upper = np.transpose(analysis.mean_intervals(names, 0.95))
    columns = {
        "Output": names,
        "Mean": means[0],
        "Lower": lower,
        "Upper": upper,
        _PLAIN: analysis.weights @ analysis.metamodel.values,
        "Deviation": [analysis.law(output).deviation() for output in range(len(names))],
        "Q2": analysis.q2,
        "Corrected": means[2],
    }
    if analysis.record is None:
        del columns[_PLAIN], columns["Corrected"]
    return rows_of(columns)


def printed(analysis: Analysis, rows: list[Row]) -> list[dict[str, str]]:
    """Write every output, or a few dates of a series."""
    count = _SHOWN_DATES if analysis.metamodel.is_series else len(rows)
    return [_written(rows[round(place)]) for place in np.linspace(0, len(rows) - 1, count)]


def notes_of(analysis: Analysis, means: Floats, names: Sequence[str]) -> list[str]:
    """Say what the table leaves out, or what it may leave a reader wondering."""
    q2, varying = analysis.q2, analysis.metamodel.varying
    if analysis.metamodel.is_series:
        return [
            f"These are {_SHOWN_DATES} of the {len(names)} outputs of a series: drawSeries and "
            f"getTable give them all. Their median Q2 is {np.median(q2[varying]):.3f}, and the "
            f"lowest is {q2.min():.3f}, for {names[int(q2.argmin())]!r}."
        ]
    if analysis.record and means[2].min() < 0.5:
        return [
            "Corrected is the share of the fit's correction that the mean takes. It is low where "
            "the fit is poor, or where the design's own mean is already as good."
        ]
    return []


def _written(row: Row) -> dict[str, str]:
    lower, upper = row["Lower"], row["Upper"]
    # Enough significant digits to show the width of the interval.
    size = max(abs(lower), abs(upper))
    digits = int(np.clip(np.log10(size / (upper - lower)) + 3, 3, 15)) if upper > lower else 6
    precise = dict.fromkeys(["Mean", "Lower", "Upper", _PLAIN], f".{digits}g")
    texts = formatted(row, precise | {"Deviation": ".3g", "Q2": ".3f"})
    if "Corrected" in row:
        texts["Corrected"] = f"{100 * row['Corrected']:.0f} %"
    first = {title: texts.pop(title) for title in ("Output", "Mean")}
    return {**first, "95 % interval": f"[{texts.pop('Lower')}, {texts.pop('Upper')}]", **texts}
