"""One call of the model, in whichever thread or process makes it."""

import re
import time
import zlib
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.conversions import to_sample
from otqlhs._common.seeds import STREAM
from otqlhs._running.outcome import Outcome, describe, read_batch, read_run

Model = Callable[[Any], Any]
FUNCTIONS = (ot.Function, ot.FunctionImplementation, ot.OpenTURNSPythonFunction)
_RUNS: ContextVar[tuple[int, ...]] = ContextVar("runs", default=())
# Inside an ot.Function, OpenTURNS turns Ctrl-C into an ordinary error.
_INTERRUPTION = re.compile(r"Exiting on SIGINT|^InternalException.*KeyboardInterrupt", re.DOTALL)
_WANTS_ROWS = re.compile(
    r"too many indices|axis 1 is out of bounds|Indexing list expects int|(got|not) '?tuple"
    r"|no attribute '(shape|T|getSize\w+)'|Expected 2D array"
)


def GetRunNumbers() -> ot.Indices:
    """Return, inside a model that :meth:`Design.evaluate` is calling, the runs of its batch."""
    if not _RUNS.get():
        raise RuntimeError("There is a run number only inside a model that evaluate is calling.")
    return ot.Indices(_RUNS.get())


def GetRunNumber() -> int:
    """Return, inside a model that :meth:`Design.evaluate` is calling, its row in the design."""
    if len(runs := GetRunNumbers()) > 1:
        raise RuntimeError("This call is a batch of several runs: use GetRunNumbers.")
    return int(runs[0])


@dataclass(frozen=True)
class Task:
    """How to make runs, and which. ``is_alone`` says that one run is all that is under way."""

    batch_size: int | None
    seed: int
    may_lose_globals: bool
    runs: tuple[int, ...] = ()
    points: list[list[float]] = field(default_factory=list)
    is_alone: bool = False


@dataclass(frozen=True)
class Result:
    """An outcome per run, or ``None`` if a batch failed as a whole."""

    outcomes: list[Outcome] | None
    seconds: float = 0.0
    drew: bool = False  # from a random generator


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
    start, token = time.perf_counter(), _RUNS.set(task.runs)
    STREAM.start(task.seed + task.runs[0] + zlib.crc32(np.array(task.runs[1:], "<i8").tobytes()))
    try:
        outcomes = _call(model, task)
    except (Exception, SystemExit) as error:
        if _INTERRUPTION.search(str(error)):
            raise KeyboardInterrupt from error
        outcomes = failed(task, error).outcomes
    finally:
        _RUNS.reset(token)
    return Result(outcomes, time.perf_counter() - start, STREAM.was_drawn_from())


def _call(model: Model, task: Task) -> list[Outcome] | None:
    if task.batch_size is None:
        return [read_run(model(ot.Point(task.points[0])))]
    rows = np.array(task.points)
    return read_batch(model(to_sample(rows) if isinstance(model, FUNCTIONS) else rows), len(rows))
