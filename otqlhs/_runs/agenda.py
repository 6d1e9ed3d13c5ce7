"""Which runs to make next."""

from collections import deque

import numpy as np

from otqlhs._runs.ledger import Ledger
from otqlhs._runs.outcome import DEATH

_PROBES = 10


class Agenda:
    """Runs go in order. While all have failed, a few probes spread over the design go first.

    If the probes fail too, the model is taken for broken. ``suspects`` were under way when a worker
    died, so they go last, each with no other under way.
    """

    def __init__(self, runs: list[int], batch_size: int, ledger: Ledger, capacity: float) -> None:
        self._ledger, self._batch_size, before = ledger, batch_size, ledger.failed_before
        dead = (run for run, cause in before.items() if cause.startswith(DEATH))
        self.suspects = deque(run for run in dead if run in runs)
        self._waiting = set(runs).difference(self.suspects)
        self._queue = deque(runs)
        self._unbatched: set[int] = set()
        fresh = [run for run in runs if run not in before]
        among = fresh if len(fresh) >= _PROBES else runs
        places = np.linspace(0, len(among) - 1, min(_PROBES, len(among))).round().astype(int)
        self._probes = [among[place] for place in places]
        # Where all the tasks are handed over at once, the order cannot follow the results.
        self._is_blind = capacity == np.inf

    def is_hopeless(self) -> bool:
        """Tell whether every probe has failed, and no run has ever succeeded."""
        return not self._ledger.finished and self._ledger.failures.keys() >= set(self._probes)

    def take(self) -> tuple[int, ...]:
        """Return the runs of the next task, or none if there is nothing to start for now."""
        in_doubt = bool(self._ledger.made or self._unbatched)
        if not self._ledger.finished and (in_doubt or self._is_blind):
            probes = [run for run in self._probes if run in self._waiting][:1]
            self._waiting.difference_update(probes)
            if probes or in_doubt:
                return tuple(probes)
        taken: list[int] = []
        while self._queue and len(taken) < self._batch_size and self._unbatched.isdisjoint(taken):
            if (run := self._queue.popleft()) in self._waiting:
                self._waiting.remove(run)
                taken.append(run)
        return tuple(taken)

    def put_back(self, runs: tuple[int, ...]) -> None:
        """Take back runs that never started, or those of a failed batch, to make one by one."""
        self._waiting.update(runs)
        self._unbatched.update(runs)
        self._queue.extendleft(reversed(runs))
