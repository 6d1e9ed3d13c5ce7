"""One study under the estimator and the screening: its runs, its names and what it stores."""

import io
import pickle
import pickletools
import re

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from openturns.viewer import View
from support import POOL, pair, skewed_table

import otqlhs
from otqlhs import BlockQuantizationExperiment as Blocks
from otqlhs import InputWarning, ReliabilityWarning, ResidualScreening, SurrogateEstimator
from otqlhs._analysis.estimator.function import Evaluation
from otqlhs._analysis.kriging import blend
from otqlhs._analysis.study.input_law import NO_ROW, InputLaw
from otqlhs._analysis.study.matching import layout_of
from otqlhs._common.ties import at_atom, first_alike, with_exact_constants
from otqlhs._designs.inputs.columns import levels_of

LAW = ot.JointDistribution([ot.Uniform(0, 1), ot.Uniform(1, 3), ot.Uniform(2, 6)])
LAW.setDescription(["x1", "x2", "x3"])


def model(points):
    a, b, c = np.array(points).T
    return pd.DataFrame({"y1": a + b * c, "y2": 100 * np.sin(2 * a) + b})


@pytest.fixture(scope="module")
def design():
    ot.RandomGenerator.SetSeed(0)
    return Blocks(LAW, 24).generateDesign()


@pytest.fixture(scope="module")
def stored(design):
    (estimator := SurrogateEstimator(design, model(design.getSample()), LAW)).run()
    return pickle.dumps(estimator)


@pytest.fixture
def estimator(stored):
    return pickle.loads(stored)


def frame_of(sample):
    return pd.DataFrame(np.array(sample), columns=list(sample.getDescription()))


def test_a_screening_shares_the_fit_and_is_a_snapshot(design, estimator, monkeypatch):
    ot.RandomGenerator.SetSeed(1)
    apart = str(ResidualScreening(design, model(design.getSample()), [], LAW))
    monkeypatch.setattr(blend, "tune", None)
    ot.RandomGenerator.SetSeed(1)
    screening, q2 = ResidualScreening(estimator, []), estimator.getQ2()
    estimator.addRuns([0.5, 2, 4], [8.5, 86.1])
    assert (screening.getQ2(), str(screening)) == (q2, apart)
    with pytest.raises(TypeError, match="only groups"):
        ResidualScreening(estimator, inputs=LAW)
    with pytest.raises(TypeError, match="Give the outputs"):
        ResidualScreening(design)


@pytest.mark.filterwarnings("ignore::otqlhs.ReliabilityWarning")
def test_added_runs_serve_the_indices_and_leave_the_tests_alone():
    def wavy(x):
        return np.sin(9 * x[0]) + x[1]

    square = ot.IndependentCopula(3)
    design = Blocks(square, 12).generateDesign()
    estimator, screenings = SurrogateEstimator(design, design.evaluate(wavy), square), []
    for batch in (otqlhs.Batch(design.getSample()), otqlhs.Batch(square.getSample(40))):
        estimator.addRuns(batch, batch.evaluate(wavy))
        ot.RandomGenerator.SetSeed(1)
        screenings.append(ResidualScreening(estimator))
    assert screenings[0].getPValues() == screenings[1].getPValues()
    wave = np.sin(9 * np.linspace(0, 1, 10**5)).var()
    exact = np.array([wave, 1 / 12, 0]) / (wave + 1 / 12)
    np.testing.assert_allclose(screenings[1].getTotalOrderIndices(), exact, atol=0.01)


def test_the_runs_come_back_in_their_order_without_failures_or_repeats(design, estimator):
    new = np.array([[0.9, 2, 4], [0.2, 2, 3], [0.1, 2, 5], [0.9, 2, 4]])
    with pytest.warns(ReliabilityWarning, match="Some runs failed"):
        estimator.addRuns(new, model(new).mul([1, np.nan, 1, 1], axis=0))
    expected = np.vstack([design.getSample(), new[[0, 2]]])
    assert estimator.getSize() == 26
    np.testing.assert_array_equal(estimator.getInputSample(), expected)
    pd.testing.assert_frame_equal(frame_of(estimator.getOutputSample()), model(expected))
    assert estimator.getInputSample().getDescription() == LAW.getDescription()


class TestNames:
    def test_runs_and_inputs_in_any_order(self, design, estimator):
        runs, outputs = frame_of(design.getSample()), model(design.getSample())
        for table, law in [(runs[["x3", "x1", "x2"]], LAW), (design, LAW.getMarginal([2, 0, 1]))]:
            found = SurrogateEstimator(table, outputs["y1"], law)
            assert found.getMean()[0] == pytest.approx(8.5, abs=0.01)
        new = frame_of(LAW.getSample(3))
        estimator.addRuns(new[["x2", "x3", "x1"]], model(new)[["y2", "y1"]])
        np.testing.assert_array_equal(estimator.getInputSample()[24:], new)
        np.testing.assert_array_equal(estimator.getOutputSample()[24:], model(new))

    def test_a_group_in_another_order_and_an_array_that_has_no_names(self):
        table = pd.DataFrame(skewed_table(), columns=["X1", "X0"])
        design = Blocks(table, 15).generateDesign()
        found = SurrogateEstimator(design, design.getSample()[:, 1], table[["X0", "X1"]])
        assert found.getMean()[0] == pytest.approx(table["X0"].mean(), abs=0.01)
        assert found.computePredictionInterval([[1.0, 2.0]])[0][0, 0] == pytest.approx(2, abs=0.1)

    @pytest.mark.parametrize("kind", [dict, pd.Series])
    def test_one_point_and_thresholds(self, estimator, kind):
        point, limits = kind({"x3": 4, "x1": 0.5, "x2": 2}), kind({"y2": 75, "y1": 9})
        expected = estimator.computePredictionInterval([0.5, 2, 4])
        assert estimator.computePredictionInterval(point) == expected
        expected = estimator.computeExceedanceProbability([9, 75])
        assert estimator.computeExceedanceProbability(limits) == expected
        estimator.addRuns(point, limits)
        last = [*estimator.getInputSample()[24], *estimator.getOutputSample()[24]]
        assert last == [0.5, 2, 4, 9, 75]
        for bad, message in [({"y1": 9}, "no threshold for 'y2'"), ({"z": 1}, "no column 'z'")]:
            with pytest.raises(ValueError, match=message):
                estimator.computeExceedanceProbability(kind(bad))

    def test_outputs_and_bounds(self, design, estimator):
        screening = ResidualScreening(estimator)
        assert screening.getTotalOrderIndices("y2") == screening.getTotalOrderIndices(1)
        assert estimator.drawValidation("y2").getXTitle() == "y2"
        with pytest.raises(ValueError, match="no column 'y3'.*'y1', 'y2'"):
            estimator.drawCDF("y3")
        with pytest.raises(ValueError, match="for 'y2', outside"):
            SurrogateEstimator(design, model(design.getSample()), LAW, {"y2": (None, 50)})
        function = ot.SymbolicFunction(["a", "b", "c"], ["a", "b"])
        comparison = otqlhs.ExperimentComparison([Blocks(LAW, 4)], function, 4, repetitions=3)
        assert comparison.getRMSE("y1") == comparison.getRMSE(1)

    def test_a_dict_names_the_groups_from_the_experiment_to_the_screenings(self, tmp_path):
        experiment = Blocks(LAW, 12, groups={"wind": ["x3", "x1"]}, poolSize=POOL)
        assert "blocks=[wind, x2]" in str(experiment)
        experiment.generateDesign().save(tmp_path / "design.json")
        design = otqlhs.Design.Load(tmp_path / "design.json")
        for kind in (ResidualScreening, otqlhs.WeightedHSICEstimator):
            for groups, names in [(None, ["wind", "x2"]), ({"all": range(3)}, ["all"])]:
                screening = kind(design, design.evaluate(sum), groups=groups)
                assert list(pickle.loads(pickle.dumps(screening)).getBlockNames()) == names

    def test_dollars_stay_text_and_a_screening_is_fit_for_a_report(self):
        names = ["cost_$_per_$", "Cost in $ (2020 $)", *(f"column_{n}" for n in range(15))]
        runs = pd.DataFrame(np.array(ot.Normal(17).getSample(30)), columns=names)
        outputs = (runs.iloc[:, 0] + runs.iloc[:, 1]).rename(names[0])
        graph = ResidualScreening(runs, outputs, [names[2:]]).draw()
        assert {"total, with interactions", "first order"} < set(graph.getLegends())
        view = View(graph)
        view.getFigure().canvas.draw()
        shown = [text.get_text().replace("\\", "") for text in view.getAxes()[0].texts[-3:]]
        assert set(shown[:2]) == set(names[:2])
        assert shown[2].startswith("(column_0, column_1, ")
        assert shown[2].endswith("more)")
        view.close()


class TestRepeats:
    runs = np.random.default_rng(0).normal(size=(30, 3))
    noise = np.random.default_rng(1).normal(size=30)

    @pytest.mark.parametrize("inputs", [None, ot.Normal(3)])
    def test_they_count_once_in_a_screening(self, inputs):
        twice = otqlhs.Batch(np.tile(self.runs, (2, 1)))
        screening = ResidualScreening(twice, np.tile(self.noise, 2), inputs=inputs)
        assert screening.getSize() == 30
        assert screening.getQ2()[0] < 0.2
        assert min(screening.getPValues()) > 0.005

    def test_rounding_makes_no_new_run_and_replicates_do_not_predict_each_other(self):
        estimator = SurrogateEstimator(self.runs, self.noise, ot.Normal(3))
        for write in ("{:.6g}".format, "{:.6f}".format):
            rounded = np.vectorize(lambda value, write=write: float(write(value)))
            estimator.addRuns(rounded(self.runs), rounded(self.noise))
        assert estimator.getSize() == 30
        estimator.addRuns(self.runs, self.noise + 0.01 * self.runs[::-1, 0])
        assert estimator.getSize() == 60
        assert estimator.getQ2()[0] < 0.2

    def test_draws_that_agree_by_chance_all_count(self):
        rng = np.random.default_rng(0)
        events = rng.random(120) < 0.5
        assert SurrogateEstimator(np.tile(self.runs, (4, 1)), events, ot.Normal(3)).getSize() == 120
        codes = rng.integers(2, size=(40, 2))
        screening = ResidualScreening(codes, codes[:, 0])
        assert screening.getSize() == 40
        assert screening.getQ2()[0] > 0.99

    def test_a_wild_run_keeps_the_number_of_its_row(self):
        runs = np.vstack([self.runs[:5], self.runs])
        values = np.where(np.arange(35) == 20, -9999, runs.sum(axis=1))
        with pytest.warns(ReliabilityWarning) as said:
            SurrogateEstimator(runs, values, ot.Normal(3)).getMean()
        assert any("Run(s) 20 gave -9999" in str(each.message) for each in said)


def test_frames_are_checked_against_each_other_in_a_screening_too():
    frame = frame_of(LAW.getSample(15))
    shuffled, outputs = frame.sample(frac=1, random_state=0), model(frame)
    matched = ResidualScreening(shuffled, outputs, inputs=LAW)
    assert matched.getQ2() == ResidualScreening(frame, outputs, inputs=LAW).getQ2()


@pytest.mark.parametrize("spoiled", [[3], range(5, 17)])
def test_a_wild_run_is_named_once_however_many_outputs_there_are(spoiled):
    design = Blocks(ot.Normal(), 15).generateDesign()
    outputs = 11 + np.array(design.getSample()) * np.linspace(1, 2, 40)
    outputs[7, spoiled] = -9999
    with pytest.warns(ReliabilityWarning, match=r"Run\(s\) 7 gave -9999") as said:
        SurrogateEstimator(design, outputs, ot.Normal()).getMean()
    assert len(said) == 1


def test_an_output_that_is_constant_but_for_rounding_is_constant(design):
    a = np.array(design.getSample())[:, 0]
    outputs = np.column_stack([a, (a + 0.1) - a, a**2])
    assert np.ptp(outputs[:, 1])
    total = ResidualScreening(design, outputs, inputs=LAW).getTotalOrderIndices()
    np.testing.assert_allclose(total, [1, 0, 0], atol=0.01)


def test_inputs_that_depend_where_the_design_did_not_are_refused_with_a_way_to_them():
    design, table = Blocks(ot.Normal(2), 30).generateDesign(), skewed_table()
    products = np.prod(design.getSample(), axis=1)
    with pytest.raises(ValueError, match=r"drew those apart.*design\.getSample\(\)"):
        SurrogateEstimator(design, products, pair(0.6))
    cured = SurrogateEstimator(design.getSample(), products, pair(0.6))
    assert cured.getMean()[0] == pytest.approx(0.6, abs=0.02)
    with pytest.warns(InputWarning, match="split the inputs"):
        experiment = Blocks(table, 12, groups=[])
    design = experiment.generateDesign()
    with pytest.raises(ValueError, match="drew those apart"):
        ResidualScreening(design, design.evaluate(sum), inputs=table)
    assert SurrogateEstimator(design, design.evaluate(sum), experiment).getSize() == 12


def test_inputs_that_act_only_as_a_product_are_found_or_else_named():
    for _ in range(3):
        design = Blocks(ot.Normal(4), 60, pairing="balanced").generateDesign()
        a, b, c, _ = np.array(design.getSample()).T
        assert {0, 1, 2} <= set(ResidualScreening(design, a * b + c).getInfluentialBlocks())
    screening = ResidualScreening(design, a * b + c, inputs=ot.Normal(4))
    screening._permutation_p_values = np.array([0.3, 0.001, 0.001, 0.5])
    with pytest.warns(ReliabilityWarning, match="does not find 'X0', though"):
        screening.getTable()


class TestProposals:
    def test_they_depend_on_the_runs_alone(self, design, stored):
        new, found = np.array(LAW.getSample(6)), []
        for seed, parts in enumerate([[new], [new[::-1][:2], new[::-1][2:]]]):
            ot.RandomGenerator.SetSeed(seed)
            estimator = SurrogateEstimator(design, model(design.getSample()), LAW)
            estimator = pickle.loads(stored) if seed else estimator
            for part in parts:
                estimator.addRuns(part, model(part))
            found.append(estimator.proposeRuns(4, threshold=12).getSample())
        assert found[0] == found[1]

    def test_each_threshold_gets_its_share(self, estimator):
        def are_near(*arguments, **options):
            outputs = model(estimator.proposeRuns(6, *arguments, **options).getSample())
            return (np.abs(outputs - [12, 75]) < [1.7, 3]).sum().tolist()

        assert min(are_near([12, 75])) >= 3
        assert are_near({"y2": 75})[1] == are_near([12, 75], marginalIndex="y2")[1] > 3
        with pytest.raises(ValueError, match="too few to aim at 2"):
            estimator.proposeRuns(1, [12, 75])

    def test_the_advice_names_its_output(self, design):
        a, b, _ = np.array(design.getSample()).T
        outputs = pd.DataFrame({"plain": a, "rough": np.sin(40 * a * b)})
        with pytest.warns(ReliabilityWarning, match="threshold=0.9, marginalIndex='rough'"):
            SurrogateEstimator(design, outputs, LAW).computeExceedanceProbability([0.5, 0.9])

    @pytest.mark.parametrize("size", [150, 151, 1500])
    def test_a_large_batch_has_distinct_points(self, estimator, size):
        assert len(np.unique(estimator.proposeRuns(size).getSample(), axis=0)) == size

    def test_refusals_are_true(self, estimator):
        for size in (4977, 10**10):
            with pytest.raises(ValueError, match="at most 5000 runs. Ask for 4976 or fewer"):
                estimator.proposeRuns(size)
        with pytest.raises(ValueError, match="2 rows for 3 points.*Give NaN") as caught:
            estimator.addRuns(LAW.getSample(3), np.ones((2, 2)))
        assert "dropFailedRuns" not in str(caught.value)


@pytest.mark.parametrize(("added", "is_warm"), [(24, True), (25, False)])
def test_added_runs_start_from_the_first_tuning_while_they_are_fewer(
    estimator, monkeypatch, added, is_warm
):
    steps, tune, new = [], blend.tune, LAW.getSample(added)
    monkeypatch.setattr(blend, "tune", lambda *a: steps.append(a[2]) or tune(*a))
    estimator.addRuns(new, model(new))
    assert min(estimator.getQ2()) > 0.9999
    assert (0 in steps) == is_warm


def test_a_stored_metamodel_is_data_under_a_public_module(estimator, tmp_path, monkeypatch):
    function, points = estimator.getMetaModel(), LAW.getSample(5)
    study = ot.Study(str(tmp_path / "study.xml"))
    study.add("fit", function)
    study.save()
    monkeypatch.setattr(blend, "tune", None)
    (study := ot.Study(str(tmp_path / "study.xml"))).load()
    study.fillObject("fit", loaded := ot.Function())
    for each in (loaded, pickle.loads(pickle.dumps(function))):
        np.testing.assert_allclose([*each(points), each(points[0])], function([*points, points[0]]))
    dill = pytest.importorskip("dill")  # which OpenTURNS stores a Python function with
    inner = Evaluation(estimator._study.metamodel, "abc", "yz", None)
    experiment = otqlhs.QuantizationLHSExperiment(LAW, 5)
    for stored in (inner, function, estimator, experiment, experiment.generateDesign()):
        pickletools.dis(dill.dumps(stored), listing := io.StringIO())
        assert not re.search(r"_create_(code|function)|otqlhs\.", listing.getvalue())


def test_an_integration_point_keeps_its_weight_and_its_row():
    table = np.round(skewed_table(), 1)  # so that equal rows must stay apart
    for inputs in ([table], [table, ot.Normal(), lambda count: ot.Normal(2).getSample(count)]):
        points, weights, rows = next(InputLaw.of_layout(layout_of(inputs), None, 0).sets(2**14))
        np.testing.assert_array_equal(points[:, :2], table[rows[:, 0]])
        np.testing.assert_allclose(np.bincount(rows[:, 0], weights), 1 / 300, rtol=0.05)
        assert (rows[:, 1:] == NO_ROW).all()


@pytest.mark.parametrize(("count", "levels"), [(32, 32), (33, 0)])
def test_the_inputs_say_what_is_discrete(count, levels):
    codes = np.arange(float(count))[:, None]
    inputs = [codes, ot.Binomial(3, 0.5), ot.Uniform(), skewed_table(20)]
    assert InputLaw.of_layout(layout_of(inputs), None, 0).columns.levels == (levels, 4, 0, 0, 0)
    assert levels_of(np.tile(codes, (3, 1))) == (levels,)
    assert levels_of(np.tile(codes, (2, 1))) == (0,)


def test_both_sides_of_each_rule_on_ties():
    for size, count in [(100, 3), (200, 6)]:
        tied = [at_atom(np.append(np.arange(size - n), [-1] * n))[-1] for n in (count, count - 1)]
        assert tied == [True, False]
    spreads = np.ptp(with_exact_constants(np.array([[5, 5], [5 + 1e-13, 5 + 1e-11]])), axis=0)
    assert list(spreads > 0) == [False, True]
    assert list(first_alike(np.array([[7], [1], [1 + 1e-6], [1 + 1e-3]]))) == [0, 1, 1, 3]
    assert list(first_alike(1e9 + np.arange(3.0)[:, None])) == [0, 1, 2]
