"""Running a model on every point, so that no finished run is lost."""

import zlib
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from threading import Event, Thread

import numpy as np
import openturns as ot

from otqlhs._common.checks import check_choice, check_count, check_flag, check_model
from otqlhs._common.seeds import kept_global_generators, peek_seed, take_seed
from otqlhs._runs.checkpoint import open_checkpoint
from otqlhs._runs.dispatch import Dispatcher
from otqlhs._runs.ledger import Ledger
from otqlhs._runs.model_record import model_record
from otqlhs._runs.run_list import RunList
from otqlhs._runs.task import FUNCTIONS, Model, Task, columns_for
from otqlhs._runs.watch import Watch, say
from otqlhs._runs.workers import workers_of
from otqlhs._tables.files.atomic import FilePath
from otqlhs._tables.named import named_sample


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
    reuses_runs: bool,
) -> ot.Sample:
    """Return the model's outputs at every point."""
    check_model(model)
    check_flag("reuseRuns", reuses_runs)
    sample = runs.table.values
    with_nan = keeps_failures(on_failure)
    declared = list(model.getOutputDescription()) if isinstance(model, FUNCTIONS) else []
    order = columns_for(model, runs.table.names)
    batch_size = None if batch_size is None else check_count("batchSize", batch_size)
    seed = peek_seed() + zlib.crc32(sample.tobytes())
    blank = Task(
        batch_size=batch_size,
        seed=seed,
        may_lose_globals=bool(declared) and executor is not None,
        points=runs.table.schema,
    )
    with ExitStack() as stack:
        workers = workers_of(model, executor, stack)
        log = None
        if checkpoint is not None:
            log = stack.enter_context(
                open_checkpoint(checkpoint, runs, model_record(model), reuses_runs)
            )
        ledger = Ledger(len(sample), declared, log)
        watch = stack.enter_context(closing(Watch(ledger, workers.trouble)))
        if executor is None:
            ended = Event()
            stack.callback(ended.set)
            Thread(target=watch.tick_until, args=[ended], daemon=True).start()
        stack.enter_context(kept_global_generators())
        dispatcher = Dispatcher(runs, runs.table.select(order), blank, workers, ledger, watch)
        dispatcher.make([run for run in range(len(sample)) if run not in ledger.finished])
        # Only now is it known which of the stored runs differ from most.
        dispatcher.make([run for run in ledger.sort_out()[1] if run not in ledger.made])
    if ledger.drew:
        take_seed()  # so that the next study gets other streams
    if error := ledger.error():
        if not (with_nan and error.outputs) or len({*error.outputs, *error.failures}) < len(sample):
            raise error
        causes = str(error).rpartition("\n")[0]
        say(f"{causes}\nTheir outputs are NaN.")
    good = ledger.sort_out()[0]
    gaps = [np.nan] * len(ledger.names())
    return named_sample(
        np.array([good.get(run, gaps) for run in range(len(sample))]), ledger.names()
    )
