"""Telling the user how far a long job is."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from otqlhs._common.arrays import Progress

_QUIET_SECONDS = 1.0


class Reporter:
    """Passes fractions on to a user's callback, as percentages."""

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


def stage(progress: Progress, done: int, count: int) -> Progress:
    """Return the progress of one of ``count`` equal stages, after ``done`` of them."""
    return lambda fraction: progress((done + fraction) / count)


def open_bar(layout: str, total: int, initial: int = 0) -> Any:
    """Return a bar that shows after a second, or ``None`` outside a terminal or a notebook."""
    with suppress(AttributeError, OSError, ValueError), warnings.catch_warnings():
        if "ipykernel" in sys.modules or sys.stderr.isatty():
            warnings.simplefilter("ignore")  # that a notebook has no widgets
            from tqdm.auto import tqdm

            return tqdm(
                bar_format=layout,
                total=total,
                initial=initial,
                delay=_QUIET_SECONDS,
                miniters=0,
                smoothing=0,
            )
    return None


@contextmanager
def shown_progress(job: str, reporter: Reporter) -> Iterator[Progress]:
    """Yield the user's callback if there is one, or else a bar."""
    bar = None if reporter.callback else open_bar(f"{job}: {{n}} % {{bar}}", total=100)
    if bar is None:
        yield reporter
        return
    with bar:
        yield lambda fraction: bar.update(round(100 * fraction) - bar.n)
