"""Telling the user how a study goes: a bar, and word of a stall."""

import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from otqlhs._common.checks import list_some

TICK_SECONDS = 0.25
_QUIET_SECONDS = 1.0
_BAR_WIDTH = 30
# A stall is a silence this many times as long as the longest run so far.
_STALL_RATIO, _SHORTEST_STALL, _FIRST_STALL = 10.0, 3.0, 300.0


def say(message: str) -> None:
    """Write a line to standard error, even from a signal handler."""
    with suppress(RuntimeError):  # the stream was in use
        print(f"otqlhs: {message}", file=sys.stderr, flush=True)


class Watch:
    """The bar shows on a terminal or in a notebook, once a study has taken a second."""

    def __init__(self, done: int, total: int, trouble: Callable[[], str]) -> None:
        self._first, self._done, self._failed, self._total = done, done, 0, total
        self._start = self._last_end = time.monotonic()
        self._next_refresh, self._trouble = self._start + _QUIET_SECONDS, trouble
        self._longest: float | None = None
        self._reported = self._checked = 0.0
        on_terminal = sys.stderr is not None and sys.stderr.isatty()
        self._is_seen, self._bar = on_terminal or "ipykernel" in sys.modules, None
        self.under_way: list[int] = []

    def note(self, done: int, failed: int, seconds: float) -> None:
        """Note that a task has ended."""
        self._done, self._failed, self._last_end = done, failed, time.monotonic()
        self._longest = max(self._longest or 0.0, seconds) or None
        self._reported = self._checked = 0.0

    def tick(self) -> None:
        """Refresh the bar, and report a stall, again each time that it has doubled."""
        now = time.monotonic()
        if self._is_seen and now >= self._next_refresh:
            self._next_refresh = now + TICK_SECONDS
            self._draw()
        silence = now - self._last_end
        if silence < max(2 * self._reported, self._checked + _SHORTEST_STALL) or not self.under_way:
            return
        self._checked, trouble = silence, self._trouble()
        if trouble or silence > (_STALL_RATIO * self._longest if self._longest else _FIRST_STALL):
            self._reported = silence
            usual = f", and the longest so far took {self._longest:.2g} s" if self._longest else ""
            say(
                f"The study may have stalled: no run has ended for {silence:.0f} s{usual}. Still "
                f"waiting for run(s) {list_some(sorted(self.under_way), 20)}.{trouble}"
            )

    @contextmanager
    def ticking(self) -> Iterator[None]:
        """Tick from a thread, while the caller's own is busy with the model."""
        ended = threading.Event()

        def keep_ticking() -> None:
            while not ended.wait(TICK_SECONDS):
                self.tick()

        thread = threading.Thread(target=keep_ticking, daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()

    def close(self) -> None:
        """Draw the last state, and end the line."""
        if self._is_seen and time.monotonic() > self._start + _QUIET_SECONDS:
            self._draw()
            self._bar.close() if self._bar is not None else sys.stderr.write("\n")

    def _draw(self) -> None:
        done, total = self._done, self._total
        left = round((time.monotonic() - self._start) / max(done - self._first, 1) * (total - done))
        clock = f"{left // 3600}:{left // 60 % 60:02}:{left % 60:02}" if done > self._first else "?"
        words = f"{done}/{total} runs, {self._failed} failed, {clock} left"
        self._bar = _tqdm(total) if self._bar is None else self._bar
        if self._bar is not None:
            self._bar.n = done
            self._bar.set_description_str(words)
        else:
            bar = ("#" * (_BAR_WIDTH * done // total)).ljust(_BAR_WIDTH, "-")
            print(f"\r[{bar}] {words} ", end="", file=sys.stderr, flush=True)


def _tqdm(total: int) -> Any:
    with suppress(ImportError), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that a notebook has no widgets
        from tqdm.auto import tqdm

        return tqdm(total=total, bar_format="{desc} {bar}")
    return None
