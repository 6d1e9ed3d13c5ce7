"""The next questions, answered from the same runs."""

import copy
import pickle

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from scipy import stats
from support import study_of

from otqlhs import Batch, ReliabilityWarning, ResidualScreening
from otqlhs._analysis.study import metamodel


def named_normals(mean=(0.0, 0.0, 0.0), link=0.6, order="abc"):
    law = ot.Normal(list(mean), ot.CorrelationMatrix([[1, link, 0], [link, 1, 0], [0, 0, 1]]))
    law.setDescription(list("abc"))
    return law.getMarginal(["abc".index(name) for name in order])


def model(a, b, c):
    return pd.DataFrame({"sum": a + b + c, "gap": a - c, "flat": 0 * a + 7})


def least(outputs):
    return outputs.min(axis=1)


def run(estimator, batch, formula=model):
    estimator.addRuns(batch, formula(*np.array(batch.getSample()).T))


@pytest.fixture(scope="module")
def fitted():
    ot.RandomGenerator.SetSeed(0)
    (estimator := study_of(model, named_normals(), 40)).run()
    return pickle.dumps(estimator)


@pytest.fixture
def estimator(fitted):
    return pickle.loads(fitted)


def assert_normal(view, mean, variance, tolerance=0.02):
    law = stats.norm(mean, variance**0.5)
    assert view.getMean()[0] == pytest.approx(mean, abs=tolerance)
    assert view.getMeanConfidenceInterval(0.99).contains([mean])
    assert view.getVariance()[0] == pytest.approx(variance, rel=2 * tolerance)
    assert view.computeQuantileConfidenceInterval(0.9, 0.99).contains([law.ppf(0.9)])
    assert view.computeCDF(law.ppf(0.2))[0] == pytest.approx(0.2, abs=tolerance)


def test_a_marginal_has_the_answers_of_its_outputs_and_fits_no_other(monkeypatch):
    estimator, tuned, fits = study_of(model, named_normals(), 20), metamodel.tuned, []
    monkeypatch.setattr(
        metamodel, "tuned", lambda *given, **named: fits.append(1) or tuned(*given, **named)
    )
    gap = estimator.getMarginal("gap")
    quantile, interval = gap.computeQuantile(0.99)[0], gap.getMeanConfidenceInterval()
    assert (len(fits), gap.getOutputSample().getDescription()) == (1, ["gap"])
    with pytest.warns(ReliabilityWarning, match="'flat'"):
        assert estimator.computeQuantile(0.99)[1] == quantile
    assert estimator.getMeanConfidenceInterval().getMarginal(1).getVolume() == pytest.approx(
        interval.getVolume()
    )
    chosen = estimator.getMarginal([2, "sum"]).getMarginal(ot.Indices([1, 0]))
    assert list(chosen.getMean()) == pytest.approx([estimator.getMean()[0], 7])


def test_no_view_fits_anything(estimator, monkeypatch):
    monkeypatch.setattr(metamodel, "tuned", None)
    view = estimator.withInputs(named_normals(link=0.3)).given({"c": 0.5}).compose(least)
    assert "Y0" in str(view)


@pytest.mark.parametrize("order", ["abc", "cba", "bca"])
def test_other_inputs_are_matched_by_name(estimator, order):
    view = estimator.getMarginal("sum").withInputs(named_normals((0.2, 0.1, -0.1), -0.2, order))
    assert_normal(view, 0.2, 2.6)


def test_other_inputs_may_be_a_table(estimator):
    table = pd.DataFrame(np.array(named_normals().getSample(500)) / 2, columns=list("abc"))
    view = estimator.getMarginal("gap").withInputs(table[["b", "c", "a"]])
    assert view.getMean()[0] == pytest.approx((table.a - table.c).mean(), abs=1e-3)
    assert view.given({"c": 0.2}).getMeanConfidenceInterval().contains([-0.2])


def test_a_lone_input_is_fixed_and_stays_so_under_other_inputs(estimator):
    view = estimator.getMarginal(0).given({"c": 0.7})
    assert_normal(view, 0.7, 3.2)
    assert_normal(view.withInputs(named_normals((0.1, 0.0, 0.0))), 0.8, 3.2)
    assert_normal(view.given({2: -0.3}), -0.3, 3.2)


def test_the_rest_of_a_group_follows_a_given_value(estimator):
    assert_normal(estimator.getMarginal(0).given({"a": 1.2}), 1.2 * 1.6, 1.64)


def test_with_every_input_given_an_answer_is_a_prediction(estimator):
    view = estimator.getMarginal(0).given({"a": 0.1, "b": 0.2, "c": 0.3})
    assert view.getMean()[0] == pytest.approx(0.6, abs=1e-3)
    assert view.computeQuantileConfidenceInterval(0.5).contains([0.6])


def test_a_small_table_only_samples_what_goes_with_a_value():
    widths = []
    for rows in (200, 5000):
        estimator = study_of(lambda a, b, c: b, np.array(named_normals().getSample(rows)), 20)
        interval = estimator.given({0: 1.0}).getMeanConfidenceInterval(0.99)
        assert interval.contains([0.6])
        assert estimator.given({0: 1.0}).computeCDFConfidenceInterval(0.6, 0.99).contains([0.5])
        widths.append(interval.getVolume())
    assert widths[0] > 2 * widths[1]


def test_parts_of_a_whole_still_add_up_and_codes_are_matched():
    rng = np.random.default_rng(0)
    table = np.column_stack([rng.dirichlet([2, 3, 4], 2000), rng.integers(3, size=2000)])
    estimator = study_of(lambda a, b, c, code: a + 2 * b + code, table, 30)
    points = np.array(estimator.given({0: 0.3, 3: 1}).sampleEvent(50, 1.9).getSample())
    np.testing.assert_allclose(points[:, :3].sum(axis=1), 1, atol=0.01)
    assert (points[:, [0, 3]] == [0.3, 1]).all()
    effect = np.array(estimator.computeEffect(3))
    exact = [(table @ [1, 2, 0, 1])[table[:, 3] == code].mean() for code in range(3)]
    np.testing.assert_allclose(effect[:, :2], np.column_stack([range(3), exact]), atol=0.005)
    with pytest.raises(ValueError, match="no rows with X3 = 1.5"):
        estimator.given({3: 1.5})
    with pytest.raises(ValueError, match="Give a value from"):
        estimator.given({0: 2.0})


def test_a_view_beyond_the_runs_says_so_until_its_own_runs_fill_the_gap():
    def curved(a, b):
        return np.sin(4 * a) + a * b

    estimator = study_of(curved, ot.IndependentCopula(2), 20)
    view = estimator.withInputs([ot.Uniform(0.5, 2.0), ot.Uniform(0.0, 1.0)])
    exact = (np.cos(2) - np.cos(8)) / 6 + 0.625
    with pytest.warns(ReliabilityWarning, match=r"beyond the runs \((6|7)\d% of 'X0'.*proposeRuns"):
        before = view.getMeanConfidenceInterval()
    assert before.contains([exact])
    run(view, view.proposeRuns(15), curved)
    assert view.getMeanConfidenceInterval().contains([exact])
    assert view.getMeanConfidenceInterval().getVolume() < before.getVolume() / 10
    with pytest.warns(ReliabilityWarning, match="100% of 'X1'"):
        estimator.given({1: 1.5}).getMean()
    estimator.given({1: 1.0}).getMean()


def test_indices_cover_and_widen_beyond_the_runs():
    def bent(a, b, c):
        return np.sin(a + b) + np.sqrt(1 + c**2)

    def width(view, law):
        a, b, c = np.array(law.getSample(10**5)).T
        parts = np.array([np.var(bent(a, b, 0)), np.var(bent(0, 0, c))])
        interval = ResidualScreening(view).getTotalOrderIndicesInterval()
        assert interval.contains(parts / parts.sum())
        return max(interval.getUpperBound() - interval.getLowerBound())

    estimator, shifted = study_of(bent, named_normals(), 60), named_normals((0, 0, 4))
    usual = width(estimator, named_normals())
    with pytest.warns(ReliabilityWarning, match="beyond the runs"):
        assert width(estimator.withInputs(shifted), shifted) > 2 * usual


def test_a_composed_output_has_its_law_its_fit_and_its_indices(estimator):
    view = estimator.compose(lambda y: y[:, 0] - y[:, 1] + y[:, 2], "net")
    assert_normal(view, 7, 5)
    assert view.getQ2()[0] > 0.999
    assert view.getMetaModel()([1, 1, 1])[0] == pytest.approx(10, abs=0.01)
    assert view.computePredictionInterval([1, 1, 1])[0].getDescription() == ["net"]
    screening = ResidualScreening(view)
    np.testing.assert_allclose(screening.getTotalOrderIndices(), [0.2, 0.8], atol=0.02)
    given = ResidualScreening(view.given({"c": 0.0}), groups=[])
    np.testing.assert_allclose(given.getTotalOrderIndices(), [0, 0.64, 0], atol=0.03)
    chained = view.compose(lambda y: np.hstack([y, 2 * y])).getMarginal(1)
    assert chained.getMean()[0] == pytest.approx(14, abs=0.01)


def test_a_difference_of_outputs_that_err_alike_is_sharp():
    def twins(a, b, c):
        first = np.sin(7 * a) * np.cos(5 * b)
        return np.column_stack([first, first + 0.05 * c])

    view = study_of(twins, ot.IndependentCopula(3), 80).compose(lambda y: y[:, 1] - y[:, 0])
    interval = view.computeQuantileConfidenceInterval(0.95)
    assert interval.contains([0.0475])
    assert interval.getVolume() < 0.05


def test_an_event_that_no_run_met_has_its_probability(estimator):
    view = estimator.compose(lambda y: y[:, 1] > 4.5)
    assert view.getOutputSample().getMax()[0] == 0
    assert view.getMeanConfidenceInterval().contains([stats.norm.sf(4.5 / 2**0.5)])


def test_the_peak_of_a_series():
    dates = np.linspace(0, 1, 20)
    estimator = study_of(
        lambda a, b: a[:, None] - np.subtract.outer(b, dates) ** 2, ot.IndependentCopula(2), 25
    )
    assert (
        estimator.compose(lambda y: y.max(axis=1))
        .computeCDFConfidenceInterval(0.7)
        .contains([0.7002])
    )


def test_aimed_runs_go_to_the_component_that_decides():
    def margins(a, b):
        return np.column_stack([3.1 - a - np.sin(2 * b) / 5, 5 + np.sin(b) + a / 9])

    estimator = study_of(margins, ot.Normal(2), 25)
    system = estimator.compose(least)
    batch = system.proposeRuns(10, threshold=0)
    assert np.median(np.abs(margins(*np.array(batch.getSample()).T)[:, 0])) < 0.3
    run(system, batch, margins)
    exact = stats.norm.sf(3.1 - np.sin(2 * stats.norm.ppf(np.arange(1, 1e4) / 1e4)) / 5).mean()
    assert system.computeCDF(0)[0] == pytest.approx(exact, rel=0.1)


def test_a_function_that_is_undefined_where_a_path_strays_still_answers():
    estimator = study_of(lambda a, b: abs(a - 0.5) + b / 9 + 0.01, ot.IndependentCopula(2), 15)
    assert np.isfinite(estimator.compose(np.log).getMeanConfidenceInterval().getVolume())


def test_a_lower_tail_keeps_its_relative_precision(estimator):
    view, threshold = estimator.getMarginal("gap"), 2**0.5 * stats.norm.ppf(1e-6)
    assert view.computeCDF(threshold)[0] == pytest.approx(1e-6, rel=0.1)
    assert view.computeCDFConfidenceInterval(threshold).contains([1e-6])


@pytest.mark.parametrize("threshold", [None, 2.0])
def test_an_effect_has_the_conditional_answers(estimator, threshold):
    effect = estimator.computeEffect("a", [-1, 0.3, 1.5], threshold, "sum", 0.99)
    assert effect.getDescription() == ["a", "estimate", "lower", "upper"]
    values, estimates, lower, upper = np.array(effect).T
    exact = 1.6 * values if threshold is None else stats.norm.sf(2, 1.6 * values, 1.64**0.5)
    np.testing.assert_allclose(estimates, exact, atol=0.02, rtol=0.02)
    assert np.all((lower < exact) & (exact < upper))


def test_an_effect_is_drawn_on_a_scale_that_suits_it():
    estimator = study_of(lambda a, b: a - 3 * b, [ot.Normal(), ot.Uniform(0.0, 1.0)], 20)
    graph = estimator.drawEffect(1, threshold=0.5)
    values, probabilities = np.array(graph.getDrawable(1).getData()).T
    np.testing.assert_allclose(probabilities, stats.norm.sf(0.5 + 3 * values), rtol=0.15)
    assert graph.getLogScale() == ot.GraphImplementation.LOGY
    assert estimator.drawEffect(1).getLogScale() == ot.GraphImplementation.NONE


@pytest.mark.parametrize(("score", "upper"), [(1.0, True), (-3.5, False)])
def test_the_state_in_which_an_event_happens(estimator, score, upper):
    batch = estimator.sampleEvent(400, score * 2**0.5, "gap", upper)
    points = np.array(batch.getSample())
    gaps = (points[:, 0] - points[:, 2]) / 2**0.5
    exact = stats.truncnorm(*((score, np.inf) if upper else (-np.inf, score)))
    assert stats.kstest(gaps, exact.cdf).pvalue > 0.01
    assert points[:, 1].mean() == pytest.approx(0.6 * exact.mean() / 2**0.5, abs=0.15)
    assert len(np.unique(gaps)) > 390


def test_pending_runs_are_not_proposed_again_nor_are_their_neighbours():
    estimator = study_of(lambda a, b: np.sin(5 * a) * b, ot.IndependentCopula(2), 15)
    first = estimator.proposeRuns(6)
    halves = [Batch(first.getSample()[:3]), Batch(first.getSample()[3:])]
    second = estimator.proposeRuns(6, pending=first)
    assert second.getSample() == estimator.proposeRuns(6, pending=halves).getSample()
    gaps = np.array(first.getSample())[:, None] - np.array(second.getSample())
    assert np.linalg.norm(gaps, axis=2).min() > 0.05


def test_added_runs_reach_every_view_and_no_snapshot(estimator):
    gap, system = estimator.getMarginal("gap"), estimator.given({"c": 0}).compose(least)
    function, apart = gap.getMetaModel(), copy.deepcopy(gap)
    before = function([3, 3, 3])
    run(system, Batch([[2.0, 2.0, 0.0], [3.0, 2.0, 1.0]]))
    assert [each.getSize() for each in (estimator, gap, system, apart)] == [42, 42, 42, 40]
    assert function([3, 3, 3]) == before


def test_views_pickle_with_their_study(estimator):
    view = estimator.withInputs(named_normals(link=0.5)).given({"a": 0.5}).compose(least)
    stored = estimator, view, view.getMetaModel(), ResidualScreening(view)
    root, loaded, function, screening = pickle.loads(pickle.dumps(stored))
    assert str(loaded) == str(view)
    assert function([1, 0, 0]) == stored[2]([1, 0, 0])
    assert screening.getTotalOrderIndices() == stored[3].getTotalOrderIndices()
    run(root, Batch([[2.0, 2.0, 0.0]]))
    assert loaded.getSize() == 41
    with pytest.raises(pickle.PicklingError, match="compose does not pickle.*top level"):
        pickle.dumps(unnamed := estimator.compose(lambda y: y[:, 0]))
    assert copy.deepcopy(unnamed).getSize() == 40


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda e: e.given({"d": 1}), "no column 'd'"),
        (lambda e: e.given({"a": np.nan}), "one finite number"),
        (lambda e: e.given({"a": [1, 2]}), "depends on others.*computeEffect"),
        (lambda e: e.given([1.0]), "Give a dict"),
        (lambda e: e.getMarginal([]), "at least one"),
        (lambda e: e.getMarginal("other"), "no column 'other'"),
        (lambda e: e.withInputs(ot.Normal(2)), "Expected the column"),
        (lambda e: e.compose(3), "takes a function"),
        (lambda e: e.compose(np.min), "axis=1"),
        (lambda e: e.compose(lambda y: y - y.mean(axis=0)), "changes with the other points"),
        (lambda e: e.compose(np.log), "not finite"),
        (lambda e: e.compose(least, ["one", "two"]), "1 output"),
        (lambda e: e.computeEffect("a", []), "values"),
        (lambda e: e.sampleEvent(5, 8.0, "flat"), "finds no point"),
    ],
)
def test_bad_questions_are_refused(estimator, ask, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ask(estimator)
