"""The checkpoint of a study, while the study runs."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import accumulate, combinations
from pathlib import Path
from typing import Any

import numpy as np

from otqlhs._common.checks import list_some
from otqlhs._common.warn import warn
from otqlhs._runs.checkpoint_format import (
    VERSION,
    Entry,
    categories_in,
    first_line,
    is_noisy,
    latest,
    parse,
)
from otqlhs._runs.locking import lock_beside
from otqlhs._runs.outcome import Outcome, Outputs
from otqlhs._runs.run_list import RunList
from otqlhs._tables.files.atomic import FilePath, write_atomically
from otqlhs._tables.files.formats import reading

_MOST_SEARCHED_REPLICATIONS = 100
_OF_ANOTHER_DESIGN = (
    "it is the checkpoint of another design. Load that design with Design.Load, or give this one "
    "a new checkpoint path."
)


class Checkpoint:
    """An open checkpoint, with the outcomes that it held for these points, oldest first.

    The file may be read-only, as long as there is no run to make.
    """

    def __init__(self, path: Path, runs: RunList, model: str, reuses_runs: bool) -> None:
        self._path, self._runs, self._model = path, runs, model
        self._header, entries, self._whole_bytes = parse(path.read_bytes())
        self._is_ready = False
        if self._header["version"] == 1:
            entries = _with_keys(entries, self._header.get("design"), runs)
        self._lines_held = entries
        self._entries = latest(entries)
        own = _entries_of(runs, self._entries)
        ages = {id(entry): age for age, entry in enumerate(self._entries)}
        oldest_first = sorted(own, key=lambda run: ages[id(own[run])])
        self.outcomes = {run: own[run].outcome for run in oldest_first}
        self.drew = any(entry.drew for entry in own.values())
        _check_inputs(entries, runs)
        self._is_to_be_updated = reuses_runs or self._header["version"] == VERSION
        if reuses_runs:
            return
        _check_belonging(entries, runs)
        if self._header.get("model") not in (None, model) and self._finished():
            raise ValueError(
                f"its {len(self._finished())} finished run(s) were made by another model, or "
                "before this one was edited. If they still hold, as after mending a wrapper, pass "
                "reuseRuns=True. If not, give this model a new checkpoint path."
            )
        if len(own) < len(runs):
            self._check_no_forgotten_runs()

    def accept(self) -> None:
        """Record this model now, once nothing is left to refuse. The file may be read-only."""
        if self._is_to_be_updated:
            with suppress(OSError):
                self.make_ready()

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
            content = file.read()
            if content and not content.endswith(b"\n"):
                file.write(b"\n")
        header = first_line(self._model, self._categories())
        if not content.startswith(header):
            write_atomically(self._path, header + b"".join(e.line() for e in self._lines_held))
        self._is_ready = True

    def record(self, outcomes: dict[int, Outcome], drew: bool) -> None:
        """Write runs. They then outlive the process, and after :meth:`sync` the machine."""
        with self._path.open("ab") as file:
            file.write(b"".join(self._entry(*each, drew).line() for each in outcomes.items()))

    def sync(self) -> None:
        """Wait for the disk."""
        with self._path.open("ab") as file:
            os.fsync(file.fileno())

    def _entry(self, run: int, outcome: Outcome, drew: bool) -> Entry:
        runs = self._runs
        labels = {name: held[run] for name, held in runs.table.labels.items()}
        return Entry(
            run=run,
            inputs=list(runs.columns),
            key=runs.keys[run],
            outcome=outcome,
            drew=drew,
            seeds=list(runs.seeds),
            labels=labels,
        )

    def _categories(self) -> dict[str, list[str]]:
        """Return the classes of all the tables so far, coded as in the one that has most."""
        merged = categories_in(self._header)
        table = self._runs.table
        for column, texts in table.categories.items():
            both = sorted([merged.get(table.names[column], []), list(texts)], key=len, reverse=True)
            merged[table.names[column]] = list(dict.fromkeys(both[0] + both[1]))
        return merged

    def _finished(self) -> list[Entry]:
        return [entry for entry in self._entries if isinstance(entry.outcome, Outputs)]

    def _check_no_forgotten_runs(self) -> None:
        """Another release draws and proposes other points, and would pay for its runs again."""
        runs = self._runs
        path = repr(str(self._path))
        if runs.sizes and _is_drawn_again(runs, self._finished()):
            raise ValueError(
                "its runs are those of a design that an earlier release drew, and this one draws "
                "other points. Load that design with Design.Load, or take its runs as a table with "
                f"otqlhs.ReadCheckpoint({path}). To add this design to them, pass reuseRuns=True."
            )
        if runs.known_points is None:
            return
        points = runs.table.with_values(np.vstack([runs.known_points, runs.table.values]))
        known = set(zip(*points.columns().values(), strict=True))
        if lacking := [e for e in self._finished() if e.key[0][: len(points.names)] not in known]:
            message = (
                f"{len(lacking)} finished run(s) that the estimator lacked when it proposed this "
                f"batch: run(s) {list_some(entry.run for entry in lacking)} of earlier designs or "
                f"batches. To use them, call estimator.addRuns(*otqlhs.ReadCheckpoint({path})), "
                "and propose only the runs that you still need."
            )
            if any(entry.is_older for entry in lacking):
                raise ValueError(f"it has {message} To go on without them, pass reuseRuns=True.")
            warn(f"The checkpoint has {message}")


@contextmanager
def open_checkpoint(
    path: FilePath, runs: RunList, model: str, reuses_runs: bool
) -> Iterator[Checkpoint]:
    """Lock a checkpoint, and open or start it for these points. A refused file is left as it is."""
    target = Path(path).resolve()
    if not target.exists():  # a wrong path then fails as such, before the lock makes its folder
        target.open("ab").close()
    with ExitStack() as stack:
        with reading(path):
            lock_beside(target, stack)
            checkpoint = Checkpoint(target, runs, model, reuses_runs)
        yield checkpoint


def _entries_of(runs: RunList, entries: list[Entry]) -> dict[int, Entry]:
    """Return the stored run of each point. With a noisy model, each design has its own."""
    if not (runs.seeds and is_noisy(entries)):
        by_key = {entry.key: entry for entry in entries}
        return {run: by_key[key] for run, key in enumerate(runs.keys) if key in by_key}
    # Runs that were made for the designs merged in this one fill the copies that are left.
    seeds = list(runs.seeds)
    own = {}
    spare = defaultdict(list)
    for entry in sorted(entries, key=lambda entry: entry.key[1]):
        if entry.seeds in (seeds, []):
            own[entry.key] = entry
        elif not set(entry.seeds).isdisjoint(seeds):
            spare[entry.key[0]].append(entry)
    for listed in spare.values():
        listed.sort(key=lambda entry: min(seeds.index(s) for s in entry.seeds if s in seeds))
    for key in runs.keys:
        if key not in own and spare[key[0]]:
            own[key] = spare[key[0]].pop(0)
    return {run: own[key] for run, key in enumerate(runs.keys) if key in own}


def _check_inputs(entries: list[Entry], runs: RunList) -> None:
    for entry in entries:
        if entry.inputs not in (None, list(runs.columns)):
            raise ValueError(
                f"its runs are of the inputs {list_some(entry.inputs or ())}, and this design has "
                f"{list_some(runs.columns)}. Give the design those names in that order, or a new "
                "checkpoint path."
            )


def _check_belonging(entries: list[Entry], runs: RunList) -> None:
    points = {entry.key[0] for entry in entries}
    if runs.sizes and points and points.isdisjoint(point for point, _ in runs.keys):
        raise ValueError(f"{_OF_ANOTHER_DESIGN} otqlhs.ReadCheckpoint returns its finished runs.")


def _is_drawn_again(runs: RunList, entries: list[Entry]) -> bool:
    """Tell a design that shares only a few points by chance with those of an earlier release."""
    points = {point for point, _ in runs.keys}
    by_design = defaultdict(list)
    for entry in entries:
        if entry.is_older:
            by_design[tuple(entry.seeds)].append(entry.key[0] in points)
    return bool(by_design) and not any(map(all, by_design.values()))


def _with_keys(entries: list[Entry], digest: Any, runs: RunList) -> list[Entry]:
    """Give the runs of version 1 their points, from the replications that have its digest."""
    spans = [(0, len(runs))]
    if len(runs.sizes) <= _MOST_SEARCHED_REPLICATIONS:
        spans = list(combinations([0, *accumulate(runs.sizes)], 2))
    for start, end in spans:
        part = runs.table.values[start:end].astype("<f8")
        if hashlib.sha256(repr(part.shape).encode() + part.tobytes()).hexdigest() == digest:
            if unknown := [entry.run for entry in entries if entry.run not in range(len(part))]:
                raise ValueError(f"the line of run {unknown[0]} is damaged. Delete it.")
            return [entry._replace(key=runs.keys[start + entry.run]) for entry in entries]
    raise ValueError(_OF_ANOTHER_DESIGN)
