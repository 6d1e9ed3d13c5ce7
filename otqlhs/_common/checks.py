"""Checks of scalar arguments, with errors that name the cause and the cure."""

from collections.abc import Iterable, Sequence
from numbers import Integral, Real

import numpy as np

USUAL_CONFIDENCE = 0.95


def check_count(name: str, value: object, minimum: int = 1) -> int:
    """Return ``value`` as an int, if it is a whole number of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer of at least {minimum}, got {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}.")
    return int(value)


def check_index(name: str, value: object, count: int) -> int:
    """Return ``value`` as an int, if it indexes one of ``count`` things."""
    index = check_count(name, value, minimum=0)
    if index >= count:
        raise ValueError(f"{name} must be between 0 and {count - 1}, got {index}.")
    return index


def check_flag(name: str, value: object) -> bool:
    """Return ``value``, if it is true or false."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def check_choice(name: str, value: object, choices: Sequence[str]) -> str:
    """Return ``value``, if it is one of ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}.")
    return value


def check_level(name: str, value: object) -> float:
    """Return ``value`` as a float, if it lies strictly between 0 and 1."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number between 0 and 1, got {value!r}.")
    if not 0 < float(value) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, got {value}.")
    return float(value)


def check_model(model: object) -> None:
    """Refuse a model that cannot be called."""
    if not callable(model):
        raise TypeError(f"The model must be an ot.Function or a callable, got {model!r}.")


def list_some(items: Iterable[object], most: int = 10) -> str:
    """Join the first items for a message, and count the others."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def list_many(items: Iterable[object]) -> str:
    """Do the same where the user acts on each: names to choose from, or runs to make again."""
    return list_some(items, 100)


def percent(share: float, digits: str = ".4g") -> str:
    """Write a share as a percentage."""
    return f"{100 * share:{digits}} %"
