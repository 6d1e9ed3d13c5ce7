"""Holding back a first Ctrl-C."""

import os
import signal
import threading
from collections.abc import Callable
from typing import Any


class Interruption:
    """While open, a first Ctrl-C only calls ``notice``. A second one raises as usual."""

    def __init__(self, notice: Callable[[], None]) -> None:
        self._notice, self._is_installed, self._process = notice, False, os.getpid()

    def __enter__(self) -> None:
        # A program's own handler is left alone, and other threads get no signals.
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._hold)
            self._is_installed = True

    def __exit__(self, *_error: object) -> None:
        if self._is_installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _hold(self, _number: int, _frame: Any) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if os.getpid() == self._process:  # forked workers inherit this handler
            self._notice()
