"""The checkpoint of a study, while the study runs."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import accumulate, combinations
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from otqlhs._common.checks import list_some
from otqlhs._common.warn import ReliabilityWarning, warn
from otqlhs._files.atomic import FilePath, write_atomically
from otqlhs._files.formats import reading
from otqlhs._running.checkpoint_format import HEADER, Entry, latest, parse
from otqlhs._running.outcome import Outcome, Outputs
from otqlhs._running.run_list import RunList

_MOST_SEARCHED_REPLICATIONS = 100
_OF_ANOTHER_DESIGN = (
    "it is the checkpoint of another design. Load that design with Design.Load, or give this one "
    "a new checkpoint path."
)


class Checkpoint:
    """An open checkpoint, with the outcomes that it held for these points, oldest first.

    The file may be read-only, as long as there is no run to make.
    """

    def __init__(self, path: Path, runs: RunList) -> None:
        self._path, self._runs = path, runs
        header, entries, self._whole_bytes = parse(path.read_bytes())
        self._is_ready = False
        self._is_version_1 = header["version"] == 1
        if self._is_version_1:
            entries = _with_keys(entries, header.get("design"), runs)
        _check_belonging(entries, runs)
        self._entries, numbers = latest(entries), {key: run for run, key in enumerate(runs.keys)}
        own = {numbers[entry.key]: entry for entry in self._entries if entry.key in numbers}
        self.outcomes = {run: entry.outcome for run, entry in own.items()}
        self.drew = any(entry.drew for entry in own.values())
        with suppress(OSError):
            self.make_ready()
        self._warn_of_shared_noise(list(own.values()))
        self._warn_of_forgotten_runs()

    def make_ready(self) -> None:
        """Mend what a crash tore, and fail before any run is made if the file cannot be written."""
        if self._is_ready:
            return
        try:
            file = self._path.open("r+b")
        except OSError as error:
            cure = "Runs are left to make, so give a copy that can be written"
            raise type(error)(error.errno, f"{error.strerror}. {cure}", error.filename) from None
        with file:
            file.truncate(self._whole_bytes)
            if not file.read().endswith(b"\n"):
                file.write(b"\n" if self._whole_bytes else HEADER)
        self._is_ready = True

    def record(self, outcomes: dict[int, Outcome], drew: bool) -> None:
        """Write runs. They then outlive the process, and after :meth:`sync` the machine."""
        if self._is_version_1:
            write_atomically(self._path, HEADER + self._lines(self.outcomes, False))
            self._is_version_1 = False
        with self._path.open("ab") as file:
            file.write(self._lines(outcomes, drew))

    def sync(self) -> None:
        """Wait for the disk."""
        with self._path.open("ab") as file:
            os.fsync(file.fileno())

    def _lines(self, outcomes: dict[int, Outcome], drew: bool) -> bytes:
        names, keys, seeds = list(self._runs.columns), self._runs.keys, list(self._runs.seeds)
        labels = list(self._runs.texts.labels)
        return b"".join(
            Entry(run, names, keys[run], outcome, drew, seeds, labels).line()
            for run, outcome in outcomes.items()
        )

    def _finished(self) -> list[Entry]:
        return [entry for entry in self._entries if isinstance(entry.outcome, Outputs)]

    def _warn_of_shared_noise(self, own: list[Entry]) -> None:
        """Designs on inputs of few values have points in common, by chance."""
        seeds, finished = set(self._runs.seeds), self._finished()
        shared = [entry for entry in own if seeds and entry.seeds and seeds.isdisjoint(entry.seeds)]
        outcomes = {(entry.key[0], repr(entry.outcome)) for entry in finished}
        copies_differ = len(outcomes) > len(dict(outcomes))
        if shared and (self.drew or copies_differ):
            warn(
                f"{len(shared)} run(s) of this design were made for another one with the same "
                "points, and the model is noisy. The designs then share their noise, and intervals "
                "across them are too narrow. Evaluate Design.Merge of the designs instead, or give "
                "each design its own checkpoint.",
                ReliabilityWarning,
            )

    def _warn_of_forgotten_runs(self) -> None:
        """An estimator that lacks some finished runs proposes other points than it did before."""
        runs = self._runs
        if runs.known_points is None or len(self.outcomes) == len(runs.keys):
            return
        points = np.vstack([runs.known_points, runs.sample])
        inputs = runs.texts._replace(labels={}).written(points, runs.names)
        known = set(zip(*inputs.values(), strict=True))
        if lacking := [e.run for e in self._finished() if e.key[0][: len(inputs)] not in known]:
            warn(
                f"The checkpoint has {len(lacking)} finished run(s) that the estimator lacked when "
                f"it proposed this batch: run(s) {list_some(lacking)} of earlier designs or "
                f"batches. To use them, call estimator.addRuns(*otqlhs.ReadCheckpoint("
                f"{str(self._path)!r})), and propose only the runs that you still need."
            )


@contextmanager
def open_checkpoint(path: FilePath, runs: RunList) -> Iterator[Checkpoint]:
    """Lock a checkpoint, and open or start it for these points. A refused file is left as it is."""
    target = Path(path).resolve()
    if not target.exists():  # a wrong path then fails as such, before the lock makes its folder
        target.open("ab").close()
    with ExitStack() as stack:
        # A file system without locks must still work. A soft lock would outlive a killed job.
        lock = filelock.FileLock(f"{target}.lock", timeout=0, fallback_to_soft=False)
        with reading(path), suppress(OSError, NotImplementedError):
            try:
                stack.enter_context(lock)
            except filelock.Timeout:
                raise ValueError("another process or thread is using it. Let it end.") from None
        with reading(path):
            checkpoint = Checkpoint(target, runs)
        yield checkpoint


def _check_belonging(entries: list[Entry], runs: RunList) -> None:
    for entry in entries:
        if entry.inputs not in (None, list(runs.columns)):
            raise ValueError(
                f"its runs are of the inputs {list_some(entry.inputs or ())}, and this design has "
                f"{list_some(runs.columns)}. Give the design those names in that order, or a new "
                "checkpoint path."
            )
    points = {entry.key[0] for entry in entries}
    if runs.sizes and points and points.isdisjoint(point for point, _ in runs.keys):
        raise ValueError(f"{_OF_ANOTHER_DESIGN} otqlhs.ReadCheckpoint returns its finished runs.")


def _with_keys(entries: list[Entry], digest: Any, runs: RunList) -> list[Entry]:
    """Give the runs of version 1 their points, from the replications that have its digest."""
    spans = combinations([0, *accumulate(runs.sizes)], 2)
    is_searched = len(runs.sizes) <= _MOST_SEARCHED_REPLICATIONS
    for start, end in spans if is_searched else [(0, len(runs.sample))]:
        part = runs.sample[start:end].astype("<f8")
        if hashlib.sha256(repr(part.shape).encode() + part.tobytes()).hexdigest() == digest:
            if unknown := [entry.run for entry in entries if entry.run not in range(len(part))]:
                raise ValueError(f"the line of run {unknown[0]} is damaged. Delete it.")
            return [entry._replace(key=runs.keys[start + entry.run]) for entry in entries]
    raise ValueError(_OF_ANOTHER_DESIGN)
