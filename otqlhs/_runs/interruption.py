"""Making Ctrl-C stop a study at once."""

import ctypes
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager


@contextmanager
def noting_ctrl_c() -> Iterator[list[int]]:
    """Let Ctrl-C raise as usual, and list each press in case the model swallows it."""

    def note(*_signal: object) -> None:
        presses.append(1)
        raise KeyboardInterrupt

    presses: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    with ExitStack() as stack:
        # A program's own handler is left alone, and other threads get no signals.
        if is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, note))
        if os.name == "posix":
            # Each call to OpenTURNS sets the handler again, through the C library. Unless that is
            # told otherwise, a wait for a simulator then goes on after Ctrl-C.
            ctypes.CDLL(None).siginterrupt(signal.SIGINT, 1)
        yield presses
