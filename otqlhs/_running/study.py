"""The loop of a study."""

import queue
import zlib
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

import numpy as np

from otqlhs._common.arrays import Floats
from otqlhs._common.seeds import peek_seed
from otqlhs._running.agenda import Agenda
from otqlhs._running.ledger import Ledger
from otqlhs._running.task import Result, Task, failed, process_name
from otqlhs._running.watch import TICK_SECONDS, Watch, say
from otqlhs._running.workers import Workers


class Study:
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
        self._seed = peek_seed() + zlib.crc32(sample.tobytes())
        self._pending: dict[Any, Task] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._is_interrupted = self.used_seed = False
        self.made: set[int] = set()

    def interrupt(self) -> None:
        """Start nothing more."""
        if not self._is_interrupted:
            self._is_interrupted = True
            say("Waiting to keep the runs under way. Press Ctrl-C again to leave at once.")

    def make(self, runs: list[int]) -> None:
        """Make some runs, unless the model proves broken or the user interrupts."""
        is_blind = self._workers.capacity == np.inf
        agenda = Agenda(runs, self._batch_size or 1, self._ledger, is_blind=is_blind)
        has_withdrawn = False
        try:
            while True:
                is_stopping = self._is_interrupted or agenda.is_hopeless()
                if is_stopping and not has_withdrawn:
                    self._withdraw(agenda)
                has_withdrawn = is_stopping
                has_room = len(self._pending) < self._workers.capacity
                # Results come first, since they may change what to start.
                has_news = bool(self._pending) and not self._ended.empty()
                if has_room and not (is_stopping or has_news) and (next_runs := agenda.take()):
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
