"""No run is lost, or given to the wrong model."""

import fcntl
import json
import os
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from support import run_python

import otqlhs
from otqlhs._runs.model_record import model_record

DATA = Path(__file__).parent / "data"


def scaled(x, factor=1.0, log=None):
    return factor * x[0]


def first(x):
    return [x[0]]


def second(x):
    return [x[1]]


class Simulator:
    def __call__(self, x):
        return x[0]


@pytest.fixture
def design():
    return otqlhs.BlockQuantizationExperiment(ot.Normal(2), 6).generateDesign()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.jsonl"


def symbolic(formula):
    return ot.SymbolicFunction(["a", "b"], [formula])


def models():
    return [
        *(lambda x: x[0], lambda x: x[1], lambda x: x[0] + x[1], lambda x: x[0] * x[1]),
        *(first, second, sum, max, Simulator()),
        *(partial(scaled, factor=factor) for factor in (2, 3, np.array([2, 3]))),
        *map(symbolic, ["a", "100 * b"]),
        *(ot.PythonFunction(2, 1, function) for function in (first, second)),
        *(ot.PythonFunction(2, 1, func_sample=function) for function in (first, second)),
        *(ot.ParametricFunction(symbolic("a * b"), [0], [value]) for value in (1.0, 2.0)),
        *(eval(f"lambda x: x[0] {sign} 1") for sign in "+-"),
    ]


@pytest.mark.long
def test_each_model_has_its_own_record_in_any_process():
    records = list(map(model_record, models()))
    assert len(set(records)) == len(records)
    code = "import test_model_records as t; print(*map(t.model_record, t.models()))"
    assert run_python(code, cwd=Path(__file__).parent).split() == records


def test_a_record_is_that_of_the_text_alone():
    assert model_record(lambda x: x[0]) == model_record(models()[0])
    bound = [model_record(partial(scaled, log=Path(name))) for name in "ab"]
    assert bound[0] == bound[1]


def test_another_model_is_refused_until_its_runs_are_said_to_hold(design, path):
    outputs = design.evaluate(symbolic("a"), checkpoint=path)
    content = path.read_bytes()
    with pytest.raises(ValueError, match="another model.*reuseRuns=True"):
        design.evaluate(symbolic("100 * b"), checkpoint=path)
    assert path.read_bytes() == content
    assert design.evaluate(symbolic("a + 0"), None, path, reuseRuns=True) == outputs
    assert design.evaluate(symbolic("a + 0"), None, path) == outputs
    with pytest.raises(ValueError, match="another model"):
        design.evaluate(symbolic("a"), None, path)


def test_a_model_that_only_failed_may_be_mended(design, path):
    with pytest.raises(otqlhs.EvaluationError):
        design.evaluate(lambda _: 1 / 0, checkpoint=path)
    assert len(design.evaluate(first, checkpoint=path)) == 6


class TestOlderCheckpoints:
    @pytest.fixture
    def old(self, tmp_path):
        return shutil.copy(DATA / "checkpoint-0.4.0.jsonl", tmp_path)

    @pytest.fixture
    def experiment(self):
        columns = json.loads((DATA / "answers-0.4.0.json").read_text())["table"]
        table = otqlhs.InputTable(columns, ["plot"], ["site", "day", "id"], "area")
        others = pd.DataFrame(otqlhs.Design.Load(DATA / "design-0.4.0.json").getTable())
        return otqlhs.BlockQuantizationExperiment([table, others[["rain", "slope"]]], 40)

    def test_a_script_that_draws_its_design_again_pays_for_nothing(self, old, experiment):
        with pytest.raises(ValueError, match="Design.Load.*ReadCheckpoint"):
            experiment.generateDesign().evaluate(lambda _: pytest.fail("ran"), checkpoint=old)

    def test_nor_when_it_shares_rows_of_a_table_by_chance(self, path):
        experiment = otqlhs.BlockQuantizationExperiment(np.arange(30.0)[:, None], 10)
        earlier, later = experiment.generateDesign(), experiment.generateDesign()
        earlier.evaluate(first, checkpoint=path)
        lines = path.read_text().splitlines()[1:]
        path.write_text(
            "\n".join(['{"format": "otqlhs-checkpoint", "version": 2}', *lines[:-2], ""])
        )
        with pytest.raises(ValueError, match="earlier release.*reuseRuns=True"):
            later.evaluate(first, checkpoint=path)
        assert len(earlier.evaluate(first, checkpoint=path)) == 10
        assert len(later.evaluate(first, checkpoint=path, reuseRuns=True)) == 10

    def test_nor_for_the_batch_that_it_proposes_again(self, old, experiment):
        design = otqlhs.Design.Load(DATA / "design-0.4.0.json")
        outputs = design.evaluate(first, checkpoint=old)
        estimator = otqlhs.SurrogateEstimator(design.getSample(), outputs, experiment)
        with pytest.raises(ValueError, match="6 finished run.*ReadCheckpoint"):
            estimator.proposeRuns(3).evaluate(first, checkpoint=old)
        estimator.addRuns(*otqlhs.ReadCheckpoint(old))
        assert len(estimator.proposeRuns(3).evaluate(lambda _: [1, 2], checkpoint=old)) == 3
        assert len(otqlhs.ReadCheckpoint(old)[0]) == 49


def test_the_lock_of_another_user_is_respected(design, path, monkeypatch):
    def not_to_write(file, flags, *arguments, **options):
        if str(file).endswith(".lock") and flags & os.O_RDWR:
            raise PermissionError(13, "Permission denied")
        return usual(file, flags, *arguments, **options)

    usual = os.open
    monkeypatch.setattr(os, "open", not_to_write)  # since root may write to any file
    with Path(f"{path}.lock").open("w") as theirs:
        fcntl.flock(theirs, fcntl.LOCK_EX)
        with pytest.raises(ValueError, match="using it"):
            design.evaluate(first, checkpoint=path)
    assert len(design.evaluate(first, checkpoint=path)) == 6


@pytest.mark.parametrize("method", ["save", "exportToCSVFile"])
@pytest.mark.parametrize("kind", [lambda design: design, otqlhs.Batch])
def test_a_file_is_replaced_only_on_request(design, path, method, kind):
    write = getattr(kind(design), method)
    path.touch()
    for _ in range(2):
        write(path)
    content = path.read_bytes()
    path.write_text("run,y\n0,1.5\n")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        write(path)
    assert path.read_text() == "run,y\n0,1.5\n"
    write(path, overwrite=True)
    assert path.read_bytes() == content
