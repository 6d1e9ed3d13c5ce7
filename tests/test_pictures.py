"""Pictures, and the comparison tool."""

import matplotlib
import numpy as np
import openturns as ot
import pytest
from matplotlib.path import Path
from openturns.viewer import View
from support import POOL, interleaved_law, pair, skewed_table

import otqlhs

matplotlib.use("Agg")
SQUARE = ot.SymbolicFunction(["x"], ["x^2"])


def data_of(graph, legend):
    return next(np.array(d.getData()) for d in graph.getDrawables() if d.getLegend() == legend)


@pytest.mark.parametrize("cells", ["voronoi", "equal"])
@pytest.mark.parametrize("scaling", ["standard", "rank"])
def test_each_outline_holds_its_own_centre(cells, scaling):
    experiment = otqlhs.RandomQuantizationExperiment(
        pair(), 9, cells=cells, scaling=scaling, poolSize=POOL
    )
    design = experiment.generateDesign()
    graph = experiment.drawCells(design, [1, 0])
    outlines = [np.array(d.getData()) for d in graph.getDrawables()][1:-2]
    inside = [Path(outline).contains_points(data_of(graph, "centres")) for outline in outlines]
    np.testing.assert_array_equal(inside, np.eye(9))
    np.testing.assert_array_equal(data_of(graph, "drawn points"), design.getSample()[:, [1, 0]])
    assert (graph.getXTitle(), graph.getYTitle()) == ("X1", "X0")


def test_cells_need_two_columns_of_one_group():
    with pytest.raises(ValueError, match="one group"):
        otqlhs.BlockQuantizationExperiment(interleaved_law(), 5).drawCells(columns=["a", "b"])


def test_disc_areas_follow_the_weights():
    experiment = otqlhs.QuantizationLHSExperiment(skewed_table(), ot.Normal(), 12)
    design = experiment.generateDesign()
    cloud, discs = experiment.drawPairs(design).getGraph(1, 0).getDrawables()
    corners = np.array(discs.getData()).reshape(12, -1, 2)
    areas = np.ptp(corners, axis=1).prod(axis=1)
    np.testing.assert_allclose(areas / areas.sum(), design.getWeights())
    np.testing.assert_allclose(corners.mean(axis=1), design.getSample()[:, [0, 2]])
    assert set(np.array(cloud.getData())[:, 0]) <= set(skewed_table()[:, 0])


def test_every_picture_renders(tmp_path):
    experiment = otqlhs.RandomQuantizationExperiment(interleaved_law(), 20, poolSize=POOL)
    design = experiment.generateDesign()
    hsic = otqlhs.WeightedHSICEstimator(design, design.evaluate(sum), groups=[])
    comparison = otqlhs.ExperimentComparison([experiment], sum, [4, 8], repetitions=9, reference=60)
    graphs = [experiment.drawCells(), design.drawPairs(interleaved_law(), ["a", "c"])]
    graphs += [
        getattr(each, name)() for each in (hsic, comparison) for name in dir(each) if "draw" in name
    ]
    assert len(graphs) == 8
    for graph in graphs:
        view = View(graph)
        view.save(tmp_path / "graph.png")
        view.close()
        assert (tmp_path / "graph.png").stat().st_size > 5000


@pytest.mark.parametrize("tool", [otqlhs.WeightedHSICEstimator, otqlhs.ResidualScreening])
def test_bars_are_sorted_and_their_names_fit_the_picture(tool):
    sample = ot.Normal(7).getSample(40)
    sample.setDescription([f"a_rather_long_name_{index}" for index in range(7)])
    screening = tool(sample, np.array(sample) @ [0, 0, 0, 1, 2, 5, 3], groups=[range(4)])
    residual = tool is otqlhs.ResidualScreening
    graph = screening.draw() if residual else screening.drawR2HSICIndices()
    values = screening.getTotalOrderIndices() if residual else screening.getR2HSICIndices()
    lengths = [bar.getData().getMax()[0] for bar in list(graph.getDrawables())[:4]]
    assert lengths == sorted(values, reverse=True)
    view = View(graph)
    view.getFigure().canvas.draw()
    axes = view.getAxes()[0]
    assert (len(axes.texts), axes.texts[0].get_text()) == (4, "a_rather_long_name_5")
    for text in axes.texts:
        assert text.get_rotation() == 0
        assert all(axes.bbox.contains(*corner) for corner in text.get_window_extent().corners())
    view.close()


def test_the_comparison_finds_monte_carlos_exact_error():
    law, seen = ot.Normal(), []
    experiments = {
        "plain": ot.MonteCarloExperiment(law, 3),
        "importance": ot.ImportanceSamplingExperiment(law, law, 3),
        "shifted": lambda size: ot.MonteCarloExperiment(ot.Normal(1.0, 1.0), size),
    }
    comparison = otqlhs.ExperimentComparison(experiments, SQUARE, [8, 32], repetitions=2000)
    comparison.setProgressCallback(seen.append)
    assert comparison.getReference()[0] == pytest.approx(1, abs=1e-3)
    np.testing.assert_allclose(comparison.getRMSE()[:, :2], [[0.5] * 2, [0.25] * 2], rtol=0.09)
    misses = np.abs(np.array(comparison.getBias()) - [0, 0, 1])
    assert (misses < 4 * np.array(comparison.getBiasStandardError())).all()
    assert list(comparison.getEstimates(8).getDescription()) == list(experiments)
    assert (seen[-1], experiments["plain"].getSize()) == (100, 3)
    assert "shifted" in str(comparison)


def test_the_comparison_pairs_latin_hypercubes_afresh():
    product = ot.SymbolicFunction(["a", "b"], ["a * b"])
    latin = ot.LHSExperiment(ot.Normal(2), 25)
    comparison = otqlhs.ExperimentComparison([latin], product, [25], reference=0)
    assert comparison.getEstimates(25).computeStandardDeviation()[0] == pytest.approx(0.2, rel=0.15)


def test_the_reference_of_a_table_is_its_exact_mean():
    experiment = otqlhs.RandomQuantizationExperiment(skewed_table(), 5)
    comparison = otqlhs.ExperimentComparison([experiment], ot.IdentityFunction(2), [5])
    np.testing.assert_allclose(comparison.getReference(), skewed_table().mean(axis=0))
