"""The experiments inside OpenTURNS's own algorithms."""

import gc
import pickle
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openturns as ot
import openturns.experimental
import pytest
from support import (
    CLASSES,
    FiniteLaw,
    assert_latin,
    assert_unbiased,
    draw,
    pair,
    replicate_means,
    skewed_generator,
    skewed_table,
)

import otqlhs

SIZE = 20
# Before 1.28, OpenTURNS wraps our ValueError on its way through C++.
REFUSAL = (ValueError, RuntimeError)
TOTAL = ot.SymbolicFunction(["a", "b", "c"], ["a + b + c"])
ONE = ot.SymbolicFunction(["a", "b", "c"], ["1"])


class Case:
    """An experiment on three inputs, with the exact mean and tail probability of their sum."""

    def __init__(self, kind, inputs):
        whole = kind is otqlhs.RandomQuantizationExperiment
        options = {"draw": "random"}  # which is quicker
        if inputs == "law":
            law = ot.BlockIndependentDistribution([pair(), ot.Normal()])
            self.experiment = kind(law, SIZE, poolSize=2**15, **options)
            self.law, self.mean = law, 0.0
            self.probability = ot.Normal(0.0, 4.6**0.5).computeComplementaryCDF(3.0)
            return
        table = np.column_stack([skewed_table(120), np.random.default_rng(1).normal(size=120)])
        table = table[:, [0, 2, 1]]
        if kind is otqlhs.DoubleQuantizationLHSExperiment:
            self.experiment = kind(table, SIZE, groups=[[0, 2], [1]], **options)
        else:
            self.experiment = kind(table, SIZE, groups=None if whole else [[0, 2]], **options)
        self.law = FiniteLaw(table) if whole else self.experiment.getDistribution()
        totals = (
            table.sum(axis=1) if whole else np.add.outer(table[:, 0] + table[:, 2], table[:, 1])
        )
        self.mean, self.probability = totals.mean(), (totals > 3).mean()


@pytest.fixture(params=[(kind, inputs) for kind in CLASSES for inputs in ("law", "table")])
def case(request):
    return Case(*request.param)


def simulate(experiment, law, block_size, blocks, model=TOTAL):
    output = ot.CompositeRandomVector(model, ot.RandomVector(law))
    algorithm = ot.ProbabilitySimulationAlgorithm(
        ot.ThresholdEvent(output, ot.Greater(), 3.0), experiment
    )
    algorithm.setBlockSize(block_size)
    algorithm.setMaximumOuterSampling(blocks)
    algorithm.setMaximumCoefficientOfVariation(0.0)
    algorithm.run()
    return algorithm.getResult()


def test_integration_draws_afresh_with_our_variance(case):
    integration = ot.ExperimentIntegration(case.experiment)
    estimates = [integration.integrate(TOTAL)[0] for _ in range(200)]
    assert_unbiased(estimates, case.mean)
    ours = replicate_means(case.experiment, lambda a, b, c: a + b + c, 200)
    assert np.std(estimates) == pytest.approx(np.std(ours), rel=0.35)
    assert (
        np.std(estimates)
        < 0.75 * TOTAL(case.law.getSample(5000)).computeStandardDeviation()[0] / SIZE**0.5
    )


@pytest.mark.parametrize("block_size", [1, 7, SIZE])
def test_probability_then_a_whole_design(case, block_size):
    result = simulate(case.experiment, case.law, block_size, 3001 // block_size)
    assert result.getProbabilityEstimate() == pytest.approx(
        case.probability, abs=3 * result.getStandardDeviation()
    )
    assert result.getStandardDeviation() < 0.1 * case.probability
    for _ in range(2):
        sample, weights = draw(ot.WeightedExperiment(case.experiment))
        assert weights.sum() == pytest.approx(1, abs=1e-12)
        assert len(np.unique(sample, axis=0)) == SIZE


def test_the_seed_fixes_a_simulation_left_in_mid_design(case):
    estimates = []
    for _ in range(2):
        ot.RandomGenerator.SetSeed(5)
        estimates.append(simulate(case.experiment, case.law, 7, 31).getProbabilityEstimate())
    assert estimates[0] == estimates[1]


def test_tensor_product(case):
    gauss = ot.GaussProductExperiment(ot.Uniform(0.0, 1.0), [2])
    product = ot.TensorProductExperiment([case.experiment, gauss])
    estimates = []
    for _ in range(60):
        sample, weights = draw(product)
        assert (sample.shape, weights.sum()) == ((2 * SIZE, 4), pytest.approx(1))
        estimates.append(weights @ (sample[:, :3].sum(axis=1) + sample[:, 3] ** 2))
    assert_unbiased(estimates, case.mean + 1 / 3)


def test_tensor_product_of_a_generator_with_itself():
    experiment = otqlhs.RandomQuantizationExperiment(skewed_generator, 5, poolSize=500)
    sample, weights = draw(ot.TensorProductExperiment([experiment, experiment]))
    shares = np.array(experiment.getCellProbabilities())
    assert sample.shape == (25, 4)
    np.testing.assert_allclose(sorted(weights), sorted(np.outer(shares, shares).ravel()))


def test_a_cpp_copy_has_our_names_weights_and_law():
    experiment = otqlhs.RandomQuantizationExperiment(pair(), SIZE, poolSize=4096)
    for copied in (
        ot.WeightedExperiment(experiment),
        pickle.loads(pickle.dumps(ot.WeightedExperiment(experiment))),
    ):
        sample, weights = copied.generateWithWeights()
        shares = np.array(experiment.getCellProbabilities())
        np.testing.assert_allclose(weights, shares[list(experiment.computeCellIndices(sample))])
        assert sample.getDescription() == pair().getDescription()
        assert copied.getDistribution().computePDF(sample) == pair().computePDF(sample)
        assert copied.getDistribution().getMean() == pair().getMean()


def test_chaos_recovers_a_polynomial(case):
    sample, weights = case.experiment.generateWithWeights()
    basis = ot.FixedStrategy(ot.OrthogonalProductPolynomialFactory([ot.HermiteFactory()] * 3), 4)
    algorithm = ot.FunctionalChaosAlgorithm(
        sample, weights, TOTAL(sample), ot.Normal(3), basis, ot.LeastSquaresStrategy()
    )
    algorithm.run()
    assert algorithm.getResult().getMetaModel()([1.0, 2.0, 3.0])[0] == pytest.approx(6)


def test_karhunen_loeve_finds_the_eigenvalues_of_gauss_quadrature():
    def eigenvalues(experiment):
        factory = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()])
        domain, basis = ot.Interval(-1.0, 1.0), [factory.build(index) for index in range(5)]
        algorithm = ot.KarhunenLoeveQuadratureAlgorithm(
            domain, domain, ot.SquaredExponential(), experiment, basis, False, 0.0
        )
        algorithm.run()
        return np.array(algorithm.getResult().getEigenvalues())[:2]

    ours = eigenvalues(otqlhs.RandomQuantizationExperiment(ot.Uniform(), 200))
    np.testing.assert_allclose(
        ours, eigenvalues(ot.GaussProductExperiment(ot.Uniform(), [20])), rtol=0.01
    )


def test_consumers_that_cannot_work_refuse():
    experiment = otqlhs.BlockQuantizationExperiment(ot.Normal(3), SIZE)
    event = ot.ThresholdEvent(
        ot.CompositeRandomVector(TOTAL, ot.RandomVector(ot.Normal(3))), ot.Greater(), 3.0
    )
    with pytest.raises(TypeError, match="SobolIndicesExperiment"):
        ot.SobolIndicesExperiment(experiment)
    with pytest.raises(TypeError, match="SobolIndicesExperiment"):
        ot.SaltelliSensitivityAlgorithm(experiment, TOTAL)
    with pytest.raises(TypeError, match="uniform weights"):
        ot.SubsetSampling(event).setInitialExperiment(experiment)
    with pytest.raises(TypeError, match="random"):
        ot.SmolyakExperiment([otqlhs.RandomQuantizationExperiment(ot.Normal(), 3)] * 2, 2)


@pytest.mark.parametrize(("setter", "value"), [("setSize", 9), ("setDistribution", ot.Normal(3))])
def test_a_changed_cpp_copy_refuses(case, setter, value):
    copied = ot.WeightedExperiment(case.experiment)
    getattr(copied, setter)(value)
    for _ in range(2):
        with pytest.raises(REFUSAL, match="on the otqlhs experiment"):
            copied.generateWithWeights()
    assert ot.ExperimentIntegration(case.experiment).integrate(ONE)[0] == pytest.approx(1)


def test_a_changed_copy_inside_a_consumer_refuses(case):
    copied = ot.WeightedExperiment(case.experiment)
    copied.setSize(7)
    with pytest.raises(REFUSAL, match="on the otqlhs experiment"):
        ot.ExperimentIntegration(copied).integrate(ONE)
    with pytest.raises(REFUSAL, match="on the otqlhs experiment"):
        draw(ot.TensorProductExperiment([case.experiment, copied]))
    assert ot.ExperimentIntegration(case.experiment).integrate(ONE)[0] == pytest.approx(1)


@pytest.mark.parametrize("shared", [True, False])
def test_threads_each_get_whole_designs(shared):
    def build():
        return otqlhs.RandomQuantizationExperiment(ot.Normal(3), 200, poolSize=2048)

    def integrals(experiment):
        return [ot.ExperimentIntegration(experiment).integrate(ONE)[0] for _ in range(10)]

    experiments = [build()] * 4 if shared else [build() for _ in range(4)]
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            np.testing.assert_allclose(list(pool.map(integrals, experiments)), 1)
    finally:
        sys.setswitchinterval(interval)


def test_a_model_that_moves_the_generator_does_not_restart_the_design():
    experiment, seen = otqlhs.BlockQuantizationExperiment(ot.IndependentCopula(3), SIZE), []
    model = ot.PythonFunction(3, 1, lambda x: seen.append(x[0]) or [ot.RandomGenerator.Generate()])
    simulate(experiment, experiment.getDistribution(), 1, SIZE, model)
    assert_latin(seen)


def test_a_used_experiment_is_freed():
    experiment = otqlhs.RandomQuantizationExperiment(ot.Normal(3), SIZE, poolSize=512)
    simulate(experiment, ot.Normal(3), 7, 2)
    sampler = weakref.ref(experiment._sampler)
    del experiment
    gc.collect()
    assert sampler() is None


def test_a_probability_on_a_product_of_experiments_refuses():
    line = otqlhs.RandomQuantizationExperiment(ot.Normal(), 10)
    with pytest.raises(REFUSAL, match="BlockQuantizationExperiment"):
        simulate(ot.TensorProductExperiment([line] * 3), ot.Normal(3), 10, 2)


def test_a_study_cannot_give_an_experiment_a_second_law():
    study = ot.Study()
    study.add("other", otqlhs.RandomQuantizationExperiment(ot.Normal(30.0, 1.0), 5))
    experiment = otqlhs.RandomQuantizationExperiment(ot.Normal(), 5)
    study.fillObject("other", experiment)
    for use in (experiment.generateDesign, experiment.getDistribution):
        with pytest.raises(ValueError, match="fillObject"):
            use()


GAPPED = ot.Mixture([ot.Uniform(0.0, 1.0), ot.Uniform(2.0, 3.0)])
SIMPLEX = ot.Dirichlet([2.0] * 4)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (ot.Normal(3), ot.Normal([30.0] * 3, [5.0] * 3)),
        (ot.JointDistribution([GAPPED] * 3), ot.JointDistribution([ot.Uniform(0.0, 3.0)] * 3)),
        (SIMPLEX, ot.JointDistribution([SIMPLEX.getMarginal(0)] * 3)),
    ],
)
def test_an_event_inside_our_box_but_off_our_law_refuses(ours, theirs):
    with pytest.raises(REFUSAL, match="experiment.getDistribution"):
        simulate(otqlhs.RandomQuantizationExperiment(ours, 5, poolSize=512), theirs, 5, 1)


def test_an_event_on_a_law_that_we_barely_reach_warns():
    experiment = otqlhs.QuantizationLHSExperiment(ot.Normal(3), SIZE)
    with pytest.warns(otqlhs.ReliabilityWarning, match="hardly ever"):
        simulate(experiment, ot.Normal([4.0, 0.0, 0.0], [1.0] * 3), SIZE, 1)


def test_an_event_on_a_law_that_we_do_not_cover_refuses():
    table = otqlhs.RandomQuantizationExperiment(np.array(ot.Normal(3).getSample(99)), SIZE)
    cube = otqlhs.QuantizationLHSExperiment(ot.IndependentCopula(3), SIZE)
    stand_in = ot.WeightedExperiment(cube).getDistribution()
    for experiment, law in [(table, ot.Normal(3)), (cube, ot.Normal(3)), (cube, stand_in)]:
        with pytest.raises(REFUSAL, match="experiment.getDistribution"):
            simulate(experiment, law, 1, 1)


def test_an_event_on_a_covered_law_is_importance_sampling():
    experiment = otqlhs.QuantizationLHSExperiment(ot.Normal([1.0] * 3, [1.0] * 3), SIZE)
    result = simulate(experiment, ot.Normal(3), SIZE, 100)
    exact = ot.Normal(0.0, 3**0.5).computeComplementaryCDF(3.0)
    assert result.getProbabilityEstimate() == pytest.approx(
        exact, abs=4 * result.getStandardDeviation()
    )


def test_equal_cells_go_straight_into_unweighted_algorithms():
    sample = otqlhs.BlockQuantizationExperiment(
        [pair(), ot.Uniform()], 60, poolSize=4096
    ).generate()
    model = ot.SymbolicFunction(["a", "b", "c"], ["sin(a) + b"])
    kernels = [ot.SquaredExponential([1.0])] * 4
    hsic = ot.HSICEstimatorGlobalSensitivity(kernels, sample, model(sample), ot.HSICVStat())
    assert list(np.array(hsic.getPValuesAsymptotic()) < 0.001) == [True, True, False]

    home = ot if hasattr(ot, "GaussianProcessFitter") else openturns.experimental
    fitter = home.GaussianProcessFitter(
        sample, model(sample), ot.MaternModel([3.0] * 3, 2.5), ot.ConstantBasisFactory(3).build()
    )
    fitter.run()
    regression = home.GaussianProcessRegression(fitter.getResult())
    regression.run()
    point = [0.5, 0.3, 0.1]
    assert regression.getResult().getMetaModel()(point)[0] == pytest.approx(
        model(point)[0], abs=0.05
    )

    smoothed = ot.KernelSmoothing().build(sample[:, 0])
    assert smoothed.computeCDF(0.5) == pytest.approx(ot.Normal().computeCDF(0.5), abs=0.06)
