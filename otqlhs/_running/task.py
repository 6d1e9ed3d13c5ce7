"""One call of the model, in whichever thread or process makes it."""

import os
import re
import time
import uuid
from collections.abc import Callable
from contextlib import nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.conversions import to_sample
from otqlhs._running.interruption import Interruption
from otqlhs._running.outcome import Outcome, describe, read_batch, read_run

Model = Callable[[Any], Any]
FUNCTIONS = (ot.Function, ot.FunctionImplementation, ot.OpenTURNSPythonFunction)
_RUNS: ContextVar[tuple[int, ...]] = ContextVar("runs", default=())
_INTERPRETER = uuid.uuid4().hex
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


def process_name() -> tuple[str, int]:
    """Tell this process from its forks, and from those of other machines."""
    return _INTERPRETER, os.getpid()


@dataclass(frozen=True)
class Task:
    """Some runs, and how to make them."""

    runs: tuple[int, ...]
    points: list[list[float]]
    is_batch: bool
    seed: int
    home: tuple[str, int]
    is_patient: bool  # about a first Ctrl-C


@dataclass(frozen=True)
class Result:
    """An outcome per run, or ``None`` if a batch failed as a whole."""

    outcomes: list[Outcome] | None
    seconds: float = 0.0
    used_seed: bool = False


def failed(task: Task, error: BaseException) -> Result:
    """Return the result of a call that raised."""
    cause = describe(error)
    if not task.is_batch and _WANTS_ROWS.search(cause):
        cause += " (The model gets one point. If it takes whole samples, pass batchSize=.)"
    return Result([cause] if len(task.runs) == 1 else None)


def perform(model: Model, task: Task, _ticket: str = "") -> Result:
    """Make the runs of a task."""
    away, start, token = task.home != process_name(), time.perf_counter(), _RUNS.set(task.runs)
    if away:
        # Forked workers would all go on from their parent's state.
        ot.RandomGenerator.SetSeed(seed := (task.seed + task.runs[0]) % 2**32)
        np.random.seed(seed)  # noqa: NPY002
    before = _generator_states() if away else None
    try:
        # A terminal sends Ctrl-C to the workers too.
        with Interruption(lambda: None) if away and task.is_patient else nullcontext():
            outcomes = _call(model, task)
    except (Exception, SystemExit) as error:
        if _INTERRUPTION.search(str(error)):
            raise KeyboardInterrupt from error
        outcomes = failed(task, error).outcomes
    finally:
        _RUNS.reset(token)
    return Result(outcomes, time.perf_counter() - start, away and before != _generator_states())


def _call(model: Model, task: Task) -> list[Outcome] | None:
    if not task.is_batch:
        return [read_run(model(ot.Point(task.points[0])))]
    rows = np.array(task.points)
    return read_batch(model(to_sample(rows) if isinstance(model, FUNCTIONS) else rows), len(rows))


def _generator_states() -> tuple[Any, ...]:
    numpy_state: Any = np.random.get_state()  # noqa: NPY002
    return ot.RandomGenerator.GetState(), numpy_state[1].tobytes(), numpy_state[2]
