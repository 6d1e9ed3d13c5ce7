"""What each script of the gallery says is true of what it computes."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import demo
import matplotlib.pyplot as plt
import nbformat
import notebooks
import numpy as np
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
    assert abs(script.table.computeSpearmanCorrelation()[0, 1]) < 0.1
    fitted, cells = np.abs(script.table_comparison.getBias()[0])
    assert cells < 0.02 < 1.5 < fitted
    assert set(map(tuple, script.on_table["one point per cell"].generate())) <= set(
        map(tuple, script.table)
    )


def cells_and_weights(script):
    np.testing.assert_allclose(np.mean([script.weighted, script.equal], axis=1), 0.8, atol=0.01)
    assert np.std(script.weighted) == pytest.approx(script.predicted, rel=0.1)
    assert script.predicted < script.monte_carlo / 3
    assert min(script.dropped) > 1


def pairing(script):
    assert len(script.pairings) == 720
    assert script.ratios.mean() > 1.1 * script.truth
    assert np.corrcoef(script.areas, script.ratios)[0, 1] < -0.8
    assert script.cured == pytest.approx(script.truth, rel=1e-3)
    comparison = script.comparison
    assert abs(comparison.getBias()[0, 0]) < 3 * comparison.getBiasStandardError()[0, 0]


def hsic(script):
    assert abs(np.corrcoef(script.columns["used"], script.output)[0, 1]) < 0.3
    np.testing.assert_allclose(script.by_hand, script.plain.getHSICIndices())
    assert script.p_values["used"] < 0.01 < 0.05 < script.p_values["idle"]
    ours, native = script.screening.getR2HSICIndices(), script.native.getR2HSICIndices()
    np.testing.assert_allclose(ours[1:], native[5:], atol=1e-8)
    assert 0 in script.screening.getInfluentialBlocks()
    assert len(script.strip.inertInputs) == 3


def kriging(script):
    assert script.curve.mean() == pytest.approx(script.truth, abs=1e-3)
    assert script.lower < script.truth < script.upper
    # The paths have the mean and the variance that the lesson's formulas give.
    with_runs = script.kernel(script.runs, script.grid, 1.0)
    gains = np.linalg.solve(script.kernel(script.runs, script.runs, 1.0), with_runs)
    np.testing.assert_allclose(
        script.paths.mean(axis=0), np.ravel(script.outputs) @ gains, atol=0.3
    )
    variances = 25 - (with_runs * gains).sum(axis=0)
    np.testing.assert_allclose(script.paths.var(axis=0), variances, rtol=0.2, atol=1e-4)
    interval = script.estimator.getMeanConfidenceInterval()
    assert interval.contains([script.truth])
    assert interval.getVolume() < (script.upper - script.lower) / 5
    assert np.mean((script.low <= script.curve) & (script.curve <= script.high)) > 0.5


def sobol_indices(script):
    first_order, total = np.array([[1, 1, 0], [5, 1, 4]]) / 6
    np.testing.assert_allclose(script.totals, total, atol=0.02)
    np.testing.assert_allclose(script.screening.getTotalOrderIndices(), total, atol=0.02)
    np.testing.assert_allclose(script.screening.getFirstOrderIndices(), first_order, atol=0.02)
    assert found_names(script.river) == {"heat", "flow"}
    sales = script.river.getTable()[1]
    assert sales["Total"] < 0.01 < 0.15 < sales["Shapley"] < 0.5 < sales["First order"]
    assert sum(script.river.getShapleyEffects()) == pytest.approx(1, abs=0.01)


def flood(script):
    few, many = script.comparison.getRMSE()
    assert max(few[0], few[2]) < few[1]
    assert many[2] < many[0] < many[1]
    assert few[2] == pytest.approx(few[0], rel=0.3)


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


@pytest.mark.filterwarnings("ignore:.*non-interactive", "ignore:Dropped")
@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: path.stem)
def test_a_script_shows_what_it_claims(path):
    check = globals()[path.stem.split("_", 2)[2]]
    check(SimpleNamespace(**runpy.run_path(str(path))))
    plt.close("all")
    assert "# 2. " in path.read_text(encoding="utf-8").partition("# Exercises")[2]


def test_the_lessons_run_as_notebooks_that_hold_no_solution(tmp_path):
    paths = notebooks.write_notebooks(tmp_path)
    assert sorted(tmp_path.iterdir()) == paths
    assert len(paths) == 6
    for path in paths:
        notebook = nbformat.read(path, as_version=4)
        assert "Exercises" in notebook.cells[-1].source
        assert not any(re.search(r":(math|doc):|\.\. ", cell.source) for cell in notebook.cells)
        command = [sys.executable, "-c", "from nbclient.cli import main; main()", "--inplace", path]
        environment = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
        subprocess.run(command, check=True, env=environment, timeout=600)
        # A picture comes before any formula.
        for cell in nbformat.read(path, as_version=4).cells:
            if any("image/png" in each.get("data", {}) for each in cell.get("outputs", [])):
                break
            assert "$" not in cell.source
        else:
            pytest.fail(f"{path.name} shows no picture")


def test_the_demo_is_right(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["demo", "--out", str(tmp_path)])
    demo.main()
    text = capsys.readouterr().out
    errors = {name: float(error) for name, error in re.findall(r"(\w+)Experiment +(\S+)", text)}
    assert errors.pop("LHS") > max(*errors.values(), 2 * errors["QuantizationLHS"])
    wave, surge = np.array(coles.Coles().wavesurge).T
    levels = surge + wave * (0.5 + np.maximum(surge, 0))
    mean, probability = levels.mean(), np.clip((levels + 1 - demo.CREST) / 2, 0, 1).mean()
    lower, upper = map(float, re.search(r"level .*\[(.*), (.*)\]", text).groups())
    assert lower < mean < upper
    assert upper - lower < 2 * 1.96 * np.sqrt((levels.var() + 1 / 3) / demo.RUNS) / 3
    assert set(re.findall(r"(?m)^(\w+) .* yes$", text)) == {"wave", "surge", "tide"}
    lower, upper = map(float, re.findall(r"from (\S+) to (\S+)", text)[-1])
    assert lower < probability < upper < 2.5 * lower
    assert text.split()[-1] == str(tmp_path / "demo.html")
    assert "Probability of exceeding 8" in (tmp_path / "demo.html").read_text(encoding="utf-8")
    saved = otqlhs.SurrogateEstimator.Load(tmp_path / "demo.zip")
    assert lower < saved.computeExceedanceProbability(demo.CREST)[0] < upper
