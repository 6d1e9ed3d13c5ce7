"""Running a model: failures, checkpoints and executors."""

import _thread
import io
import itertools
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import openturns as ot
import pytest
from support import run_python, skewed_table

import otqlhs
from otqlhs import EvaluationError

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
    other = otqlhs.RandomQuantizationExperiment(skewed_table(), 10).generateDesign()
    for content, target, model, message in [
        (whole, other, FUNCTION, "another design"),
        (whole, design, FUNCTION.getMarginal(0), "own checkpoint"),
        (whole.replace(b'"run": 3', b'"rum": 3'), design, FUNCTION, "line 5 is damaged"),
        (whole.replace(b'"version": 1', b'"version": 9'), design, FUNCTION, "Upgrade"),
        (b"my notes", design, FUNCTION, "not a checkpoint"),
    ]:
        checkpoint.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            target.evaluate(model, checkpoint=checkpoint)
        assert checkpoint.read_bytes() == content


def test_an_interruption_cancels_the_waiting_runs(design):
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
        import pathlib, sys, os, otqlhs
        from distributed import Client, LocalCluster
        folder = pathlib.Path(sys.argv[1])
        design = otqlhs.Design.Load(folder / "design.json")
        victim = design.getSample()[6, 0]
        def model(x):
            if x[0] == victim and not (folder / "died").exists():
                (folder / "died").touch()
                os._exit(1)
            return x[0] + x[1], x[0] * x[1]
        options = dict(host="127.0.0.1", dashboard_address=None, local_directory=str(folder))
        with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
            with Client(cluster) as client:
                design.evaluate(model, client.get_executor(), folder / "study.jsonl")
        """
    run_python(code, tmp_path, timeout=120)
    assert (tmp_path / "died").exists()
    assert_complete(design.evaluate(lambda _: 1 / 0, checkpoint=checkpoint), design)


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
