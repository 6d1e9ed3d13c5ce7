"""A checkpoint's text: a line of JSON for its format, then one per run that has ended."""

import json
import math
from contextlib import suppress
from typing import Any, NamedTuple

from otqlhs._files.formats import check_format
from otqlhs._running.outcome import Outcome, Outputs
from otqlhs._running.run_list import Key

_FORMAT, _VERSION = "otqlhs-checkpoint", 2
HEADER = json.dumps({"format": _FORMAT, "version": _VERSION}).encode() + b"\n"


class Entry(NamedTuple):
    """One run. In version 1 its key has no point. Older releases wrote no ``inputs`` or seeds.

    The ``inputs`` name all that the point holds, which ends with the ``labels``.
    """

    run: int
    inputs: list[str] | None
    key: Key
    outcome: Outcome
    drew: bool
    seeds: list[int]
    labels: list[str]

    def line(self) -> bytes:
        """Return it as a line of the latest version."""
        entry: dict[str, Any] = {"run": self.run, "inputs": self.inputs}
        entry |= {"point": self.key[0], "copy": self.key[1]}
        entry |= {"seeds": self.seeds} if self.seeds else {}
        entry |= {"labels": self.labels} if self.labels else {}
        entry |= {"random": True} if self.drew else {}
        if isinstance(self.outcome, str):
            entry["failure"] = self.outcome
        else:
            entry |= {"names": self.outcome.names} if self.outcome.names else {}
            entry["outputs"] = self.outcome.values
        return json.dumps(entry).encode() + b"\n"


class Contents(NamedTuple):
    """The first line, the runs from the oldest, and how many bytes no crash has torn."""

    header: dict[str, Any]
    entries: list[Entry]
    whole_bytes: int


def parse(content: bytes) -> Contents:
    """Read a checkpoint of any version."""
    if b"\n" not in content and HEADER.startswith(content[: HEADER.index(b",")]):
        return Contents(json.loads(HEADER), [], 0)  # it is new, or a crash tore its first line
    first, *lines = content.splitlines(keepends=True)
    check_format(header := _json(first), _FORMAT, _VERSION, "a checkpoint")
    entries, whole_bytes = [], len(content)
    for number, line in enumerate(lines, start=2):
        if entry := _entry_of(_json(line), header["version"]):
            entries.append(entry)
        elif number == len(lines) + 1:
            whole_bytes -= len(line)
        elif line.strip():
            raise ValueError(f"line {number} is damaged. Delete it, and its run is made again.")
    return Contents(header, entries, whole_bytes)


def latest(entries: list[Entry]) -> list[Entry]:
    """Keep the last line of each run, which is the one that counts."""
    last = {entry.key: entry for entry in entries}
    return [entry for entry in entries if last[entry.key] is entry]


def _entry_of(line: Any, version: int) -> Entry | None:
    if not isinstance(line, dict) or type(line.get("run")) is not int:
        return None
    if version > 1 and not (_are_numbers(line.get("point"), str) and type(line.get("copy")) is int):
        return None
    values, names, outcome = line.get("outputs"), line.get("names", []), line.get("failure")
    if not isinstance(outcome, str):
        if not (_are_numbers(values) and isinstance(names, list)):
            return None
        if len(names) not in (0, len(line["outputs"])):
            return None
        outcome = Outputs(line["outputs"], tuple(map(str, names)))
    key = (tuple(line["point"]), line["copy"]) if version > 1 else ((), 0)
    inputs = line["inputs"] if isinstance(line.get("inputs"), list) else None
    seeds = line["seeds"] if _are_numbers(line.get("seeds")) else []
    labels = line["labels"] if isinstance(line.get("labels"), list) else []
    return Entry(line["run"], inputs, key, outcome, "random" in line, seeds, labels)


def _are_numbers(values: Any, also: type | None = None) -> bool:
    if not (isinstance(values, list) and values):
        return False
    return all(type(v) is also or (type(v) in (int, float) and math.isfinite(v)) for v in values)


def _json(line: bytes) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(line)
    return None
