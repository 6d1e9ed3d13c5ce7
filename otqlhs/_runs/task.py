"""One call of the model, in whichever thread or process makes it."""

import re
import time
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.seeds import STREAM
from otqlhs._runs.outcome import Outcome, Outputs, describe, read_batch, read_run, wrong_layout
from otqlhs._runs.run_list import Key, name_of
from otqlhs._tables.intake import indexes_of
from otqlhs._tables.named import NamedArray, NamedPoint, _Sample
from otqlhs._tables.names import argument_order
from otqlhs._tables.table import Table

Model = Callable[[Any], Any]
FUNCTIONS = (ot.Function, ot.FunctionImplementation, ot.OpenTURNSPythonFunction)
_TASK: "ContextVar[Task]" = ContextVar("task")
# Inside an ot.Function, OpenTURNS turns Ctrl-C into an ordinary error.
_INTERRUPTION = re.compile(r"Exiting on SIGINT|^InternalException.*KeyboardInterrupt", re.DOTALL)
_WANTS_ROWS = re.compile(
    r"too many indices|axis 1 is out of bounds|Indexing list expects int|(got|not) '?tuple"
    r"|no attribute '(shape|T|getSize\w+)'|Expected 2D array"
)


def columns_for(model: Any, names: Sequence[str]) -> list[int]:
    """Return the columns in the order in which a model takes them. OpenTURNS's go by name."""
    if isinstance(model, FUNCTIONS):
        return argument_order(list(model.getInputDescription()), names)
    return list(range(len(names)))


def GetRunNumbers() -> ot.Indices:
    """Return, inside a model that :meth:`Design.evaluate` is calling, the runs of its batch."""
    return ot.Indices(_current_task().runs)


def GetRunNumber() -> int:
    """Return, inside a model that :meth:`Design.evaluate` is calling, its row in the design."""
    if len(runs := GetRunNumbers()) > 1:
        raise RuntimeError("This call is a batch of several runs: use GetRunNumbers.")
    return int(runs[0])


def GetRunName() -> str:
    """Return, inside a model that :meth:`Design.evaluate` is calling, a name for the run's folder.

    It follows from the point alone, so designs and batches never overwrite each other's folders,
    and a run keeps its name when a study resumes. A point that a design repeats gets a suffix.
    """
    if len(keys := _current_task().keys) > 1:
        raise RuntimeError("This call is a batch of several runs: leave batchSize out.")
    return name_of(keys[0])


def _current_task() -> "Task":
    if (task := _TASK.get(None)) is None:
        raise RuntimeError("There is a run number only inside a model that evaluate is calling.")
    return task


@dataclass(frozen=True)
class Task:
    """How to make runs, and which. ``is_alone`` says that one run is all that is under way.

    ``is_layout_known`` says that the model has been seen to return a row per point.
    """

    batch_size: int | None
    seed: int
    may_lose_globals: bool
    points: Table
    runs: tuple[int, ...] = ()
    keys: tuple[Key, ...] = ()
    is_alone: bool = False
    is_layout_known: bool = False


@dataclass(frozen=True)
class Result:
    """An outcome per run, or ``None`` if a batch failed as a whole."""

    outcomes: list[Outcome] | None
    seconds: float = 0.0
    drew: bool = False  # from a random generator
    shows_layout: bool = False


def failed(task: Task, error: BaseException) -> Result:
    """Return the result of a call that raised."""
    cause = describe(error)
    if task.batch_size is None and _WANTS_ROWS.search(cause):
        cause += " (The model gets one point. If it takes whole samples, pass batchSize=.)"
    if task.may_lose_globals and re.search("NameError|_exec did not return", cause):
        cause += (
            " (In another process, an ot.PythonFunction no longer sees its global "
            "variables. Pass the Python function itself.)"
        )
    return Result([cause] if len(task.runs) == 1 else None)


def perform(model: Model, task: Task, _ticket: str = "") -> Result:
    """Make the runs of a task, on a random stream of their own."""
    start = time.perf_counter()
    STREAM.start(task.seed + task.runs[0] + zlib.crc32(np.array(task.runs[1:], "<i8").tobytes()))
    try:
        result = _read(model, task)
    except (Exception, SystemExit) as error:
        if _INTERRUPTION.search(str(error)):
            raise KeyboardInterrupt from error
        result = failed(task, error)
    return replace(result, seconds=time.perf_counter() - start, drew=STREAM.was_drawn_from())


def _read(model: Model, task: Task) -> Result:
    returned = _call(model, task)
    count = len(task.runs)
    if task.batch_size is None:
        return Result([read_run(returned)])
    outcomes = read_batch(returned, count, [np.array(task.runs), *indexes_of(task.points)])
    widths = {len(each.values) for each in outcomes if isinstance(each, Outputs) and not each.names}
    if (
        widths == {count}
        and count > 1
        and not (task.is_layout_known or isinstance(model, FUNCTIONS))
    ):
        # A square table could lie either way, which only a call of another size can show.
        with suppress(Exception):
            first = replace(task, runs=task.runs[:1], keys=task.keys[:1])
            single = _call(model, replace(first, points=task.points.take([0])))
            if np.ndim(single) == 2 and read_batch(single, 1, []) == [wrong_layout(count)]:
                return Result([wrong_layout(count)] * count)
    return Result(outcomes, shows_layout=bool(widths))


def _call(model: Model, task: Task) -> Any:
    table = task.points
    token = _TASK.set(task)
    try:
        if task.batch_size is None:
            return model(NamedPoint(table.values[0].tolist(), table.rows()[0]))
        if isinstance(model, FUNCTIONS):
            return model(_Sample(table))
        return model(NamedArray.of(table.values, table.columns()))
    finally:
        _TASK.reset(token)
