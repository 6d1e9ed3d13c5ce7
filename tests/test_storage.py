"""Design files, and everything else that a release has let users store."""

import json
import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import openturns as ot
import pytest
from support import assert_kept, draw, skewed_generator, skewed_table

import otqlhs
from otqlhs import Design

# The files here were written by released versions. Never write them again.
DATA = Path(__file__).parent / "data"


@pytest.fixture
def design():
    table = skewed_table(30) * [1e-310, 1e300]
    experiment = otqlhs.DoubleQuantizationLHSExperiment(table, skewed_generator, 6, poolSize=99)
    return experiment.generateDesign(replications=2)


def results_of(design):
    outputs = np.array(design.getSample())[:, -1]
    ot.RandomGenerator.SetSeed(1)
    return [
        np.array(design.getSample()).tobytes(),
        np.array(design.getWeights()).tobytes(),
        repr(design),
        list(design.getRowIndices()),
        list(design.getCellIndices(1)),
        design.computeMeanConfidenceInterval(outputs).getVolume(),
        str(otqlhs.WeightedHSICEstimator(design, outputs)),
    ]


def test_a_loaded_design_is_the_same_to_the_bit(design, tmp_path):
    design.save(tmp_path / "design.json")
    assert results_of(Design.Load(tmp_path / "design.json")) == results_of(design)


def test_a_failed_save_leaves_the_old_file(design, tmp_path, monkeypatch):
    def full_disk(_descriptor):
        raise OSError("No space left on device")

    (tmp_path / "design.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        design.save(tmp_path / "design.json", overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:-40], "truncated"),
        (lambda text: "", "truncated"),
        (lambda text: "[" * 100_000, "not a design"),
        (lambda text: '{"a": 1}', "not a design"),
        (lambda text: text.replace('"version": 4', '"version": 5'), "Upgrade"),
        (lambda text: text.replace('"weights": [0.', '"weights": [1.'), "damaged.*weights"),
    ],
)
def test_bad_files_get_a_clear_error(design, tmp_path, spoil, message):
    path = tmp_path / "design.json"
    design.save(path)
    path.write_text(spoil(path.read_text()))
    with pytest.raises(ValueError, match=message):
        Design.Load(path)


@pytest.mark.parametrize("junk", ["x", -1, [], [None], {"a": 1}, float("nan")])
@pytest.mark.parametrize("version", [1, 2])
def test_junk_in_any_field_is_refused(tmp_path, junk, version):
    text = (DATA / f"design-v{version}.json").read_text()
    fields = json.loads(text)
    for key in [*fields, *fields["blocks"][0]]:
        document = json.loads(text)
        (document if key in fields else document["blocks"][0])[key] = junk
        (tmp_path / "junk").write_text(json.dumps(document))
        with pytest.raises(ValueError, match="Cannot read"):
            Design.Load(tmp_path / "junk")


def test_version_1_files_open_whole(tmp_path):
    stored = json.loads((DATA / "design-v1.json").read_text())
    design = Design.Load(DATA / "design-v1.json")
    assert np.array(design.getSample()).tolist() == stored["sample"]
    assert list(design.getWeights()) == stored["weights"]
    assert list(design.getDescription()) == stored["names"]
    assert list(design.getRowIndices()) == stored["blocks"][0]["rows"]
    assert design.getReplicationNumber() == 2
    checkpoint = shutil.copy(DATA / "checkpoint-v1.jsonl", tmp_path)
    expected = [[sum(point)] for point in stored["sample"]]
    np.testing.assert_allclose(design.evaluate(lambda _: 1 / 0, checkpoint=checkpoint), expected)
    np.testing.assert_allclose(design.importOutputs(DATA / "results-v1.csv"), expected)


def test_pickles_of_the_first_release_still_load():
    experiments, design, hsic = pickle.loads((DATA / "objects-0.1.0.pickle").read_bytes())
    assert design.getSample() == Design.Load(DATA / "design-v1.json").getSample()
    fresh = otqlhs.WeightedHSICEstimator(design, design.evaluate(sum))
    np.testing.assert_allclose(hsic.getHSICIndices(), fresh.getHSICIndices())
    for experiment in experiments:
        sample, weights = draw(ot.WeightedExperiment(experiment))
        assert (sample.shape, weights.sum()) == ((4, 3), pytest.approx(1))


def test_a_version_1_checkpoint_serves_a_larger_design_and_migrates(tmp_path):
    old = Design.Load(DATA / "design-v1.json")
    document = json.loads((DATA / "design-v1.json").read_text())
    document["sample"] = (np.array(document["sample"]) * (1 + 1e-12)).tolist()
    (tmp_path / "new.json").write_text(json.dumps(document))
    both, calls = Design.Merge([Design.Load(tmp_path / "new.json"), old]), []
    checkpoint = Path(shutil.copy(DATA / "checkpoint-v1.jsonl", tmp_path))
    for _ in range(2):
        outputs = both.evaluate(lambda x: calls.append(1) or sum(x), checkpoint=checkpoint)
        np.testing.assert_allclose(outputs, np.sum(both.getSample(), axis=1, keepdims=True))
    assert len(calls) == len(old)
    assert '"version": 3' in checkpoint.read_text()


def test_version_2_files_open_whole(tmp_path):
    design = Design.Load(DATA / "design-v2.json")
    design.save(tmp_path / "again.json")
    assert_kept(DATA / "design-v2.json", tmp_path / "again.json")
    assert (design.getReplicationNumber(), design.getLostProbability() > 0) == (3, True)
    checkpoint = shutil.copy(DATA / "checkpoint-v2.jsonl", tmp_path)
    outputs = design.evaluate(lambda _: 1 / 0, checkpoint=checkpoint)
    assert list(outputs.getDescription()) == ["total"]
    np.testing.assert_allclose(outputs, np.sum(design.getSample(), axis=1, keepdims=True))
