"""No paid run is out of reach: reading a checkpoint back, and sharing one."""

import errno
import json
import shutil
from pathlib import Path

import numpy as np
import openturns as ot
import pytest

import otqlhs

DATA = Path(__file__).parent / "data"
LAW = ot.Normal(2)


def model(x):
    return {"level": x[0] + x[1] ** 2 / 4, "other": x[0]}


def never(_point):
    raise AssertionError("no run was to be made")


@pytest.fixture
def design():
    return otqlhs.BlockQuantizationExperiment(LAW, 12).generateDesign()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.jsonl"


@pytest.mark.parametrize("name", ["checkpoint-v2.jsonl", "checkpoint-v2-function.jsonl"])
def test_every_finished_run_of_a_released_checkpoint_is_read(name):
    lines = [json.loads(line) for line in (DATA / name).read_text().splitlines()[1:]]
    finished = {(*line["point"], line["copy"]): line for line in lines if "outputs" in line}
    inputs, outputs = otqlhs.ReadCheckpoint(DATA / name)
    found = sorted(np.hstack([inputs, outputs]).tolist())
    assert found == sorted(line["point"] + line["outputs"] for line in finished.values())


def test_version_1_names_the_way_to_its_runs(path):
    with pytest.raises(ValueError, match=r"holds no points.*design\.evaluate"):
        otqlhs.ReadCheckpoint(shutil.copy(DATA / "checkpoint-v1.jsonl", path))


def test_failures_retries_copies_and_a_torn_line(design, path):
    design.evaluate(lambda x: model(x) if x[0] > 0 else 1 / 0, checkpoint=path, onFailure="nan")
    assert len(otqlhs.ReadCheckpoint(path)[0]) == 6
    design.evaluate(lambda x: dict(reversed(model(x).items())), checkpoint=path, reuseRuns=True)
    otqlhs.Batch([[1, 2], [1, 2]]).evaluate(model, checkpoint=path, reuseRuns=True)
    path.write_bytes(content := path.read_bytes() + b'{"run": 2, "poi')
    inputs, outputs = otqlhs.ReadCheckpoint(path)
    assert path.read_bytes() == content
    assert inputs.sort() == ot.Sample([*design.getSample(), [1, 2], [1, 2]]).sort()
    named = [dict(zip(outputs.getDescription(), row, strict=True)) for row in outputs]
    assert named == list(map(model, inputs))
    otqlhs.Batch([[5, 5]]).evaluate(sum, checkpoint=path, reuseRuns=True)
    with pytest.warns(otqlhs.InputWarning, match="Left out run.* 0 of"):
        assert len(otqlhs.ReadCheckpoint(path)[0]) == 14


def test_a_checkpoint_with_no_finished_run_gives_empty_samples(design, path):
    with pytest.raises(otqlhs.EvaluationError):
        design.evaluate(never, checkpoint=path)
    assert list(map(len, otqlhs.ReadCheckpoint(path))) == [0, 0]


def test_another_seed_is_told_how_to_use_the_runs(design, path):
    design.evaluate(model, checkpoint=path)
    other = otqlhs.BlockQuantizationExperiment(LAW, 12).generateDesign()
    with pytest.raises(ValueError, match="another design.*ReadCheckpoint"):
        other.evaluate(never, checkpoint=path)
    estimator = otqlhs.SurrogateEstimator(other, other.evaluate(model), LAW)
    estimator.addRuns(*otqlhs.ReadCheckpoint(path))
    assert "size=24" in repr(estimator)


def test_a_read_only_checkpoint_serves_until_a_run_is_to_be_made(design, path, monkeypatch):
    def only_to_read(file, mode="r", *arguments, **options):
        if file == path and mode != "rb":
            raise PermissionError(errno.EACCES, "Permission denied", str(file))
        return usual(file, mode, *arguments, **options)

    expected, usual = design.evaluate(model, checkpoint=path), Path.open
    path.write_bytes(path.read_bytes() + b'{"torn')
    monkeypatch.setattr(Path, "open", only_to_read)  # since root may write to any file
    assert design.evaluate(never, checkpoint=path, reuseRuns=True) == expected
    made = []
    with pytest.raises(PermissionError, match="a copy that can be written"):
        otqlhs.Batch([[1, 2]]).evaluate(made.append, checkpoint=path, reuseRuns=True)
    assert not made


@pytest.mark.filterwarnings("ignore::otqlhs.ReliabilityWarning")
def test_a_proposed_batch_names_the_finished_runs_that_its_estimator_lacks(design, path):
    def simulator(x):
        made.append(x)
        return model(x)

    def estimator():
        return otqlhs.SurrogateEstimator(design, design.evaluate(simulator, checkpoint=path))

    made = []
    first = estimator()
    batch = first.proposeRuns(3)
    first.addRuns(batch, batch.evaluate(simulator, checkpoint=path))
    first.proposeRuns(2).evaluate(simulator, checkpoint=path)
    batch.evaluate(simulator, checkpoint=path)  # as on resuming: nothing is new, so nothing is said
    resumed = estimator()
    with pytest.raises(otqlhs.InputWarning, match=r"\d finished run.*addRuns\(\*otqlhs.ReadCheck"):
        resumed.proposeRuns(8).evaluate(simulator, checkpoint=path)
    resumed.addRuns(*otqlhs.ReadCheckpoint(path))
    assert resumed.getSize() == len(made) == 17
    assert len(resumed.proposeRuns(1).evaluate(simulator, checkpoint=path)) == 1


@pytest.mark.parametrize("noise", [ot.RandomGenerator.Generate, np.random.default_rng(0).random])
def test_each_design_has_its_own_runs_of_a_noisy_model(path, noise):
    def noisy(_):
        return noise()

    experiment = otqlhs.BlockQuantizationExperiment([ot.Bernoulli(), ot.Binomial(2, 0.5)], 20)
    designs = [experiment.generateDesign() for _ in range(4)]
    outputs = [design.evaluate(noisy, checkpoint=path) for design in designs[:3]]
    assert len(np.unique(outputs)) == len(otqlhs.ReadCheckpoint(path)[1]) == 60
    assert [design.evaluate(noisy, checkpoint=path) for design in designs[:3]] == outputs
    merged = otqlhs.Design.Merge(designs).evaluate(noisy, checkpoint=path)
    assert np.array_equal(merged[:60], np.vstack(outputs))
    assert otqlhs.Design.Merge(designs).evaluate(noisy, checkpoint=path) == merged
    assert len(np.unique(merged)) == 80
    for design in designs:  # without noise, sharing saves runs and does no harm
        design.evaluate(sum, checkpoint=path.with_name("exact.jsonl"))
    assert len(otqlhs.ReadCheckpoint(path.with_name("exact.jsonl"))[1]) < 40


def test_a_batch_is_saved_to_the_bit_and_comes_back_from_its_export(tmp_path, design):
    batch = otqlhs.Batch(design.getSample() / 3)
    batch.save(file := tmp_path / "batch.json")
    loaded = otqlhs.Batch.Load(file)
    assert (loaded.getSample(), repr(loaded)) == (batch.getSample(), repr(batch))
    with pytest.raises(ValueError, match="not a design file"):
        otqlhs.Design.Load(file)
    file.write_text(file.read_text().replace("[[", "[[null, "))
    with pytest.raises(ValueError, match="damaged, at 'sample'"):
        otqlhs.Batch.Load(file)
    batch.exportToCSVFile(tmp_path / "runs.csv")
    for read in (otqlhs.ReadTable, otqlhs.InputTable.Read):
        assert otqlhs.Batch(read(tmp_path / "runs.csv")).getTable() == batch.getTable()


@pytest.mark.parametrize(("start", "span"), [(1.7e9, 60.0), (-4e7, 0.5), (0.0, 1.0)])
def test_another_designs_results_are_refused_however_far_the_inputs_lie(tmp_path, start, span):
    experiment = otqlhs.BlockQuantizationExperiment(ot.Uniform(start, start + span), 8)
    own, other, file = experiment.generateDesign(), experiment.generateDesign(), tmp_path / "r.csv"

    def write(design, kind):
        rows = (f"{run},{kind(x)!s},{run}" for run, (x,) in enumerate(design.getSample()))
        file.write_text("\n".join(["run,X0,y", *rows]))

    for kind in (float, np.float32):
        write(own, kind)
        assert list(own.importOutputs(file).asPoint()) == list(range(8))
    write(other, float)
    with pytest.raises(ValueError, match="another design"):
        own.importOutputs(file)
