"""The checkpoint of a study: a line of JSON for its format, then one per run that has ended."""

import hashlib
import json
import math
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import accumulate, combinations
from pathlib import Path
from typing import Any

from otqlhs._common.arrays import Floats
from otqlhs._files.atomic import FilePath, write_atomically
from otqlhs._files.formats import check_format, reading
from otqlhs._running.lock import lock
from otqlhs._running.outcome import Outcome, Outputs

_FORMAT = "otqlhs-checkpoint"
_HEADER = {"format": _FORMAT, "version": 2}
_MOST_SEARCHED_REPLICATIONS = 100
_TORN_FIRST_HEADER = re.compile(rb'\{"format": "otqlhs-checkpoint", "version": 1[^}\n]*')
_OF_ANOTHER_DESIGN = (
    "it is the checkpoint of another design. Load that design with Design.Load, or give this one "
    "a new checkpoint path."
)
# A point, and how many times it stood earlier in its design. A noisy model needs each copy run.
_Key = tuple[tuple[float, ...], int]


class Checkpoint:
    """An open checkpoint, with the outcomes that it held for these points."""

    def __init__(self, path: Path, sample: Floats, sizes: Sequence[int]) -> None:
        self._path, self._keys = path, _keys_of(sample)
        self.outcomes: dict[int, Outcome] = {}
        self._is_version_1 = False
        self._file = path.open("a+b")
        try:
            lock(self._file)
            self._file.seek(0)
            self._resume(self._file.read(), sample, sizes)
        except BaseException:
            self.close()
            raise

    def record(self, outcomes: dict[int, Outcome]) -> None:
        """Put runs on disk."""
        if self._is_version_1:
            self._migrate()
        self._append(self._lines(outcomes))

    def close(self) -> None:
        """Close the file, and so unlock it."""
        self._file.close()

    def _append(self, content: bytes) -> None:
        self._file.write(content)
        self._file.flush()
        os.fsync(self._file.fileno())

    def _lines(self, outcomes: dict[int, Outcome]) -> bytes:
        entries = []
        for run, outcome in outcomes.items():
            point, copy = self._keys[run]
            entry: dict[str, Any] = {"run": run, "point": point, "copy": copy}
            if isinstance(outcome, str):
                entry["failure"] = outcome
            else:
                entry |= {"names": outcome.names} if outcome.names else {}
                entry["outputs"] = outcome.values
            entries.append(_line(entry))
        return b"".join(entries)

    def _migrate(self) -> None:
        """Write version 1 again with its points, whole or not at all."""
        if os.name == "nt":  # which cannot replace an open file, and has no lock to keep
            self.close()
        write_atomically(self._path, _line(_HEADER) + self._lines(self.outcomes))
        with closing(self._file):
            self._file = self._path.open("a+b")
            lock(self._file)
        self._is_version_1 = False

    def _resume(self, content: bytes, sample: Floats, sizes: Sequence[int]) -> None:
        if _line(_HEADER)[:-1].startswith(content) or _TORN_FIRST_HEADER.fullmatch(content):
            self._file.truncate(0)
            self._append(_line(_HEADER))
            return
        first, *lines = content.splitlines(keepends=True)
        header = _parse(first)
        check_format(header, _FORMAT, 2, "a checkpoint")
        self._is_version_1 = header["version"] == 1
        rows = _find_rows(header.get("design"), sample, sizes) if self._is_version_1 else None
        stored, length = {}, len(content)
        for number, line in enumerate(lines, start=2):
            if read := self._read(_parse(line), rows):
                stored[read[0]] = read[1]
            elif number == len(lines) + 1:
                length -= len(line)  # a crash tore the last record, so its run is made again
            elif line.strip():
                raise ValueError(f"line {number} is damaged. Delete it, and its run is made again.")
        self.outcomes = {run: stored[key] for run, key in enumerate(self._keys) if key in stored}
        if stored and not {key[0] for key in stored} & {key[0] for key in self._keys}:
            raise ValueError(_OF_ANOTHER_DESIGN)
        if length < len(content):
            self._file.truncate(length)
        elif not content.endswith(b"\n"):
            self._append(b"\n")

    def _read(self, entry: Any, rows: range | None) -> tuple[_Key, Outcome] | None:
        """Check one record. In version 1 it has no point, but the number of one of ``rows``."""
        if not isinstance(entry, dict) or type(entry.get("run")) is not int:
            return None
        if rows is not None and entry["run"] in range(len(rows)):
            key = self._keys[rows[entry["run"]]]
        elif rows is None and _are_numbers(entry.get("point")) and type(entry.get("copy")) is int:
            key = tuple(entry["point"]), entry["copy"]
        else:
            return None
        if isinstance(entry.get("failure"), str):
            return key, entry["failure"]
        values, names = entry.get("outputs"), entry.get("names", [])
        if not (_are_numbers(values) and isinstance(values, list) and isinstance(names, list)):
            return None
        return (
            (key, Outputs(values, tuple(map(str, names))))
            if len(names) in (0, len(values))
            else None
        )


@contextmanager
def open_checkpoint(path: FilePath, sample: Floats, sizes: Sequence[int]) -> Iterator[Checkpoint]:
    """Open or start a checkpoint for these points. A refused file is left as it is."""
    with reading(path):
        checkpoint = Checkpoint(Path(path).resolve(), sample, sizes)
    with closing(checkpoint):
        yield checkpoint


def _keys_of(sample: Floats) -> list[_Key]:
    seen, keys = Counter[tuple[float, ...]](), []
    for point in map(tuple, sample.tolist()):
        keys.append((point, seen[point]))
        seen[point] += 1
    return keys


def _find_rows(digest: Any, sample: Floats, sizes: Sequence[int]) -> range:
    """Find the replications that a version 1 checkpoint was made for, by their digest."""
    ends = [0, *accumulate(sizes)]
    spans = combinations(ends, 2)
    for start, end in spans if len(sizes) <= _MOST_SEARCHED_REPLICATIONS else [(0, len(sample))]:
        part = sample[start:end].astype("<f8")
        if hashlib.sha256(repr(part.shape).encode() + part.tobytes()).hexdigest() == digest:
            return range(start, end)
    raise ValueError(_OF_ANOTHER_DESIGN)


def _are_numbers(values: Any) -> bool:
    if not (isinstance(values, list) and values):
        return False
    return all(type(value) in (int, float) and math.isfinite(value) for value in values)


def _line(entry: dict[str, Any]) -> bytes:
    return json.dumps(entry).encode() + b"\n"


def _parse(line: bytes) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None
