"""Reading the fields of a document, any of which may be damaged."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from otqlhs._common.arrays import Floats, Integers

Document = dict[str, Any]
# A length of None is any.
Shape = tuple[int | None, ...]


@contextmanager
def checking() -> Iterator[None]:
    """Say where a document is damaged."""
    try:
        yield
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RuntimeError,
        TypeError,
        ValueError,
    ) as error:
        raise ValueError(f"it is damaged, at {error}. Restore it from a copy.") from None


def require(condition: Any, key: str) -> None:
    """Refuse a field."""
    if not condition:
        raise ValueError(repr(key))


def floats(owner: Document, key: str, shape: Shape, *, is_finite: bool = True) -> Floats:
    """Return an array of numbers."""
    array = np.asarray(owner[key], dtype=float)
    require(_has_shape(array, shape) and (not is_finite or np.isfinite(array).all()), key)
    return array


def integers(owner: Document, key: str, shape: Shape, limit: float = np.inf) -> Integers:
    """Return an array of whole numbers, from 0 to under a limit."""
    array = np.asarray(owner[key])
    require(_has_shape(array, shape) and (array.dtype.kind == "i" or not array.size), key)
    require(((array >= 0) & (array < limit)).all(), key)
    return array.astype(np.intp, copy=False)


def texts(owner: Document, key: str) -> tuple[str, ...]:
    """Return some names."""
    require(isinstance(owner[key], list) and all(isinstance(each, str) for each in owner[key]), key)
    return tuple(owner[key])


def _has_shape(array: np.ndarray, shape: Shape) -> bool:
    return array.ndim == len(shape) and all(
        wanted in (None, length) for wanted, length in zip(shape, array.shape, strict=True)
    )
