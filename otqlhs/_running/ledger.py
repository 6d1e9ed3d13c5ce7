"""The outcomes of a study so far."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from otqlhs._common.arrays import Floats
from otqlhs._common.checks import list_some
from otqlhs._running.checkpoint import Checkpoint
from otqlhs._running.outcome import Outcome, Outputs

_MOST_LISTED_CAUSES = 20


class EvaluationError(RuntimeError):
    """Some runs failed. All the others were made, unless no run has ever succeeded.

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


class Ledger:
    """Every finished run is kept. Which of them have odd outputs is judged only when asked."""

    def __init__(self, size: int, declared: list[str], checkpoint: Checkpoint | None) -> None:
        self.size, self._declared, self._checkpoint = size, declared, checkpoint
        stored = checkpoint.outcomes if checkpoint else {}
        self.finished = {run: each for run, each in stored.items() if isinstance(each, Outputs)}
        self.failed_before = stored.keys() - self.finished.keys()
        self.failures: dict[int, str] = {}
        if declared and self.finished and (width := len(self.names())) != len(declared):
            raise ValueError(
                f"The checkpoint has {width} output(s) per run and the model has {len(declared)}. "
                "Give each model its own checkpoint path."
            )

    def accept(self, outcomes: dict[int, Outcome]) -> None:
        """Note outcomes, on disk first."""
        if self._checkpoint:
            self._checkpoint.record(outcomes)
        for run, outcome in outcomes.items():
            if isinstance(outcome, str):
                self.failures[run] = outcome
                self.finished.pop(run, None)
            else:
                self.finished[run] = outcome

    def names(self) -> list[str]:
        """Return the names of the outputs that most runs gave."""
        counts = Counter(len(each.values) for each in self.finished.values())
        width = max(counts, key=lambda width: (counts[width], width), default=len(self._declared))
        if len(self._declared) == width:
            return self._declared
        given = [
            each.names for _, each in sorted(self.finished.items()) if len(each.names) == width
        ]
        votes = Counter(map(frozenset, given))
        usual = max(given, key=lambda names: votes[frozenset(names)], default=())
        return list(usual) or [f"Y{index}" for index in range(width)]

    def sort_out(self) -> tuple[dict[int, list[float]], dict[int, str]]:
        """Return the good runs' values in one order, and what is wrong with the odd ones."""
        names, good, odd = self.names(), {}, {}
        for run, each in sorted(self.finished.items()):
            if len(each.values) != len(names):
                odd[run] = f"it returned {len(each.values)} output(s), and most runs {len(names)}"
            elif set(each.names) == set(names):
                good[run] = list(
                    map(dict(zip(each.names, each.values, strict=True)).__getitem__, names)
                )
            elif each.names and not self._declared:
                odd[run] = f"it returned {list_some(each.names)}, and most runs {list_some(names)}"
            else:
                good[run] = each.values
        return good, odd

    def table(self) -> Floats:
        """Return the outputs, with NaN where a run failed."""
        values = np.full((self.size, len(self.names())), np.nan)
        for run, row in self.sort_out()[0].items():
            values[run] = row
        return values

    def error(self) -> EvaluationError | None:
        """Return the failures, if there are any."""
        good, odd = self.sort_out()
        failures, runs_by_cause = dict(sorted({**self.failures, **odd}.items())), defaultdict(list)
        for run, cause in failures.items():
            runs_by_cause[cause].append(run)
        causes = [f"\n  run(s) {list_some(v, 100)}: {cause}" for cause, v in runs_by_cause.items()]
        message = (
            f"{len(failures)} of {self.size} runs failed: {list_some(failures, 100)}."
            f"{''.join(causes[:_MOST_LISTED_CAUSES])}\n{self._cure(len(good), len(failures))}"
        )
        return EvaluationError(message, failures, good) if failures else None

    def _cure(self, good: int, failed: int) -> str:
        if not good:
            stopped = "The study stopped early, as none" if failed < self.size else "None"
            return (
                f"{stopped} has ever succeeded. Try the model on one point by hand. If it works "
                "only in a small region, call again with a checkpoint: other runs are tried first."
            )
        kept = (
            "The others are in the checkpoint: call again to make only these."
            if self._checkpoint
            else "Pass checkpoint= to keep the others from one call to the next."
        )
        return (
            f'{kept} If they fail for good, pass onFailure="nan". This error\'s .failures has '
            "every cause, and its .outputs the other results."
        )
