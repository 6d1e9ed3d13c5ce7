"""Conditions, differences, required values and effects, against exact values and brute force."""

import datetime
import pickle
import tracemalloc

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from openturns.viewer import View
from scipy import stats
from support import pair, study_of

from otqlhs import InputTable, ReliabilityWarning, ResidualScreening

quietly = pytest.mark.filterwarnings("ignore::otqlhs.ReliabilityWarning")


def named(law, *names):
    law.setDescription(list(names))
    return law


def tank_model(rain, tank, pump):
    return pd.DataFrame({"margin": rain - tank - 0.5 * pump, "bowl": (tank - 2) ** 2})


@pytest.fixture(scope="module")
def tank():
    ot.RandomGenerator.SetSeed(0)
    law = ot.JointDistribution([ot.Normal(), ot.Uniform(0, 4), ot.Uniform(0, 1)])
    return study_of(tank_model, named(law, "rain", "tank", "pump"), 30)


def assert_mean(view, exact, tolerance=1e-3):
    assert view.getMean()[0] == pytest.approx(exact, abs=tolerance)


class TestTables:
    @quietly
    @pytest.mark.parametrize("seed", range(3))
    def test_a_view_has_the_answers_of_its_rows_and_the_classes_add_up(self, seed):
        rng = np.random.default_rng(seed)
        count = rng.integers(60, 400)
        frame = pd.DataFrame(
            {
                "depth": rng.gamma(2, size=count),
                "soil": rng.choice(["clay", "loam", "sand"], count),
                "year": rng.integers(2010, 2014, count),
            }
        )
        weights = rng.exponential(size=count)
        table = InputTable(frame, weights=weights, labels=["year"])
        estimator = study_of(lambda depth, _: 3 * depth, table, 25)
        for conditions, rows in [
            ({"soil": "sand"}, frame.soil == "sand"),
            (
                {"soil": ["clay", "loam"], "depth": (1, None)},
                (frame.soil != "sand") & (frame.depth >= 1),
            ),
            ({"year": 2012}, frame.year == 2012),
            (
                {"year": (2011, 2012), "depth": (0.5, 3)},
                frame.year.between(2011, 2012) & frame.depth.between(0.5, 3),
            ),
        ]:
            view, values = estimator.given(conditions), 3 * frame.depth[rows]
            assert_mean(view, np.average(values, weights=weights[rows]))
            assert view.computeCDF(5.0)[0] == pytest.approx(
                np.average(values <= 5, weights=weights[rows])
            )
        shares = [
            weights[frame.soil == soil].sum() / weights.sum() for soil in ("clay", "loam", "sand")
        ]
        assert_mean(estimator, shares @ np.array(estimator.computeEffect("soil"))[:, 1])

    @pytest.mark.filterwarnings("ignore:.*equal cells share")
    def test_a_row_that_two_cells_share_keeps_its_mass(self):
        table = InputTable({"soil": ["clay", "sand", "sand"] * 10, "depth": np.arange(30.0) ** 2})
        assert_mean(
            study_of(lambda _, depth: depth, table, 14).given({"soil": "sand"}), 299.5, 0.01
        )

    @quietly
    def test_a_value_that_many_rows_have_is_not_smoothed(self):
        hours = np.tile(np.arange(48) / 2, 365)
        loads = (
            50
            + 20 * np.exp(-((hours - 12) ** 2) / 2)
            + np.random.default_rng(0).normal(size=len(hours))
        )
        estimator = study_of(lambda _, load: load, InputTable({"hour": hours, "load": loads}), 20)
        assert_mean(estimator.given({"hour": 12}), loads[hours == 12].mean())

    @pytest.mark.parametrize("count", [300, 3000])
    def test_smoothing_does_not_reach_over_a_change_of_class(self, count):
        depths = np.random.default_rng(0).random(count)
        table = InputTable({"d": depths, "soil": np.where(depths > 0.5, "rock", "loam")})
        view = study_of(lambda d, rock: d + 10 * rock, table, 25).given({"d": 0.45})
        assert_mean(view, 0.45, 0.1)

    @pytest.mark.parametrize("has_more", [False, True])
    def test_values_that_never_go_together_are_refused(self, has_more):
        rng = np.random.default_rng(0)
        is_winter = rng.random(400) < 0.5
        columns = {
            "season": np.where(is_winter, "winter", "summer"),
            "T": rng.normal(22 - 17 * is_winter, 3),
        }
        table = InputTable(columns | ({"wind": rng.random(400)} if has_more else {}))
        estimator = study_of(lambda _, t, *__: t, table, 20)
        with pytest.raises(ValueError, match="no rows with season = winter and T = 25.*value from"):
            estimator.given({"season": "winter", "T": 25})
        with pytest.raises(ValueError, match="no rows with T ≥ 50"):
            estimator.given({"T": (50, None)})

    @quietly
    def test_a_sample_of_a_few_rows_bounds_nothing(self):
        soils = ["rock"] + ["peat"] * 3 + ["sand"] * 96
        table = InputTable(
            {"soil": soils, "depth": np.random.default_rng(0).random(100)}, isSample=True
        )
        estimator = study_of(lambda _, depth: depth, table, 20)
        for soil in ("rock", "peat"):
            view = estimator.given({"soil": soil})
            assert not view.getMeanConfidenceInterval().getFiniteUpperBound()[0]
            assert view.computeCDFConfidenceInterval(0.5) == ot.Interval(0.0, 1.0)

    def test_a_date_can_be_given(self):
        days = [datetime.date(2020, 1, 1) + datetime.timedelta(day) for day in range(100)]
        estimator = study_of(
            lambda x: x, InputTable({"x": np.arange(100.0), "day": days}, labels=["day"]), 15
        )
        assert_mean(estimator.given({"day": (days[10], days[20])}), 15, 0.01)
        assert_mean(estimator.given({"day": ["2020-01-03", days[4]]}), 3, 0.01)

    @pytest.mark.long
    def test_memory_is_in_proportion_to_the_rows(self):
        table = np.array(pair().getSample(300_000))
        estimator = study_of(lambda _, b: b, table, 15)
        tracemalloc.start()
        assert_mean(estimator.given({0: 1.0}), 0.8, 0.02)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 100 * table.nbytes


@quietly
class TestLaws:
    def test_a_far_value_of_a_normal_pair(self):
        estimator, spread = study_of(lambda _, b: b, pair(0.9), 20), 0.19**0.5
        view = estimator.given({0: 3.7})
        assert view.computeQuantile(0.99)[0] == pytest.approx(4.344, abs=0.005)
        assert view.computeExceedanceProbability(3.33 + 4 * spread)[0] == pytest.approx(
            3.17e-5, rel=0.1
        )
        assert_mean(estimator.given({0: 4.5}), 4.05, 0.005)

    def test_a_copula(self):
        law = ot.JointDistribution([ot.LogNormal(), ot.Gumbel()], ot.ClaytonCopula(2.0))
        view = study_of(lambda _, b: b, law, 20).given({0: 0.4})
        for level in (0.001, 0.5, 0.99):
            exact = law.computeConditionalQuantile(level, [0.4])
            assert view.computeQuantile(level)[0] == pytest.approx(exact, abs=0.01)

    def test_ranges(self, tank):
        margin = tank.getMarginal("margin")
        assert_mean(
            margin.given({"rain": (1, None), "tank": (0, 2)}),
            stats.truncnorm(1, np.inf).mean() - 1.25,
        )
        assert_mean(margin.given({"tank": (0, 2)}).given({"tank": (1, None)}), -1.75)
        assert_mean(margin.given({"tank": [1, 2]}), -1.75)
        linked = study_of(lambda _, b: b, pair(), 20).given({0: (1, None)})
        assert_mean(linked, 0.8 * stats.truncnorm(1, np.inf).mean(), 0.01)

    def test_some_blocks_change_and_the_others_stay(self, tank):
        margin = tank.getMarginal("margin")
        assert_mean(margin.withInputs({"rain": ot.Normal(0.5, 1)}), -1.75)
        assert_mean(
            margin.withInputs({"rain": ot.Normal(0.5, 1)}).withInputs({"pump": [0.0, 0.4]}), -1.6
        )
        table = pd.DataFrame({"pump": [0.0, 0.4], "tank": [1.0, 2.0]})
        assert_mean(margin.withInputs({("tank", "pump"): table}), -1.6)
        with pytest.raises(ValueError, match="change together"):
            study_of(lambda a, b: a + b, pair(), 10).withInputs({"X0": ot.Normal()})


def test_a_function_takes_names_and_the_inputs(tank):
    cost = tank.compose(lambda y, x: 2 * y["margin"] + 3 * x["tank"], "cost")
    assert_mean(cost, 1.5)
    assert cost.getMetaModel()([1, 1, 1])[0] == pytest.approx(2, abs=1e-3)
    assert_mean(tank.compose(lambda y, scale=2: scale * y["margin"]), -4.5)
    soils = InputTable({"soil": ["clay", "sand", "sand", "sand"]})
    estimator = study_of(lambda _, x: x, [soils, ot.Uniform(0, 1)], 20)
    assert_mean(estimator.compose(lambda y, x: y[:, 0] + (x["soil"] == "sand")), 1.25)


@quietly
def test_a_small_difference_of_rough_outputs_is_sharp():
    def twins(a, b, c):
        rough = np.abs(np.sin(9 * a * b)) + np.abs(c - a)
        return np.column_stack([rough, rough + 0.02 * c])

    view = study_of(twins, ot.IndependentCopula(3), 50).compose(lambda y: y[:, 1] - y[:, 0])
    interval = view.computeQuantileConfidenceInterval(0.9, 0.99)
    assert interval.contains([0.018])
    assert interval.getVolume() < 0.002


class TestDifferences:
    @pytest.mark.parametrize("question", [{}, {"probability": 0.9}, {"threshold": 0.0}])
    def test_against_the_exact_one(self, tank, question):
        first, second = (tank.getMarginal(0).given({"tank": t, "pump": 0}) for t in (1.0, 1.2))
        exact = stats.norm.sf(1) - stats.norm.sf(1.2) if "threshold" in question else 0.2
        difference = first.computeDifference(second, level=0.99, **question)
        assert difference.getDescription() == ["estimate", "lower", "upper"]
        estimate, lower, upper = difference[0]
        assert estimate == pytest.approx(exact, abs=1e-3)
        assert lower <= exact <= upper

    @quietly
    def test_it_is_surer_than_its_terms(self):
        def model(a, b, c):
            return np.sin(9 * a * b) + c

        estimator = study_of(model, ot.IndependentCopula(3), 40)
        first, second = estimator.given({2: 0.55}), estimator.given({2: 0.5})
        _, lower, upper = first.computeDifference(second)[0]
        assert lower < 0.05 < upper
        assert upper - lower < first.getMeanConfidenceInterval().getVolume() / 2


class TestRequiredValues:
    @pytest.mark.parametrize(
        ("question", "target", "exact"),
        [
            ({}, -1.3, 1.3),
            ({"probability": 0.9}, -1.0, 1 + stats.norm.ppf(0.9)),
            ({"threshold": 0.0}, 1e-3, stats.norm.isf(1e-3)),
        ],
    )
    def test_against_the_exact_one(self, tank, question, target, exact):
        found = tank.given({"pump": 0}).computeRequiredValue("tank", target, level=0.99, **question)
        assert found[0] == pytest.approx(exact, abs=0.01)
        assert found[1] <= exact <= found[2]

    def test_the_range_that_the_error_advises_chooses_one_of_two(self, tank):
        with pytest.raises(ValueError, match=r"meets 1 twice.*given\(\{'tank': \(None, 2"):
            tank.computeRequiredValue("tank", 1, marginalIndex="bowl")
        found = tank.given({"tank": (None, 2)}).computeRequiredValue(
            "tank", 1, marginalIndex="bowl"
        )
        assert found[0] == pytest.approx(1, abs=0.005)

    @quietly
    def test_an_end_is_open_where_some_paths_never_meet_the_target(self):
        rng = np.random.default_rng(0)
        estimator = study_of(
            lambda a, b: a + 0.2 * rng.normal(size=len(b)), ot.IndependentCopula(2), 30
        )
        target = estimator.given({0: 0.97}).getMean()[0]
        estimate, lower, upper = estimator.computeRequiredValue(0, target)
        assert (estimate, upper) == (pytest.approx(0.97, abs=0.01), np.inf)
        assert 0.5 < lower < 0.95


def test_an_effect_of_two_inputs(tank):
    grid = tank.computeEffect(["tank", "pump"], [[1, 2], [0, 0.5, 1]], probability=0.9)
    assert grid.getDescription() == ["tank", "pump", "estimate", "lower", "upper"]
    tanks, pumps, estimates, *_ = np.array(grid).T
    np.testing.assert_array_equal(tanks, [1, 1, 1, 2, 2, 2])
    np.testing.assert_allclose(estimates, stats.norm.ppf(0.9) - tanks - pumps / 2, atol=0.005)


@pytest.mark.long
def test_contours_and_curves_by_class_are_drawn(tank):
    graph = tank.drawEffect(["tank", "pump"])
    tanks, pumps = np.meshgrid(
        np.ravel(graph.getDrawable(0).getX()), np.ravel(graph.getDrawable(0).getY())
    )
    np.testing.assert_allclose(
        np.ravel(graph.getDrawable(0).getData()), np.ravel(-tanks - pumps / 2), atol=0.005
    )
    View(graph).close()
    estimator = study_of(
        lambda soil, x: x + soil, [InputTable({"soil": ["clay", "sand"] * 2}), ot.Uniform(0, 1)], 20
    )
    assert "soil = sand" in estimator.drawEffect(["soil", 1]).getLegends()


def test_the_upper_tail_and_the_return_periods(tank):
    view = tank.given({"tank": 1, "pump": 0})
    values, chances = np.array(view.drawExceedance().getDrawable(1).getData()).T
    np.testing.assert_allclose(chances, stats.norm.sf(values + 1), rtol=0.05)
    periods, values = np.array(view.drawExceedance(eventsPerYear=63).getDrawable(1).getData()).T
    np.testing.assert_allclose(periods, 1 / 63 / stats.norm.sf(values + 1), rtol=0.05)


def test_a_view_says_what_it_is(tank):
    view = tank.withInputs({"rain": ot.Normal(0.2, 1)}).given({"tank": (1, 3), "pump": 0.5})
    words = "with another law of rain, given 1 ≤ tank ≤ 3, pump = 0.5"
    screening = ResidualScreening(view.getMarginal(0))
    assert all(words in str(each) for each in (view, pickle.loads(pickle.dumps(view)), screening))
    for graph in (view.drawCDF(), view.drawValidation(), view.drawExceedance(), screening.draw()):
        assert words in graph.getTitle()


def test_an_effect_warns_of_a_poor_fit():
    estimator = study_of(lambda a, b: np.sin(1e4 * a * b), ot.IndependentCopula(2), 60)
    with pytest.warns(ReliabilityWarning, match="is poor"):
        estimator.computeEffect(0, [0.5])


@quietly
def test_points_of_an_event_say_what_share_will_meet_it():
    def model(a, b):
        return a + 0.5 * np.array(ot.Normal().getSample(len(b)))[:, 0]

    estimator = study_of(model, ot.Normal(2), 150)
    with pytest.warns(ReliabilityWarning, match="expected to meet") as said:
        points = estimator.sampleEvent(2000, 1.0).getSample()
    expected = int(str(said[-1].message).split()[1]) / 100
    assert expected == pytest.approx(np.mean(model(*np.array(points).T) > 1), abs=0.08)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda e: e.given({"tank": (5, None)}), "never gives tank ≥ 5"),
        (lambda e: e.given({"tank": (3, 1)}), "lower end first"),
        (lambda e: e.given({"tank": []}), "is empty"),
        (lambda e: e.given({"tank": (1, 2, 3)}), "give a list"),
        (lambda e: e.given({"tank": (0, 1)}).given({"tank": 2}), "no rows with"),
        (lambda e: e.computeRequiredValue("tank", 9), "never meets 9. It goes from -0.25"),
        (lambda e: e.computeRequiredValue("tank", 2, threshold=0), "target for a probability"),
        (lambda e: e.given({"tank": 1}).computeRequiredValue("tank", 0), "has one value"),
        (lambda e: e.computeDifference(pickle.loads(pickle.dumps(e))), "two studies"),
        (lambda e: e.computeDifference(e.getMarginal(0)), "getMarginal"),
        (lambda e: e.computeDifference(e, threshold=0, probability=0.5), "not both"),
        (lambda e: e.computeEffect(["tank", "tank"]), "two different"),
        (lambda e: e.computeEffect(["tank", "pump"], [1, 2]), "a list for each"),
        (lambda e: e.drawExceedance(eventsPerYear=0), "positive number"),
        (lambda e: e.withInputs({"rain": ot.Normal(2)}), "Name as many"),
    ],
)
def test_bad_questions_are_refused(tank, ask, message):
    with pytest.raises(ValueError, match=message):
        ask(tank)
