"""Scripts written for OpenTURNS's own classes: the flags of LHS, and its HSIC estimators."""

import pickle

import numpy as np
import openturns as ot
import pytest
from support import CLASSES, POOL, draw, interleaved_law, pair, skewed_table

import otqlhs
from otqlhs import QuantizationLHSExperiment as QLHS
from otqlhs.usecases import FloodModel

LAW = ot.JointDistribution([ot.Normal(), ot.Gamma(2.0, 1.0), ot.Poisson(3.0)])


def built_in_each_way(kind, shuffle, shift):
    late, changed = kind(7, shuffle, shift), kind(LAW, 7)
    late.setDistribution(LAW)
    changed.setAlwaysShuffle(shuffle)
    changed.setRandomShift(shift)
    return [kind(LAW, 7, shuffle, shift), late, changed, *[kind(LAW, 7, shuffle)] * shift]


@pytest.mark.parametrize("shuffle", [False, True])
@pytest.mark.parametrize("shift", [False, True])
def test_the_flags_do_what_they_do_in_openturns(shuffle, shift):
    def behaviour(experiment):
        first, second = (np.array(experiment.generate())[:, :2] for _ in range(2))
        same_pairs = np.array_equal(first.argsort(axis=0), second.argsort(axis=0))
        return same_pairs, np.array_equal(np.sort(first, axis=0), np.sort(second, axis=0))

    native = ot.LHSExperiment(LAW, 7, shuffle, shift)
    for ours in built_in_each_way(QLHS, shuffle, shift):
        assert (ours.getAlwaysShuffle(), ours.getRandomShift()) == (shuffle, shift)
        copies = ours, pickle.loads(pickle.dumps(ours)), ot.WeightedExperiment(ours)
        assert [behaviour(each)[1] for each in copies] == [behaviour(native)[1]] * 3
        assert behaviour(ours) == behaviour(native)
        if not shift:
            np.testing.assert_allclose(*(np.sort(each.generate(), 0) for each in (ours, native)))


def test_true_flags_leave_a_seeds_design_as_it_is():
    found = []
    for flags in ((), (True, True)):
        ot.RandomGenerator.SetSeed(1)
        found.append(draw(QLHS(pair(), 5, *flags, poolSize=POOL))[0])
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("kind", CLASSES)
def test_a_design_keeps_its_randomness_whatever_the_flags(kind):
    experiment = kind(interleaved_law(), 6, poolSize=POOL)
    centres = experiment.getCentres()
    experiment.setRandomShift(False)
    experiment.setAlwaysShuffle(False)
    assert experiment.getCentres() == centres
    np.testing.assert_array_equal(draw(experiment)[0], draw(experiment)[0])
    with pytest.warns(otqlhs.InputWarning, match="all the same"):
        assert len(np.unique(experiment.generateDesign(2).getSample(), axis=0)) > 6


def test_without_a_shift_a_table_gives_the_row_nearest_to_each_centre():
    experiment = otqlhs.RandomQuantizationExperiment(table := skewed_table(), 6)
    experiment.setRandomShift(False)
    cells, centres = np.array(experiment.computeCellIndices(table)), experiment.getCentres()
    distances = np.linalg.norm((table - np.array(centres)[cells]) / table.std(axis=0), axis=1)
    nearest = [np.where(cells == cell, distances, np.inf).argmin() for cell in range(6)]
    np.testing.assert_array_equal(draw(experiment)[0], table[nearest])


def test_flags_that_cannot_be_honoured_say_why():
    with pytest.raises(ValueError, match='balanced one follows.*pairing="random"'):
        QLHS(LAW, 7, False, pairing="balanced")
    with pytest.raises(TypeError, match="randomShift must be True or False"):
        QLHS(LAW, 7).setRandomShift("no")


def test_what_the_manual_says_of_kept_samples_and_of_sobol_designs():
    experiment = otqlhs.RandomQuantizationExperiment(ot.Normal(), 20, cells="voronoi")
    event = ot.ThresholdEvent(
        ot.CompositeRandomVector(ot.SymbolicFunction("x", "x"), ot.RandomVector(ot.Normal())),
        ot.Greater(),
        0.5,
    )
    algorithm = ot.ProbabilitySimulationAlgorithm(event, experiment)
    algorithm.setBlockSize(20)
    algorithm.setMaximumOuterSampling(1)
    algorithm.setKeepSample(True)
    algorithm.run()
    points = algorithm.getInputSample()
    weights = np.array(experiment.getCellProbabilities())[experiment.computeCellIndices(points)]
    expected = 20 * weights * (np.ravel(points) > 0.5)
    np.testing.assert_allclose(np.ravel(algorithm.getOutputSample()), expected)
    with pytest.raises(TypeError, match="must have an independent copula"):
        ot.SobolIndicesExperiment(QLHS(ot.IndependentCopula(2), 20))


FLOOD = FloodModel()
ANALYSES = {
    "global": {},
    "target": {"filterFunction": lambda y: float(y[0] > -11)},
    "soft target": {"filterFunction": ot.SymbolicFunction("y", "exp(-max(0, -10.5 - y))")},
    "conditional": {"weightFunction": lambda y: float(y[0] > -11)},
    "both": {"filterFunction": lambda y: round(y[0]), "weightFunction": lambda y: np.exp(y[0])},
    "Dirac": {
        "filterFunction": lambda y: round(y[0]),
        "kernels": [ot.MaternModel([500.0], 1.5), *[None] * 7, ot.DiracCovarianceModel(1)],
    },
}


@pytest.fixture(scope="module", params=["voronoi", "equal"])
def flood(request):
    ot.RandomGenerator.SetSeed(0)
    experiment = QLHS(FLOOD.distribution, 20, cells=request.param, poolSize=POOL)
    design = experiment.generateDesign(2)
    return design, design.evaluate(FLOOD.model)[:, 0]


def assert_same_indices(design, outputs, **options):
    native = design.buildHSICEstimator(outputs, **options)
    ours = otqlhs.WeightedHSICEstimator(design, outputs, groups=[], **options)
    assert type(native).__module__.startswith("openturns")
    np.testing.assert_allclose(native.getHSICIndices(), ours.getHSICIndices(), rtol=1e-6)
    np.testing.assert_allclose(native.getR2HSICIndices(), ours.getR2HSICIndices(), rtol=1e-6)
    return native


@pytest.mark.parametrize("analysis", ANALYSES)
def test_openturns_estimator_has_our_indices(flood, analysis):
    native = assert_same_indices(*flood, **ANALYSES[analysis])
    native.setPermutationSize(9)
    native.run()
    assert len(native.getPValuesPermutation()) == 8
    assert native.getInputSample().getDescription() == FLOOD.distribution.getDescription()


@pytest.mark.parametrize(("unit", "offset"), [(1e-30, 0), (1e30, 0), (1, 1e5)])
def test_tied_outputs_are_parted_in_any_unit(flood, unit, offset):
    assert_same_indices(flood[0], offset + unit * np.round(flood[1]))


def test_the_p_value_of_an_independent_input_holds_in_a_target_analysis():
    experiment, found = QLHS(skewed_table(), ot.Normal(), 15), []
    for design in (experiment.generateDesign() for _ in range(300)):
        native = design.buildHSICEstimator(design.getSample()[:, 1], None, lambda y: y[0] > 0)
        native.setPermutationSize(19)
        found.append(native.getPValuesPermutation()[2] < 0.2)
    assert np.mean(found) == pytest.approx(0.2, abs=3.3 * np.sqrt(0.16 / 300))


def test_the_p_value_of_a_weighted_group_holds():
    experiment, found = QLHS(ot.LogNormal(), ot.Normal(), 30, draw="random"), []
    for design in (experiment.generateDesign() for _ in range(200)):
        native = design.buildHSICEstimator(design.getSample()[:, 1])
        native.setPermutationSize(19)
        found.append(native.getPValuesPermutation()[0] <= 0.2)
    assert np.mean(found) == pytest.approx(0.2, abs=3.3 * np.sqrt(0.16 / 200))
    assert native.drawPValuesPermutation().getDrawables()


def test_what_openturns_cannot_take_is_refused(flood):
    design, outputs = flood
    for bad in (np.hstack([outputs, outputs]), np.ones(40)):
        with pytest.raises(ValueError, match="one output, which varies"):
            design.buildHSICEstimator(bad)
    with pytest.raises(ValueError, match="list of 9 covariance models: one for each column"):
        design.buildHSICEstimator(outputs, [None] * 3)
    large = otqlhs.QuantizationLHSExperiment(ot.Normal(), 5001, draw="random").generateDesign()
    with pytest.raises(ValueError, match="limit of 5000.*WeightedHSICEstimator"):
        large.buildHSICEstimator(large.getSample())
    fixed = otqlhs.BlockQuantizationExperiment([ot.Dirac(), ot.Normal()], 10).generateDesign()
    with pytest.warns(otqlhs.ReliabilityWarning, match="X0 do not vary"):
        fixed.buildHSICEstimator(fixed.evaluate(sum))
