"""The estimator's table, and the notes below it."""

import numpy as np

from otqlhs._analysis.answers.answers import Answers
from otqlhs._common.arrays import Floats
from otqlhs._common.checks import USUAL_CONFIDENCE, percent
from otqlhs._common.results import Row, formatted, rows_of

_SHOWN_DATES = 9
_PLAIN = "Design's mean"


def table_of(answers: Answers, means: Floats) -> list[Row]:
    """Return a row per output."""
    lower, upper = answers.mean_bounds(USUAL_CONFIDENCE).T
    columns = {
        "Output": answers.names,
        "Mean": means,
        "Lower": lower,
        "Upper": upper,
        _PLAIN: answers.study.weights @ answers.metamodel.values,
        "Deviation": [each.estimate for each in answers.deviations()],
        "Q2": answers.q2,
        "Corrected": answers.metamodel.kept_shares(),
    }
    if answers.study.design is None:
        del columns[_PLAIN], columns["Corrected"]
    return rows_of(columns)


def printed(answers: Answers, rows: list[Row]) -> list[dict[str, str]]:
    """Write every output, or a few dates of a series."""
    count = _SHOWN_DATES if answers.metamodel.is_series else len(rows)
    return [_written(rows[round(place)]) for place in np.linspace(0, len(rows) - 1, count)]


def notes_of(answers: Answers) -> list[str]:
    """Say what a view is, and what the table leaves out or may leave a reader wondering."""
    return [*answers.study.notes, *_of_table(answers)]


def _of_table(answers: Answers) -> list[str]:
    names, q2, varying = answers.names, answers.q2, answers.metamodel.varying
    if answers.metamodel.is_series:
        return [
            f"These are {_SHOWN_DATES} of the {len(names)} outputs of a series: drawSeries and "
            f"getTable give them all. Their median Q2 is {np.median(q2[varying]):.3f}, and the "
            f"lowest is {q2.min():.3f}, for {names[int(q2.argmin())]!r}."
        ]
    if answers.study.design and answers.metamodel.kept_shares().min() < 0.5:
        return [
            "Corrected is the share of the fit's correction that the mean takes. It is low where "
            "the fit is poor."
        ]
    return []


def _written(row: Row) -> dict[str, str]:
    lower = row["Lower"]
    upper = row["Upper"]
    # Enough significant digits to show the width of the interval.
    size = max(abs(lower), abs(upper))
    digits = int(np.clip(np.log10(size / (upper - lower)) + 3, 3, 15)) if upper > lower else 6
    precise = dict.fromkeys(["Mean", "Lower", "Upper", _PLAIN], f".{digits}g")
    texts = formatted(row, precise | {"Deviation": ".3g", "Q2": ".3f"})
    if "Corrected" in row:
        texts["Corrected"] = percent(row["Corrected"], ".0f")
    first = {title: texts.pop(title) for title in ("Output", "Mean")}
    return {**first, "95 % interval": f"[{texts.pop('Lower')}, {texts.pop('Upper')}]", **texts}
