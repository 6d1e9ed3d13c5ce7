"""The loop that makes the runs."""

import queue
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import suppress
from dataclasses import replace
from typing import Any

from otqlhs._runs.agenda import Agenda
from otqlhs._runs.interruption import noting_ctrl_c
from otqlhs._runs.ledger import Ledger
from otqlhs._runs.outcome import DEATH, SUSPECTED, describe
from otqlhs._runs.run_list import RunList
from otqlhs._runs.task import Result, Task, failed
from otqlhs._runs.watch import TICK_SECONDS, Watch
from otqlhs._runs.workers import UnsentModelError, Workers
from otqlhs._tables.table import Table


class Dispatcher:
    """Hands tasks to the workers, and their results to the ledger.

    A result counts once this thread has seen it. Ctrl-C reaches this thread as it reaches the
    simulators, so what they leave half made is never seen.
    """

    def __init__(
        self,
        runs: RunList,
        points: Table,
        blank: Task,
        workers: Workers,
        ledger: Ledger,
        watch: Watch,
    ) -> None:
        self._runs, self._points, self._blank = runs, points, blank
        self._workers, self._ledger, self._watch = workers, ledger, watch
        self._pending: dict[Any, Task] = {}
        self._cancelled: set[Any] = set()
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def make(self, runs: list[int]) -> None:
        """Make some runs, unless the model proves broken or the executor stops."""
        if runs and self._ledger.checkpoint:
            self._ledger.checkpoint.make_ready()
        agenda = Agenda(runs, self._blank.batch_size or 1, self._ledger, self._workers.capacity)
        with noting_ctrl_c() as presses:
            try:
                while self._fill(agenda):
                    if presses:
                        raise KeyboardInterrupt
                    self._wait(agenda)
            finally:
                self._cancel()

    def _fill(self, agenda: Agenda) -> bool:
        """Start what there is room for, and tell whether anything is under way."""
        while not (self._ledger.stoppage or agenda.is_hopeless()):
            # Results come first, since they may change what to start.
            has_news = not self._ended.empty()
            if self._pending and (has_news or len(self._pending) >= self._workers.capacity):
                break
            if runs := agenda.take():
                self._start(runs, is_alone=self._workers.capacity == 1)
            elif agenda.suspects and not self._pending:
                self._start((agenda.suspects.popleft(),), is_alone=True)
            else:
                break
        return bool(self._pending)

    def _start(self, runs: tuple[int, ...], *, is_alone: bool) -> None:
        keys = tuple(self._runs.keys[run] for run in runs)
        is_alone = is_alone and len(runs) == 1
        task = replace(
            self._blank,
            points=self._points.take(list(runs)),
            runs=runs,
            keys=keys,
            is_alone=is_alone,
        )
        self._watch.under_way.update(runs)
        try:
            future = self._workers.submit(task)
        except Exception as error:
            self._ledger.stoppage = _stoppage(error)
        else:
            self._pending[future] = task
            future.add_done_callback(self._ended.put)

    def _wait(self, agenda: Agenda) -> None:
        """Keep all that has ended, after a short wait if nothing has."""
        with suppress(queue.Empty):
            self._collect(self._ended.get(timeout=TICK_SECONDS), agenda)
            for _ in range(self._ended.qsize()):
                self._collect(self._ended.get(), agenda)
            if self._ledger.checkpoint:
                self._ledger.checkpoint.sync()
        if agenda.is_hopeless():
            self._cancel()
        self._watch.tick()

    def _cancel(self) -> None:
        for future in [each for each in self._pending.keys() - self._cancelled if not each.done()]:
            self._cancelled.add(future)
            future.cancel()

    def _collect(self, future: Any, agenda: Agenda) -> None:
        task = self._pending.pop(future)
        try:
            result = future.result()
        except (CancelledError, UnsentModelError) as error:
            if future not in self._cancelled:
                self._ledger.stoppage = _stoppage(error)
            result = Result(None)
        except Exception as error:
            result = _lost(task, error)
        if result.shows_layout:
            self._blank = replace(self._blank, is_layout_known=True)
        if result.outcomes is None:
            agenda.put_back(task.runs)
        else:
            self._ledger.accept(dict(zip(task.runs, result.outcomes, strict=True)), result.drew)
            if SUSPECTED in result.outcomes:
                agenda.suspects.extend(task.runs)
        self._watch.note(task.runs, result.seconds)


def _stoppage(error: BaseException) -> str:
    """Say why no more runs can be made, and the cure."""
    if isinstance(error, UnsentModelError):
        return (
            f"the workers cannot get the model ({error}). Put the model in a module and import it, "
            "or use loky's get_reusable_executor(), which can send a notebook's functions."
        )
    return f"the executor takes no more ({describe(error)}). Use a new executor."


def _lost(task: Task, error: Exception) -> Result:
    """Return the result of a task that the executor could not bring back."""
    if not (isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"):
        return failed(task, error)
    cause = f"{DEATH} during this run, with no other under way. {describe(error)}"
    return Result([cause] if task.is_alone else [SUSPECTED] * len(task.runs))
