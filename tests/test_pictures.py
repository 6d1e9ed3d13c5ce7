"""Pictures, and the comparison tool."""

import matplotlib
import numpy as np
import openturns as ot
import pytest
from matplotlib.path import Path
from openturns.viewer import View
from support import POOL, interleaved_law, pair, skewed_table, study_of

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
        getattr(each, name)()
        for each in (hsic, comparison)
        for name in dir(each)
        if name.startswith("draw")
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
    assert graph.getDrawables()[-1].getTextAnnotations()[0] == "a_rather_long_name_5"
    assert_legible(graph)


class TestLongNames:
    classes = tuple(f"sandy clay loam with a gravel horizon, type {number}" for number in range(12))
    names = tuple(f"saturated hydraulic conductivity of soil layer {n} (m/s)" for n in range(19))

    @pytest.fixture(scope="class")
    @classmethod
    def view(cls):
        ot.RandomGenerator.SetSeed(0)
        law = ot.IndependentCopula(19)
        law.setDescription(cls.names)
        inputs = [otqlhs.InputTable({"texture of the upper horizon": cls.classes * 3}), law]
        design = otqlhs.BlockQuantizationExperiment(inputs, 60).generateDesign()
        points = np.array(design.getSample())
        runoff = np.maximum(points[:, 0] / 4 + points[:, 1:4].sum(axis=1) - 2, 0)
        outputs = {"volume of the runoff that leaves the vegetated filter strip (m3)": runoff}
        estimator = otqlhs.SurrogateEstimator(design, outputs, bounds=(0, None))
        return estimator.given({cls.names[5]: (0.2, 0.7)})

    def test_each_class_has_a_named_row_at_its_effect(self, view):
        graph, effect = view.drawEffect(0), view.computeEffect(0)
        np.testing.assert_allclose(data_of(graph, "estimate")[:, 0], effect["estimate"])
        names = graph.getDrawables()[-1].getTextAnnotations()
        assert [name.split()[-1] for name in names] == [
            text.split()[-1] for text in effect["texture of the upper horizon"]
        ]
        assert not graph.getAxes()
        assert_legible(graph)

    def test_twenty_inputs_keep_their_names_apart(self, view):
        hsic = otqlhs.WeightedHSICEstimator(view.getInputSample(), view.getOutputSample())
        graph = hsic.drawR2HSICIndices()
        assert len(set(graph.getDrawables()[-1].getTextAnnotations())) == 20
        assert_legible(graph)

    def test_the_law_keeps_to_its_bound_and_all_the_titles_fit(self, view):
        graph = view.drawCDF()
        assert graph.getBoundingBox().getLowerBound()[0] == 0
        assert min(each.getData().getMin()[0] for each in graph.getDrawables()) == 0
        for each in (graph, view.drawValidation(), view.drawEffect(1), view.drawExceedance()):
            assert_legible(each)

    @pytest.mark.long
    def test_indices_and_curves_by_class(self, view):
        assert_legible(otqlhs.ResidualScreening(view).draw())
        assert_legible(view.drawEffect([0, 1]))


def test_the_law_reaches_the_furthest_run():
    estimator = study_of(lambda a, b: a + b, ot.Normal(2), 20)
    estimator.addRuns([[4.0, 4.0]], [8.0])
    assert data_of(estimator.drawCDF(), "estimate")[-1, 0] >= 8


def assert_legible(graph):
    """No text leaves the figure, or lies over another or over what is drawn."""
    view = View(graph)
    figure, axes = view.getFigure(), view.getAxes()[0]
    figure.canvas.draw()
    texts = [*figure.texts, *axes.texts]
    if graph.getAxes():
        texts += [axes.xaxis.label, axes.yaxis.label]
    boxes = [text.get_window_extent().padded(-1) for text in texts if text.get_text()]
    points = np.vstack(
        [
            axes.transData.transform(each.getData())
            for each in graph.getDrawables()
            if not is_text(each)
        ]
    )
    view.close()
    for number, box in enumerate(boxes):
        assert all(figure.bbox.contains(*corner) for corner in box.corners()), texts[number]
        assert not box.count_overlaps(boxes[:number]), texts[number]
        assert not box.count_contains(points), texts[number]


def is_text(drawable):
    return drawable.getImplementation().getClassName() == "Text"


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
