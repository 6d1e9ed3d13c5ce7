"""Keeping a file to one study at a time."""

import errno
import os
import sys
import weakref
from typing import BinaryIO

_LOCKED: "weakref.WeakSet[BinaryIO]" = weakref.WeakSet()


def lock(file: BinaryIO) -> None:
    """Lock an open file until it is closed. Other openings of it, even here, leave the lock be."""
    if sys.platform == "win32":
        return
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Any other error means a file system without locks, which must still work.
        if error.errno in (errno.EACCES, errno.EAGAIN):
            raise ValueError(
                "another process or thread is using it. Wait for that study to end."
            ) from None
    _LOCKED.add(file)


def _let_go() -> None:
    """Drop a fork's share of the locks, or a worker that outlives its study would keep them."""
    for file in [file for file in _LOCKED if not file.closed]:
        with open(os.devnull, "wb") as nothing:
            os.dup2(nothing.fileno(), file.fileno(), inheritable=False)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go)
