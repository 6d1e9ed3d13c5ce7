"""A checkpoint's text: a line of JSON for its format, then one per run that has ended."""

import json
import math
from contextlib import suppress
from typing import Any, NamedTuple

from otqlhs._runs.outcome import Outcome, Outputs
from otqlhs._runs.run_list import Key
from otqlhs._tables.files.formats import check_format
from otqlhs._tables.files.labels import label_of_json, label_to_json

_FORMAT, VERSION = "otqlhs-checkpoint", 3
_START = json.dumps({"format": _FORMAT}).encode()[:-1]


def first_line(model: str | None, categories: dict[str, list[str]]) -> bytes:
    """Return the header: which ``model`` made the runs, and the texts of each category."""
    header = {"format": _FORMAT, "version": VERSION, "model": model, "categories": categories}
    return json.dumps(header).encode() + b"\n"


class Entry(NamedTuple):
    """One run. In version 1 its key has no point. Older releases wrote no ``inputs`` or seeds.

    The ``inputs`` name all that the point holds, which ends with the ``labels``, as text. Those
    are also kept as they were given. ``is_older`` says that an earlier format held the run.
    """

    run: int
    inputs: list[str] | None
    key: Key
    outcome: Outcome
    drew: bool
    seeds: list[int]
    labels: dict[str, Any]
    is_older: bool = False

    def line(self) -> bytes:
        """Return it as a line of the latest version."""
        entry: dict[str, Any] = {"run": self.run, "inputs": self.inputs}
        entry |= {"point": self.key[0], "copy": self.key[1]}
        if self.seeds:
            entry["seeds"] = self.seeds
        if self.labels:
            entry["labels"] = {name: label_to_json(label) for name, label in self.labels.items()}
        if self.is_older:
            entry["older"] = True
        if self.drew:
            entry["random"] = True
        if isinstance(self.outcome, str):
            entry["failure"] = self.outcome
        else:
            if self.outcome.names:
                entry["names"] = self.outcome.names
            entry["outputs"] = self.outcome.values
        return json.dumps(entry).encode() + b"\n"


class Contents(NamedTuple):
    """The first line, the runs from the oldest, and how many bytes no crash has torn."""

    header: dict[str, Any]
    entries: list[Entry]
    whole_bytes: int


def parse(content: bytes) -> Contents:
    """Read a checkpoint of any version."""
    if b"\n" not in content and _START.startswith(content[: len(_START)]):
        # It is new, or a crash tore its first line.
        return Contents(header=json.loads(first_line(None, {})), entries=[], whole_bytes=0)
    first, *lines = content.splitlines(keepends=True)
    header = _json(first)
    check_format(header, _FORMAT, VERSION, "a checkpoint")
    entries = []
    whole_bytes = len(content)
    for number, line in enumerate(lines, start=2):
        if entry := _entry_of(_json(line), header["version"]):
            entries.append(entry)
        elif number == len(lines) + 1:
            whole_bytes -= len(line)
        elif line.strip():
            raise ValueError(f"line {number} is damaged. Delete it, and its run is made again.")
    return Contents(header, entries, whole_bytes)


def latest(entries: list[Entry]) -> list[Entry]:
    """Keep the last line of each run, which is the one that counts.

    Designs that have a point in common share its run, unless the model is noisy.
    """
    by_design = {(entry.key, tuple(entry.seeds)): entry for entry in entries}
    last = by_design if is_noisy(list(by_design.values())) else {e.key: e for e in entries}
    kept = set(map(id, last.values()))
    return [entry for entry in entries if id(entry) in kept]


def is_noisy(entries: list[Entry]) -> bool:
    """Tell whether the model drew random numbers, or gave one point two different results."""
    finished = {
        (e.key[0], repr(e.outcome.values)) for e in entries if isinstance(e.outcome, Outputs)
    }
    return any(entry.drew for entry in entries) or len(finished) > len(dict(finished))


def categories_in(header: dict[str, Any]) -> dict[str, list[str]]:
    """Return the texts of each category, by name. Earlier versions have none."""
    stored = header.get("categories")
    pairs = stored.items() if isinstance(stored, dict) else ()
    return {name: list(map(str, texts)) for name, texts in pairs if isinstance(texts, list)}


def _entry_of(line: Any, version: int) -> Entry | None:
    if not isinstance(line, dict) or type(line.get("run")) is not int:
        return None
    if version > 1 and not (_are_numbers(line.get("point"), str) and type(line.get("copy")) is int):
        return None
    values = line.get("outputs")
    names = line.get("names", [])
    outcome = line.get("failure")
    if not isinstance(outcome, str):
        if not (_are_numbers(values) and isinstance(names, list)):
            return None
        if len(names) not in (0, len(line["outputs"])):
            return None
        outcome = Outputs(line["outputs"], tuple(map(str, names)))
    key = (tuple(line["point"]), line["copy"]) if version > 1 else ((), 0)
    inputs = line["inputs"] if isinstance(line.get("inputs"), list) else None
    seeds = line["seeds"] if _are_numbers(line.get("seeds")) else []
    try:
        labels = _labels_of(line)
    except (KeyError, TypeError, ValueError):
        return None
    is_older = version < VERSION or "older" in line
    return Entry(
        run=line["run"],
        inputs=inputs,
        key=key,
        outcome=outcome,
        drew="random" in line,
        seeds=seeds,
        labels=labels,
        is_older=is_older,
    )


def _labels_of(line: dict[str, Any]) -> dict[str, Any]:
    stored = line.get("labels", {})
    if isinstance(stored, list):  # version 2 has their names, and their texts end the point
        return dict(zip(stored, line["point"][len(line["point"]) - len(stored) :], strict=True))
    return {name: label_of_json(value) for name, value in dict(stored).items()}


def _are_numbers(values: Any, also: type | None = None) -> bool:
    if not (isinstance(values, list) and values):
        return False
    return all(type(v) is also or (type(v) in (int, float) and math.isfinite(v)) for v in values)


def _json(line: bytes) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(line)
    return None
