"""A study as one file, and the table of its runs."""

import datetime
import json
import os
import pickle
import zipfile
from pathlib import Path

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from released import answers_of, drainage, drainage_study
from scipy import optimize
from support import FiniteLaw, pair, skewed_generator, study_of

from otqlhs import SurrogateEstimator
from otqlhs._analysis.storage import archive
from otqlhs._analysis.storage.laws import law_document, law_of

DATA = Path(__file__).parent / "data"
pytestmark = pytest.mark.filterwarnings("ignore::otqlhs.ReliabilityWarning")


@pytest.fixture(scope="module")
def study():
    ot.RandomGenerator.SetSeed(0)
    return drainage_study()


@pytest.fixture(scope="module")
def small_file(tmp_path_factory):
    ot.RandomGenerator.SetSeed(0)
    path = tmp_path_factory.mktemp("study") / "small.study"
    study_of(lambda a, b: a + b**2, [ot.Normal(), ot.Uniform()], 12).save(path)
    return path


def test_it_gives_the_same_answers_with_no_tuning_and_takes_more_runs(study, tmp_path, monkeypatch):
    study.save(tmp_path / "study")
    expected = answers_of(study)
    with monkeypatch.context() as patch:
        patch.setattr(optimize, "minimize", None)
        patch.setattr(pickle, "loads", None)
        loaded = SurrogateEstimator.Load(tmp_path / "study")
        np.testing.assert_allclose(answers_of(loaded), expected, rtol=1e-9)
    assert repr(loaded.getRunTable()) == repr(study.getRunTable())
    twin, batch = pickle.loads(pickle.dumps(study)), loaded.proposeRuns(3)
    assert batch.getTable() == twin.proposeRuns(3).getTable()
    for each in (loaded, twin):
        each.addRuns(batch, drainage(batch.getSample()))
    assert loaded.getSize() == study.getSize() + 3
    assert loaded.getMean() == twin.getMean()


def test_a_file_from_the_oldest_libraries_gives_its_answers():
    loaded = SurrogateEstimator.Load(DATA / "study-v1.zip")
    expected = json.loads((DATA / "answers-study-v1.json").read_text())
    np.testing.assert_allclose(answers_of(loaded), expected, rtol=1e-4, atol=1e-7)


class Halves(ot.PythonDistribution):
    def __init__(self):
        super().__init__(1)

    def getRealization(self):
        return [ot.RandomGenerator.Generate() / 2]

    def getSample(self, size):
        return ot.Uniform(0, 0.5).getSample(size)

    def getRange(self):
        return ot.Interval(0, 0.5)

    def computeCDF(self, point):
        return min(max(2 * point[0], 0), 1)


def test_code_is_stored_as_its_points(tmp_path):
    cubed = ot.CompositeDistribution(ot.SymbolicFunction("x", "x^3"), ot.Uniform())
    inputs = [lambda count: skewed_generator(count), ot.Distribution(Halves()), cubed]
    estimator = study_of(lambda a, b, c, d: b + c * d, inputs, 15)
    estimator.save(tmp_path / "study")
    with zipfile.ZipFile(tmp_path / "study") as file:
        blocks = json.loads(file.read("study.json"))["inputs"]["blocks"]
    assert [block["law"] for block in blocks] == [None] * 3
    loaded = SurrogateEstimator.Load(tmp_path / "study")
    assert loaded.getMeanConfidenceInterval() == estimator.getMeanConfidenceInterval()


def test_existing_runs_of_a_series_are_kept(tmp_path):
    points = np.random.default_rng(0).random((14, 2))
    outputs = np.exp(-np.outer(1 + points[:, 0], np.linspace(0, 2, 20))) + 0 * points[:, 1:]
    estimator = SurrogateEstimator(
        np.vstack([points] * 2), np.vstack([outputs] * 2), ot.IndependentCopula(2)
    )
    estimator.save(tmp_path / "study")
    loaded = SurrogateEstimator.Load(tmp_path / "study")
    assert (loaded.getMean(), len(loaded.getRunTable())) == (estimator.getMean(), 28)


SCALARS = [
    ot.Normal(1, 2),
    ot.Beta(2, 3, -1, 4),
    ot.Histogram([0, 1, 3], [0.2, 0.4]),
    ot.Poisson(3),
]


@pytest.mark.parametrize(
    "law",
    [
        *SCALARS,
        pair(),
        ot.Student(4, [0, 1], [1, 2], pair().getR()),
        ot.TruncatedDistribution(ot.Gumbel(2, 1), 0.5),
        ot.JointDistribution(SCALARS[:2], ot.NormalCopula(pair().getR())),
        ot.JointDistribution(SCALARS[1:3], ot.StudentCopula(5, pair().getR())),
        ot.BlockIndependentCopula([ot.GumbelCopula(2), ot.IndependentCopula(1)]),
        ot.BlockIndependentDistribution([pair(), ot.Dirichlet([1, 2, 3])]),
        ot.Mixture([pair(0.5), pair(-0.9)], [1, 3]),
        ot.KernelMixture(ot.Normal(), [0.2, 0.3], [[0, 1], [2, 0], [1, 1]]),
        ot.SklarCopula(pair()),
        FiniteLaw([[1, 2], [3, 5]], [0.3, 0.7]),
        ot.Uniform() + ot.Exponential(2) * 3,
    ],
    ids=lambda law: law.getClassName(),
)
def test_a_law_is_built_again_from_data(law):
    law = ot.Distribution(law)
    built = law_of(law_document(law))
    samples = []
    for each in (law, built):
        ot.RandomGenerator.SetSeed(1)
        samples.append(np.array(each.getSample(20)))
    np.testing.assert_allclose(*samples)


class TestWriting:
    def test_a_view_says_to_save_its_study(self, study, tmp_path):
        with pytest.raises(ValueError, match="Save its study"):
            study.getMarginal(0).save(tmp_path / "view")
        assert not list(tmp_path.iterdir())

    def test_only_the_same_study_goes_over_a_file(self, small_file, tmp_path):
        estimator, path = SurrogateEstimator.Load(small_file), tmp_path / "results.csv"
        estimator.save(small_file)
        path.write_text("run,y")
        with pytest.raises(FileExistsError, match="overwrite=True"):
            estimator.save(path)
        estimator.save(path, overwrite=True)
        assert path.read_bytes() == small_file.read_bytes()

    def test_a_crash_leaves_the_old_file_whole(self, study, small_file, tmp_path, monkeypatch):
        path = tmp_path / "study"
        path.write_bytes(small_file.read_bytes())
        monkeypatch.setattr(os, "fsync", lambda _: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            study.save(path, overwrite=True)
        assert [each.read_bytes() for each in tmp_path.iterdir()] == [small_file.read_bytes()]

    def test_what_could_not_be_read_is_not_written(self, study, tmp_path, monkeypatch):
        monkeypatch.setattr(archive, "MOST_BYTES", 1000)
        with pytest.raises(ValueError, match="too large for a file"):
            study.save(tmp_path / "study")


def changed(source, target, change=None, members=()):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as new:
        contents = {name: old.read(name) for name in old.namelist()}
        document = json.loads(contents["study.json"])
        if change:
            change(document)
        for name, content in (
            contents | {"study.json": json.dumps(document)} | dict(members)
        ).items():
            new.writestr(name, content)
    return target


class TestBadFiles:
    def test_a_cut_or_mangled_file_is_refused_or_unharmed(self, small_file, tmp_path):
        content, rng, path = small_file.read_bytes(), np.random.default_rng(0), tmp_path / "bad"
        expected = pickle.dumps(SurrogateEstimator.Load(small_file))
        for length in rng.integers(len(content), size=30):
            path.write_bytes(content[:length])
            with pytest.raises(ValueError, match="Cannot read .*(cut short|not a study)"):
                SurrogateEstimator.Load(path)
        refusals = []
        for place in rng.integers(len(content), size=400):
            mangled = bytearray(content)
            mangled[place] ^= 1 << rng.integers(8)
            path.write_bytes(mangled)
            try:
                assert pickle.dumps(SurrogateEstimator.Load(path)) == expected
            except ValueError as error:
                refusals.append(str(error))
        assert len(refusals) > 200
        assert all(each.startswith("Cannot read") for each in refusals)

    @pytest.mark.parametrize(
        ("change", "message"),
        [
            (lambda d: d.update(version=2), "newer than the 1.*Upgrade"),
            (lambda d: d.update(format="other"), "not a study file"),
            (lambda d: d.pop("log"), "damaged, at 'log'"),
            (lambda d: d["numbers"].update(shape=[10**12]), "wrong size"),
            (lambda d: d["numbers"].update(type="object"), "damaged"),
            (lambda d: d["fit"]["groups"][0]["tuning"]["members"][0].update(kernel=9), "damaged"),
            (
                lambda d: d["fit"]["groups"][0]["tuning"]["members"][0]["parameters"].clear(),
                "damaged",
            ),
            (lambda d: d["inputs"]["blocks"][0]["law"].update({"class": "Study"}), "law 'Study'"),
            (lambda d: d["inputs"]["blocks"][1]["law"].update(parameters=[-1, 2]), "density"),
        ],
    )
    def test_an_edited_one_is_refused(self, small_file, tmp_path, change, message):
        with pytest.raises(ValueError, match=message):
            SurrogateEstimator.Load(changed(small_file, tmp_path / "bad", change))

    def test_an_oversized_one_is_not_unpacked(self, small_file, tmp_path, monkeypatch):
        path = changed(small_file, tmp_path / "bad", members={"arrays/0": bytes(2**21)})
        monkeypatch.setattr(archive, "MOST_BYTES", 2**20)
        monkeypatch.setattr(zipfile.ZipFile, "open", None)
        with pytest.raises(ValueError, match="too large"):
            SurrogateEstimator.Load(path)

    def test_a_pickle_or_a_design_is_not_opened(self, study, tmp_path):
        (tmp_path / "pickle").write_bytes(pickle.dumps(study))
        for path in (tmp_path / "pickle", DATA / "design-0.4.0.json"):
            with pytest.raises(ValueError, match="not a study file.*Design.Load"):
                SurrogateEstimator.Load(path)


class TestRunTable:
    def test_it_has_every_run(self, study):
        runs = pd.DataFrame(study.getRunTable())
        assert list(runs) == [
            *("run", "soil", "depth", "rain", "wind", "slope", "day", "flow", "spill"),
            *("flow left out", "spill left out", "weight", "batch", "failed"),
        ]
        assert runs["batch"].tolist() == [0] * 36 + [1] * 5
        assert runs.index[runs["failed"]].tolist() == [37]
        assert set(runs["soil"]) == {"clay", "loam", "sand"}
        assert isinstance(runs["day"][40], datetime.date)
        np.testing.assert_allclose(runs["spill"], np.maximum(runs["rain"] + runs["wind"], 0))
        first = runs[runs["weight"] > 0]
        errors = first["flow"] - first["flow left out"]
        assert 1 - np.mean(errors**2) / first["flow"].var(ddof=0) == pytest.approx(study.getQ2()[0])

    def test_a_view_has_its_own_outputs_and_no_name_is_lost(self):
        law = ot.Normal(2)
        law.setDescription(["weight", "run"])
        estimator = study_of(lambda a, b: a + b, law, 12)
        runs = pd.DataFrame(estimator.compose(lambda y: 2 * y, "batch").getRunTable())
        np.testing.assert_allclose(runs["batch"], 2 * (runs["weight"] + runs["run"]))
        assert (runs["weight_"].sum(), runs["run_"].max(), runs["batch_"].max()) == pytest.approx(
            (1, 11, 0)
        )
