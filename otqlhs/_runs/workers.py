"""Where tasks are made: here, in an executor, or on a Dask cluster."""

import inspect
import math
import pickle
import re
import threading
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from multiprocessing.reduction import ForkingPickler
from typing import Any

from otqlhs._runs.outcome import describe
from otqlhs._runs.task import Model, Result, Task, perform

_LOADED = threading.local()
# The process pools whose settings we can read, since they keep each under its own name.
_RENEWABLE = re.compile(r"concurrent\.futures\.process|(.*\.)?loky\..*")


class UnsentModelError(Exception):
    """The model cannot be pickled, or a worker cannot load it."""


@dataclass(frozen=True)
class Workers:
    """``submit`` starts a task and returns its future. ``trouble`` may say why nothing ends."""

    submit: Callable[[Task], Any]
    capacity: float  # the number of tasks to hand over at a time
    trouble: Callable[[], str] = str


def workers_of(model: Model, executor: Executor | None, stack: ExitStack) -> Workers:
    """Recognise an executor. What is opened on the way is closed with ``stack``."""

    def make_here(task: Task) -> Future[Result]:
        future: Future[Result] = Future()
        future.set_result(perform(model, task))
        return future

    if executor is None:
        return Workers(make_here, 1)
    if not isinstance(executor, Executor):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, got a {type(executor).__name__}. "
            "For a cluster, install the dask extra of otqlhs and pass client.get_executor()."
        )
    is_dask = type(executor).__module__.startswith("distributed.") and hasattr(executor, "_client")
    return _cluster(model, executor) if is_dask else _pool(model, executor, stack)


def _pool(model: Model, executor: Executor, stack: ExitStack) -> Workers:
    """A pool that has lost a worker takes no more tasks, so another like it takes over."""
    kind = type(executor)
    own = getattr(executor, "__dict__", {})

    def submit(task: Task) -> Future[Result]:
        nonlocal executor
        call: Any = perform, model
        if isinstance(executor, ProcessPoolExecutor):  # whose workers die on what they cannot load
            call = _perform_pickled, _carried(ForkingPickler.dumps, model).tobytes()
        # Some executors merge calls with equal arguments, so each gets its own ticket.
        try:
            return executor.submit(*call, task, uuid.uuid4().hex)
        except BrokenExecutor:
            if not _RENEWABLE.fullmatch(kind.__module__):
                raise
        wanted = inspect.signature(kind).parameters
        executor = kind(**{name: own[f"_{name}"] for name in wanted if f"_{name}" in own})
        stack.callback(executor.shutdown, wait=False)
        return executor.submit(*call, task)

    # A pool gets only what it can start, so that a dead worker's task is one of a few.
    return Workers(submit, own.get("_max_workers") or math.inf)


def _carried(step: Callable[[Any], Any], model: Any) -> Any:
    """Pickle or unpickle a model."""
    try:
        return step(model)
    except Exception as error:  # a user's class may raise anything
        raise UnsentModelError(describe(error)) from None


def _perform_pickled(content: bytes, task: Task, _ticket: str = "") -> Result:
    return perform(_carried(pickle.loads, content), task)


def _cluster(model: Model, executor: Any) -> Workers:
    """Go through Dask's client, since its executor would send the model with each task."""
    import cloudpickle

    client = executor._client
    name = f"model-{uuid.uuid4().hex}"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # Scattered data would die with its workers. A task is made again.
        stored = client.submit(bytes, cloudpickle.dumps(model), key=name)

    def submit(task: Task) -> Any:
        # Single runs are the probes and the retries, which must not wait behind the batches.
        options = {"priority": int(len(task.runs) == 1), **executor._kwargs, "pure": False}
        return client.submit(_perform_stored, stored, name, task, **options)

    return Workers(submit, math.inf, lambda: "" if client.nthreads() else " There is no worker.")


def _perform_stored(stored: bytes, name: str, task: Task) -> Result:
    """Load the model once in each thread, since it may not bear sharing."""
    if getattr(_LOADED, "name", None) != name:
        _LOADED.model = pickle.loads(stored)
        _LOADED.name = name
    return perform(_LOADED.model, task)
