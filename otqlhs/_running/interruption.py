"""Making Ctrl-C stop a study at once."""

import ctypes
import os
import signal
import threading
from typing import Any


class Interruption:
    """While open, Ctrl-C raises as usual, and is noted in case the model swallows it."""

    has_come = _is_installed = False

    def __enter__(self) -> "Interruption":
        # A program's own handler is left alone, and other threads get no signals.
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._note)
            self._is_installed = True
            if os.name == "posix":
                # Each call to OpenTURNS sets the handler again, through the C library. Unless that
                # is told otherwise, a wait for a simulator then goes on after Ctrl-C.
                ctypes.CDLL(None).siginterrupt(signal.SIGINT, 1)
        return self

    def __exit__(self, *_error: object) -> None:
        if self._is_installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _note(self, _number: int, _frame: Any) -> None:
        self.has_come = True
        raise KeyboardInterrupt
