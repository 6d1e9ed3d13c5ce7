"""Running a model on every point, so that no finished run is lost."""

import hashlib
import queue
from collections.abc import Sequence
from concurrent.futures import CancelledError, Executor
from contextlib import ExitStack, closing, suppress
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._common.checks import check_choice, check_count, check_model, list_some
from otqlhs._common.conversions import to_sample
from otqlhs._common.seeds import peek_seed, take_seed
from otqlhs._common.warn import warn
from otqlhs._files.atomic import FilePath
from otqlhs._running.agenda import Agenda
from otqlhs._running.checkpoint import open_checkpoint
from otqlhs._running.interruption import Interruption
from otqlhs._running.ledger import Ledger
from otqlhs._running.task import FUNCTIONS, Model, Result, Task, failed, process_name
from otqlhs._running.watch import TICK_SECONDS, Watch, say
from otqlhs._running.workers import Workers, workers_of


def keeps_failures(on_failure: object) -> bool:
    """Check the option ``onFailure``, and tell whether it asks for NaN."""
    return check_choice("onFailure", on_failure, ("raise", "nan")) == "nan"


def evaluate(
    sample: Floats,
    names: Sequence[str],
    sizes: Sequence[int],
    model: Model,
    executor: Executor | None,
    checkpoint: FilePath | None,
    batch_size: int | None,
    on_failure: str,
) -> ot.Sample:
    """Return the model's outputs at every point. ``sizes`` are those of the replications."""
    declared, with_nan = _output_names(model, names), keeps_failures(on_failure)
    batch_size = None if batch_size is None else check_count("batchSize", batch_size)
    workers = workers_of(model, executor)
    with ExitStack() as stack:
        log = (
            None
            if checkpoint is None
            else stack.enter_context(open_checkpoint(checkpoint, sample, sizes))
        )
        ledger = Ledger(len(sample), declared, log)
        watch = stack.enter_context(
            closing(Watch(len(ledger.finished), len(sample), workers.trouble))
        )
        study = _Study(sample, batch_size, workers, ledger, watch, is_patient=log is not None)
        if log is not None:  # without one, there is nothing to wait for
            stack.enter_context(Interruption(study.interrupt))
        if executor is None:
            stack.enter_context(watch.ticking())
        study.make([run for run in range(len(sample)) if run not in ledger.finished])
        # Only now is it known which of the stored runs differ from most.
        study.make([run for run in ledger.sort_out()[1] if run not in study.made])
    if study.used_seed:
        take_seed()  # so that the next study gets other streams
    if error := ledger.error():
        if not (with_nan and error.outputs):
            raise error
        say(f"{str(error).rpartition(chr(10))[0]}\nTheir outputs are NaN.")
    return to_sample(ledger.table(), ledger.names())


class _Study:
    """Hands tasks to the workers, and their results to the ledger."""

    def __init__(
        self,
        sample: Floats,
        batch_size: int | None,
        workers: Workers,
        ledger: Ledger,
        watch: Watch,
        *,
        is_patient: bool,
    ) -> None:
        self._sample, self._batch_size, self._is_patient = sample, batch_size, is_patient
        self._workers, self._ledger, self._watch = workers, ledger, watch
        self._seed = peek_seed() + int.from_bytes(
            hashlib.sha256(sample.tobytes()).digest()[:4], "big"
        )
        self._pending: dict[Any, Task] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._is_interrupted = self.used_seed = False
        self.made: set[int] = set()

    def interrupt(self) -> None:
        """Start nothing more."""
        if not self._is_interrupted:
            self._is_interrupted = True
            say(
                "Waiting for the runs under way, to keep them. Press Ctrl-C again to leave at once."
            )

    def make(self, runs: list[int]) -> None:
        """Make some runs, unless the model proves broken or the user interrupts."""
        is_blind = self._workers.capacity == np.inf
        agenda, has_withdrawn = (
            Agenda(runs, self._batch_size or 1, self._ledger, is_blind=is_blind),
            False,
        )
        try:
            while True:
                is_stopping = self._is_interrupted or agenda.is_hopeless()
                if is_stopping and not has_withdrawn:
                    self._withdraw(agenda)
                has_withdrawn = is_stopping
                has_room = len(self._pending) < self._workers.capacity and self._ended.empty()
                if not is_stopping and has_room and (next_runs := agenda.take()):
                    self._start(next_runs, agenda)
                elif self._pending:
                    self._wait(agenda)
                else:
                    break
        finally:
            # After a second Ctrl-C or a full disk, keep at least what has already ended.
            for future in [future for future in self._pending if future.done()]:
                with suppress(OSError):
                    self._collect(future, agenda)
            for future in self._pending:
                future.cancel()
        if self._is_interrupted:
            raise KeyboardInterrupt

    def _start(self, runs: tuple[int, ...], agenda: Agenda) -> None:
        points, is_batch = self._sample[list(runs)].tolist(), self._batch_size is not None
        task = Task(runs, points, is_batch, self._seed, process_name(), self._is_patient)
        self._watch.under_way = list(runs)
        try:
            future = self._workers.submit(task)
        except Exception as error:
            self._accept(task, failed(task, error), agenda)
            return
        self._pending[future] = task
        future.add_done_callback(self._ended.put)

    def _wait(self, agenda: Agenda) -> None:
        try:
            future = self._ended.get(timeout=TICK_SECONDS)
        except queue.Empty:
            self._watch.under_way = [run for task in self._pending.values() for run in task.runs]
        else:
            if future in self._pending:
                self._collect(future, agenda)
        if type(self._workers) is not Workers:  # which has its own thread for this
            self._watch.tick()

    def _withdraw(self, agenda: Agenda) -> None:
        for future in self._workers.withdraw(list(self._pending)) if self._pending else ():
            agenda.put_back(self._pending.pop(future).runs, failed=False)

    def _collect(self, future: Any, agenda: Agenda) -> None:
        task = self._pending.pop(future)
        try:
            result = future.result()
        except KeyboardInterrupt:  # it reached a worker
            self.interrupt()
            return
        except (Exception, CancelledError) as error:
            result = failed(task, error)
        self._accept(task, result, agenda)

    def _accept(self, task: Task, result: Result, agenda: Agenda) -> None:
        ledger = self._ledger
        self.used_seed |= result.used_seed
        if result.outcomes is None:
            agenda.put_back(task.runs, failed=True)
        else:
            ledger.accept(dict(zip(task.runs, result.outcomes, strict=True)))
            self.made.update(task.runs)
        self._watch.note(
            len(ledger.finished) + len(ledger.failures), len(ledger.failures), result.seconds
        )


def _output_names(model: Model, inputs: Sequence[str]) -> list[str]:
    """Return the output names of an OpenTURNS function, and none for another callable."""
    check_model(model)
    if not isinstance(model, FUNCTIONS):
        return []
    if model.getInputDimension() != len(inputs):
        raise ValueError(
            f"The model takes {model.getInputDimension()} input(s) and the design has "
            f"{len(inputs)}. Build the experiment on the model's inputs, in its order."
        )
    own = list(model.getInputDescription())
    if own != list(inputs) and sorted(own) == sorted(inputs):
        warn(
            f"The model takes {list_some(own)}, and the design has them in the order "
            f"{list_some(inputs)}. They go by position: build the experiment in the model's order."
        )
    return list(model.getOutputDescription())
