"""Telling the user how far a long job is."""

from collections.abc import Callable
from typing import Any

from otqlhs._common.arrays import Progress


class Reporter:
    """Passes fractions on to a user's callback, as percentages. Pickles drop the callback."""

    def __init__(self, callback: Callable[[float], object] | None = None) -> None:
        self.follow(callback)

    def follow(self, callback: Callable[[float], object] | None) -> None:
        """Replace the callback."""
        if callback is not None and not callable(callback):
            raise TypeError(f"The callback must be a function of a percentage, got {callback!r}.")
        self.callback = callback

    def __call__(self, fraction: float) -> None:
        """Report."""
        if self.callback is not None:
            self.callback(100.0 * fraction)

    def __reduce__(self) -> tuple[Any, ...]:
        return Reporter, ()


def stage(progress: Progress, done: int, count: int) -> Progress:
    """Return the progress of one of ``count`` equal stages, after ``done`` of them."""
    return lambda fraction: progress((done + fraction) / count)
