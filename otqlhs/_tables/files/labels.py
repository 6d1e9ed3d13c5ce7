"""Labels in JSON, which has no dates: one goes as an object that names its kind."""

import datetime
from typing import Any

_DATES = {"datetime": datetime.datetime, "date": datetime.date}


def label_to_json(label: Any) -> Any:
    """Return a label as a JSON value."""
    return {type(label).__name__: label.isoformat()} if type(label) in _DATES.values() else label


def label_of_json(value: Any) -> Any:
    """Read one back. A damaged one raises ``KeyError``, ``TypeError`` or ``ValueError``."""
    if isinstance(value, list):
        raise ValueError("'labels'")
    if not isinstance(value, dict):
        return value
    ((kind, text),) = value.items()
    return _DATES[kind].fromisoformat(text)
