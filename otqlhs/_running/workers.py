"""Where tasks are made: here, in an executor, or on a Dask cluster."""

import inspect
import math
import pickle
import re
import threading
import uuid
import warnings
from collections.abc import Iterable
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import Any

from otqlhs._running.task import Model, Result, Task, perform

_LOADED = threading.local()
# The process pools whose settings we can read, since they keep each under its own name.
_RENEWABLE = re.compile(r"concurrent\.futures\.process|(.*\.)?loky\..*")


class Workers:
    """The calling thread. ``capacity`` is the number of tasks to hand over at a time."""

    capacity: float = 1

    def __init__(self, model: Model) -> None:
        self._model = model

    def submit(self, task: Task) -> Any:
        """Start a task, and return its future."""
        future: Future[Result] = Future()
        future.set_result(perform(self._model, task))
        return future

    def withdraw(self, futures: Iterable[Any]) -> list[Any]:
        """Cancel the tasks that have not started, and return them."""
        return [future for future in futures if future.cancel()]

    def trouble(self) -> str:
        """Say why nothing can end, if that is known."""
        return ""

    def close(self) -> None:
        """Let go of what was opened here."""


class _Pool(Workers):
    """A pool that has lost a worker takes no more tasks, so another like it takes over."""

    def __init__(self, model: Model, executor: Executor) -> None:
        super().__init__(model)
        self._executor = self._given = executor
        # A pool gets only what it can start, so that a dead worker's task is one of a few.
        self.capacity = getattr(executor, "_max_workers", None) or math.inf

    def submit(self, task: Task) -> Any:
        # Some executors merge calls with equal arguments, so each gets its own ticket.
        call = perform, self._model, task, uuid.uuid4().hex
        try:
            return self._executor.submit(*call)
        except BrokenExecutor:
            if not _RENEWABLE.fullmatch((kind := type(self._given)).__module__):
                raise
        self.close()
        kept, wanted = vars(self._given), inspect.signature(kind).parameters
        self._executor = kind(**{name: kept[f"_{name}"] for name in wanted if f"_{name}" in kept})
        return self._executor.submit(*call)

    def close(self) -> None:
        if self._executor is not self._given:
            self._executor.shutdown(wait=False)


class _Cluster(Workers):
    """Dask's client, since its executor sends the model with each task and hides which run."""

    capacity = math.inf

    def __init__(self, model: Model, executor: Any) -> None:
        import cloudpickle

        self._client, self._options = executor._client, {**executor._kwargs, "pure": False}
        self._name = f"model-{uuid.uuid4().hex}"
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # Scattered data would die with its workers. A task is made again.
            self._stored = self._client.submit(bytes, cloudpickle.dumps(model), key=self._name)

    def submit(self, task: Task) -> Any:
        # Single runs are the probes and the retries, which must not wait behind the batches.
        options = {"priority": int(len(task.runs) == 1), **self._options}
        return self._client.submit(_perform_stored, self._stored, self._name, task, **options)

    def withdraw(self, futures: Iterable[Any]) -> list[Any]:
        try:
            under_way = set().union(*self._client.run(_keys_at_work).values())
        except OSError:  # the workers are gone
            under_way = set()
        waiting = [each for each in futures if not (each.done() or each.key in under_way)]
        self._client.cancel(waiting)
        return waiting

    def trouble(self) -> str:
        return "" if self._client.nthreads() else " The cluster has no worker."


def _perform_stored(stored: bytes, name: str, task: Task) -> Result:
    """Load the model once in each thread, since it may not bear sharing."""
    if getattr(_LOADED, "name", None) != name:
        _LOADED.model, _LOADED.name = pickle.loads(stored), name
    return perform(_LOADED.model, task)


def _keys_at_work(dask_worker: Any) -> list[str]:
    started = ("executing", "long-running", "memory")
    return [key for key, task in dask_worker.state.tasks.items() if task.state in started]


def workers_of(model: Model, executor: Executor | None) -> Workers:
    """Recognise an executor."""
    if executor is None:
        return Workers(model)
    if not isinstance(executor, Executor):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, got a {type(executor).__name__}. "
            "For a cluster, install the dask extra of otqlhs and pass client.get_executor()."
        )
    is_dask = type(executor).__module__.startswith("distributed.") and hasattr(executor, "_client")
    return _Cluster(model, executor) if is_dask else _Pool(model, executor)
