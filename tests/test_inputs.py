"""Every kind of input, good and bad."""

import os

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from support import (
    POOL,
    FiniteLaw,
    assert_latin,
    assert_unbiased,
    draw,
    interleaved_law,
    pair,
    replicate_means,
    run_python,
    skewed_generator,
    skewed_table,
)

import otqlhs
from otqlhs import BlockQuantizationExperiment as Blocks
from otqlhs import DoubleQuantizationLHSExperiment as Double
from otqlhs import QuantizationLHSExperiment as QLHS
from otqlhs import RandomQuantizationExperiment as RQ
from otqlhs._designs.inputs.transport import regular_points

CORRELATION = ot.CorrelationMatrix([[1.0, 0.6], [0.6, 1.0]])
ATOMS = skewed_table(40)
MIXTURE = ot.Mixture([pair(), ot.Normal([3.0, -1.0], [0.5, 2.0])], [0.7, 0.3])
LINE_MIXTURE = ot.Mixture([ot.Normal(), ot.Uniform(2.0, 3.0)], [0.6, 0.4])
REGULAR_LAWS = [
    ot.Normal([1.0, -2.0], [2.0, 0.5], CORRELATION),
    ot.Student(6.0, [1.0, -2.0], [2.0, 0.5], CORRELATION),
    ot.NormalCopula(CORRELATION),
    ot.StudentCopula(4.0, CORRELATION),
    ot.AliMikhailHaqCopula(0.8),
    ot.ClaytonCopula(3.0),
    ot.ClaytonCopula(-0.4),
    ot.FarlieGumbelMorgensternCopula(0.9),
    ot.FrankCopula(-5.0),
    ot.GumbelCopula(2.5),
    ot.JointDistribution([LINE_MIXTURE, ot.Poisson(2.0)], ot.ClaytonCopula(2.0)),
    ot.BlockIndependentDistribution([LINE_MIXTURE, ot.Gamma(2.0, 1.0)]),
    ot.KernelSmoothing().build(ATOMS),
    MIXTURE,
]
OTHER_LAWS = [
    FiniteLaw(ATOMS, np.arange(1.0, 41.0) / 820),
    ot.Dirichlet([1.0, 2.0, 3.0]),
    ot.Multinomial(12, [0.3, 0.4]),
    ot.MinCopula(2),
    ot.JointDistribution([LINE_MIXTURE, ot.Uniform()], ot.PlackettCopula(5.0)),
]


class SampledOnly(ot.PythonDistribution):
    """A law whose compulsory CDF is a dummy."""

    def getRange(self):
        return ot.Interval([-9.0] * self.getDimension(), [9.0] * self.getDimension())

    def computeCDF(self, _point):
        return 0.5

    def getRealization(self):
        return [1.0 + ot.RandomGenerator.Generate()] * self.getDimension()


def blocks_of(experiment):
    return [list(block) for block in experiment.getBlocks()]


def seeded_draw(*arguments, **options):
    ot.RandomGenerator.SetSeed(0)
    return draw(RQ(*arguments, **options))


@pytest.mark.parametrize("law", REGULAR_LAWS, ids=lambda law: law.getClassName())
def test_regular_pools_follow_the_cdf_closer_than_random_ones(law):
    points = regular_points(law, 2**15, np.random.default_rng(0))
    for corner in np.array(law.getSample(6)):
        # A random pool would miss by about 0.0025.
        assert (points <= corner).all(axis=1).mean() == pytest.approx(
            law.computeCDF(corner), abs=1e-3
        )


@pytest.mark.parametrize("cells", ["voronoi", "equal"])
@pytest.mark.parametrize("law", REGULAR_LAWS[-4:] + OTHER_LAWS, ids=lambda law: law.getClassName())
def test_any_law_keeps_its_dependence(law, cells):
    reference = np.array(law.getSample(40_000)).prod(axis=1)
    estimates = replicate_means(RQ(law, 10, cells=cells, poolSize=2**15), np.multiply, 200)
    error = np.hypot(estimates.std() / 200**0.5, reference.std() / 130)
    assert estimates.mean() == pytest.approx(reference.mean(), abs=4 * error)


@pytest.mark.parametrize("cells", ["voronoi", "equal"])
@pytest.mark.parametrize(
    "law", [LINE_MIXTURE, ot.Poisson(5.0), ot.LogNormal(), ot.Binomial(9, 0.3)]
)
def test_scalar_laws_are_unbiased(law, cells):
    estimates = replicate_means(RQ(law, 6, cells=cells, poolSize=POOL), lambda x: x, 500)
    assert_unbiased(estimates, law.getMean()[0])


@pytest.mark.parametrize("dimension", [1, 2])
def test_a_law_that_can_only_be_sampled(dimension):
    experiment = QLHS(ot.Distribution(SampledOnly(dimension)), 10, poolSize=POOL)
    integral = ot.ExperimentIntegration(experiment).integrate(ot.IdentityFunction(dimension))
    assert list(integral) == pytest.approx([1.5] * dimension, abs=0.05)


def test_random_vectors():
    assert blocks_of(Blocks(ot.RandomVector(interleaved_law()), 5)) == [[0, 2], [1, 3]]
    function = ot.SymbolicFunction(["x"], ["x", "x^2"])
    function.setOutputDescription(["x", "square"])
    vector = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal()))
    sample = RQ(vector, 10, poolSize=POOL).generateWithWeights()[0]
    assert list(sample.getDescription()) == ["x", "square"]
    np.testing.assert_allclose(np.array(sample)[:, 0] ** 2, np.array(sample)[:, 1])


@pytest.mark.long
def test_probing_a_generator_leaves_an_unused_openturns_generator_sound():
    code = """
        import openturns as ot, otqlhs
        otqlhs.RandomQuantizationExperiment(ot.Normal(2).getSample, 5)
        print(ot.RandomGenerator.Generate())
        """
    assert float(run_python(code)) == ot.RandomGenerator.Generate(2)[1]


def test_a_generator_on_numpy_global_state_follows_our_seed():
    def generator(count):
        return np.random.rand(count, 2)  # noqa: NPY002

    np.testing.assert_array_equal(
        seeded_draw(generator, 5, poolSize=99)[0], seeded_draw(generator, 5, poolSize=99)[0]
    )


@pytest.mark.parametrize(
    ("generator", "message"),
    [
        (lambda count: np.ones((count + 1, 2)), r"asked for 11 rows and returned 12"),
        (lambda count: np.ones((2, count)), r"asked for 11 rows.*\(2, 11\)"),
        (lambda count: np.ones((count, 2, 2)), r"asked for 11 rows.*\(11, 2, 2\)"),
        (lambda count: np.ones((count, count)), r"asked for 50 rows of 11.*\(50, 50\)"),
        (lambda count: None, "NoneType"),
    ],
)
def test_bad_generators_say_what_was_asked_and_what_came(generator, message):
    with pytest.raises((TypeError, ValueError), match=message):
        draw(RQ(generator, 3, poolSize=50))


def test_table_rows_are_real_rows_with_their_indices():
    frame = pd.DataFrame(skewed_table(), columns=["flow", "level"])
    design = QLHS(frame, ot.Uniform(), 15).generateDesign(replications=2)
    assert list(design.getDescription()) == ["flow", "level", "X0"]
    rows = frame.to_numpy()[list(design.getRowIndices())]
    np.testing.assert_array_equal(np.array(design.getSample())[:, :2], rows)
    with pytest.raises(ValueError, match="table"):
        design.getRowIndices(1)


def test_independent_columns_are_latin_and_paired_afresh():
    experiment = QLHS(pair(), ot.IndependentCopula(2), 17, poolSize=POOL)
    first, second = draw(experiment)[0][:, 2:], draw(experiment)[0][:, 2:]
    orders = [tuple(np.argsort(column)) for column in (*first.T, *second.T)]
    for column in (*first.T, *second.T):
        assert_latin(column)
    assert len(set(orders)) == 4
    assert list(experiment.getDistribution().getDescription()) == ["X0", "X1", "X2", "X3"]


@pytest.mark.parametrize(
    ("law", "parts"),
    [
        (ot.Normal(3), [[0], [1], [2]]),
        (interleaved_law().getCopula(), [[0, 2], [1, 3]]),
        (ot.Student(5.0, 3), [[0, 1, 2]]),
        (ot.Mixture([ot.Normal(2), ot.Normal([3.0, 3.0], [1.0, 1.0])]), [[0, 1]]),
        (ot.BlockIndependentDistribution([ot.Normal(2), MIXTURE]), [[0], [1], [2, 3]]),
        (
            ot.JointDistribution(
                [ot.Exponential()] * 4,
                ot.BlockIndependentCopula([ot.ClaytonCopula(2.0), ot.IndependentCopula(2)]),
            ),
            [[0, 1], [2], [3]],
        ),
    ],
)
def test_only_proved_independence_splits_a_law(law, parts):
    assert blocks_of(Blocks(law, 5)) == parts


def test_each_class_has_its_own_rule_for_groups():
    law = ot.BlockIndependentDistribution([interleaved_law(), ot.Uniform()])
    assert blocks_of(RQ(law, 5)) == [[0, 1, 2, 3, 4]]
    assert blocks_of(QLHS(distribution=law, size=5)) == [[0, 1, 2, 3], [4]]
    assert blocks_of(Double(law, 5)) == [[0, 2], [1, 3], [4]]
    assert blocks_of(Blocks(law, 5, groups=[["c", "a", 4], [1, 3]])) == [[0, 2, 4], [1, 3]]
    assert QLHS(ot.Normal(2), 5).hasUniformWeights()
    with pytest.raises(ValueError, match="DoubleQuantizationLHSExperiment"):
        QLHS(law, 5, groups=[[0, 2], [1, 3]])
    with pytest.raises(ValueError, match="groups= to name two"):
        Double(law, 5, groups=[[0, 1, 2, 3]])
    with pytest.raises(ValueError, match="all the columns in one group"):
        RQ(law, 5, groups=[[0, 1, 2, 3]])


def test_a_list_mixes_laws_tables_and_generators():
    inputs = [ot.Normal(2), skewed_table().tolist(), skewed_generator, ot.Sample(ATOMS)]
    assert blocks_of(Blocks(inputs, 5)) == [[0], [1], [2, 3], [4, 5], [6, 7]]
    assert blocks_of(Blocks(ATOMS.tolist(), 5)) == [[0, 1]]
    with pytest.raises(ValueError, match="already separate"):
        Blocks(inputs, 5, groups=[[0, 1]])
    with pytest.raises(TypeError, match="BlockQuantizationExperiment"):
        RQ(inputs, 5)


@pytest.mark.parametrize("dependent", [pair(0.01), skewed_table(), skewed_generator])
def test_dependent_inputs_are_not_taken_for_independent(dependent):
    with pytest.raises(ValueError, match="DoubleQuantizationLHSExperiment"):
        QLHS(pair(), dependent, 5)


def test_groups_override_the_structure_with_a_warning():
    with pytest.warns(otqlhs.InputWarning, match="rank correlation of 0.[78]"):
        assert blocks_of(Blocks(pair(), 5, groups=[])) == [[0], [1]]


def test_groups_that_no_longer_fit_are_an_error():
    named = Blocks(interleaved_law(), 5, groups=[[0, 2], [1, 3]])
    joined = QLHS(pair(), ot.Normal(2), 5)
    for experiment in (named, joined):
        for law in (pair(), ot.BlockIndependentDistribution([pair(), pair()])):
            with pytest.raises(ValueError, match="fit"):
                experiment.setDistribution(law)
    joined.setDistribution(ot.BlockIndependentDistribution([pair(0.2), ot.IndependentCopula(2)]))
    assert_latin(draw(joined)[0][:, 3])


@pytest.mark.parametrize("kind", [RQ, Blocks])
class TestHardTables:
    def test_fractions_that_sum_to_one(self, kind):
        table = np.random.default_rng(0).dirichlet([1, 2, 3], 500)
        np.testing.assert_allclose(draw(kind(table, 30))[0].sum(axis=1), 1)

    @pytest.mark.parametrize("scaling", ["standard", "rank"])
    def test_units_change_nothing_else(self, kind, scaling):
        table, units = np.column_stack([skewed_table(), np.full(300, 0.1)]), [1e-9, 1e6, 7.0]
        samples = []
        for each in (table, table * units):
            ot.RandomGenerator.SetSeed(0)
            samples.append(draw(kind(each, 30, scaling=scaling))[0])
        np.testing.assert_array_equal(samples[0] * units, samples[1])

    def test_too_few_distinct_rows_are_refused_at_once(self, kind):
        with pytest.raises(ValueError, match="9 distinct.*10"):
            kind(ATOMS[np.arange(17) % 9], 10)


@pytest.mark.parametrize("columns", [1, 2])
def test_each_distinct_row_gets_its_share(columns):
    sample, weights = draw(RQ(ATOMS[np.arange(17) % 9, :columns], 9))
    shares = {row[0]: (2 if index < 8 else 1) / 17 for index, row in enumerate(ATOMS[:9])}
    assert dict(zip(sample[:, 0], weights, strict=True)) == shares


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.DataFrame({"a": [1, 2, 3], "b": [1, np.nan, np.inf]}), r"row\(s\) 1, 2.*'b'"),
        (pd.DataFrame({"a": [1, 2], "soil": ["0.5", "1.5"]}), r"'soil'.*row\(s\) 0, 1"),
        (pd.DataFrame({"a": [1, 2], "b": pd.array([1, None], dtype="Int64")}), "'b'"),
        (pd.DataFrame({"day": pd.to_datetime(["2020-01-01"])}), "Every column.*label"),
        (np.ma.masked_equal([[1.0], [-999.0]], -999.0), r"row\(s\) 1"),
        ([[1, 2], [3, "x"]], r"'X1'.*row\(s\) 1, "),
        ([[1j], [2j]], "not numeric"),
        ([[1, 2], [3], [4, 5]], r"Ragged.*row\(s\) 1"),
        ([], "empty"),
        (ot.Sample(0, 2), "empty"),
        ("soils.csv", "ReadTable"),
    ],
)
def test_bad_tables_name_the_column_and_the_rows(table, message):
    with pytest.raises((TypeError, ValueError), match=message):
        RQ(table, 1)


def test_array_forms_agree_and_are_copied():
    table = np.random.default_rng(0).integers(100, size=(60, 2)).astype(float)
    expected = seeded_draw(table, 8)[0]
    frozen = table.copy()
    frozen.flags.writeable = False
    for form in (table.astype(int), table.astype(np.float32), np.asfortranarray(table), frozen):
        np.testing.assert_array_equal(seeded_draw(form, 8)[0], expected)
    ot.RandomGenerator.SetSeed(0)
    experiment = RQ(table, 8)
    np.testing.assert_array_equal(table, frozen)
    table[:] = 0
    np.testing.assert_array_equal(draw(experiment)[0], expected)
    assert draw(RQ([3, 1, 2], 2))[0].shape == (2, 1)


def test_an_infinite_variance_points_to_ranks():
    with pytest.warns(otqlhs.InputWarning, match='scaling="rank"'):
        draw(RQ(ot.Student(1.5, 2), 10))
    experiment = RQ(ot.Student(1.5, 2), 10, scaling="rank", poolSize=POOL)
    assert_unbiased(replicate_means(experiment, lambda a, _: a > 0, 200), 0.5)


@pytest.mark.long
def test_a_grid_gives_one_design_on_any_number_of_threads():
    code = """
        import numpy as np, otqlhs
        grid = np.indices((40, 40)).reshape(2, -1).T
        for cells in ("voronoi", "equal"):
            experiment = otqlhs.RandomQuantizationExperiment(grid, 50, cells=cells, draw="balanced")
            print(experiment.generateDesign().getRowIndices())
        """
    names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
    one, two = (run_python(code, env=os.environ | dict.fromkeys(names, n)) for n in "12")
    assert one == two
