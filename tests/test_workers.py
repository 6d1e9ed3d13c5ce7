"""Where runs are made: workers that die, executors that stop, and random streams."""

import os
import random
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from contextlib import nullcontext, suppress
from functools import partial
from multiprocessing import get_all_start_methods, get_context

import numpy as np
import openturns as ot
import pytest
from support import run_python, skewed_table

import otqlhs
from otqlhs import EvaluationError

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


def forks(*arguments, **options):
    return ProcessPoolExecutor(*arguments, mp_context=forking(), **options)


def forking():
    if "fork" not in get_all_start_methods():
        pytest.skip("this system cannot fork")
    return get_context("fork")


@pytest.fixture
def design():
    return otqlhs.RandomQuantizationExperiment(skewed_table(), 30).generateDesign()


def die_on(killers, _points):
    runs = list(otqlhs.GetRunNumbers())
    if set(runs) & set(killers):
        os._exit(1)
    return runs


def assert_only_these_are_missing(outputs, killers):
    expected = np.arange(30.0)
    expected[killers] = np.nan
    np.testing.assert_array_equal(np.ravel(outputs), expected)


@pytest.mark.parametrize(("workers", "batch"), [(1, None), (3, None), (2, 4)])
@pytest.mark.parametrize("killers", [[0], [7, 8, 29]])
def test_a_run_that_kills_its_worker_is_the_only_one_to_fail(design, workers, batch, killers):
    with forks(workers) as pool:
        outputs = design.evaluate(partial(die_on, killers), pool, None, batch, "nan")
    assert_only_these_are_missing(outputs, killers)


def test_the_pool_that_takes_over_is_set_up_like_the_first(design):
    with forks(2, initializer=os.putenv, initargs=("SOLVER", "set")) as pool:
        outputs = design.evaluate(die_or_read_the_setting, pool, onFailure="nan")
    assert np.nansum(outputs) == 29


def die_or_read_the_setting(point):
    return die_on([3], point) and os.system('test "$SOLVER" = set') == 0


def test_a_model_that_kills_every_worker_is_given_up_early(design):
    with (
        forks(2) as pool,
        pytest.raises(EvaluationError, match="worker died(.|\n)*early") as caught,
    ):
        design.evaluate(partial(die_on, range(30)), pool, onFailure="nan")
    assert len(caught.value.failures) < 15


class OwnPool(ProcessPoolExecutor):
    """A pool that we cannot build again."""

    def __init__(self):
        super().__init__(2, forking())


@pytest.mark.parametrize("killers", [[5], [5, 6, 20]])
def test_new_pools_get_past_the_runs_that_break_them(design, tmp_path, killers):
    study = partial(design.evaluate, partial(die_on, killers), onFailure="nan")
    with OwnPool() as pool, pytest.raises(EvaluationError, match="still to make") as caught:
        study(pool, tmp_path / "runs")
    assert not caught.value.failures
    for _ in range(3 * len(killers)):
        with OwnPool() as pool, suppress(EvaluationError):
            outputs = study(pool, tmp_path / "runs")
    assert_only_these_are_missing(outputs, killers)


class Stopping(Executor):
    """It makes four runs, and then refuses or cancels the others."""

    def __init__(self, error):
        self.left, self.error = 4, error

    def submit(self, function, *arguments):
        future, self.left = Future(), self.left - 1
        if self.left >= 0:
            future.set_result(function(*arguments))
        elif self.error:
            raise self.error
        else:
            future.cancel()
        return future


@pytest.mark.parametrize("error", [RuntimeError("shut down"), BrokenExecutor(), None])
def test_a_run_that_never_started_has_not_failed(design, tmp_path, error):
    model, checkpoint = partial(die_on, []), tmp_path / "runs"
    with pytest.raises(EvaluationError, match="26 run.*new executor") as caught:
        design.evaluate(model, Stopping(error), checkpoint, onFailure="nan")
    assert (caught.value.failures, len(caught.value.outputs)) == ({}, 4)
    assert "failure" not in checkpoint.read_text()
    with ThreadPoolExecutor(2) as pool:
        assert_only_these_are_missing(design.evaluate(model, pool, checkpoint), [])


# Each in a process of its own, so that no thread or socket of theirs outlives the test.
EXECUTORS = {
    "dask": """
        from distributed import Client, LocalCluster
        options = dict(host="127.0.0.1", dashboard_address=None, local_directory=str(folder))
        cluster = stack.enter_context(LocalCluster(n_workers=2, threads_per_worker=1, **options))
        executor = stack.enter_context(Client(cluster)).get_executor()""",
    "loky": """
        from joblib.externals.loky import get_reusable_executor
        executor = get_reusable_executor(2)""",
}


@pytest.mark.parametrize("kind", EXECUTORS)
@pytest.mark.long
def test_a_cluster_that_loses_a_worker_and_gets_a_notebooks_function(design, tmp_path, kind):
    design.save(tmp_path / "design.json")
    code = f"""
      import contextlib, os, pathlib, sys, numpy as np, openturns as ot, otqlhs
      os.environ["DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES"] = "0"
      folder = pathlib.Path(sys.argv[1])
      design = otqlhs.Design.Load(folder / "design.json")
      class Model:
          def __getstate__(self):
              with (folder / "pickled").open("a") as file:
                  file.write("x")
              return {{"weights": bytes(9_000_000 * {kind == "dask"})}}
          def __call__(self, x):
              return os._exit(1) if otqlhs.GetRunNumber() == 6 else otqlhs.GetRunNumber()
      def total(x):
          return [np.sum(x)]
      with contextlib.ExitStack() as stack:{EXECUTORS[kind]}
        try:
            design.evaluate(ot.PythonFunction(2, 1, total), executor)
        except otqlhs.EvaluationError as error:
            print("Pass the Python function itself" in str(error))
        print(design.evaluate(total, executor) == design.evaluate(total))
        design.evaluate(Model(), executor, folder / "runs", onFailure="nan")
      """
    assert run_python(code, tmp_path, timeout=200) == "True\nTrue\n"
    assert kind != "dask" or (tmp_path / "pickled").read_text() == "x"
    outputs = design.evaluate(
        lambda _: 1 / 0, None, tmp_path / "runs", onFailure="nan", reuseRuns=True
    )
    assert_only_these_are_missing(outputs, [6])


def noisy(_point):
    return ot.RandomGenerator.Generate(), np.random.rand(), random.random()  # noqa: NPY002


def study_then_next_design(design, model, *options):
    ot.RandomGenerator.SetSeed(1)
    outputs = np.array(design.evaluate(model, *options))
    return outputs.tolist(), ot.RandomGenerator.Generate()


@pytest.mark.parametrize("kind", [nullcontext, partial(ThreadPoolExecutor, 1), partial(forks, 2)])
@pytest.mark.parametrize("kept", [0, 11, 30])
def test_a_run_has_its_own_stream_wherever_and_whenever_it_is_made(design, tmp_path, kind, kept):
    checkpoint = tmp_path / "runs"
    expected = study_then_next_design(design, noisy, None, checkpoint)
    assert len(np.unique(expected[0])) == 90
    checkpoint.write_text("".join(checkpoint.read_text().splitlines(keepends=True)[: 1 + kept]))
    with kind() as executor:
        assert study_then_next_design(design, noisy, executor, checkpoint) == expected


def test_each_study_and_each_batch_has_other_streams(design, tmp_path):
    def in_batches(rows):
        values = np.array([noisy(row) for row in rows])
        return values * (np.nan if list(otqlhs.GetRunNumbers()) == [0, 1, 2, 3] else 1)

    found = [design.evaluate(noisy), design.evaluate(noisy)]
    for size in (4, 3):
        ot.RandomGenerator.SetSeed(5)
        outputs = design.evaluate(in_batches, None, tmp_path / "runs", size, "nan")
    assert len(np.unique([*found, outputs])) == 270


@pytest.mark.parametrize("kind", [nullcontext, partial(ThreadPoolExecutor, 4), partial(forks, 2)])
def test_a_model_that_draws_nothing_leaves_the_generators_as_they_were(design, kind):
    ot.RandomGenerator.SetSeed(1)
    expected, others = ot.RandomGenerator.Generate(), random.getstate()
    with kind() as executor:
        assert study_then_next_design(design, sum, executor)[1] == expected
    assert random.getstate() == others


class Queueing(Executor):
    """It takes all the runs. The probes then fail, and run 1 succeeds as others are cancelled."""

    def __init__(self):
        self.futures, self.calls = [], []

    def submit(self, function, *arguments):
        self.futures.append(future := Future())
        self.calls.append(partial(function, *arguments))
        if len(self.futures) == 30:
            self.futures[10].set_running_or_notify_cancel()
            future.add_done_callback(lambda _: self.end(10))
            for probe in range(10):
                self.end(probe)
        elif len(self.futures) > 30:
            self.end(-1)
        return future

    def end(self, number):
        self.futures[number].set_result(self.calls[number]())


def test_a_run_under_way_revives_a_study_that_was_given_up(design):
    def model(_point):
        calls.append(1)
        return 1 / (len(calls) > 10)

    calls = []
    assert np.nansum(design.evaluate(model, Queueing(), onFailure="nan")) == 20
    assert len(calls) == 30


def one_normal(_point):
    return np.random.normal()  # noqa: NPY002


def test_streams_hold_with_another_bit_generator(design):
    usual = np.random.get_bit_generator()
    np.random.set_bit_generator(np.random.PCG64(1))
    try:
        outputs = study_then_next_design(design, one_normal)
        assert np.random.rand() == np.random.default_rng(1).random()  # noqa: NPY002
        with forks(2) as pool:
            assert study_then_next_design(design, one_normal, pool) == outputs
    finally:
        np.random.set_bit_generator(usual)
    assert len(np.unique(outputs[0])) == 30


@pytest.mark.long
def test_a_model_that_workers_cannot_get_stops_the_study_and_a_module_cures_it(tmp_path):
    code = """
        import otqlhs
        from concurrent.futures import ProcessPoolExecutor
        from multiprocessing import get_context
        def of_notebook(x):
            return x[0]
        batch = otqlhs.Batch([[1], [2], [3]])
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            for model in (of_notebook, lambda x: x[0]):
                try:
                    batch.evaluate(model, pool, "runs", onFailure="nan")
                except otqlhs.EvaluationError as error:
                    assert not error.failures
                    print("stopped early" in str(error), "in a module" in str(error))
            from simulator import of_module
            print(batch.evaluate(of_module, pool, "runs").asPoint())
        """
    (tmp_path / "simulator.py").write_text("def of_module(x): return 2 * x[0]")
    assert run_python(code, cwd=tmp_path) == "True True\nTrue True\n[2,4,6]\n"
