"""The checkpoint of a study: a line of JSON for its design, then one per finished run."""

import errno
import hashlib
import json
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from otqlhs._common.arrays import Floats
from otqlhs._design.storage import check_format
from otqlhs._files.atomic import FilePath
from otqlhs._files.sheet import reading

_FORMAT = "otqlhs-checkpoint"
_VERSION = 1


class Checkpoint:
    """An open checkpoint, with the runs that it held."""

    def __init__(self, file: BinaryIO, sample: Floats) -> None:
        self._file, self._size = file, len(sample)
        digest = hashlib.sha256(repr(sample.shape).encode() + sample.astype("<f8").tobytes())
        self._header = {"format": _FORMAT, "version": _VERSION, "design": digest.hexdigest()}
        self.finished: dict[int, list[float]] = {}
        file.seek(0)
        self._resume(file.read())

    def record(self, run: int, outputs: list[float]) -> None:
        """Put a finished run on disk."""
        self._append({"run": run, "outputs": outputs})

    def _append(self, entry: dict[str, Any]) -> None:
        self._file.write(_line(entry))
        self._file.flush()
        os.fsync(self._file.fileno())

    def _resume(self, content: bytes) -> None:
        if _line(self._header)[:-1].startswith(content):
            self._file.truncate(0)
            self._append(self._header)
            return
        first, *lines = content.splitlines(keepends=True)
        header = _parse(first)
        check_format(header, _FORMAT, _VERSION, "a checkpoint")
        if header.get("design") != self._header["design"]:
            raise ValueError(
                "it is the checkpoint of another design. Load that design with Design.Load, or "
                "give this one a new checkpoint path."
            )
        for number, line in enumerate(lines, start=2):
            entry = _parse(line)
            if self._is_run(entry):
                self.finished[entry["run"]] = entry["outputs"]
            elif number == len(lines) + 1:
                # A crash tore the last record. It goes, and its run is made again.
                self._file.truncate(len(content) - len(line))
                return
            elif line.strip():
                raise ValueError(f"line {number} is damaged. Delete it, and its run is made again.")
        if not content.endswith(b"\n"):
            self._file.write(b"\n")

    def _is_run(self, entry: Any) -> bool:
        if not isinstance(entry, dict) or not isinstance(outputs := entry.get("outputs"), list):
            return False
        width = len(next(iter(self.finished.values()), outputs))
        numbers = all(type(value) in (int, float) and math.isfinite(value) for value in outputs)
        known = type(entry.get("run")) is int and 0 <= entry["run"] < self._size
        return numbers and known and len(outputs) == width > 0


@contextmanager
def open_checkpoint(path: FilePath, sample: Floats) -> Iterator[Checkpoint]:
    """Open or start the checkpoint of these points. A refused file is left as it is."""
    with Path(path).open("a+b") as file:
        with reading(path):
            _lock(file)
            checkpoint = Checkpoint(file, sample)
        yield checkpoint


def _lock(file: BinaryIO) -> None:
    if sys.platform == "win32":
        return
    import fcntl

    try:
        # Unlike flock, this lock is not inherited by workers that could outlive a killed parent.
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Any other error means a file system without locks, which must still work.
        if error.errno in (errno.EACCES, errno.EAGAIN):
            raise ValueError("another process is using it. Wait for that study to end.") from None


def _line(entry: dict[str, Any]) -> bytes:
    return json.dumps(entry).encode() + b"\n"


def _parse(line: bytes) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None
