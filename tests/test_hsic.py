"""Weighted HSIC against brute force and OpenTURNS."""

import copy
import itertools
import pickle
import tracemalloc

import numpy as np
import openturns as ot
import pytest
from openturns.usecases import ishigami_function
from scipy import stats
from support import skewed_table

import otqlhs
from otqlhs import WeightedHSICEstimator as HSIC
from otqlhs._analysis.screening.corrections import adjusted
from otqlhs._analysis.screening.hsic import gram as gram_module

WIDE_TABLE = np.random.default_rng(0).lognormal(size=(600, 4))
TAIL = ot.SymbolicFunction(["y"], ["exp(-max(0, 2 - y))"])


def paper_formula(first, second, weights):
    """Equation 5 of the paper, term by term."""
    joint = np.einsum("i,j,ij,ij", weights, weights, first, second)
    apart = (weights @ first @ weights) * (weights @ second @ weights)
    return joint + apart - 2 * weights @ ((first @ weights) * (second @ weights))


def gram_matrices(hsic):
    sample = hsic.getInputSample()
    sides = [*(sample.getMarginal(block) for block in hsic.getBlocks()), hsic.getOutputSample()]
    return [
        k.discretize(s) for k, s in zip(hsic.getCovarianceModelCollection(), sides, strict=True)
    ]


def study(size=40, replications=1, kind=otqlhs.QuantizationLHSExperiment):
    inputs = ot.Normal(2) if kind is otqlhs.QuantizationLHSExperiment else skewed_table()
    design = kind(WIDE_TABLE, inputs, size).generateDesign(replications)
    points = np.array(design.getSample())
    return design, np.log(points[:, 0]) + points[:, 4]


@pytest.fixture(scope="module")
def ishigami():
    ot.RandomGenerator.SetSeed(0)
    case = ishigami_function.IshigamiModel()
    sample = case.distribution.getSample(300)
    outputs = case.model(sample)
    sides = [*(sample[:, column] for column in range(3)), outputs]
    return sample, outputs, [ot.SquaredExponential(s.computeStandardDeviation()) for s in sides]


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("output", ["scalar", "vector", "rough"])
def test_indices_are_the_papers_and_openturns(output, chunked, monkeypatch):
    if chunked:
        monkeypatch.setattr(gram_module, "LARGEST_HELD_SIZE", 0)
        monkeypatch.setattr(gram_module, "_CHUNK_VALUES", 5000)
    design, values = study(160)
    kernels = [None, ot.MaternModel([1.0], 1.5), ot.SquaredExponential([0.7], [2.0]), None]
    if output == "vector":
        values = np.column_stack([values, np.array(design.getSample())[:, 1:]])
    if output == "rough":
        kernels[-1] = ot.AbsoluteExponential([1.0])
    hsic = HSIC(design, values, kernels=kernels)
    *inputs, result = gram_matrices(hsic)
    weights, last = np.array(design.getWeights()), np.array(result)
    brute = np.array([paper_formula(np.array(each), last, weights) for each in inputs])
    native = [ot.HSICVStat().computeHSICIndex(m, result, design.getHSICWeights()) for m in inputs]
    own = [paper_formula(each, each, weights) for each in map(np.array, [*inputs, result])]
    np.testing.assert_allclose(hsic.getHSICIndices(), brute, rtol=1e-8)
    np.testing.assert_allclose(hsic.getHSICIndices(), native, rtol=1e-8)
    np.testing.assert_allclose(
        hsic.getR2HSICIndices(), brute / np.sqrt(np.multiply(own[:-1], own[-1])), rtol=1e-8
    )


@pytest.mark.parametrize("low_rank", [0, 128])
@pytest.mark.parametrize(
    "kind", [otqlhs.QuantizationLHSExperiment, otqlhs.DoubleQuantizationLHSExperiment]
)
@pytest.mark.parametrize(("size", "replications"), [(5, 1), (3, 2)])
def test_p_values_match_a_full_enumeration(kind, size, replications, low_rank, monkeypatch):
    monkeypatch.setattr(gram_module, "_MOST_RANK", low_rank)
    ot.RandomGenerator.SetSeed(0)
    second = ot.Normal(2) if kind is otqlhs.QuantizationLHSExperiment else skewed_table()
    experiment = kind(WIDE_TABLE, second, size)
    design = experiment.generateDesign(replications)
    hsic = HSIC(design, np.array(design.getSample()).sum(axis=1))
    hsic.setCovarianceModelCollection(hsic.getCovarianceModelCollection())
    hsic.setPermutationSize(3000)
    *inputs, output = map(np.array, gram_matrices(hsic))
    masses = [
        np.array(experiment.getCellProbabilities(block))[list(design.getCellIndices(block))]
        for block in range(len(inputs))
    ]
    within = [itertools.permutations(rows) for rows in np.arange(len(design)).reshape(-1, size)]
    orders = [np.ravel(order) for order in itertools.product(*within)]
    for block, matrix in enumerate(inputs):
        others, null, chances = np.prod(masses, axis=0) / masses[block], [], []
        for order in orders:
            weights = (masses[block][order] * others).reshape(-1, size)
            chances.append(weights.sum(axis=1).prod())
            weights = (weights / weights.sum(axis=1, keepdims=True)).ravel() / replications
            null.append(paper_formula(matrix[np.ix_(order, order)], output, weights))
        exact = np.average(np.array(null) >= null[0] * (1 - 1e-9), weights=chances)
        assert hsic.getPValuesPermutation()[block] == pytest.approx(exact, abs=0.037)
        mean, variance = np.average(null, weights=chances), np.cov(null, aweights=chances, ddof=0)
        gamma = stats.gamma.sf(null[0], mean**2 / variance, scale=variance / mean)
        closed = "closed" in hsic.getAsymptoticTestNames()[block]
        assert closed == (kind is otqlhs.QuantizationLHSExperiment and replications == 1)
        assert hsic.getPValuesAsymptotic()[block] == pytest.approx(
            gamma, abs=1e-8 if closed else 0.06
        )


def test_default_bandwidths_in_a_test_do_not_depend_on_the_pairing():
    design, values = study()
    default = HSIC(design, values)
    kernels = list(default.getCovarianceModelCollection())
    plain = list(HSIC(design.getSample(), values, groups=[range(4)]).getCovarianceModelCollection())
    group = HSIC(design, values, kernels=[*kernels[:3], plain[3]]).getPValuesAsymptotic()[0]
    scalar = HSIC(design, values, kernels=[*plain[:3], kernels[3]]).getPValuesAsymptotic()[2]
    assert list(default.getPValuesAsymptotic())[::2] == pytest.approx([group, scalar], rel=1e-6)


def test_a_full_rank_output_gives_the_p_values_of_its_factor(monkeypatch):
    design, values = study(30)
    found = []
    for most_rank in (128, 25):
        monkeypatch.setattr(gram_module, "_MOST_RANK", most_rank)
        ot.RandomGenerator.SetSeed(0)
        hsic = HSIC(design, np.column_stack([np.sin(9 * values), np.cos(7 * values), values]))
        found.append(list(hsic.getPValuesPermutation()))
    assert found[0] == found[1]


def test_uniform_weights_give_openturns_results(ishigami):
    sample, outputs, kernels = ishigami
    theirs = ot.HSICEstimatorGlobalSensitivity(kernels, sample, outputs, ot.HSICVStat())
    for ours in (HSIC(sample, outputs), HSIC(sample, outputs, kernels=kernels)):
        np.testing.assert_allclose(ours.getHSICIndices(), theirs.getHSICIndices(), rtol=1e-8)
        np.testing.assert_allclose(ours.getR2HSICIndices(), theirs.getR2HSICIndices(), rtol=1e-8)
        np.testing.assert_allclose(
            ours.getPValuesAsymptotic(), theirs.getPValuesAsymptotic(), atol=0.01
        )


def test_target_and_conditional_analyses_are_openturns(ishigami):
    sample, outputs, kernels = ishigami
    target = ot.HSICEstimatorTargetSensitivity(kernels, sample, outputs, ot.HSICVStat(), TAIL)
    conditional = ot.HSICEstimatorConditionalSensitivity(kernels, sample, outputs, TAIL)
    for theirs, option in [(target, "filterFunction"), (conditional, "weightFunction")]:
        ours = HSIC(sample, outputs, kernels=kernels, **{option: TAIL})
        theirs.setPermutationSize(400)
        np.testing.assert_allclose(ours.getR2HSICIndices(), theirs.getR2HSICIndices(), rtol=1e-8)
        np.testing.assert_allclose(
            ours.getPValuesPermutation(), theirs.getPValuesPermutation(), atol=0.12
        )


def test_openturns_gives_the_weighted_indices_with_our_weight_function():
    design, values = study()
    ours, outputs = HSIC(design, values, groups=[]), ot.Sample(values[:, None])
    theirs = ot.HSICEstimatorConditionalSensitivity(
        ours.getCovarianceModelCollection(),
        design.getSample(),
        outputs,
        design.getHSICWeightFunction(outputs),
    )
    np.testing.assert_allclose(ours.getHSICIndices(), theirs.getHSICIndices(), rtol=1e-8)
    with pytest.raises(ValueError, match="same output and different weights"):
        design.getHSICWeightFunction(values > 0)


def test_the_result_names_each_test():
    design, values = study()
    exact, wild = "exact permutation", "wild bootstrap"
    assert list(HSIC(design, values).getPermutationTestNames()) == [exact] * 3
    regrouped = HSIC(design, values, groups=[[1, 2, 3], ["X4", "X5"]])
    assert [list(block) for block in regrouped.getBlocks()] == [[0], [1, 2, 3], [4, 5]]
    assert list(regrouped.getPermutationTestNames()) == [wild, wild, exact]
    assert set(HSIC(design.getSample(), values, design.getWeights()).getPermutationTestNames()) == {
        wild
    }
    paired = otqlhs.BlockQuantizationExperiment(
        ot.Normal(2), 40, pairing="balanced"
    ).generateDesign()
    assert set(HSIC(paired, values).getPermutationTestNames()) == {"conservative permutation"}
    assert all(
        word in text
        for text in (str(regrouped), regrouped._repr_html_())
        for word in ("(X4, X5)", wild, "yes")
    )


def test_p_values_are_never_zero_and_ties_count_against_rejection():
    hsic = HSIC(np.arange(30), np.arange(30))
    hsic.setPermutationSize(100)
    assert list(hsic.getPValuesPermutation()) == [1 / 101]
    assert list(HSIC([0.1, 0.7], [0.3, 0.9]).getPValuesPermutation()) == [1]


@pytest.mark.parametrize("weighted", [False, True])
def test_constants_have_index_zero_and_p_value_one(weighted):
    sample = np.column_stack([np.full(20, 0.1), np.arange(20)])
    weights = np.arange(1, 21) if weighted else None
    for outputs, constant in [(np.full(20, 0.3), [0, 1]), (np.arange(20), [0])]:
        hsic = HSIC(sample, outputs, weights)
        results = [
            hsic.getHSICIndices(),
            hsic.getR2HSICIndices(),
            hsic.getPValuesPermutation(),
            hsic.getPValuesAsymptotic(),
        ]
        assert np.array(results).T[constant].tolist() == [[0, 0, 1, 1]] * len(constant)


def test_a_rare_binary_output_finds_its_driver():
    design, _ = study(150)
    hsic = HSIC(design, np.array(design.getSample())[:, 5] > 0.84)
    assert hsic.getCovarianceModelCollection()[3].getScale()[0] > 0
    assert list(hsic.getInfluentialBlocks(0.01, correction="holm")) == [2]
    assert list(hsic.getInfluentialBlocks(0.001, test="asymptotic")) == [2]


@pytest.mark.parametrize(
    ("setter", "first", "last"),
    [
        (
            "setCovarianceModelCollection",
            [None] * 4,
            [None, None, ot.MaternModel([2.0], 2.5), None],
        ),
        ("setFilterFunction", lambda y: y[0] > 0, TAIL),
        ("setWeightFunction", TAIL, lambda y: y[0] > 0),
        ("setPermutationSize", 30, 70),
        ("setOutputSample", np.arange(40), np.arange(40) % 7),
        ("setInputSample", np.ones((40, 6)), np.arange(240).reshape(40, 6) % 11),
    ],
)
def test_setters_leave_nothing_stale(setter, first, last):
    design, values = study()
    used, new = HSIC(design, values), HSIC(design, values)
    getattr(used, setter)(first)
    before = str(used)
    tables = []
    for hsic in (used, new):
        getattr(hsic, setter)(last)
        ot.RandomGenerator.SetSeed(1)
        tables.append(str(hsic))
    assert before != tables[0] == tables[1]


def test_weights_in_any_unit_and_rows_without_weight():
    design, values = study()
    sample, weights = np.array(design.getSample()), np.array(design.getWeights())
    padded = HSIC(np.vstack([sample, 99 * sample[:1]]), [*values, 1e9], [*weights, 0])
    tables = set()
    for hsic in (HSIC(sample, values, weights), HSIC(sample, values, 40 * weights), padded):
        ot.RandomGenerator.SetSeed(1)
        tables.add(str(hsic))
    assert len(tables) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [1, -1, 1]}, r"negative in row\(s\) 1"),
        ({"weights": [1, 1]}, "2 weights for 3"),
        ({"weights": [0, 0, 0]}, "all 0"),
        ({"outputs": [1, np.nan, 2]}, "lost cell"),
        ({"kernels": [None]}, "list of 2"),
        ({"kernels": [ot.SquaredExponential(2), None]}, "input dimension 1"),
        ({"kernels": [1.0, None]}, "CovarianceModel"),
        ({"weightFunction": lambda y: -1.0}, "negative"),
        ({"weightFunction": lambda y: 0.0}, "0 at every output"),
        ({"groups": [["z"]]}, "no column 'z'"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        HSIC(**{"sample": [1, 2, 3], "outputs": [1, 2, 3], **options})


def test_too_few_permutations_cannot_clear_every_input():
    hsic = HSIC(*study())
    hsic.setPermutationSize(50)
    with pytest.raises(ValueError, match=r"setPermutationSize\(59\)"):
        hsic.getInfluentialBlocks(correction="holm")


def test_corrections_on_a_worked_example():
    p_values = np.array([0.04, 0.01, 0.03, 0.5])
    np.testing.assert_allclose(adjusted(p_values, "holm"), [0.09, 0.04, 0.09, 0.5])
    np.testing.assert_allclose(
        adjusted(p_values, "benjamini-hochberg"), [0.16 / 3, 0.04, 0.16 / 3, 0.5]
    )


def test_it_has_openturns_methods_and_reports_progress():
    hsic, seen = HSIC(*study()), []
    missing = {name for name in dir(ot.HSICEstimator) if name[0] != "_"} - set(dir(hsic))
    assert missing == {"getId", "getImplementation", "thisown"}
    hsic.setProgressCallback(lambda percent: seen.append(percent))
    hsic.run()
    assert (seen, seen[0], seen[-1]) == (sorted(seen), 0, 100)
    for twin in (copy.deepcopy(hsic), pickle.loads(pickle.dumps(hsic))):
        assert str(twin) == str(hsic)


def test_memory_does_not_grow_with_the_permutations():
    hsic, peaks = HSIC(*study(100)), []
    for count in (500, 5000):
        hsic.setPermutationSize(count)
        tracemalloc.start()
        hsic.getPValuesPermutation()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_ranks_make_hsic_blind_to_any_increasing_map():
    design = otqlhs.QuantizationLHSExperiment(skewed_table(), ot.Normal(), 40).generateDesign()
    points, weights = np.array(design.getSample()), np.array(design.getWeights())
    outputs = points[:, 1] + points[:, 2]
    columns = np.column_stack([points, outputs])
    ranks = np.tensordot(
        weights, (columns[:, None] < columns) + (columns[:, None] == columns) / 2, 1
    )
    expected = otqlhs.WeightedHSICEstimator(ranks[:, :3], ranks[:, 3], weights, [[0, 1]])
    hsic = otqlhs.WeightedHSICEstimator(design, np.exp(9 * outputs), scaling="rank")
    np.testing.assert_allclose(hsic.getHSICIndices(), expected.getHSICIndices())
    hsic.setCovarianceModelCollection(hsic.getCovarianceModelCollection())
    np.testing.assert_allclose(hsic.getHSICIndices(), expected.getHSICIndices())


@pytest.mark.parametrize("cells", ["equal", "voronoi"])
@pytest.mark.filterwarnings("ignore:The tail of")
def test_a_long_tail_gets_its_ranks_by_default(cells):
    inputs = [ot.LogNormal(0, 3), ot.Normal()]
    experiment = otqlhs.BlockQuantizationExperiment(inputs, 200, cells=cells, pairing="random")
    for _ in range(10):
        design = experiment.generateDesign()
        points = np.array(design.getSample())
        outputs = np.log(points[:, 0]) / 3 + points[:, 1] / 2
        hsic = HSIC(design, outputs)
        indices = hsic.getR2HSICIndices()
        assert np.argmax(indices) == 0
    np.testing.assert_allclose(design.buildHSICEstimator(outputs).getR2HSICIndices(), indices)
    hsic.setCovarianceModelCollection(hsic.getCovarianceModelCollection())
    np.testing.assert_allclose(hsic.getR2HSICIndices(), indices)
    assert HSIC(design, outputs, scaling="standard").getR2HSICIndices()[0] < indices[0] / 2


def test_a_kernel_that_can_only_discretize():
    sample = ot.Normal(2).getSample(70)
    outputs = ot.SymbolicFunction(["a", "b"], ["a^2 + b"])(sample)
    basis = ot.Basis([ot.SymbolicFunction("x", "x"), ot.SymbolicFunction("x", "x^2")])
    kernels = [ot.RankMCovarianceModel([1.0, 2.0], basis)] * 2 + [ot.SquaredExponential()]
    theirs = ot.HSICEstimatorGlobalSensitivity(kernels, sample, outputs, ot.HSICVStat())
    ours = HSIC(sample, outputs, kernels=kernels)
    np.testing.assert_allclose(ours.getHSICIndices(), theirs.getHSICIndices())


def test_a_large_group_reports_progress_and_a_huge_one_is_refused():
    sample, seen = np.random.default_rng(0).normal(size=(60_000, 5)), []
    with pytest.raises(ValueError, match="limit of 50000.*subset"):
        HSIC(sample, sample[:, 0], groups=[range(5)]).getHSICIndices()
    assert np.argmax(HSIC(sample[:, :2], sample[:, 1]).getHSICIndices()) == 1
    hsic = HSIC(sample[:3000], sample[:3000, 0], groups=[range(5)])
    hsic.setProgressCallback(seen.append)
    hsic.getPValuesAsymptotic()
    assert (seen == sorted(seen), seen[0] < 10, seen[-1]) == (True, True, 100)
