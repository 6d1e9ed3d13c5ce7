"""Telling the user how far a long job is."""

import sys
import time
from collections.abc import Callable
from typing import Any

from otqlhs._common.arrays import Progress

_BAR_WIDTH = 30
_QUIET_SECONDS = 1.0
_REFRESH_SECONDS = 0.1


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


class RunBar:
    """A bar on standard error, shown only on a terminal and once a study has taken a second."""

    def __init__(self, done: int, total: int) -> None:
        self._first, self._total = done, total
        self._start = time.monotonic()
        self._next_refresh = self._start + _QUIET_SECONDS
        self._on_terminal = sys.stderr is not None and sys.stderr.isatty()
        self._shown = False

    def update(self, done: int, failed: int) -> None:
        """Show that ``done`` runs have ended, ``failed`` of them badly."""
        now, finished = time.monotonic(), done == self._total
        if not self._on_terminal or (now < self._next_refresh and not (finished and self._shown)):
            return
        self._next_refresh, self._shown = now + _REFRESH_SECONDS, True
        left = round((now - self._start) / max(done - self._first, 1) * (self._total - done))
        bar = ("#" * (_BAR_WIDTH * done // self._total)).ljust(_BAR_WIDTH, "-")
        clock = f"{left // 3600}:{left // 60 % 60:02}:{left % 60:02}"
        sys.stderr.write(f"\r[{bar}] {done}/{self._total} runs, {failed} failed, {clock} left ")
        sys.stderr.flush()

    def close(self) -> None:
        """End the line."""
        if self._shown:
            sys.stderr.write("\n")
