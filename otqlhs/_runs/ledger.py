"""The outcomes of a study so far."""

from collections import Counter
from typing import Any

from otqlhs._common.checks import list_many, list_some
from otqlhs._runs.checkpoint import Checkpoint
from otqlhs._runs.outcome import SUSPECTED, Outcome, Outputs

_MOST_LISTED_CAUSES = 20


class EvaluationError(RuntimeError):
    """Some runs failed, or the executor stopped working.

    All the other runs were made, unless the message says that the study stopped early.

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
    """Every finished run is kept. Which of them have odd outputs is judged only when asked.

    ``drew`` says whether any run, in any call, drew random numbers. ``stoppage`` is why no more
    runs can be made.
    """

    def __init__(self, size: int, declared: list[str], checkpoint: Checkpoint | None) -> None:
        self.size, self._declared, self.checkpoint = size, declared, checkpoint
        stored = checkpoint.outcomes if checkpoint else {}
        self.finished = {run: each for run, each in stored.items() if isinstance(each, Outputs)}
        self.failed_before = {run: each for run, each in stored.items() if isinstance(each, str)}
        self.failures: dict[int, str] = {}
        self.made: set[int] = set()
        self.drew = bool(checkpoint and checkpoint.drew)
        self.stoppage = ""
        if declared and self.finished:
            self._check_names()
        if checkpoint:
            checkpoint.accept()

    def accept(self, outcomes: dict[int, Outcome], drew: bool) -> None:
        """Note outcomes, in the checkpoint first."""
        for run, each in outcomes.items():
            if self._declared and isinstance(each, Outputs):
                outcomes[run] = Outputs(each.values, tuple(self._declared))
        if self.checkpoint:
            self.checkpoint.record(outcomes, drew)
        self.drew |= drew
        for run, outcome in outcomes.items():
            self.made.add(run)
            self.finished.pop(run, None)
            if isinstance(outcome, Outputs):
                self.finished[run] = outcome
            elif outcome != SUSPECTED:
                self.failures[run] = outcome

    def names(self) -> list[str]:
        """Return the names of the outputs: the model's own, or else those that most runs gave."""
        return self._declared or self._usual_names()

    def sort_out(self) -> tuple[dict[int, list[float]], dict[int, str]]:
        """Return the good runs' values in one order, and what is wrong with the odd ones."""
        names = self.names()
        good = {}
        odd = {}
        for run, each in sorted(self.finished.items()):
            if len(each.values) != len(names):
                odd[run] = f"it returned {len(each.values)} output(s), and most runs {len(names)}"
            elif list(each.names) in ([], names):
                good[run] = each.values
            elif sorted(each.names) == sorted(names):
                by_name = dict(zip(each.names, each.values, strict=True))
                good[run] = [by_name[name] for name in names]
            else:
                odd[run] = f"it returned {list_some(each.names)}, and most runs {list_some(names)}"
        return good, odd

    def error(self) -> EvaluationError | None:
        """Return the failures, if there are any, or else any runs that were not made."""
        good, odd = self.sort_out()
        earlier = self.failed_before.items()
        failures = {run: cause for run, cause in earlier if cause != SUSPECTED and run not in good}
        failures = dict(sorted((failures | self.failures | odd).items()))
        runs_by_cause: dict[str, list[int]] = {}
        for run, cause in failures.items():
            runs_by_cause.setdefault(cause, []).append(run)
        lines = [f"{len(failures)} of {self.size} runs failed: {list_many(failures)}."]
        lines += [f"  run(s) {list_many(runs)}: {why}" for why, runs in runs_by_cause.items()]
        cure = self._cure(len(good), self.size - len(good) - len(failures))
        message = "\n".join([*lines[: 1 + _MOST_LISTED_CAUSES], cure] if failures else [cure])
        return EvaluationError(message, failures, good) if len(good) < self.size else None

    def _usual_names(self) -> list[str]:
        counts = Counter(len(each.values) for each in self.finished.values())
        width = max(counts, key=lambda width: (counts[width], width), default=0)
        given = [
            each.names for _, each in sorted(self.finished.items()) if len(each.names) == width
        ]
        votes = Counter(map(frozenset, given))
        usual = max(given, key=lambda names: votes[frozenset(names)], default=())
        return list(usual) or [f"Y{index}" for index in range(width)]

    def _check_names(self) -> None:
        """Refuse the runs of other outputs. Those stored without names go by position."""
        stored = self._usual_names()
        own = self._declared
        are_named = {bool(each.names) for each in self.finished.values()}
        is_reordered = are_named == {True} and len(set(own)) == len(own) and set(own) == set(stored)
        if len(stored) != len(own) or not (stored == own or is_reordered or are_named == {False}):
            raise ValueError(
                f"The checkpoint has the output(s) {list_some(stored)}, and the model has "
                f"{list_some(own)}. Give the model those outputs, or its own checkpoint path."
            )

    def _cure(self, good: int, unmade: int) -> str:
        kept = (
            "The finished runs are in the checkpoint: call again to make only the others."
            if self.checkpoint
            else "Pass checkpoint= to keep the finished runs from one call to the next."
        )
        if self.stoppage and unmade:
            return (
                f"The study stopped early, with {unmade} run(s) still to make, as "
                f"{self.stoppage} {kept}"
            )
        if not good:
            return (
                f"{'The study stopped early, as none' if unmade else 'None'} has ever succeeded. "
                "Try the model on one point by hand. If it works only in a small region, call "
                "again with a checkpoint: other runs are tried first."
            )
        return (
            f'{kept} If they fail for good, pass onFailure="nan". This error\'s .failures has '
            "every cause, and its .outputs the finished runs."
        )
