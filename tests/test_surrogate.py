"""Estimates through a fit."""

import gc
import pickle
import weakref

import numpy as np
import openturns as ot
import pytest
from openturns.usecases import cantilever_beam
from scipy import stats
from support import POOL, FiniteLaw, pair, skewed_generator, skewed_table

import otqlhs
from otqlhs import BlockQuantizationExperiment as Blocks
from otqlhs import ReliabilityWarning, SurrogateEstimator
from otqlhs.usecases import FloodModel

TABLE = skewed_table()


def estimate(inputs, formula, size=40, given=None):
    experiment = Blocks(inputs, size, poolSize=POOL, pairing="balanced")
    design = experiment.generateDesign()
    outputs = formula(*np.array(design.getSample()).T)
    return SurrogateEstimator(design, outputs, inputs if given is None else given), design, outputs


@pytest.mark.long
def test_the_flood_has_far_less_error_and_is_covered():
    flood, errors = FloodModel(), []
    experiment = Blocks(flood.distribution, 64, poolSize=2**15, pairing="balanced")
    for design in (experiment.generateDesign() for _ in range(4)):
        outputs = flood.model(design.getSample())[:, 0]
        estimator = SurrogateEstimator(design, outputs, experiment)
        assert estimator.getMeanConfidenceInterval().contains([flood.exactMean])
        errors.append([estimator.getMean()[0], design.computeMean(outputs)[0]])
    ours, plain = np.linalg.norm(np.subtract(errors, flood.exactMean), axis=0)
    assert ours < 0.5 * plain


def test_the_mean_of_an_exact_fit_is_not_lost_in_its_integration():
    law = ot.Normal([0.0] * 3, ot.CorrelationMatrix(0.4 + 0.6 * np.eye(3)))
    means = [estimate(law, lambda a, b, c: a - 2 * c)[0].getMean()[0] for _ in range(3)]
    assert np.abs(means).max() < 2e-4


@pytest.mark.long
def test_a_polynomial_of_a_positive_input_keeps_its_smooth_kernel():
    law, errors = ot.JointDistribution([ot.Normal(), ot.Uniform(0.0, 2.0)]), []
    experiment = otqlhs.RandomQuantizationExperiment(law, 64, poolSize=2**15, draw="balanced")
    for design in (experiment.generateDesign() for _ in range(12)):
        a, b = np.array(design.getSample()).T
        errors.append(SurrogateEstimator(design, a**2 * b, law).getMean()[0] - 1)
    assert np.sum(np.abs(errors) > 1e-3) <= 2


def test_a_study_is_freed_with_its_estimator():
    estimator = estimate(pair(), np.add, 20)[0]
    estimator.getMeanConfidenceInterval()
    study = weakref.ref(estimator._study)
    gc.disable()
    try:
        del estimator
        assert study() is None
    finally:
        gc.enable()


@pytest.mark.parametrize(
    ("inputs", "exact"),
    [
        ([TABLE, ot.Uniform(0.0, 1.0)], TABLE[:, 1].mean() + TABLE[:, 0].mean() / 2),
        ([skewed_generator, ot.Uniform(0.0, 1.0)], np.exp(0.5) / 2),
        ([pair(), ot.Poisson(2.0)], 0),
        (
            np.column_stack([TABLE, TABLE[::-1, 1]]),
            np.mean(TABLE[:, 1] + TABLE[:, 0] * TABLE[::-1, 1]),
        ),
    ],
    ids=["table and law", "generator", "discrete", "table"],
)
def test_every_kind_of_inputs(inputs, exact):
    estimator, _, outputs = estimate(inputs, lambda a, b, c: b + a * c)
    interval = estimator.getMeanConfidenceInterval()
    assert interval.contains([exact])
    assert interval.getVolume() < 2 * stats.sem(outputs)  # half of Monte Carlo's


def test_variance_quantiles_and_probabilities_are_the_exact_ones():
    estimator = estimate(pair(), lambda a, b: np.column_stack([a + b, np.exp(a), 0 * a + 7]))[0]
    np.testing.assert_allclose(estimator.getVariance(), [3.6, np.e**2 - np.e, 0], rtol=0.03)
    score = stats.norm.ppf(0.99)
    expected = [score * 3.6**0.5, np.exp(score), 7]
    with pytest.warns(ReliabilityWarning, match="'Y2' at 0.99 may be anywhere from 7 to inf"):
        np.testing.assert_allclose(estimator.computeQuantile(0.99), expected, rtol=0.01)
    assert estimator.computeQuantile([0.1, 0.5]).getDescription() == ["Y0", "Y1", "Y2"]
    with pytest.warns(ReliabilityWarning, match="'Y2' is over 7 may be anywhere from 0 to 0.07"):
        found = estimator.computeExceedanceProbability(expected)
    np.testing.assert_allclose(found, [0.01, 0.01, 0], rtol=0.05)


def test_residuals_keep_a_noisy_output_wide():
    rng = np.random.default_rng(0)
    estimator = estimate(ot.Normal(), lambda x: x + 0.45 * rng.normal(size=len(x)), 300)[0]
    assert estimator.getVariance()[0] == pytest.approx(1 + 0.45**2, abs=0.12)


def test_a_poor_fit_falls_back_and_says_so():
    estimator, design, outputs = estimate(ot.Normal(3), lambda a, b, c: np.sin(1e4 * a * b))
    with pytest.warns(ReliabilityWarning, match="is poor"):
        gap = estimator.getMean()[0] - design.computeMean(outputs)[0]
    assert abs(gap) < 0.1 * np.std(outputs) / np.sqrt(len(outputs))
    assert "is poor" in str(estimator)
    assert estimator.getCorrectionShare()[0] < 1


def test_the_mean_of_an_event_is_covered_as_narrowly_as_by_the_score_interval():
    ratios = []
    for _ in range(5):
        estimator, design, events = estimate(pair(), lambda a, b: a > 0.5)
        interval = estimator.getMeanConfidenceInterval()
        assert interval.contains([stats.norm.sf(0.5)])
        score = design.computeProbabilityConfidenceInterval(events)
        ratios.append(interval.getVolume() / score.getVolume())
    assert np.median(ratios) < 1


def test_the_metamodel_serves_openturns_in_any_unit():
    law = ot.JointDistribution([ot.Normal(5e-7, 1e-7), ot.Normal(0.0, 1e3)])
    law.setDescription(["k", "load"])
    model = estimate(law, lambda k, load: 1e7 * k + load / 1e3)[0].getMetaModel()
    model = pickle.loads(pickle.dumps(model))
    assert list(model.getInputDescription()) == ["k", "load"]
    np.testing.assert_allclose(model.gradient([5e-7, 0.0]), [[1e7], [1e-3]], rtol=0.01)
    assert form(model, law, 7.0) == pytest.approx(stats.norm.sf(2**0.5), rel=0.02)


def form(model, law, threshold):
    output, solver = ot.CompositeRandomVector(model, ot.RandomVector(law)), ot.AbdoRackwitz()
    solver.setStartingPoint(law.getMean())
    algorithm = ot.FORM(solver, ot.ThresholdEvent(output, ot.Greater(), threshold))
    algorithm.run()
    return algorithm.getResult().getEventProbability()


def test_form_finds_a_point_far_beyond_the_runs():
    beam = cantilever_beam.CantileverBeam()
    law, model = beam.distribution, beam.model
    metamodel = estimate(law, lambda *x: model(np.column_stack(x)), 60)[0].getMetaModel()
    scores = stats.norm.isf([form(each, law, 0.31) for each in (metamodel, model)])
    assert scores[0] == pytest.approx(scores[1], rel=0.1)
    assert scores[1] > 4.8


def test_ishigamis_mean_gains_on_the_plain_one():
    law, errors = ot.JointDistribution([ot.Uniform(-np.pi, np.pi)] * 3), []
    for _ in range(3):
        estimator, design, outputs = estimate(
            law, lambda a, b, c: np.sin(a) * (1 + c**4 / 10) + 7 * np.sin(b) ** 2, 100
        )
        assert estimator.getMeanConfidenceInterval().contains([3.5])
        assert estimator.getQ2()[0] > 0.97
        errors.append([estimator.getMean()[0] - 3.5, design.computeMean(outputs)[0] - 3.5])
    assert np.divide(*np.linalg.norm(errors, axis=0)) < 0.7


def test_seed_progress_pickle_print_and_picture(tmp_path):
    def generator(count):
        return skewed_generator(count)

    design = Blocks(generator, 30, poolSize=POOL).generateDesign()
    design.save(tmp_path / "design.json")
    outputs, estimators, seen = design.getSample(), [], []
    for each in (design, otqlhs.Design.Load(tmp_path / "design.json")):
        ot.RandomGenerator.SetSeed(2)
        estimators.append(SurrogateEstimator(each, outputs, generator))
    estimators[0].setProgressCallback(seen.append)
    assert str(estimators[0]) == str(pickle.loads(pickle.dumps(estimators[1])))
    assert seen == [0, 25, 50, 75, 100]
    assert estimators[0]._repr_html_().count("<tr>") == 3
    points = np.array(estimators[0].drawValidation(1).getDrawable(0).getData())
    np.testing.assert_allclose(points, np.array(outputs)[:, [1, 1]], atol=0.05)


@pytest.mark.parametrize(
    ("inputs", "given", "reason"),
    [
        (pair(), ot.Normal(3), "3 column"),
        (pair(), pair(0.3), "dependence between"),
        (pair(), [ot.Normal(), ot.Normal()], "split the group"),
        (ot.Normal(), ot.Normal(0.05, 1.0), "law of 'X0'"),
        (ot.Normal(), ot.Uniform(), "outside their range"),
        (TABLE, skewed_table(seed=1), "cannot give"),
        (TABLE, TABLE[:, ::-1], "cannot give"),
        (TABLE, np.vstack([TABLE, TABLE + 5]), "law of"),
        (TABLE, skewed_generator, "listed rows"),
        (pair(), FiniteLaw(TABLE), "cannot give"),
    ],
)
def test_other_inputs_are_refused(inputs, given, reason):
    with pytest.raises(ValueError, match=f"cannot be the design's.*{reason}"):
        estimate(inputs, lambda a, *_: a, 20, given)


def test_the_same_inputs_in_another_form_are_accepted():
    joint = ot.JointDistribution([ot.Normal()] * 2, ot.NormalCopula(pair().getR()))
    for inputs, given in [(pair(), joint), (TABLE, TABLE[::-1]), (pair(), pair().getSample)]:
        assert estimate(inputs, lambda a, b: b, 20, given)[0].getQ2()[0] > 0.99


def test_limits():
    with pytest.raises(ValueError, match="at least 10"):
        estimate(ot.Normal(), lambda x: x, 9)
    with pytest.raises(ValueError, match="limit of 5000"):
        SurrogateEstimator(
            Blocks(ot.Normal(), 5001, draw="random").generateDesign(), [], ot.Normal()
        )


def test_a_tail_that_the_fit_cannot_master_warns_and_the_cure_works():
    table = np.exp(np.array(pair().getSample(3000)))

    def model(a, b):
        return np.maximum(a - 5, 0) ** 2 * b

    with pytest.warns(ReliabilityWarning, match='cells="voronoi"'):
        estimate(table, model, 60)[0].getMeanConfidenceInterval()
    design = Blocks(table, 60, cells="voronoi").generateDesign()
    cured = SurrogateEstimator(design, model(*np.array(design.getSample()).T), table)
    assert cured.getMeanConfidenceInterval().contains([model(*table.T).mean()])
