"""Keeping two studies off one checkpoint."""

from contextlib import ExitStack, suppress
from pathlib import Path

import filelock

_IN_USE = "another process or thread is using it. Let it end."


def lock_beside(target: Path, stack: ExitStack) -> None:
    """Hold a lock on an empty file beside the target, until ``stack`` closes."""
    path = Path(f"{target}.lock")
    # A file system without locks must still work. A soft lock would outlive a killed job.
    with suppress(OSError, NotImplementedError):
        try:
            stack.enter_context(filelock.FileLock(path, timeout=0, fallback_to_soft=False))
        except filelock.Timeout:
            raise ValueError(_IN_USE) from None
        except PermissionError:
            if path.exists():
                _lock_file_of_another_user(path, stack)


def _lock_file_of_another_user(path: Path, stack: ExitStack) -> None:
    """That file cannot be opened to write, but reading is enough to lock it."""
    try:
        import fcntl

        fcntl.flock(stack.enter_context(path.open("rb")), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise ValueError(_IN_USE) from None
    except (ImportError, PermissionError):
        raise ValueError(
            f"another user has locked it. If their study has ended, ask them to delete {path}."
        ) from None
