"""The user at the terminal: Ctrl-C, the bar, and word of a stall."""

import io
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from types import SimpleNamespace

import openturns as ot
import pytest
from support import skewed_table

import otqlhs
from otqlhs._common import progress
from otqlhs._runs import watch

needs_signals = pytest.mark.skipif(
    os.name != "posix" or ot.__version__ < "1.27",
    reason="Windows has no such signals, and OpenTURNS 1.26 takes them",
)


@pytest.fixture
def design():
    return otqlhs.RandomQuantizationExperiment(skewed_table(), 10).generateDesign()


# Three runs end. The others wait for a simulator that has written half of its output.
STUDY = """
import os, pathlib, signal, subprocess, sys, threading, otqlhs
from concurrent.futures import *
from multiprocessing import get_context
folder, manner = pathlib.Path(sys.argv[1]), sys.argv[3]
def model(x):
    if (folder / f"quick {x[0]}").exists():
        return 1.0
    try:
        simulator = ["sh", "-c", "echo started; exec sleep 300"]
        subprocess.run(simulator, start_new_session=manner == "detached")
    except KeyboardInterrupt:
        if manner != "swallowing":
            raise
    return 0.5
def dask():
    from distributed import Client
    options = dict(host="127.0.0.1", dashboard_address=None, local_directory=str(folder))
    return Client(n_workers=1, threads_per_worker=8, **options).get_executor()
def loky():
    from joblib.externals.loky import get_reusable_executor
    return get_reusable_executor(2)
signal.signal(signal.SIGINT, signal.default_int_handler)
design, executor = otqlhs.Design.Load(folder / "design.json"), eval(sys.argv[2])
try:
    design.evaluate(model, executor, folder / "study.jsonl")
except KeyboardInterrupt:
    os.write(1, b"left\\n")
    threading.Event().wait()
"""


@needs_signals
@pytest.mark.parametrize(
    ("executor", "manner"),
    [
        ("None", "plain"),
        ("None", "swallowing"),
        ("None", "detached"),
        ("ThreadPoolExecutor(4)", "plain"),
        ("ProcessPoolExecutor(2, get_context('fork'))", "swallowing"),
        ("loky()", "plain"),
        ("dask()", "plain"),
    ],
)
@pytest.mark.long
def test_ctrl_c_stops_at_once_and_keeps_only_what_had_ended(design, tmp_path, executor, manner):
    design.save(tmp_path / "design.json")
    for point in design.getSample()[:3]:
        (tmp_path / f"quick {point[0]}").touch()
    command = [sys.executable, "-c", STUDY, tmp_path, executor, manner]
    checkpoint, pipes = tmp_path / "study.jsonl", {"stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, **pipes) as child:
        deadline = threading.Timer(120, os.killpg, [child.pid, signal.SIGKILL])
        deadline.start()
        try:
            assert child.stdout.readline() == "started\n"
            while checkpoint.read_text().count('"outputs"') < 3 and child.poll() is None:
                time.sleep(0.01)
            os.killpg(child.pid, signal.SIGINT)  # as a terminal does
            assert "left\n" in child.stdout
            # The lock is free too, though the process and its workers live on.
            outputs = design.evaluate(lambda _: 2.0, checkpoint=checkpoint, reuseRuns=True)
        finally:
            deadline.cancel()
            os.killpg(child.pid, signal.SIGKILL)
    assert list(outputs.asPoint()) == [1.0] * 3 + [2.0] * 7
    assert "failure" not in checkpoint.read_text()


def test_an_interruption_in_a_worker_starts_nothing_more(design):
    started = []

    def model(_point):
        started.append(otqlhs.GetRunNumber())
        if len(started) == 2:
            raise KeyboardInterrupt
        return 1.0

    with ThreadPoolExecutor(1) as executor, pytest.raises(KeyboardInterrupt):
        design.evaluate(model, executor)
    assert started == [0, 1]


@needs_signals
def test_an_interruption_inside_an_openturns_function_stops_the_study(design):
    def interrupted(_point):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        design.evaluate(ot.PythonFunction(2, 1, interrupted))


@pytest.mark.parametrize("threads", [False, True])
def test_a_stall_is_reported_with_its_runs(design, monkeypatch, threads):
    said = threading.Event()
    monkeypatch.setattr(watch, "_SHORTEST_STALL", 0.1)
    monkeypatch.setattr(watch, "say", lambda message: "run(s) 7." in message and said.set())
    with ThreadPoolExecutor(2) as pool:
        design.evaluate(
            lambda _: otqlhs.GetRunNumber() != 7 or said.wait(60), pool if threads else None
        )
    assert said.is_set()


class Screen(io.StringIO):
    """A standard error that tells when it is written to, and can go away."""

    def __init__(self, is_terminal):
        super().__init__()
        self.isatty, self.written, self.error = lambda: is_terminal, threading.Event(), None

    def write(self, text):
        self.written.set()
        if self.error:
            raise self.error
        return super().write(text)


@pytest.mark.parametrize("place", ["terminal", "notebook", "file"])
def test_the_bar_shows_on_a_terminal_or_in_a_notebook(design, monkeypatch, place):
    monkeypatch.setattr(sys, "stderr", screen := Screen(place == "terminal"))
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    if place == "notebook":
        monkeypatch.setitem(sys.modules, "ipykernel", sys)
    with suppress(otqlhs.EvaluationError):
        design.evaluate(lambda _: 1 / otqlhs.GetRunNumber())
    assert ("10/10 runs, 1 failed" in screen.getvalue()) == (place != "file")
    assert place != "file" or not screen.getvalue()


def test_the_bar_leaves_a_models_warning_filters_alone(design, monkeypatch):
    def model(_point):
        with warnings.catch_warnings():
            warnings.simplefilter("always", FutureWarning)
            own = list(warnings.filters)
            return screen.written.wait(60) and warnings.filters == own

    monkeypatch.setattr(sys, "stderr", screen := Screen(True))
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.3)
    before = list(warnings.filters)
    assert design.evaluate(model).computeMean()[0] == 1
    assert warnings.filters == before


@pytest.mark.parametrize("error", [OSError(5, "gone"), BrokenPipeError(32, "gone")])
def test_a_study_outlives_its_terminal(design, monkeypatch, error):
    def model(_point):
        screen.error = error
        return 1 / otqlhs.GetRunNumber()

    monkeypatch.setattr(sys, "stderr", screen := Screen(True))
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    assert design.evaluate(model, onFailure="nan")[4, 0] == 0.25


@pytest.mark.parametrize("in_notebook", [False, True])
def test_a_stream_that_can_only_write_and_flush(design, monkeypatch, in_notebook):
    written = []
    monkeypatch.setattr(sys, "stderr", SimpleNamespace(write=written.append, flush=list))
    if in_notebook:
        monkeypatch.setitem(sys.modules, "ipykernel", sys)
    outputs = design.evaluate(lambda _: 1 / otqlhs.GetRunNumber(), onFailure="nan")
    assert outputs[4, 0] == 0.25
    assert "ZeroDivisionError" in "".join(written)
