"""Running a model: its outputs, its failures and its checkpoint."""

import errno
import hashlib
import json
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import openturns as ot
import pandas as pd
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
    assert_complete(design.evaluate(model, checkpoint=checkpoint, reuseRuns=True), design)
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
    assert child.returncode != 0
    model = Counter()
    assert_complete(design.evaluate(model, checkpoint=checkpoint, reuseRuns=True), design)
    assert model.calls == 6


def test_a_checkpoint_cut_anywhere_resumes(design, checkpoint):
    design.evaluate(Counter(), checkpoint=checkpoint)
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
        (whole, design, FUNCTION.getMarginal(0), "another model"),
        (whole.replace(b'"run": 3', b'"rum": 3'), design, FUNCTION, "line 5 is damaged"),
        (whole.replace(b'"version": 3', b'"version": 9'), design, FUNCTION, "Upgrade"),
        (b"my notes", design, FUNCTION, "not a checkpoint"),
    ]:
        checkpoint.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            target.evaluate(model, checkpoint=checkpoint)
        assert checkpoint.read_bytes() == content


@pytest.mark.long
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
    assert_complete(design.evaluate(mended, checkpoint=checkpoint, reuseRuns=True), design)
    assert mended.calls == 2


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_named_outputs_are_matched_by_name(design, checkpoint, kind):
    def model(point):
        items = list(zip(["sum", "product"], FUNCTION(point), strict=True))
        return kind(dict(items[:: -1 if otqlhs.GetRunNumber() % 2 else 1]))

    for each in (model, lambda _: 1 / 0):
        outputs = design.evaluate(each, checkpoint=checkpoint, reuseRuns=True)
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


def test_the_lock_survives_a_model_that_reads_the_checkpoint(design, checkpoint):
    def model(point):
        checkpoint.read_text()
        with ThreadPoolExecutor(1) as other, pytest.raises(ValueError, match="is using it"):
            other.submit(design.evaluate, FUNCTION, None, checkpoint).result()
        return FUNCTION(point)

    assert_complete(design.evaluate(model, checkpoint=checkpoint), design)


def named(names, formulas):
    function = ot.SymbolicFunction(["a", "b"], formulas)
    function.setOutputDescription(names)
    return function


def test_a_functions_outputs_are_matched_by_name_or_refused(design, checkpoint):
    design.evaluate(named(["sum", "product"], ["a + b", "a * b"]), checkpoint=checkpoint)
    checkpoint.write_text("".join(checkpoint.read_text().splitlines(keepends=True)[:6]))
    swapped = named(["product", "sum"], ["a * b", "a + b"])
    outputs = design.evaluate(swapped, checkpoint=checkpoint, reuseRuns=True)
    assert outputs.getDescription() == swapped.getOutputDescription()
    assert_complete(outputs[:, [1, 0]], design)
    before = checkpoint.read_bytes()
    for names in (["sum", "ratio"], ["sum", "sum"]):
        with pytest.raises(ValueError, match="sum, product, and the model has sum, "):
            design.evaluate(named(names, ["a + b", "a / b"]), checkpoint=checkpoint, reuseRuns=True)
    assert checkpoint.read_bytes() == before
    outputs = design.evaluate(lambda _: 1 / 0, checkpoint=checkpoint, reuseRuns=True)
    assert list(outputs.getDescription()) == ["sum", "product"]


def test_runs_stored_without_names_keep_the_order_of_those_beside_them(design, checkpoint):
    design.evaluate(lambda x: list(FUNCTION(x)), checkpoint=checkpoint)
    checkpoint.write_text("".join(checkpoint.read_text().splitlines(keepends=True)[:6]))
    assert_complete(
        design.evaluate(named(["s", "p"], ["a + b", "a * b"]), None, checkpoint, reuseRuns=True),
        design,
    )
    with pytest.raises(ValueError, match="s, p, and the model has p, s"):
        design.evaluate(
            named(["p", "s"], ["a * b", "a + b"]), checkpoint=checkpoint, reuseRuns=True
        )


def test_outputs_may_share_a_name(design, checkpoint):
    for _ in range(2):
        twins = named(["y", "y"], ["a + b", "a * b"])
        assert_complete(design.evaluate(twins, checkpoint=checkpoint, reuseRuns=True), design)


@pytest.mark.parametrize("columns", [["b", "a"], ["a", "c"]])
def test_the_checkpoint_of_other_inputs_is_refused(checkpoint, columns):
    table = pd.DataFrame(np.random.default_rng(0).integers(6, size=(200, 3)), columns=[*"abc"])
    first, other, again = (
        otqlhs.BlockQuantizationExperiment(table[each], 20).generateDesign()
        for each in (["a", "b"], columns, ["a", "b"])
    )
    first.evaluate(FUNCTION, checkpoint=checkpoint)
    with pytest.raises(ValueError, match=f"inputs a, b, and this design has {', '.join(columns)}"):
        other.evaluate(Counter(), checkpoint=checkpoint)
    assert_complete(again.evaluate(FUNCTION, checkpoint=checkpoint), again)


def test_a_checkpoint_in_a_missing_folder_is_an_error_before_any_run(design, tmp_path):
    with pytest.raises(FileNotFoundError):
        design.evaluate(lambda _: 1 / 0, checkpoint=tmp_path / "missing" / "runs")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks_still_serves(design, checkpoint, monkeypatch, code):
    def refuse(*_arguments):
        raise OSError(code, "No locks here")

    Path(f"{checkpoint}.lock").write_text("4242\nanother-node\n")  # as a killed job leaves it
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    assert_complete(design.evaluate(FUNCTION, checkpoint=checkpoint), design)


@pytest.mark.parametrize(
    "form", [np.array, list, lambda columns: tuple(zip(*columns, strict=True))]
)
@pytest.mark.parametrize(("width", "batch"), [(2, 2), (3, 3), (2, 4), (4, 4), (2, 1)])
def test_a_table_that_lies_on_its_side_is_found_at_any_batch_size(design, form, width, batch):
    def columns(rows):
        return [rows[:, 0] ** power + rows[:, 1] for power in range(width)]

    with pytest.raises(EvaluationError, match="column_stack") as caught:
        design.evaluate(lambda rows: form(columns(rows)), batchSize=batch)
    assert not caught.value.outputs
    sizes = []

    def cured(rows):
        sizes.append(len(rows))
        return np.column_stack(columns(rows))

    outputs = design.evaluate(cured, batchSize=batch)
    np.testing.assert_array_equal(outputs, np.transpose(columns(np.array(design.getSample()))))
    assert sum(sizes) == 10 + (width == batch)


def test_a_runs_name_follows_its_point(design):
    def names_of(points, **options):
        names = []
        points.evaluate(lambda _: names.append(otqlhs.GetRunName()) or [0.0], **options)
        return names

    names, sample = names_of(design), np.array(design.getSample())
    other = names_of(otqlhs.Batch([sample[3], [1.0, 2.0], sample[3]]), batchSize=1)
    assert len(set(names)) == 10
    digest = hashlib.sha256(struct.pack("<2d", 1, 2)).hexdigest()
    assert other == [names[3], f"run_{digest[:16]}", f"{names[3]}_1"]
    with pytest.raises(RuntimeError, match="only inside a model"):
        otqlhs.GetRunName()
