"""Runs that are aimed at a question, and runs that exist already."""

import pickle
from types import SimpleNamespace

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from scipy import stats
from support import pair, skewed_generator, skewed_table

import otqlhs
from otqlhs import Batch, ReliabilityWarning, SurrogateEstimator
from otqlhs._analysis.answers.tails import ImportanceSampler
from otqlhs._analysis.kriging.output_paths import Central
from otqlhs._analysis.study.input_law import InputLaw
from otqlhs._analysis.study.matching import layout_of


def start(model, inputs, size=20, checkpoint=None):
    design = otqlhs.BlockQuantizationExperiment(inputs, size, poolSize=4096).generateDesign()
    return SurrogateEstimator(design, design.evaluate(model, None, checkpoint), inputs), design


def aim(estimator, model, batches=2, checkpoint=None, **question):
    made = []
    for _ in range(batches):
        made.append(batch := estimator.proposeRuns(8, **question))
        estimator.addRuns(batch, batch.evaluate(model, None, checkpoint, onFailure="nan"))
    return np.vstack([batch.getSample() for batch in made])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.long
def test_a_rough_probability_warns_and_aimed_runs_cure_it_without_bias(sign):
    def model(x):
        return sign * (x[0] + np.sin(2 * x[1]))

    exact = stats.norm.sf(
        3.8 - np.sin(2 * stats.norm.ppf(np.linspace(5e-5, 1 - 5e-5, 10**4)))
    ).mean()
    estimator = start(model, ot.Normal(2), 12)[0]
    with pytest.warns(ReliabilityWarning, match=rf"proposeRuns\(size, threshold={sign * 3.8}\)"):
        estimator.computeExceedanceProbability(sign * 3.8)
    aim(estimator, model, 3, threshold=sign * 3.8)
    found = estimator.computeExceedanceProbability(sign * 3.8)[0]
    assert min(found, 1 - found) == pytest.approx(exact, rel=0.25)
    assert estimator.getMean()[0] == pytest.approx(0, abs=0.05)
    assert estimator.computeQuantile(0.5)[0] == pytest.approx(0, abs=0.1)
    assert estimator.getVariance()[0] == pytest.approx(1.5, rel=0.08)


@pytest.mark.long
def test_a_rare_event_of_two_regions_under_a_copula():
    def model(x):
        return (x[0] + x[1]) ** 2

    law = ot.JointDistribution([ot.Normal()] * 2, ot.NormalCopula(pair(0.5).getR()))
    estimator = start(model, law)[0]
    sums = aim(estimator, model, probability=1 - 1e-6).sum(axis=1)
    assert sums.min() < -7 < 7 < sums.max()
    exact = 3 * stats.chi2.isf(1e-6, 1)
    assert estimator.computeQuantile(1 - 1e-6)[0] == pytest.approx(exact, rel=0.04)
    assert estimator.computeExceedanceProbability(exact)[0] == pytest.approx(1e-6, rel=0.5)


@pytest.mark.parametrize("seed", range(3))
def test_importance_sampling_finds_a_region_that_only_matters_far_out(seed):
    def central(x, *_):
        values = np.maximum(x[:, 0], 3 * x[:, 1] - 9)[None]
        return Central(values, values, values, deviations=np.zeros_like(values))

    inputs = InputLaw.of_layout(layout_of([ot.Normal()] * 3), None, seed)
    sampler = ImportanceSampler(
        SimpleNamespace(paths=SimpleNamespace(central=central), law=inputs), 0, 1, 2**14
    )
    first, far = sampler.predictions(1), sampler.predictions(6)
    exact = stats.norm.sf([6, 5]).sum()
    assert far.weights @ (far.central.values[0] > 6) == pytest.approx(exact, rel=0.04)
    assert np.array_equal(sampler.predictions(1).weights, first.weights)


@pytest.mark.parametrize("copula", [ot.ClaytonCopula(2.0), ot.GumbelCopula(2.0)])
def test_a_copulas_corner_is_reached(copula):
    estimator = start(lambda x: x[0], copula)[0]
    aim(estimator, lambda x: x[0], 1, threshold=1e-3)
    assert estimator.computeExceedanceConfidenceInterval(1e-3).contains([0.999])


def test_a_generators_pool_says_that_it_cannot_resolve_an_event():
    estimator = start(lambda x: x[1], skewed_generator)[0]
    with pytest.warns(ReliabilityWarning, match="too few rows"):
        estimator.computeExceedanceProbability(9.0)
    assert estimator.computeExceedanceConfidenceInterval(9.0).contains([stats.norm.sf(9 / 2**0.5)])


@pytest.mark.parametrize("question", [{}, {"threshold": 50.0}, {"probability": 0.1}])
def test_proposals_are_new_rows_of_the_table(question):
    table = skewed_table(40)
    estimator, design = start(sum, table)
    made = np.vstack([design.getSample(), aim(estimator, sum, **question)])
    assert set(map(tuple, made)) <= set(map(tuple, table))
    assert len(np.unique(made, axis=0)) == len(np.unique(design.getSample(), axis=0)) + 16
    with pytest.raises(ValueError, match="Ask for fewer"):
        estimator.proposeRuns(20)


def test_a_script_resumes_from_its_checkpoint(tmp_path):
    def model(x):
        assert not found
        return x[0] * x[1] + ot.Normal(0.0, 0.1).getRealization()[0]

    found = []
    for _ in range(2):
        ot.RandomGenerator.SetSeed(4)
        estimator = start(model, [skewed_table(), ot.Normal()], 15, tmp_path / "runs")[0]
        found.append([aim(estimator, model, 2, tmp_path / "runs").tolist(), str(estimator)])
    assert found[0] == found[1]
    assert str(pickle.loads(pickle.dumps(estimator))) == str(estimator)


@pytest.mark.filterwarnings("ignore:.*(failed|dropped)")
def test_proposals_keep_away_from_failed_runs(tmp_path):
    def model(x):
        return np.sin(3 * x[0]) + x[1] ** 2 if x[0] < 0.8 else np.nan

    design = otqlhs.BlockQuantizationExperiment(ot.IndependentCopula(3), 30).generateDesign()
    kept, outputs = design.dropFailedRuns(design.evaluate(model, onFailure="nan"))
    kept.save(tmp_path / "kept.json")
    kept = otqlhs.Design.Load(tmp_path / "kept.json")
    estimator = SurrogateEstimator(kept, outputs, ot.IndependentCopula(3))
    assert (aim(estimator, model)[:, 0] > 0.85).sum() == 0


def test_a_constant_output_keeps_exploring():
    estimator, design = start(lambda _: 0.0, ot.Normal(2))
    made = np.vstack([design.getSample(), estimator.proposeRuns(5, threshold=1.0).getSample()])
    assert len(np.unique(made, axis=0)) == 25


def test_a_batch_goes_through_files_as_a_design_does(tmp_path):
    batch = Batch(pd.DataFrame({"a": [1.5, 2.5, 3.5], "b": [0.25, 0.5, 0.125]}))
    batch.exportToCSVFile(path := tmp_path / "runs.csv")
    frame = pd.read_csv(path).eval("total = a + b")[::-1]
    frame.to_csv(path, index=False)
    again = pickle.loads(pickle.dumps(batch))
    assert list(again.importOutputs(path).asPoint()) == list(batch.evaluate(sum).asPoint())
    with pytest.raises(ValueError, match="another design"):
        Batch(pd.DataFrame({"a": [7.5] * 3, "b": [0.25] * 3})).importOutputs(path)


@pytest.fixture
def named():
    law = ot.Normal([1.0, 0.0], [0.3, 0.3])
    law.setDescription(["k", "n"])
    return law


def test_runs_made_under_another_law_are_matched_by_name_and_answer_for_this_one(named):
    runs = pd.DataFrame(np.random.default_rng(0).uniform(-2, 3, (40, 2)), columns=["n", "k"])
    estimator = SurrogateEstimator(runs, runs["k"] ** 2 + runs["n"], named)
    assert estimator.getMeanConfidenceInterval().contains([1.09])
    assert estimator.getMean()[0] == pytest.approx(1.09, abs=0.01)
    assert "Design" not in str(estimator)
    with pytest.raises(ValueError, match="k, n in the new runs, got n, q"):
        estimator.addRuns(runs.rename(columns={"k": "q"}), runs["k"])


@pytest.mark.parametrize("shift", [0.0, None])
def test_inputs_beyond_the_runs_warn_until_runs_are_added(named, shift):
    def model(x):
        return np.sin(3 * x[0]) * np.cos(3 * x[1])

    first, second = np.random.default_rng(0).uniform(0, 1, (2, 30))
    runs = np.column_stack(
        [first, second] if shift == 0 else [2 * first, 2 * first - 1 + second / 50]
    )
    estimator = SurrogateEstimator(runs, Batch(runs).evaluate(model), named)
    with pytest.warns(ReliabilityWarning, match="beyond the runs.*proposeRuns"):
        estimator.getMean()
    aim(estimator, model, 3)
    assert estimator.getMeanConfidenceInterval().contains([np.sin(3) * np.exp(-0.81)])


def test_a_run_that_is_given_twice_counts_once_unless_the_repeats_show_noise():
    runs = np.random.default_rng(0).normal(size=(20, 2))
    values, found = np.sin(3 * runs).prod(axis=1), []
    for copies in (1, 2):
        ot.RandomGenerator.SetSeed(0)
        twins = np.tile(runs, (copies, 1))
        found.append(SurrogateEstimator(twins, np.tile(values, copies), ot.Normal(2)))
    found[1].addRuns(runs[:5], values[:5])
    assert found[0].getQ2() == found[1].getQ2()
    found[1].addRuns(runs[:5], [*values[:4], 0.3])
    assert found[1].getSize() == 21


@pytest.mark.filterwarnings("ignore:.*(same in|is poor|long tail)")
def test_an_overflow_that_the_design_missed_is_found_and_then_counts():
    def overflow(x):
        return max(x[0] + x[1] - 3.5, 0)

    estimator = start(overflow, ot.Normal(2))[0]
    assert estimator.getMean()[0] == 0
    assert np.sum(aim(estimator, overflow, 4, threshold=0).sum(axis=1) > 3.5) >= 5
    with pytest.warns(ReliabilityWarning, match="nearly all the design's runs"):
        assert estimator.getMean()[0] > 0
    assert estimator.computeExceedanceConfidenceInterval(0).contains([stats.norm.sf(3.5 / 2**0.5)])
    found = estimator.computeExceedanceProbability(0)[0]
    assert found == pytest.approx(stats.norm.sf(3.5 / 2**0.5), rel=0.1)


def test_proposals_reach_an_input_that_no_run_varied():
    def model(x):
        return x[0] + 20 * x[1]

    estimator = start(model, [ot.Uniform(0, 1), ot.Bernoulli(0.002)])[0]
    with pytest.warns(ReliabilityWarning, match="one value in all the runs.*proposeRuns"):
        estimator.getMean()
    aim(estimator, model, 1)
    assert estimator.getMean()[0] == pytest.approx(0.54, abs=0.005)


def test_aimed_runs_that_span_decades_leave_the_small_outputs_sure():
    def product(x):
        return x[0] * x[1] * x[2]

    estimator = start(product, ot.JointDistribution([ot.LogNormal()] * 3), 30)[0]
    aim(estimator, product, 2, threshold=3000.0)
    exact = stats.norm.sf(np.log(3000) / 3**0.5)
    interval = estimator.computeExceedanceConfidenceInterval(3000.0)
    assert interval.contains([exact])
    assert interval.getVolume() < exact / 2
