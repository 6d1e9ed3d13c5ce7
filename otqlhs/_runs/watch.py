"""Telling the user how a study goes: a bar, and word of a stall."""

import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from otqlhs._common.checks import list_some
from otqlhs._common.progress import open_bar
from otqlhs._runs.ledger import Ledger

TICK_SECONDS = 0.25
_BAR = "{n}/{total} runs{postfix}, {remaining} left {bar}"
# A stall is a silence this many times as long as the longest run so far.
_STALL_RATIO, _SHORTEST_STALL, _FIRST_STALL = 10.0, 3.0, 300.0


def say(message: str) -> None:
    """Write a line to standard error, unless the terminal has gone away."""
    with suppress(OSError, ValueError):
        print(f"otqlhs: {message}", file=sys.stderr, flush=True)


class Watch:
    """The bar shows on a terminal or in a notebook, once a study has taken a second."""

    def __init__(self, ledger: Ledger, trouble: Callable[[], str]) -> None:
        self._ledger, self._trouble = ledger, trouble
        self._bar = open_bar(_BAR, total=ledger.size, initial=len(ledger.finished))
        self._longest = 0.0
        self.under_way: set[int] = set()
        self.note((), 0.0)

    def note(self, runs: tuple[int, ...], seconds: float) -> None:
        """Note that a task has ended."""
        self.under_way.difference_update(runs)
        self._last_end = time.monotonic()
        self._longest = max(self._longest, seconds)
        self._patience = max(_STALL_RATIO * self._longest or _FIRST_STALL, _SHORTEST_STALL)

    def tick(self) -> None:
        """Refresh the bar, and report a stall, again each time that it has doubled."""
        if self._bar is not None:
            failed = len(self._ledger.failures)
            self._bar.set_postfix_str(f"{failed} failed", refresh=False)
            with suppress(OSError):
                self._bar.update(len(self._ledger.finished) + failed - self._bar.n)
        if (silence := time.monotonic() - self._last_end) > self._patience and self.under_way:
            self._patience = 2 * silence
            usual = f", and the longest so far took {self._longest:.2g} s" if self._longest else ""
            say(
                f"The study may have stalled: no run has ended for {silence:.0f} s{usual}. Still "
                f"waiting for run(s) {list_some(sorted(self.under_way))}.{self._trouble()}"
            )

    def tick_until(self, ended: threading.Event) -> None:
        """Keep ticking, in a thread, while the caller's own is busy with the model."""
        while not ended.wait(TICK_SECONDS):
            self.tick()

    def close(self) -> None:
        """Draw the last state, and end the line."""
        if self._bar is not None:
            with suppress(OSError):
                self._bar.close()
