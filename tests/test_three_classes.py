"""The paper's three classes are right by default, by every route."""

import copy
import itertools
import pickle
from collections import Counter
from typing import ClassVar

import numpy as np
import openturns as ot
import pytest
from openturns.usecases import coles, flood_model, ishigami_function
from scipy import stats
from support import CLASSES, assert_latin, assert_unbiased, draw, pair, replicate_means

import otqlhs
from otqlhs.usecases import FloodModel

RQ, QL, DQ, Blocks = CLASSES
PAPERS = [RQ, QL, DQ]
LOGNORMAL = ot.LogNormal()
PRODUCT = ot.SymbolicFunction(["x", "y"], ["x * y"])
TWO_LOGNORMALS = ot.JointDistribution([LOGNORMAL] * 2)


def event_of(model, law, threshold):
    return ot.ThresholdEvent(
        ot.CompositeRandomVector(model, ot.RandomVector(law)), ot.Greater(), threshold
    )


def simulated(algorithm, block_size, blocks):
    algorithm.setBlockSize(block_size)
    algorithm.setMaximumOuterSampling(blocks)
    algorithm.setMaximumCoefficientOfVariation(0.0)
    algorithm.run()
    return algorithm.getResult()


class TestDroppedWeights:
    @pytest.mark.parametrize("kind", PAPERS)
    @pytest.mark.parametrize("route", [lambda each: each, ot.WeightedExperiment])
    def test_points_count_alike(self, kind, route):
        waves = coles.Coles().wavesurge
        for inputs, exact in [(LOGNORMAL, np.exp(0.5)), (waves, waves.computeMean()[0])]:
            experiment = route(kind(inputs, 30))
            assert_unbiased([experiment.generate().computeMean()[0] for _ in range(40)], exact)

    def test_the_weights_are_still_the_papers(self):
        experiment = RQ(LOGNORMAL, 30)
        for each in (experiment, ot.WeightedExperiment(experiment)):
            assert sorted(draw(each)[1]) == pytest.approx(sorted(experiment.getCellProbabilities()))
        assert not experiment.hasUniformWeights()
        assert_latin(LOGNORMAL.computeCDF(experiment.generate()).asPoint())

    def test_a_product_of_experiments_drops_them_too(self):
        product = ot.TensorProductExperiment([RQ(LOGNORMAL, 30), RQ(LOGNORMAL, 5)])
        assert_latin(LOGNORMAL.computeCDF(np.unique(product.generate()[:, 0])[:, None]).asPoint())

    @pytest.mark.parametrize("kind", [QL, DQ])
    def test_independent_groups_are_cut_apart(self, kind):
        flood = FloodModel()

        def error(experiment):
            means = [flood.model(experiment.generate()).computeMean()[0] for _ in range(60)]
            return np.sqrt(np.mean(np.square(np.subtract(means, flood.exactMean))))

        latin = ot.LHSExperiment(flood.distribution, 50, True)
        assert error(kind(flood.distribution, 50, poolSize=2**15)) < error(latin)

    def test_openturns_hsic_ranks_the_inputs(self):
        sample = QL(LOGNORMAL, ot.Uniform(-1, 1), 200).generate()
        outputs = ot.SymbolicFunction(["x", "u"], ["x + 4 * u"])(sample)
        scales = [*sample.computeStandardDeviation(), *outputs.computeStandardDeviation()]
        kernels = [ot.SquaredExponential([scale]) for scale in scales]
        hsic = ot.HSICEstimatorGlobalSensitivity(kernels, sample, outputs, ot.HSICVStat())
        np.testing.assert_allclose(hsic.getR2HSICIndices(), [0.17, 0.69], atol=0.12)

    def test_a_simulation_has_the_results_of_a_built_in_experiment(self):
        event = event_of(ot.MemoizeFunction(PRODUCT), TWO_LOGNORMALS, 10.0)
        algorithm = ot.ProbabilitySimulationAlgorithm(event, DQ(LOGNORMAL, LOGNORMAL, 100))
        algorithm.setKeepSample(True)
        result = simulated(algorithm, 100, 100)
        np.testing.assert_allclose(result.getMeanPointInEventDomain(), [5.6, 5.6], atol=0.8)
        is_met = np.prod(algorithm.getInputSample(), axis=1) > 10
        assert np.ravel(algorithm.getOutputSample()).tolist() == is_met.tolist()

    def test_lars_takes_the_points_of_generate(self):
        model, law = ot.SymbolicFunction(["a", "b"], ["a + a * b"]), ot.Normal(2)
        selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
        basis = ot.FixedStrategy(
            ot.OrthogonalProductPolynomialFactory([ot.HermiteFactory()] * 2), 10
        )
        sample = RQ(law, 40, poolSize=4096).generate()
        chaos = ot.FunctionalChaosAlgorithm(
            sample, model(sample), law, basis, ot.LeastSquaresStrategy(selection)
        )
        chaos.run()
        assert chaos.getResult().getMetaModel()([2.0, 3.0])[0] == pytest.approx(8)


class TestSeveralVoronoiGroups:
    TABLES: ClassVar = [
        np.repeat([1.0, 5, 30], counts)[:, None] for counts in ([6, 3, 1], [7, 2, 1], [5, 4, 1])
    ]

    @pytest.mark.parametrize("pairing", ["random", "balanced"])
    @pytest.mark.parametrize("groups", [2, 3])
    def test_a_product_is_unbiased(self, groups, pairing):
        tables = self.TABLES[:groups]
        experiment = Blocks(tables, 3, cells="voronoi", draw="random", pairing=pairing)
        estimates = replicate_means(experiment, lambda *x: np.prod(x, axis=0), 2500)
        assert_unbiased(estimates, np.prod([table.mean() for table in tables]))

    def test_a_pairing_has_a_chance_in_proportion_to_the_sum_of_its_weights(self):
        experiment, count = DQ(*self.TABLES[:2], 3, draw="random"), 4000
        design = experiment.generateDesign(count)
        first, second = (np.array(experiment.getCellProbabilities(block)) for block in (0, 1))
        seen = Counter(map(tuple, np.reshape(design.getCellIndices(1), (count, 3)).tolist()))
        orders = list(itertools.permutations(range(3)))
        sums = np.array([first @ second[list(order)] for order in orders])
        assert (
            stats.chisquare([seen[order] for order in orders], count * sums / sums.sum()).pvalue
            > 1e-3
        )
        products = first * second[list(design.getCellIndices(1))[:3]]
        np.testing.assert_allclose(design.getWeights()[:3], products / products.sum() / count)

    def test_two_lognormals(self):
        experiment = DQ(LOGNORMAL, LOGNORMAL, 10, draw="random")
        assert_unbiased(replicate_means(experiment, np.multiply, 3000), np.e)

    @pytest.mark.parametrize(
        "screening", ["hsic", pytest.param("residuals", marks=pytest.mark.long)]
    )
    def test_the_permutation_tests_keep_their_level(self, screening):
        experiment, p_values = DQ(LOGNORMAL, ot.LogNormal(0, 1.3), 10, draw="random"), []
        for design in (experiment.generateDesign() for _ in range(500)):
            outputs = np.array(design.getSample())[:, 0]
            if screening == "hsic":
                (test := otqlhs.WeightedHSICEstimator(design, outputs)).setPermutationSize(19)
                p_values.append(test.getPValuesPermutation()[1])
            else:
                (test := otqlhs.ResidualScreening(design, outputs)).setPermutationSize(19)
                p_values.append(test.getPValues()[1])
        for level in (0.1, 0.5):
            error = np.sqrt(level * (1 - level) / len(p_values))
            assert np.mean(np.less_equal(p_values, level)) == pytest.approx(level, abs=3.5 * error)


class TestPools:
    @staticmethod
    def generator(count):
        return ot.Normal(2).getSample(count)

    @pytest.mark.parametrize("cells", ["voronoi", "equal"])
    @pytest.mark.parametrize("is_law", [True, False])
    def test_points_do_not_come_from_one_pool_for_ever(self, cells, is_law):
        inputs = pair() if is_law else self.generator
        experiment = RQ(inputs, 20, poolSize=256, cells=cells, draw="random")
        points = np.vstack([experiment.generateWithWeights()[0] for _ in range(400)])
        assert len(np.unique(points, axis=0)) > 4 * 256

    def test_a_seed_gives_its_design_again_after_any_renewal(self):
        experiment = RQ(self.generator, 100, poolSize=1024, draw="random")

        def designs():
            ot.RandomGenerator.SetSeed(3)
            return [draw(experiment)[1].tolist() for _ in range(25)]

        assert (first := designs()) == designs()
        assert first[0] != first[-1] == list(experiment.getCellProbabilities())

    def test_the_error_of_the_pools_falls_with_the_runs(self):
        def error():
            design = RQ(self.generator, 50, poolSize=500, draw="random").generateDesign(320)
            interval = design.computeMeanConfidenceInterval(design.getSample())
            return design.computeMean(design.getSample()), interval.contains([0, 0])

        errors, covered = zip(*(error() for _ in range(10)), strict=True)
        assert np.sqrt(np.mean(np.square(errors))) < 0.5 / np.sqrt(500)
        assert sum(covered) >= 7

    def test_a_simulation_reaches_beyond_the_first_pool(self):
        law, total = pair(), ot.SymbolicFunction(["a", "b"], ["a + b"])
        experiment = QL(law, 100, poolSize=128, draw="random")
        exact = 1e-3
        event = event_of(total, law, stats.norm.isf(exact) * 3.6**0.5)
        result = simulated(ot.ProbabilitySimulationAlgorithm(event, experiment), 100, 400)
        assert result.getProbabilityEstimate() == pytest.approx(exact, rel=0.9)

    def test_a_simulation_on_a_generator_keeps_to_the_law_of_its_event(self):
        experiment = RQ(self.generator, 100, poolSize=400, draw="random")
        law = experiment.getDistribution()
        result = simulated(
            ot.ProbabilitySimulationAlgorithm(event_of(PRODUCT, law, 0.0), experiment), 100, 40
        )
        exact = np.mean(np.prod(law.getSupport(), axis=1) > 0)
        assert result.getProbabilityEstimate() == pytest.approx(exact, abs=0.02)


class TestConstructors:
    @pytest.mark.parametrize("kind", CLASSES)
    def test_the_law_and_the_size_may_come_later(self, kind):
        native, experiment = ot.MonteCarloExperiment(), kind()
        assert (experiment.getSize(), experiment.getDistribution()) == (
            native.getSize(),
            native.getDistribution(),
        )
        experiment.setDistribution(pair().getSample(30))  # fewer rows than the default size
        with pytest.raises(ValueError, match="30 distinct points"):
            experiment.generateWithWeights()
        experiment.setSize(12)
        assert np.shape(experiment.generate()) == (12, 2)
        (sized := kind(7)).setDistribution(ot.Normal(3))
        assert np.shape(sized.generateWithWeights()[0]) == (7, 3)

    @pytest.mark.parametrize("kind", PAPERS)
    @pytest.mark.parametrize("flags", [(), (False,), (True, False), (False, True), (False, False)])
    def test_the_arguments_of_a_latin_hypercube(self, kind, flags):
        expected = (*flags, True, True)[:2]
        for experiment in (kind(9, *flags), kind(pair(), 9, *flags), kind(kind(pair(), 9, *flags))):
            assert (experiment.getAlwaysShuffle(), experiment.getRandomShift()) == expected
            assert experiment.getSize() == 9
        assert kind(distribution=pair(), size=9).getDistribution() == pair()

    @pytest.mark.parametrize("kind", CLASSES)
    @pytest.mark.parametrize("arguments", [(), (50,)])
    def test_an_algorithm_gives_its_law_to_an_experiment_that_has_none(self, kind, arguments):
        experiment, event = kind(*arguments, draw="random"), event_of(PRODUCT, TWO_LOGNORMALS, 2.0)
        later = ot.ProbabilitySimulationAlgorithm(event)
        later.setExperiment(experiment)
        for algorithm in (ot.ProbabilitySimulationAlgorithm(event, experiment), later):
            estimate = simulated(algorithm, 50, 20).getProbabilityEstimate()
            assert estimate == pytest.approx(stats.norm.sf(np.log(2) / 2**0.5), abs=0.04)
        assert experiment.getDistribution().getDimension() == 1

    def test_copies_keep_waiting_for_a_law(self):
        for experiment in (copy.deepcopy(QL(20)), pickle.loads(pickle.dumps(QL(20)))):
            algorithm = ot.ProbabilitySimulationAlgorithm(
                event_of(PRODUCT, ot.Normal(2), 0.0), experiment
            )
            assert 0 < simulated(algorithm, 20, 2).getProbabilityEstimate() < 1

    @pytest.mark.parametrize(
        ("law", "split"),
        [
            (ishigami_function.IshigamiModel().distribution, "[X1, X2, X3]"),
            (pair(), "[(X0, X1)]"),
            (ot.JointDistribution([ot.Poisson(1.0), ot.Normal()]), "[X0, (X1)]"),
            (FloodModel().distribution, "[(Q, Ks), (Zv, Zm, L, B), Hd, Cb]"),
            (flood_model.FloodModel().distribution, "Q"),
        ],
    )
    def test_the_double_design_takes_any_law_and_says_how(self, law, split):
        experiment = DQ(law, 20, poolSize=4096, draw="random")
        assert split in str(experiment)
        assert_unbiased(replicate_means(experiment, lambda *x: x[1], 200), law.getMean()[1])

    def test_the_defaults_are_the_recommended_ones(self):
        assert [("draw=balanced, pairing=random" in repr(kind(pair(), 5))) for kind in PAPERS] == [
            True
        ] * 3
        experiment = Blocks(ot.Normal(2), 5)
        assert "draw=balanced, pairing=balanced" in repr(experiment)
        experiment.setAlwaysShuffle(False)
        assert "pairing=random" in repr(experiment)


class TestFreshDesigns:
    def test_they_know_their_inputs(self):
        experiment = Blocks([pair(), LOGNORMAL], 15, poolSize=1024)
        design = otqlhs.Design.Merge([experiment.generateDesign(), experiment.generateDesign()])
        outputs = np.sum(design.getSample(), axis=1)
        told = otqlhs.SurrogateEstimator(design, outputs, experiment).getMean()
        assert otqlhs.SurrogateEstimator(copy.deepcopy(design), outputs).getMean() == told
        assert otqlhs.ResidualScreening(design, outputs, groups=[]).getDimension() == 3

    def test_a_stored_one_asks_for_them(self):
        design = pickle.loads(pickle.dumps(Blocks(ot.Normal(), 12).generateDesign()))
        with pytest.raises(TypeError, match="inputs must be"):
            otqlhs.SurrogateEstimator(design, design.getSample())
