"""What each script of the gallery says is true of what it computes."""

import re
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import demo
import matplotlib.pyplot as plt
import numpy as np
import openturns as ot
import pytest
from openturns.usecases import coles

import otqlhs

ROOT = Path(__file__).parents[1]
SCRIPTS = sorted((ROOT / "doc" / "examples").glob("plot_*.py"))
plt.switch_backend("Agg")
pytestmark = pytest.mark.long


def found_names(screening):
    return {screening.getBlockNames()[block] for block in screening.getInfluentialBlocks()}


def dependence(script):
    bias, rmse = np.array(script.comparison.getBias()[0]), script.comparison.getRMSE()[0]
    np.testing.assert_allclose(bias, [-0.8, 0, 0], atol=0.05)
    assert rmse[2] < rmse[1]


def cells_and_weights(script):
    np.testing.assert_allclose([*script.weighted, script.equal_mean], 0.8, atol=0.2)
    assert min(script.plain) > 1.1


def flood(script):
    few, many = script.comparison.getRMSE()
    assert max(few[0], few[2]) < few[1]
    assert many[2] < many[0] < many[1]


def soil_table(script):
    truth = script.model(script.table)
    assert script.estimator.getMeanConfidenceInterval().contains(truth.computeMean())
    quantile = script.estimator.computeQuantile(0.9)[0]
    assert quantile == pytest.approx(truth.computeQuantile(0.9)[0], rel=0.02)


def screening(script):
    strong = {"Ksat", "Area_CA", "Width_CA", "Width_VFS", "WTD_VFS", "CN_CA"}
    assert found_names(script.screening) >= strong
    indices = np.sort(script.screening.getTotalOrderIndices())
    assert indices[-6:].sum() > 0.9 * indices.sum()
    r2 = script.validation.computeR2Score()[0]
    assert r2 > 0.85
    assert r2 == pytest.approx(script.estimator.getQ2()[0], abs=0.08)


def failure_probability(script):
    assert script.probability == pytest.approx(script.exact, rel=0.15)
    assert script.after.contains([script.exact])
    assert script.after.getVolume() < script.exact / 3
    assert np.median(np.array(script.aimed)[:, 1]) > np.quantile(np.array(script.sea)[:, 1], 0.98)


def dyke_height(script):
    for name in ("today", "wetter"):
        points = script.today.getSample(200_000)
        if name == "wetter":
            points[:, :2] = script.wetter.getSample(len(points))
        needed = np.ravel(script.model(points)) + np.ravel(points[:, 4])
        assert -0.1 < script.chosen[name] - np.quantile(needed, 1 - script.risk) < 0.5
    assert script.chosen["wetter"] > script.chosen["today"]
    assert np.median(script.model(script.floods)) > 0


def storms(script):
    truth = np.array(
        [
            script.peak_flow({"storm": name, "soil": soil})
            for name, soil in zip(script.table.storm, script.table.soil, strict=True)
        ]
    )
    assert script.estimator.getMeanConfidenceInterval().contains([truth.mean()])
    assert script.estimator.computeQuantileConfidenceInterval(0.9).contains(
        [np.quantile(truth, 0.9)]
    )
    assert 0.5 < script.estimator.getQ2()[0] < 0.995
    assert script.wider.getVolume() > script.estimator.getMeanConfidenceInterval().getVolume()
    assert np.median(script.batch.evaluate(script.peak_flow)) > np.quantile(truth, 0.8)


def external_simulator(script):
    wind, waves = np.array(script.design.getSample()).T
    np.testing.assert_array_equal(script.failed, wind > 0.9)
    np.testing.assert_allclose(np.ravel(script.loads), (wind**2 + waves)[wind <= 0.9])
    assert script.bounds[0] < script.kept.computeMean(script.loads)[0] < 5 / 6 < script.bounds[1]


def more_runs(script):
    assert len(script.calls) == len(script.design) > 20
    assert script.interval.contains([script.flood.exactMean])


def unseen_input(script):
    assert "x2" not in found_names(script.hsic)
    assert found_names(script.screening) == {"x1", "x2", "x3"}


def correlated_or_used(script):
    assert found_names(script.hsic) == {"heat", "sales", "flow"}
    assert found_names(script.screening) == {"heat", "flow"}
    sales = script.screening.getTable()[1]
    assert sales["Total"] < 0.01 < 0.15 < sales["Shapley"] < 0.5 < sales["First order"]


@pytest.mark.filterwarnings("ignore:.*non-interactive", "ignore:Dropped")
@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: path.stem)
def test_a_script_shows_what_it_claims(path):
    check = globals()[path.stem.split("_", 2)[2]]
    check(SimpleNamespace(**runpy.run_path(str(path))))
    plt.close("all")
    assert "# 2. " in path.read_text(encoding="utf-8").partition("# Exercises")[2]


def _widths_on_designs_like_the_demos(count):
    ot.RandomGenerator.SetSeed(0)
    inputs = [coles.Coles().wavesurge, ot.JointDistribution(list(demo.OTHER_INPUTS.values()))]
    experiment = otqlhs.BlockQuantizationExperiment(inputs, demo.RUNS, pairing="balanced")
    for design in [experiment.generateDesign() for _ in range(count)]:
        estimator = otqlhs.SurrogateEstimator(design, demo.MODEL(design.getSample()), experiment)
        yield estimator.getMeanConfidenceInterval().getVolume()


def test_the_demo_is_right(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["demo", "--out", str(tmp_path)])
    demo.main()
    text = capsys.readouterr().out
    wave, surge = np.array(coles.Coles().wavesurge).T[:, :, None]
    slope = 0.15 + 0.2 * (np.arange(400) + 0.5) / 400
    levels = surge + 6 * slope * np.sqrt(wave) * (1 + 4 * np.maximum(surge - 0.4, 0))
    mean, probability = levels.mean(), np.clip((levels + 1 - demo.CREST) / 2, 0, 1).mean()
    lower, upper = map(float, re.search(r"level .*\[(.*), (.*)\]", text).groups())
    assert lower < mean < upper
    # The width varies tenfold from one design to another.
    monte_carlo_width = 2 * 1.96 * np.sqrt((levels.var() + 1 / 3) / demo.RUNS)
    assert np.median(list(_widths_on_designs_like_the_demos(5))) < monte_carlo_width / 3
    assert set(re.findall(r"(?m)^(\w+) .* yes$", text)) == {"wave", "surge", "tide", "slope"}
    lower, upper = map(float, re.findall(r"from (\S+) to (\S+)", text)[-1])
    assert lower < probability < upper < 2.5 * lower
    assert (tmp_path / "demo.png").stat().st_size > 5000
