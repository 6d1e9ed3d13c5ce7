"""A program written against a release still works, with the same designs and its own pickles."""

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
from released import METAMODELS, WIDE, interface, seeded_points, study_model, wide_points

import otqlhs
from otqlhs._regression import blend

# The files here were written by released versions. Never write them again.
DATA = Path(__file__).parent / "data"
RELEASES = {
    path.stem: json.loads(path.read_text()) for path in sorted(DATA.glob("interface-*.json"))
}
RELEASED = RELEASES["interface-0.1.0"]
# NumPy's sort orders ties in its own way on each kind of processor. These are from one with AVX2.
OTHER_TIES = json.loads((DATA / "ties-0.1.0.json").read_text())
ANSWERS = json.loads((DATA / "answers-0.2.0.json").read_text())
TODAY = interface()
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.mark.parametrize(
    ("release", "name"),
    [(release, key) for release, keys in RELEASES.items() for key in keys if " " not in key],
)
def test_names_and_arguments_still_work(release, name):
    old, new = RELEASES[release][name], TODAY[name]
    if any(kind.startswith("VAR") for _, kind, _ in old):
        # Their forms of call are tested in test_contract.
        old, new = ([each for each in both if each[1] == "KEYWORD_ONLY"] for both in (old, new))
    positional = [each for each in old if each[1] in BY_POSITION]
    assert [each[:2] for each in new[: len(positional)]] == [each[:2] for each in positional]
    defaults = {key: default for key, _, default in new}
    # An argument that was required may become optional.
    assert all(default in (None, defaults[key]) for key, _, default in old)
    assert all(defaults[key] is not None for key in defaults.keys() - {each[0] for each in old})


@pytest.mark.parametrize("case", [key for key in RELEASED if " " in key])
def test_a_seed_gives_the_released_design(case):
    if case == "BlockQuantizationExperiment generator ranks" and ot.__version__ < "1.27":
        pytest.skip("on the oldest libraries, the release itself gives another design here")
    found, designs = seeded_points(*case.split()), [RELEASED[case], OTHER_TIES.get(case)]
    assert any(found == pytest.approx(design, rel=1e-7, abs=0) for design in designs if design)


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
        return super().find_class(module, name)


@pytest.mark.parametrize("key", ["tableEstimator", "lineEstimator", "unfittedScreening"])
def test_todays_pickles_are_plain_data_that_keep_their_tuning(stored, key, monkeypatch):
    expected, content = str(stored[key]), pickle.dumps(stored[key])
    with monkeypatch.context() as patch:
        patch.setattr(blend, "tune", None)
        assert str(PublicUnpickler(io.BytesIO(content)).load()) == expected


@pytest.mark.parametrize("inputs", WIDE)
def test_a_seed_gives_the_released_design_up_to_the_widest_that_was_right(inputs):
    released = RELEASES["interface-0.3.0"][f"wide {inputs}"]
    assert wide_points(inputs) == pytest.approx(released, rel=1e-7, abs=0)


class TestVersion03:
    answers = json.loads((DATA / "answers-0.3.0.json").read_text())

    @pytest.fixture
    def stored(self):
        if ot.__version__ < "1.28" or np.__version__ < "2":
            pytest.skip("these pickles need the libraries that wrote them, or later ones")
        return pickle.loads(gzip.decompress((DATA / "objects-0.3.0.pickle.gz").read_bytes()))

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
        assert (tmp_path / "again.json").read_text() == (DATA / "design-0.3.0.json").read_text()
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
        ot.RandomGenerator.SetSeed(4)
        points = stored["experiment"].generateWithWeights()[0]
        np.testing.assert_allclose(points, self.answers["nextDesign"])
