"""Running a model on every point, so that no finished run is lost."""

import zlib
from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from threading import Event, Thread

import numpy as np
import openturns as ot

from otqlhs._common.checks import check_choice, check_count, check_model, list_some
from otqlhs._common.conversions import to_sample
from otqlhs._common.seeds import kept_global_generators, peek_seed, take_seed
from otqlhs._common.warn import warn
from otqlhs._files.atomic import FilePath
from otqlhs._running.checkpoint import open_checkpoint
from otqlhs._running.ledger import Ledger
from otqlhs._running.run_list import RunList
from otqlhs._running.study import Study
from otqlhs._running.task import FUNCTIONS, Model, Task
from otqlhs._running.watch import Watch, say
from otqlhs._running.workers import workers_of


def keeps_failures(on_failure: object) -> bool:
    """Check the option ``onFailure``, and tell whether it asks for NaN."""
    return check_choice("onFailure", on_failure, ("raise", "nan")) == "nan"


def evaluate(
    runs: RunList,
    model: Model,
    executor: Executor | None,
    checkpoint: FilePath | None,
    batch_size: int | None,
    on_failure: str,
) -> ot.Sample:
    """Return the model's outputs at every point."""
    sample = runs.sample
    declared, with_nan = _output_names(model, runs.names), keeps_failures(on_failure)
    batch_size = None if batch_size is None else check_count("batchSize", batch_size)
    seed = peek_seed() + zlib.crc32(sample.tobytes())
    blank = Task(batch_size, seed, bool(declared) and executor is not None, runs)
    with ExitStack() as stack:
        workers, log = workers_of(model, executor, stack), None
        if checkpoint is not None:
            log = stack.enter_context(open_checkpoint(checkpoint, runs))
        ledger = Ledger(len(sample), declared, log)
        watch = stack.enter_context(closing(Watch(ledger, workers.trouble)))
        if executor is None:
            stack.callback((ended := Event()).set)
            Thread(target=watch.tick_until, args=[ended], daemon=True).start()
        stack.enter_context(kept_global_generators())
        study = Study(runs, blank, workers, ledger, watch)
        study.make([run for run in range(len(sample)) if run not in ledger.finished])
        # Only now is it known which of the stored runs differ from most.
        study.make([run for run in ledger.sort_out()[1] if run not in ledger.made])
    if ledger.drew:
        take_seed()  # so that the next study gets other streams
    if error := ledger.error():
        if not (with_nan and error.outputs) or len({*error.outputs, *error.failures}) < len(sample):
            raise error
        causes = str(error).rpartition("\n")[0]
        say(f"{causes}\nTheir outputs are NaN.")
    good, gaps = ledger.sort_out()[0], [np.nan] * len(ledger.names())
    return to_sample(np.array([good.get(run, gaps) for run in range(len(sample))]), ledger.names())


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
