"""Running a model: failures, checkpoints and executors."""

import _thread
import io
import itertools
import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from support import run_python, skewed_table

import otqlhs
from otqlhs import EvaluationError
from otqlhs._running import watch

FUNCTION = ot.SymbolicFunction(["a", "b"], ["a + b", "a * b"])


@pytest.fixture
def design():
    return otqlhs.RandomQuantizationExperiment(skewed_table(), 10).generateDesign()


@pytest.fixture
def checkpoint(tmp_path):
    return tmp_path / "study.jsonl"


class Counter:
    def __init__(self):
        self.calls = 0

    def __call__(self, point):
        self.calls += 1
        return FUNCTION(point)


def die_once(marker, victim, point):
    if point[0] == victim and not marker.exists():
        marker.touch()
        os._exit(1)
    return FUNCTION(point)


def assert_complete(outputs, design):
    np.testing.assert_array_equal(outputs, FUNCTION(design.getSample()))


def test_functions_and_callables(design):
    assert design.evaluate(FUNCTION).getDescription() == FUNCTION.getOutputDescription()
    assert_complete(design.evaluate(lambda x: (x[0] + x[1], x[0] * x[1])), design)
    with pytest.raises(ValueError, match="takes 3 input"):
        design.evaluate(ot.IdentityFunction(3))
    with pytest.raises(TypeError, match="get_executor"):
        design.evaluate(FUNCTION, executor=4)


def test_failures_are_listed_and_only_they_run_again(design, checkpoint):
    run_of = {point[0]: run for run, point in enumerate(design.getSample())}
    faults = {
        2: lambda: 1 / 0,
        4: lambda: [np.nan, 1],
        5: lambda: [1],
        6: lambda: None,
        7: sys.exit,
    }

    def fragile(point):
        return faults.get(run_of[point[0]], lambda: FUNCTION(point))()

    with pytest.raises(EvaluationError, match=r"5 of 10(.|\n)*2: ZeroDivisionError") as caught:
        design.evaluate(fragile, checkpoint=checkpoint)
    assert list(caught.value.failures) == list(faults)
    assert sorted(caught.value.outputs) == [0, 1, 3, 8, 9]
    model = Counter()
    assert_complete(design.evaluate(model, checkpoint=checkpoint), design)
    assert model.calls == 5


def test_a_killed_study_resumes(design, checkpoint, tmp_path):
    design.save(tmp_path / "design.json")
    code = """
import itertools, sys, time, otqlhs
calls = itertools.count()
def model(x):
    if next(calls) == 4:
        print("stuck", flush=True)
        time.sleep(60)
    return x[0] + x[1], x[0] * x[1]
otqlhs.Design.Load(sys.argv[1]).evaluate(model, checkpoint=sys.argv[2])
"""
    command = [sys.executable, "-c", code, tmp_path / "design.json", checkpoint]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "stuck\n"
            with pytest.raises(ValueError, match="another process"):
                design.evaluate(FUNCTION, checkpoint=checkpoint)
        finally:
            child.kill()
    assert child.returncode == -signal.SIGKILL
    model = Counter()
    assert_complete(design.evaluate(model, checkpoint=checkpoint), design)
    assert model.calls == 6


def test_a_checkpoint_cut_anywhere_resumes(design, checkpoint):
    design.evaluate(FUNCTION, checkpoint=checkpoint)
    whole = checkpoint.read_bytes()
    for cut in [*range(0, 200, 3), whole.index(b"\n"), len(whole) - 2, len(whole) - 1]:
        checkpoint.write_bytes(whole[:cut])
        model = Counter()
        assert_complete(design.evaluate(model, checkpoint=checkpoint), design)
        assert model.calls == 10 - whole[:cut].count(b"]}")
        assert checkpoint.read_bytes() == whole


def test_the_wrong_checkpoint_is_refused_and_left_alone(design, checkpoint):
    design.evaluate(FUNCTION, checkpoint=checkpoint)
    whole = checkpoint.read_bytes()
    other = otqlhs.RandomQuantizationExperiment(skewed_table(seed=1), 10).generateDesign()
    for content, target, model, message in [
        (whole, other, FUNCTION, "another design"),
        (whole, design, FUNCTION.getMarginal(0), "own checkpoint"),
        (whole.replace(b'"run": 3', b'"rum": 3'), design, FUNCTION, "line 5 is damaged"),
        (whole.replace(b'"version": 2', b'"version": 9'), design, FUNCTION, "Upgrade"),
        (b"my notes", design, FUNCTION, "not a checkpoint"),
    ]:
        checkpoint.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            target.evaluate(model, checkpoint=checkpoint)
        assert checkpoint.read_bytes() == content


def test_an_interruption_cancels_the_waiting_runs(design, request):
    # A shell starts background jobs with Ctrl-C ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    started = []

    def model(_point):
        started.append(time.sleep(0.05))
        if len(started) == 2:
            _thread.interrupt_main()
        return 1.0

    with ThreadPoolExecutor(1) as executor, pytest.raises(KeyboardInterrupt):
        design.evaluate(model, executor)
    assert len(started) < 10


@pytest.mark.skipif(ot.__version__ < "1.27", reason="OpenTURNS 1.26 drops the exception")
def test_an_interruption_inside_an_openturns_function_stops_the_study(design):
    def interrupted(_point):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        design.evaluate(ot.PythonFunction(2, 1, interrupted))


def test_a_process_pool_that_breaks_then_resumes(design, checkpoint, tmp_path):
    model = partial(die_once, tmp_path / "died", design.getSample()[6, 0])
    pool = partial(ProcessPoolExecutor, 1, mp_context=get_context("spawn"))
    with pool() as executor, pytest.raises(EvaluationError, match="BrokenProcessPool") as caught:
        design.evaluate(model, executor, checkpoint)
    assert list(caught.value.failures) == [6, 7, 8, 9]
    with pool() as executor:
        assert_complete(design.evaluate(FUNCTION, executor, checkpoint), design)


def test_a_dask_cluster_that_loses_a_worker(design, checkpoint, tmp_path):
    pytest.importorskip("distributed")
    design.save(tmp_path / "design.json")
    # In a process of its own, so that no thread or socket of Dask's outlives the test.
    code = """
        import pathlib, signal, sys, os, time, otqlhs
        from distributed import Client, LocalCluster
        folder = pathlib.Path(sys.argv[1])
        design = otqlhs.Design.Load(folder / "design.json")
        victim = design.getSample()[6, 0]
        class Model:
            def __getstate__(self):
                with (folder / "pickled").open("a") as file:
                    file.write("x")
                return {"weights": bytes(9_000_000)}
            def __call__(self, x):
                if x[0] == victim and not (folder / "died").exists():
                    (folder / "died").touch()
                    os._exit(1)
                return x[0] + x[1], x[0] * x[1]
        def slow(x):
            (folder / f"started {otqlhs.GetRunNumber()}").touch()
            if otqlhs.GetRunNumber() == first:
                os.kill(parent, signal.SIGINT)
            time.sleep(1)
            return 1.0
        parent, first = os.getpid(), 0
        signal.signal(signal.SIGINT, signal.default_int_handler)
        options = dict(host="127.0.0.1", dashboard_address=None, local_directory=str(folder))
        with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
            with Client(cluster) as client:
                design.evaluate(Model(), client.get_executor(), folder / "study.jsonl")
                try:
                    design.evaluate(slow, client.get_executor(), folder / "slow.jsonl")
                except KeyboardInterrupt:
                    print("left")
        """
    assert run_python(code, tmp_path, timeout=120) == "left\n"
    assert (tmp_path / "died").exists()
    assert (tmp_path / "pickled").read_text() == "x"
    assert_complete(design.evaluate(lambda _: 1 / 0, checkpoint=checkpoint), design)
    kept = (tmp_path / "slow.jsonl").read_text().count('"outputs"')
    assert 0 < kept == len(list(tmp_path.glob("started*")))


@pytest.mark.parametrize("terminal", [False, True])
def test_the_bar_shows_on_a_terminal_only(design, monkeypatch, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(time, "monotonic", partial(next, itertools.count()))
    design.evaluate(FUNCTION)
    assert ("10/10 runs" in screen.getvalue()) == terminal == bool(screen.getvalue())


def test_from_a_table_file_to_the_screening_table(tmp_path):
    table = skewed_table(400)
    rows = [f"plot {i};{a!r};{b!r}".replace(".", ",") for i, (a, b) in enumerate(table.tolist())]
    (tmp_path / "field.csv").write_text("\r\n".join(["Survey", "site;k;n", *rows]), "utf-16")
    others = ot.IndependentCopula(2)
    others.setDescription(["slope", "inert"])
    measured = otqlhs.ReadTable(tmp_path / "field.csv", ["k", "n"])
    design = otqlhs.QuantizationLHSExperiment(measured, others, 30).generateDesign(8)
    design.save(tmp_path / "design.json")
    design.exportToCSVFile(tmp_path / "runs.csv")
    simulator = Path(__file__).parent / "data" / "simulator.py"
    subprocess.run([sys.executable, simulator, "runs.csv", "results.txt"], cwd=tmp_path, check=True)
    code = """
        import otqlhs
        design = otqlhs.Design.Load("design.json")
        outputs = design.importOutputs("results.txt")
        interval = design.computeMeanConfidenceInterval(outputs, 0.999)
        print(outputs.getDescription()[0], *interval.getLowerBound(), *interval.getUpperBound())
        print(otqlhs.WeightedHSICEstimator(design, outputs))
        """
    estimate, _, _, *screening = run_python(code, cwd=tmp_path).splitlines()
    name, lower, upper = estimate.split()
    assert name == "level"
    assert float(lower) < table[:, 1].mean() + 2 < float(upper) < float(lower) + 1.5
    assert [line.split()[-1] for line in screening] == ["yes", "yes", "no"]


@pytest.fixture
def large():
    return otqlhs.QuantizationLHSExperiment(ot.Normal(2), 60).generateDesign()


def test_the_odd_runs_are_those_that_differ_from_most(design, checkpoint):
    def model(point):
        return [1.0] if otqlhs.GetRunNumber() < 2 else FUNCTION(point)

    with pytest.raises(EvaluationError, match="1 output.*most runs 2") as caught:
        design.evaluate(model, checkpoint=checkpoint)
    assert list(caught.value.failures) == [0, 1]
    assert checkpoint.read_text().count('"outputs"') == 10
    mended = Counter()
    assert_complete(design.evaluate(mended, checkpoint=checkpoint), design)
    assert mended.calls == 2


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_named_outputs_are_matched_by_name(design, checkpoint, kind):
    def model(point):
        items = list(zip(["sum", "product"], FUNCTION(point), strict=True))
        return kind(dict(items[:: -1 if otqlhs.GetRunNumber() % 2 else 1]))

    for each in (model, lambda _: 1 / 0):
        outputs = design.evaluate(each, checkpoint=checkpoint)
        assert list(outputs.getDescription()) == ["sum", "product"]
        assert_complete(outputs, design)


@pytest.mark.parametrize(
    "bad", [np.ma.masked, np.ma.masked_equal([-9999.0], -9999), {"y": np.ma.masked}, {"y": "ok"}]
)
def test_a_masked_output_is_a_failed_run(design, bad):
    outputs = design.evaluate(lambda _: bad if otqlhs.GetRunNumber() == 4 else 1, onFailure="nan")
    assert np.flatnonzero(np.isnan(outputs)).tolist() == [4]


def test_the_checkpoint_keeps_the_cause_of_a_failure(design, checkpoint):
    design.evaluate(lambda _: 1 / otqlhs.GetRunNumber(), None, checkpoint, onFailure="nan")
    assert "ZeroDivisionError" in json.loads(checkpoint.read_text().splitlines()[1])["failure"]


@pytest.mark.parametrize("threads", [0, 3])
@pytest.mark.parametrize("batch", [None, 7])
def test_a_broken_wrapper_stops_early(large, threads, batch):
    tried = set()

    def broken(_points):
        tried.update(otqlhs.GetRunNumbers())
        raise FileNotFoundError("solver")

    with ThreadPoolExecutor(3) as pool, pytest.raises(EvaluationError, match="stopped early"):
        large.evaluate(broken, pool if threads else None, batchSize=batch, onFailure="nan")
    assert len(tried) <= 10 + (batch or 1) * max(threads, 1)
    assert max(tried) == 59


def test_a_model_that_works_only_late_or_rarely_is_not_given_up(large, checkpoint):
    late = large.evaluate(lambda _: 1 / (otqlhs.GetRunNumber() > 40), onFailure="nan")
    assert np.isfinite(late).sum() == 19
    for _ in range(6):
        with suppress(EvaluationError):
            rare = large.evaluate(
                lambda _: 1 / (otqlhs.GetRunNumber() == 2), None, checkpoint, None, "nan"
            )
    assert np.isfinite(rare).sum() == 1


@pytest.mark.parametrize(
    "form",
    [
        lambda a, b: np.column_stack([a, b]),
        lambda a, b: (a, b),
        lambda a, b: {"s": a, "p": b},
        lambda a, b: pd.DataFrame({"s": a, "p": b}),
        lambda a, b: [{"s": s, "p": p} for s, p in zip(a, b, strict=True)],
    ],
)
def test_batches_and_their_retries(design, form):
    sizes = []

    def model(rows):
        sizes.append(len(rows))
        if len(rows) > 1 and 5 in otqlhs.GetRunNumbers():
            raise MemoryError
        return form(rows.sum(axis=1), rows.prod(axis=1))

    assert_complete(design.evaluate(model, batchSize=4), design)
    assert sizes == [4, 4, 1, 1, 1, 1, 2]


def test_a_vectorised_model_is_told_of_batches(design):
    for model in (lambda rows: rows[:, 0], lambda rows: np.array(rows)[:, 0]):
        with pytest.raises(EvaluationError, match="batchSize="):
            design.evaluate(model)
        np.testing.assert_array_equal(design.evaluate(model, batchSize=4), design.getSample()[:, 0])
    sizes = []
    function = ot.PythonFunction(2, 2, func_sample=lambda rows: sizes.append(len(rows)) or rows)
    design.evaluate(function, batchSize=10)
    assert sizes == [10]
    with pytest.raises(EvaluationError, match="one per point"):
        design.evaluate(lambda rows: rows.T, batchSize=5)


def noisy(_point):
    return ot.RandomGenerator.Generate(), np.random.rand(), otqlhs.GetRunNumber()  # noqa: NPY002


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_each_run_of_a_pool_has_its_own_stream(design):
    found = []
    for workers, seed in [(2, 1), (1, 1), (2, None)]:
        if seed:
            ot.RandomGenerator.SetSeed(seed)
        with ProcessPoolExecutor(workers, mp_context=get_context("fork")) as pool:
            found.append(np.array(design.evaluate(noisy, pool)))
    np.testing.assert_array_equal(found[0], found[1])
    assert [len(set(column)) for column in np.vstack(found).T] == [20, 20, 10]
    before = ot.RandomGenerator.GetState()
    with ProcessPoolExecutor(1, mp_context=get_context("fork")) as pool:
        design.evaluate(FUNCTION, pool)
    assert ot.RandomGenerator.GetState() == before


def test_the_lock_survives_a_model_that_reads_the_checkpoint(design, checkpoint):
    def model(point):
        checkpoint.read_text()
        with ThreadPoolExecutor(1) as other, pytest.raises(ValueError, match="is using it"):
            other.submit(design.evaluate, FUNCTION, None, checkpoint).result()
        return FUNCTION(point)

    assert_complete(design.evaluate(model, checkpoint=checkpoint), design)


INTERRUPTED_STUDY = """
import os, pathlib, signal, sys, time, otqlhs
from concurrent.futures import *
folder = pathlib.Path(sys.argv[1])
def model(x):
    os.write(1, b"started\\n")
    while not (folder / "go").exists():
        time.sleep(0.01)
    return 1.0
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    design = otqlhs.Design.Load(folder / "design.json")
    design.evaluate(model, eval(sys.argv[2]), folder / "study.jsonl")
except KeyboardInterrupt:
    os.write(1, b"left\\n")
"""


@pytest.mark.skipif(ot.__version__ < "1.27", reason="OpenTURNS 1.26 takes the signal")
@pytest.mark.parametrize(
    ("executor", "under_way", "presses"),
    [
        ("None", 1, 1),
        ("ThreadPoolExecutor(4)", 4, 1),
        ("ProcessPoolExecutor(2)", 2, 1),
        ("ThreadPoolExecutor(2)", 2, 2),
    ],
)
def test_ctrl_c_waits_once(design, checkpoint, tmp_path, executor, under_way, presses):
    design.save(tmp_path / "design.json")
    command = [sys.executable, "-W", "ignore", "-c", INTERRUPTED_STUDY, tmp_path, executor]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, **pipes) as child:
        try:
            assert [child.stdout.readline() for _ in range(under_way)] == ["started\n"] * under_way
            os.killpg(child.pid, signal.SIGINT)  # as a terminal does
            assert "Ctrl-C again" in child.stderr.readline()
            if presses == 2:
                os.killpg(child.pid, signal.SIGINT)
            else:
                (tmp_path / "go").touch()
            assert child.stdout.readline() == "left\n"
        finally:
            os.killpg(child.pid, signal.SIGKILL)
    assert checkpoint.read_text().count('"outputs"') == (under_way if presses == 1 else 0)


@pytest.mark.parametrize("threads", [False, True])
def test_a_stall_is_reported_with_its_runs(design, monkeypatch, threads):
    said = threading.Event()
    monkeypatch.setattr(watch, "_SHORTEST_STALL", 0.1)
    monkeypatch.setattr(watch, "say", lambda message: "run(s) 7." in message and said.set())
    with ThreadPoolExecutor(2) as pool:
        design.evaluate(
            lambda _: otqlhs.GetRunNumber() != 7 or said.wait(30), pool if threads else None
        )
    assert said.is_set()


@pytest.mark.parametrize("has_tqdm", [False, True])
def test_the_bar_shows_in_a_notebook(design, monkeypatch, capsys, has_tqdm):
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    monkeypatch.setattr(watch, "_QUIET_SECONDS", 0)
    if not has_tqdm:
        monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    design.evaluate(FUNCTION)
    assert ("[###" if not has_tqdm else "10/10 runs") in capsys.readouterr().err
