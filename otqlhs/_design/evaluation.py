"""Running a model on every point, one run at a time or through an executor."""

import queue
import re
import uuid
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import ExitStack, closing
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.checks import check_model, list_some
from otqlhs._common.conversions import to_sample
from otqlhs._common.progress import RunBar
from otqlhs._design.checkpoint import Checkpoint, open_checkpoint
from otqlhs._design.record import DesignRecord
from otqlhs._files.atomic import FilePath

Model = Callable[[ot.Point], Any]
# A run's outputs, or the cause of its failure.
_Outcome = list[float] | str
_MOST_LISTED_CAUSES = 20
# Inside an ot.Function, OpenTURNS turns Ctrl-C into an ordinary error.
_INTERRUPTION = re.compile(r"Exiting on SIGINT|^InternalException.*KeyboardInterrupt", re.DOTALL)


class EvaluationError(RuntimeError):
    """Some runs failed. All the others were made.

    Attributes
    ----------
    failures : dict
        The cause of each failure, by run number.
    outputs : dict
        The outputs of each run that succeeded, by run number.
    """

    def __init__(
        self, message: str, failures: dict[int, str], outputs: dict[int, list[float]]
    ) -> None:
        super().__init__(message)
        self.failures, self.outputs = failures, outputs

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.failures, self.outputs)


class _Study:
    """The outcomes so far."""

    def __init__(self, size: int, width: int | None, checkpoint: Checkpoint | None) -> None:
        self._size, self._checkpoint = size, checkpoint
        self.outputs = dict(checkpoint.finished) if checkpoint else {}
        self.failures: dict[int, str] = {}
        self._width = next(map(len, self.outputs.values()), width)
        if width not in (None, self._width):
            raise ValueError(
                f"The checkpoint has {self._width} output(s) per run and the model has {width}. "
                "Give each model its own checkpoint path."
            )
        self.bar = RunBar(len(self.outputs), size)

    def accept(self, run: int, outcome: _Outcome) -> None:
        if isinstance(outcome, list) and self._width not in (None, len(outcome)):
            outcome = f"it returned {len(outcome)} output(s), and earlier runs {self._width}"
        if isinstance(outcome, str):
            self.failures[run] = outcome
        else:
            if self._checkpoint:
                self._checkpoint.record(run, outcome)
            self.outputs[run], self._width = outcome, len(outcome)
        self.bar.update(len(self.outputs) + len(self.failures), len(self.failures))

    def error(self) -> EvaluationError:
        runs_by_cause = defaultdict(list)
        for run, cause in sorted(self.failures.items()):
            runs_by_cause[cause].append(run)
        causes = [
            f"\n  run(s) {list_some(runs, 100)}: {cause}" for cause, runs in runs_by_cause.items()
        ]
        cure = (
            "The others are in the checkpoint: call again to make only these."
            if self._checkpoint
            else "Pass checkpoint= to keep the others from one call to the next."
        )
        failed = list_some(sorted(self.failures), 100)
        message = (
            f"{len(self.failures)} of {self._size} runs failed: {failed}."
            f"{''.join(causes[:_MOST_LISTED_CAUSES])}\n{cure} This error's .failures has every "
            "cause, and its .outputs the other results."
        )
        return EvaluationError(message, dict(sorted(self.failures.items())), self.outputs)


def evaluate(
    record: DesignRecord, model: Model, executor: Executor | None, checkpoint: FilePath | None
) -> ot.Sample:
    """Return the model's outputs at every point."""
    names = _output_names(model, len(record.names))
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, got a {type(executor).__name__}. "
            "For a cluster, install the dask extra of otqlhs and pass client.get_executor()."
        )
    with ExitStack() as stack:
        log = (
            None
            if checkpoint is None
            else stack.enter_context(open_checkpoint(checkpoint, record.sample))
        )
        study = _Study(len(record.sample), len(names) or None, log)
        stack.enter_context(closing(study.bar))
        points = {r: p for r, p in enumerate(record.sample.tolist()) if r not in study.outputs}
        if executor is None:
            for run, point in points.items():
                study.accept(run, _run_once(model, point))
        else:
            _run_through(executor, model, points, study)
    if study.failures:
        raise study.error()
    values = np.array([study.outputs[run] for run in range(len(record.sample))], dtype=float)
    return to_sample(values, names or [f"Y{index}" for index in range(values.shape[1])])


def _output_names(model: Model, dimension: int) -> list[str]:
    """Return the output names of an OpenTURNS function, and none for another callable."""
    check_model(model)
    if not isinstance(model, (ot.Function, ot.FunctionImplementation, ot.OpenTURNSPythonFunction)):
        return []
    if model.getInputDimension() != dimension:
        raise ValueError(
            f"The model takes {model.getInputDimension()} input(s) and the design has {dimension}. "
            "Build the experiment on the model's inputs, in its order."
        )
    return list(model.getOutputDescription())


def _run_once(model: Model, point: list[float], _ticket: str = "") -> _Outcome:
    """Make one run. A failure comes back as text, which survives any trip between processes."""
    try:
        returned = model(ot.Point(point))
    except (Exception, SystemExit) as error:
        if _INTERRUPTION.search(str(error)):
            raise KeyboardInterrupt from error
        return _describe(error)
    try:
        values = np.asarray(returned)
        if values.dtype.kind in "biuf" and values.size and np.isfinite(values).all():
            return values.astype(float).ravel().tolist()
    except ValueError:
        pass  # ragged
    return f"it returned {repr(returned)[:200]} instead of finite numbers"


def _describe(error: BaseException) -> str:
    details = getattr(error, "stderr", None) or ""  # where an external program said why
    details = details.decode(errors="replace") if isinstance(details, bytes) else str(details)
    return f"{type(error).__name__}: {error} {details[-500:]}".strip()


def _run_through(
    executor: Executor, model: Model, points: dict[int, list[float]], study: _Study
) -> None:
    pending: dict[Future[_Outcome], int] = {}
    ended: queue.SimpleQueue[Future[_Outcome]] = queue.SimpleQueue()

    def collect(future: Future[_Outcome]) -> None:
        error = RuntimeError("cancelled") if future.cancelled() else future.exception()
        study.accept(pending.pop(future), future.result() if error is None else _describe(error))

    try:
        for run, point in points.items():
            try:
                # Dask merges and caches calls with equal arguments, so each gets its own ticket.
                future = executor.submit(_run_once, model, point, uuid.uuid4().hex)
            except Exception as error:
                study.accept(run, _describe(error))
                continue
            pending[future] = run
            future.add_done_callback(ended.put)
            while not ended.empty():
                collect(ended.get())
        while pending:
            collect(ended.get())
    finally:
        # After an interruption, start nothing more and keep what has already ended.
        for future in [future for future in pending if not future.cancel() and future.done()]:
            collect(future)
