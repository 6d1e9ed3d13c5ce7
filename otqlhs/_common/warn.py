"""The package's warning categories."""

import inspect
import warnings

# Cached properties, context managers and calls from C++ put these modules between our own frames.
_INSIDE = ("otqlhs.", "functools", "contextlib", "openturns.")


class UnequalWeightsWarning(UserWarning):
    """A sample was handed out without the unequal weights that its estimates need."""


class InputWarning(UserWarning):
    """The inputs were accepted, but perhaps not in the way that you meant them."""


class ReliabilityWarning(UserWarning):
    """A result was computed, but these runs are too few or too uneven to trust it."""


def warn(message: str, category: type[Warning] = InputWarning) -> None:
    """Warn at the user's line, however deep in the package the cause was found."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_INSIDE):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, category, stacklevel=level)
