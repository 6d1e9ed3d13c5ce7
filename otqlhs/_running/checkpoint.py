"""The checkpoint of a study: a line of JSON for its format, then one per run that has ended."""

import hashlib
import json
import math
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import accumulate, combinations
from pathlib import Path
from typing import Any

import filelock

from otqlhs._common.arrays import Floats
from otqlhs._common.checks import list_some
from otqlhs._files.atomic import FilePath, write_atomically
from otqlhs._files.formats import check_format, reading
from otqlhs._running.outcome import Outcome, Outputs

_FORMAT = "otqlhs-checkpoint"
_HEADER = json.dumps({"format": _FORMAT, "version": 2}).encode() + b"\n"
_MOST_SEARCHED_REPLICATIONS = 100
_OF_ANOTHER_DESIGN = (
    "it is the checkpoint of another design. Load that design with Design.Load, or give this one "
    "a new checkpoint path."
)
# A point, and how many times it stood earlier in its design. A noisy model needs each copy run.
_Key = tuple[tuple[float, ...], int]


class Checkpoint:
    """An open checkpoint, with the outcomes that it held for these points, oldest first."""

    def __init__(
        self, path: Path, sample: Floats, names: Sequence[str], sizes: Sequence[int]
    ) -> None:
        self._path, self._keys, self._names = path, _keys_of(sample), list(names)
        self.outcomes: dict[int, Outcome] = {}
        self.drew = self._is_version_1 = False
        content = path.read_bytes()
        if b"\n" not in content and _HEADER.startswith(content[: _HEADER.index(b",")]):
            path.write_bytes(_HEADER)  # it is new, or a crash tore its first line
        else:
            self._resume(content, sample, sizes)

    def record(self, outcomes: dict[int, Outcome], drew: bool) -> None:
        """Write runs. They then outlive the process, and after :meth:`sync` the machine."""
        if self._is_version_1:
            write_atomically(self._path, _HEADER + self._lines(self.outcomes, False))
            self._is_version_1 = False
        self._append(self._lines(outcomes, drew))

    def sync(self) -> None:
        """Wait for the disk."""
        with self._path.open("ab") as file:
            os.fsync(file.fileno())

    def _append(self, content: bytes) -> None:
        with self._path.open("ab") as file:
            file.write(content)

    def _lines(self, outcomes: dict[int, Outcome], drew: bool) -> bytes:
        lines = ""
        for run, outcome in outcomes.items():
            point, copy = self._keys[run]
            entry = {"run": run, "inputs": self._names, "point": point, "copy": copy}
            entry |= {"random": True} if drew else {}
            if isinstance(outcome, str):
                entry["failure"] = outcome
            else:
                entry |= {"names": outcome.names} if outcome.names else {}
                entry["outputs"] = outcome.values
            lines += json.dumps(entry) + "\n"
        return lines.encode()

    def _resume(self, content: bytes, sample: Floats, sizes: Sequence[int]) -> None:
        first, *lines = content.splitlines(keepends=True)
        check_format(header := _parse(first), _FORMAT, 2, "a checkpoint")
        self._is_version_1 = header["version"] == 1
        rows = _find_rows(header.get("design"), sample, sizes) if self._is_version_1 else None
        runs, points, torn = {key: run for run, key in enumerate(self._keys)}, set(), 0
        for number, line in enumerate(lines, start=2):
            if read := self._read(entry := _parse(line), rows):
                points.add(read[0][0])
                if (run := runs.get(read[0])) is not None:
                    self.outcomes.pop(run, None)
                    self.outcomes[run], self.drew = read[1], self.drew or "random" in entry
            elif number == len(lines) + 1:
                torn = len(line)  # by a crash, so its run is made again
            elif line.strip():
                raise ValueError(f"line {number} is damaged. Delete it, and its run is made again.")
        if sizes and points and points.isdisjoint(point for point, _ in runs):
            raise ValueError(_OF_ANOTHER_DESIGN)
        if torn:
            os.truncate(self._path, len(content) - torn)
        elif not content.endswith(b"\n"):
            self._append(b"\n")

    def _read(self, entry: Any, rows: range | None) -> tuple[_Key, Outcome] | None:
        """Check one record. In version 1 it has no point, but the number of one of ``rows``."""
        if not isinstance(entry, dict) or type(entry.get("run")) is not int:
            return None
        if isinstance(inputs := entry.get("inputs"), list) and inputs != self._names:
            raise ValueError(
                f"its runs are of the inputs {list_some(inputs)}, and this design has "
                f"{list_some(self._names)}. Give the design those names in that order, or a new "
                "checkpoint path."
            )
        if rows is not None and entry["run"] in range(len(rows)):
            key = self._keys[rows[entry["run"]]]
        elif rows is None and _are_numbers(entry.get("point")) and type(entry.get("copy")) is int:
            key = tuple(entry["point"]), entry["copy"]
        else:
            return None
        if isinstance(entry.get("failure"), str):
            return key, entry["failure"]
        values, names = entry.get("outputs", []), entry.get("names", [])
        if _are_numbers(values) and isinstance(names, list) and len(names) in (0, len(values)):
            return key, Outputs(values, tuple(map(str, names)))
        return None


@contextmanager
def open_checkpoint(
    path: FilePath, sample: Floats, names: Sequence[str], sizes: Sequence[int]
) -> Iterator[Checkpoint]:
    """Lock a checkpoint, and open or start it for these points. A refused file is left as it is."""
    target = Path(path).resolve()
    target.open("ab").close()  # a wrong path then fails as such, before the lock makes its folder
    with ExitStack() as stack:
        # A file system without locks must still work.
        with reading(path), suppress(OSError):
            try:
                stack.enter_context(filelock.FileLock(f"{target}.lock", timeout=0))
            except filelock.Timeout:
                raise ValueError("another process or thread is using it. Let it end.") from None
        with reading(path):
            checkpoint = Checkpoint(target, sample, names, sizes)
        yield checkpoint


def _keys_of(sample: Floats) -> list[_Key]:
    seen, keys = Counter[tuple[float, ...]](), []
    for point in map(tuple, sample.tolist()):
        keys.append((point, seen[point]))
        seen[point] += 1
    return keys


def _find_rows(digest: Any, sample: Floats, sizes: Sequence[int]) -> range:
    """Find the replications that a version 1 checkpoint was made for, by their digest."""
    spans = combinations([0, *accumulate(sizes)], 2)
    for start, end in spans if len(sizes) <= _MOST_SEARCHED_REPLICATIONS else [(0, len(sample))]:
        part = sample[start:end].astype("<f8")
        if hashlib.sha256(repr(part.shape).encode() + part.tobytes()).hexdigest() == digest:
            return range(start, end)
    raise ValueError(_OF_ANOTHER_DESIGN)


def _are_numbers(values: Any) -> bool:
    if not (isinstance(values, list) and values):
        return False
    return all(type(value) in (int, float) and math.isfinite(value) for value in values)


def _parse(line: bytes) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(line)
    return None
