"""A program written against a release still works, and what it stored still opens."""

import gzip
import io
import json
import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import openturns as ot
import pytest
from released import METAMODELS, field_model, interface, study_model
from support import assert_kept

import otqlhs
from otqlhs._analysis.kriging import blend

# The files here were written by released versions. Never write them again.
DATA = Path(__file__).parent / "data"
RELEASED = json.loads((DATA / "interface-0.4.0.json").read_text())
ANSWERS = json.loads((DATA / "answers-0.2.0.json").read_text())
TODAY = interface()
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


# The changelog lists each of these.
NEW_DEFAULTS = {"cells", "draw", "firstRun", "pairing", "scaling"}


@pytest.mark.parametrize("name", RELEASED)
def test_names_and_arguments_still_work(name):
    old, new = RELEASED[name], TODAY[name]
    positional = [each for each in old if each[1] in BY_POSITION]
    assert [each[:2] for each in new[: len(positional)]] == [each[:2] for each in positional]
    defaults = {key: default for key, _, default in new}
    # An argument that was required may become optional.
    assert all(default in (None, defaults[key]) or key in NEW_DEFAULTS for key, _, default in old)
    assert all(defaults[key] is not None for key in defaults.keys() - {each[0] for each in old})


@pytest.fixture
def stored():
    return pickle.loads((DATA / "objects-0.2.0.pickle").read_bytes())


@pytest.mark.parametrize("key", ["estimator", "unfittedEstimator"])
@pytest.mark.filterwarnings("ignore:.*'fixed' is")
def test_a_stored_estimator_still_answers(stored, key):
    k, n = np.transpose(ANSWERS["table"])
    exact = [np.mean(n - np.log(k) / 4) + 7 / 3, np.exp(n / 2).mean() * 1.5, 2]
    for estimator in (stored[key], pickle.loads(pickle.dumps(stored[key]))):
        assert estimator.getMeanConfidenceInterval().contains(exact)
        np.testing.assert_allclose(estimator.getMean(), ANSWERS["mean"], rtol=3e-3)
        assert estimator.computeExceedanceProbability(estimator.computeQuantile(0.6))[0] == (
            pytest.approx(0.4, abs=0.01)
        )
        predicted = estimator.getMetaModel()(stored["design"].getSample())
        assert list(predicted.getDescription()) == ["level", "flow", "fixed"]
        np.testing.assert_allclose(predicted, ANSWERS["outputs"], atol=0.02)
        assert "flow" in str(estimator)


def test_stored_estimators_on_one_block_still_answer(stored):
    exact = np.sum(ANSWERS["table"], axis=1).mean()
    assert stored["tableEstimator"].getMean()[0] == pytest.approx(exact, abs=0.02)
    assert stored["lineEstimator"].getMean()[0] == pytest.approx(7 / 3, abs=1e-3)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="OpenTURNS pickles Python's bytecode")
def test_a_stored_metamodel_is_the_same_function():
    function = pickle.loads(gzip.decompress((DATA / "metamodel-0.2.0.pickle.gz").read_bytes()))
    for each in (function, pickle.loads(pickle.dumps(function))):
        np.testing.assert_allclose(each(ANSWERS["points"]), ANSWERS["predictions"], rtol=1e-5)
    gradient = function.gradient(ANSWERS["points"][0])
    np.testing.assert_allclose(gradient, ANSWERS["gradient"], atol=1e-3)


def test_stored_screenings_still_answer(stored):
    for screening in (stored["screening"], pickle.loads(pickle.dumps(stored["screening"]))):
        assert (screening.getName(), screening.getPermutationSize()) == ("soil", 199)
        assert list(screening.getPValues()) == ANSWERS["pValues"]
        np.testing.assert_allclose(screening.getTotalOrderIndices(), ANSWERS["total"], atol=0.02)
        assert "(k, n)" in str(screening)
    assert list(stored["unfittedScreening"].getInfluentialBlocks(0.01)) == [0, 1]
    np.testing.assert_allclose(stored["hsic"].getHSICIndices(), ANSWERS["hsic"])


def test_a_stored_experiment_and_the_checkpoint_of_a_function_still_serve(stored, tmp_path):
    assert stored["experiment"].generateDesign().getBlocks() == stored["design"].getBlocks()
    checkpoint = shutil.copy(DATA / "checkpoint-v2-function.jsonl", tmp_path)
    broken = ot.SymbolicFunction(["k", "n", "slope", "inert"], ["log(-1)"] * 3)
    broken.setOutputDescription(["level", "flow", "fixed"])
    outputs = stored["design"].evaluate(broken, checkpoint=checkpoint)
    assert np.array(outputs).tolist() == ANSWERS["outputs"]
    assert outputs.getDescription() == broken.getOutputDescription()


class PublicUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        assert not module.startswith("otqlhs."), name
        assert module != "otqlhs" or name in otqlhs.__all__
        return super().find_class(module, name)


@pytest.mark.parametrize("key", ["tableEstimator", "lineEstimator", "unfittedScreening"])
def test_todays_pickles_are_plain_data_that_keep_their_tuning(stored, key, monkeypatch):
    expected, content = str(stored[key]), pickle.dumps(stored[key])
    with monkeypatch.context() as patch:
        patch.setattr(blend, "tune", None)
        assert str(PublicUnpickler(io.BytesIO(content)).load()) == expected


def test_no_pickle_names_a_private_class():
    table = otqlhs.InputTable({"soil": ["clay", "sand"] * 8, "depth": np.arange(16.0)})
    experiment = otqlhs.BlockQuantizationExperiment([table, ot.Normal()], 12)
    design = experiment.generateDesign()
    estimator = otqlhs.SurrogateEstimator(design, design.evaluate(sum))
    view, sample = estimator.given({"soil": "sand"}).compose(np.abs), design.getSample()
    screening = otqlhs.ResidualScreening(view)
    for each in (
        experiment,
        design,
        sample,
        next(iter(sample)),
        view,
        view.getMetaModel(),
        screening,
    ):
        assert type(PublicUnpickler(io.BytesIO(pickle.dumps(each))).load()) is type(each)


class TestVersion03:
    answers = json.loads((DATA / "answers-0.3.0.json").read_text())

    @pytest.fixture
    def stored(self):
        return load_with_the_newest_libraries("objects-0.3.0")

    @pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="they hold Python's bytecode")
    @pytest.mark.parametrize("name", METAMODELS)
    @pytest.mark.usefixtures("stored")
    def test_a_metamodel_is_the_same_function_and_is_never_fitted_again(self, name, monkeypatch):
        monkeypatch.setattr(blend, "tune", None)
        functions = pickle.loads(gzip.decompress((DATA / "metamodel-0.3.0.pickle.gz").read_bytes()))
        known = self.answers[f"metamodel {name}"]
        for each in (functions[name], pickle.loads(pickle.dumps(functions[name]))):
            np.testing.assert_allclose(each(known["points"]), known["predictions"], 1e-4, 1e-7)

    def test_the_design_file_and_the_checkpoint_open_whole(self, tmp_path):
        design = otqlhs.Design.Load(DATA / "design-0.3.0.json")
        design.save(tmp_path / "again.json")
        assert_kept(DATA / "design-0.3.0.json", tmp_path / "again.json")
        inputs, outputs = otqlhs.ReadCheckpoint(DATA / "checkpoint-0.3.0.jsonl")
        assert np.array(inputs).tolist() == self.answers["inputs"]
        assert np.array(outputs).tolist() == self.answers["outputs"]
        assert (inputs.getDescription(), list(outputs.getDescription())) == (
            design.getDescription(),
            ["level", "flow"],
        )
        checkpoint = shutil.copy(DATA / "checkpoint-0.3.0.jsonl", tmp_path)
        assert design.evaluate(lambda _: 1 / 0, checkpoint=checkpoint) == outputs[: len(design)]

    @pytest.mark.filterwarnings("ignore::otqlhs.ReliabilityWarning")
    def test_estimators_still_answer(self, stored):
        k, n = np.transpose(self.answers["table"])
        exact = [np.mean(n - np.log(k) / 4) + 7 / 3, np.exp(n / 2).mean() * 1.5]
        means = {"estimator": exact, "unfittedEstimator": exact}
        for key, mean in (means | {"runsEstimator": [1.0], "lawEstimator": [0.6]}).items():
            for each in (stored[key], pickle.loads(pickle.dumps(stored[key]))):
                np.testing.assert_allclose(each.getMean(), mean, rtol=0.01)
        fitted, points = stored["estimator"], self.answers["inputs"]
        assert "size=39" in repr(fitted)
        np.testing.assert_allclose(fitted.getMetaModel()(points), study_model(points), atol=0.02)
        assert fitted.proposeRuns(3).getDescription() == stored["batch"].getDescription()
        assert np.array(stored["batch"].getSample()).tolist() == points[-5:]

    @pytest.mark.filterwarnings("ignore::otqlhs.ReliabilityWarning")
    def test_screenings_and_experiments_still_answer(self, stored):
        for screening in (stored["screening"], pickle.loads(pickle.dumps(stored["screening"]))):
            assert (screening.getName(), screening.getPermutationSize()) == ("soil", 199)
            np.testing.assert_array_equal(screening.getPValues(), self.answers["pValues"])
        total = stored["screening"].getTotalOrderIndices()
        np.testing.assert_allclose(total, self.answers["total"], atol=0.03)
        assert list(stored["bareScreening"].getPValues()) == self.answers["barePValues"]
        assert "(k, n)" in str(stored["bareScreening"])
        assert list(stored["unfittedScreening"].getInfluentialBlocks(0.01)) == [0, 1]
        np.testing.assert_allclose(stored["hsic"].getHSICIndices(), self.answers["hsic"])
        assert list(stored["hsic"].getPValuesPermutation()) == self.answers["hsicPValues"]
        design = stored["experiment"].generateDesign()
        assert design.getBlocks() == otqlhs.Design.Load(DATA / "design-0.3.0.json").getBlocks()


class TestVersion04:
    answers = json.loads((DATA / "answers-0.4.0.json").read_text())

    @pytest.fixture
    def stored(self):
        return load_with_the_newest_libraries("objects-0.4.0")

    def test_files_open_whole(self, tmp_path):
        for kind, name in [(otqlhs.Design, "design"), (otqlhs.Batch, "batch")]:
            points = kind.Load(DATA / f"{name}-0.4.0.json")
            assert as_text(points.getTable()) == self.answers[f"{name}Rows"]
            points.save(tmp_path / name)
            assert_kept(DATA / f"{name}-0.4.0.json", tmp_path / name)
        assert otqlhs.Batch.Load(DATA / "batch-v1.json").getSample() == ot.Sample(
            [[1.5, 2], [3, -4.25]]
        )

    def test_the_checkpoint_serves_its_design_and_its_batch(self, tmp_path):
        checkpoint = shutil.copy(DATA / "checkpoint-0.4.0.jsonl", tmp_path)
        both = (
            otqlhs.Design.Load(DATA / "design-0.4.0.json"),
            otqlhs.Batch.Load(DATA / "batch-0.4.0.json"),
        )
        outputs = [points.evaluate(lambda _: 1 / 0, checkpoint=checkpoint) for points in both]
        assert np.vstack(outputs).tolist() == self.answers["outputs"]
        assert np.array(otqlhs.ReadCheckpoint(checkpoint)[0]).tolist() == self.answers["inputs"]

    def test_tables_and_points(self, stored):
        assert as_text(stored["design"].getTable()) == self.answers["designRows"]
        assert as_text(stored["batch"].getTable()) == self.answers["batchRows"]
        assert list(stored["sample"]["site"]) == [row["site"] for row in self.answers["designRows"]]
        table, columns = stored["table"], self.answers["table"]
        assert [row["soil"] for row in table.getTable()] == columns["soil"]
        np.testing.assert_allclose(
            table.getWeights(), np.divide(columns["area"], sum(columns["area"]))
        )

    def test_experiments(self, stored):
        for name, experiment in stored["experiments"].items():
            assert list(map(list, experiment.getBlocks())) == self.answers["blocks"][name]
            assert len(experiment.generate()) == experiment.getSize()
            assert sum(ot.WeightedExperiment(experiment).generateWithWeights()[1]) == pytest.approx(
                1
            )
        named = stored["experiments"]["lhs"]
        assert (named.getName(), named.getAlwaysShuffle()) == ("mine", False)
        assert "scaling=rank, poolSize=256" in repr(named)
        design = stored["experiment"].generateDesign()
        assert otqlhs.Design.Merge([stored["design"], design]).getReplicationNumber() == 2
        assert np.array(stored["comparison"].getRMSE()).tolist() == self.answers["rmse"]

    def test_a_cpp_copy_of_an_experiment(self):
        sample, weights = load_with_the_newest_libraries("copy-0.4.0").generateWithWeights()
        np.testing.assert_allclose(np.array(weights) @ np.array(sample), [3, 5], atol=0.5)

    @pytest.mark.filterwarnings("ignore::otqlhs.ReliabilityWarning")
    def test_estimators_and_views(self, stored):
        estimator = stored["estimator"]
        assert np.array(estimator.getInputSample()).tolist() == self.answers["inputs"]
        np.testing.assert_allclose(estimator.getMean(), self.answers["mean"], rtol=0.02)
        np.testing.assert_allclose(
            stored["sampleEstimator"].getMean(), self.answers["sampleMean"], rtol=0.02
        )
        for name, view in stored["views"].items():
            np.testing.assert_allclose(view.getMean(), self.answers["views"][name], 0.03, 0.02)
        batch = estimator.proposeRuns(2)
        stored["views"]["given"].addRuns(batch, batch.evaluate(field_model))
        assert estimator.getSize() == len(self.answers["inputs"]) + 2

    def test_a_metamodel_is_the_same_function(self):
        for name, function in load_with_the_newest_libraries("metamodel-0.4.0").items():
            known = self.answers["predictions"][name]
            np.testing.assert_allclose(function(self.answers["points"]), known, 1e-4, 1e-6)

    @pytest.mark.filterwarnings("ignore::otqlhs.ReliabilityWarning")
    def test_screenings(self, stored):
        for key, prefix in [
            ("screening", ["pValues", "total"]),
            ("bareScreening", ["barePValues", "bareTotal"]),
        ]:
            assert list(stored[key].getPValues()) == self.answers[prefix[0]]
            np.testing.assert_allclose(
                stored[key].getTotalOrderIndices(), self.answers[prefix[1]], atol=0.03
            )
        assert stored["screening"].getName() == "field"
        np.testing.assert_allclose(stored["hsic"].getHSICIndices(), self.answers["hsic"])
        np.testing.assert_allclose(stored["rankHsic"].getHSICIndices(), self.answers["rankHsic"])
        assert list(stored["hsic"].getPValuesPermutation()) == self.answers["hsicPValues"]
        assert list(stored["rankHsic"].getBlockNames()) == ["ground", "rain", "slope"]


def load_with_the_newest_libraries(name):
    if ot.__version__ < "1.28" or np.__version__ < "2":
        pytest.skip("these pickles need the libraries that wrote them, or later ones")
    return pickle.loads(gzip.decompress((DATA / f"{name}.pickle.gz").read_bytes()))


def as_text(rows):
    return [row | {"day": str(row["day"])} for row in rows]
