"""The columns of a group, indices over the real inputs, and their intervals."""

import pickle

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from benchmarks.groups import Clayton, Clusters, linear_truth, sampled_truth
from support import POOL, FiniteLaw, pair, skewed_generator, skewed_table, without_inputs

import otqlhs
from otqlhs import InputWarning, ReliabilityWarning, ResidualScreening

CORRELATION = np.array([[1, 0.8, 0.3, 0], [0.8, 1, 0.5, 0], [0.3, 0.5, 1, 0], [0, 0, 0, 1]])
LAW = ot.Normal([0.0] * 4, ot.CorrelationMatrix(CORRELATION))


def screen(inputs, formula, groups=(), size=50):
    experiment = otqlhs.BlockQuantizationExperiment(inputs, size, poolSize=POOL, pairing="balanced")
    design = experiment.generateDesign()
    outputs = formula(*np.array(design.getSample()).T)
    return ResidualScreening(design, outputs, groups, inputs), design, outputs


def law_of(table):
    rows, counts = np.unique(table, axis=0, return_counts=True)
    return FiniteLaw(rows.astype(float), counts / len(table))


@pytest.mark.long
def test_a_linear_models_columns_have_their_exact_shares():
    slopes = np.array([1, 0, -0.7, 0.5])
    screening = screen(LAW, lambda *x: slopes @ x)[0]
    first, total, shapley = linear_truth(CORRELATION, slopes)
    np.testing.assert_allclose(screening.getFirstOrderIndices(), first, atol=0.025)
    np.testing.assert_allclose(screening.getTotalOrderIndices(), total, atol=0.025)
    np.testing.assert_allclose(screening.getShapleyEffects(), shapley, atol=0.02)
    assert screening.getTotalOrderIndicesInterval(level=0.999).contains(total.round(9))
    assert screening.getFirstOrderIndicesInterval(level=0.999).contains(first)
    assert list(screening.getInfluentialBlocks(0.005)) == [0, 2, 3]
    assert screening.getShapleyEffectsInterval(level=0.999).contains(shapley)
    names = ["approximate conditional permutation"] * 3 + ["balance-adjusted permutation"]
    assert list(screening.getPermutationTestNames()) == names
    assert "ignores can have some" in " ".join(str(screening).split())
    assert str(pickle.loads(pickle.dumps(screening))) == str(screening)
    assert "95 % intervals" in screening.draw().getLegends()


@pytest.mark.parametrize(("group", "rows"), [(Clusters(3, 3), 2**16), (Clayton(3, 3), 300)])
@pytest.mark.long
def test_the_intervals_allow_for_a_dependence_that_bends_and_for_a_small_table(group, rows):
    first, total, _ = sampled_truth(group, lambda x: x[:, 0] + x[:, 1], 2**17)
    screening = screen(group(rows), lambda a, b, c: a + b, size=30)[0]
    assert screening.getTotalOrderIndicesInterval(level=0.99).contains(total.round(9))
    assert screening.getFirstOrderIndicesInterval(level=0.99).contains(first)
    assert screening.getTotalOrderIndicesInterval().getUpperBound()[2] < 0.005


@pytest.mark.parametrize("is_law", [False, True])
def test_a_column_of_codes_may_keep_its_value_when_it_is_drawn_again(is_law):
    rng = np.random.default_rng(0)
    table = rng.integers(4, size=(20_000, 1)) + rng.integers(3, size=(20_000, 3))
    within = pd.Series(table[:, 0]).groupby([table[:, 1], table[:, 2]]).transform("var").mean()
    group = law_of(table) if is_law else table
    screening = screen([group, ot.Uniform()], lambda a, *_: a, size=20)[0]
    assert screening.getTotalOrderIndices()[0] == pytest.approx(
        within / table[:, 0].var(), abs=0.02
    )


@pytest.mark.parametrize(
    "inputs",
    [skewed_table(500), skewed_generator, ot.ClaytonCopula(4.0)],
    ids=["table", "generator", "law"],
)
def test_a_column_that_only_follows_a_used_one_is_not_found(inputs):
    screening, design, outputs = screen(inputs, lambda a, b: np.sqrt(a))
    assert list(screening.getInfluentialBlocks(0.005)) == [0]
    assert screening.getTotalOrderIndices()[1] < 0.005
    hsic = otqlhs.WeightedHSICEstimator(design, outputs, groups=[], scaling="rank")
    assert list(hsic.getInfluentialBlocks(0.01)) == [0, 1]


@pytest.mark.parametrize(("copies", "gap"), [(30, 0.02), (150, 0.0)], ids=["twins", "copies"])
def test_rows_that_repeat_neither_flag_a_column_nor_hide_it(copies, gap):
    found = []
    for rng in map(np.random.default_rng, range(4)):
        table = rng.normal(size=(150, 3)) + rng.normal(size=(150, 1))
        table = np.vstack([table, table[:copies] + gap * rng.normal(size=(copies, 3))])
        runs = table[:180]
        screening = ResidualScreening(runs, np.sin(runs[:, 0]) + runs[:, 1], [[0, 1]], table)
        found.append(list(screening.getInfluentialBlocks(0.01)))
    assert found == [[0]] * 4


@pytest.mark.parametrize(("rows", "is_law"), [(400, False), (400, True), (5000, False)])
def test_a_column_of_few_values_is_judged_by_their_frequencies(rows, is_law):
    rng = np.random.default_rng(0)
    first = rng.integers(3, size=rows)
    table = np.column_stack(
        [first, np.where(rng.random(rows) < 0.7, first, rng.integers(3, size=rows))]
    )
    outputs = table[:200, 0] + rng.normal(size=200)
    screening = ResidualScreening(table[:200], outputs, [], law_of(table) if is_law else table)
    assert list(screening.getInfluentialBlocks(0.01)) == [0]


def test_a_wave_in_a_column_is_found():
    screening = screen(LAW, lambda a, b, c, d: a + 0.4 * np.sin(4 * b), [[0, 2]], 100)[0]
    assert list(screening.getInfluentialBlocks(0.005)) == [0, 1]


def test_part_of_a_group_may_stay_together():
    screening = screen(LAW, lambda a, b, c, d: c + d, [[0, 1]])[0]
    assert list(screening.getInfluentialBlocks(0.005)) == [1, 2]


def test_columns_that_add_up_cannot_be_told_apart_until_they_are_grouped():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(100 * rng.dirichlet([2, 3, 2], 300), columns=["sand", "silt", "clay"])
    table["carbon"] = table["clay"] / 20 + rng.normal(size=300)
    screening = screen(table, lambda sand, *_: sand)[0]
    with pytest.warns(
        ReliabilityWarning, match="'sand', 'silt', 'clay'.*cannot tell their effects apart.*groups="
    ):
        assert np.isnan(screening.getPValues()).tolist() == [True, True, True, False]
    assert str(screening).count("cannot tell   cannot tell") == 3
    grouped = screen(table, lambda sand, *_: sand, [["sand", "silt", "clay"]])[0]
    assert list(grouped.getInfluentialBlocks(0.005)) == [0]


@pytest.mark.parametrize(
    ("shape", "digits"), [([0.3] * 3, 9), ([1] * 6, 9), ([12, 2, 1], 0)], ids=str
)
def test_skewed_or_many_parts_of_a_whole_are_never_reported_as_not_found(shape, digits):
    table = (100 * np.random.default_rng(0).dirichlet(shape, 250)).round(digits)
    screening = screen(table, lambda *parts: parts[-1], size=20)[0]
    with pytest.warns(ReliabilityWarning, match="effects apart"):
        assert np.isnan(screening.getPValues()).all()


@pytest.mark.filterwarnings("ignore:.*equal cells share")
def test_a_small_table_warns_and_a_whole_one_says_how_to_split_it():
    with pytest.warns(ReliabilityWarning, match="only 40 rows.*80 rows or more"):
        screen(skewed_table(40), np.add, size=15)
    screen(skewed_table(80), np.add, size=15)
    assert "inputs= and groups=[]" in str(screen(skewed_table(40), np.add, None, 15)[0])


@pytest.mark.parametrize("rows", [None, 4000])
def test_a_long_tail_gets_its_index_from_the_inputs_and_warns_without(rows):
    law = ot.JointDistribution([ot.LogNormal(0.0, 1.5), ot.Normal()])
    slope = 2**0.5 / law.getStandardDeviation()[0]
    first = law.getMarginal(0) if rows is None else law.getMarginal(0).getSample(rows)
    variance = 2 if rows is None else slope**2 * np.var(first)
    inputs = [first, ot.Normal()]
    screening, design, outputs = screen(inputs, lambda a, b: slope * a + b, None, 100)
    assert screening.getTotalOrderIndices()[0] == pytest.approx(1 - 1 / (1 + variance), abs=0.03)
    with pytest.warns(ReliabilityWarning, match="3 runs carry.*inputs="):
        ResidualScreening(without_inputs(design), outputs).getTotalOrderIndices()
    fresh = ResidualScreening(design, outputs).getTotalOrderIndices()
    assert fresh == screening.getTotalOrderIndices()


def test_a_poor_fit_has_wide_intervals_that_hold_the_truth():
    screening = screen(ot.Normal(2), lambda a, b: a + 2**0.5 * np.sin(300 * b), None)[0]
    assert screening.getTotalOrderIndicesInterval().contains([0.5, 0.5])


def test_a_table_of_runs_takes_its_blocks_from_the_inputs():
    sample = np.array(LAW.getSample(80))
    screening = ResidualScreening(sample, sample[:, 0] + sample[:, 3], inputs=LAW)
    assert list(screening.getBlockNames()) == ["(X0, X1, X2)", "X3"]
    np.testing.assert_allclose(screening.getTotalOrderIndices(), 0.5, atol=0.02)


def test_an_input_that_no_run_varied_is_named():
    screening = screen([pair(), ot.Bernoulli(0.001)], lambda a, b, c: a + 20 * c, None, 15)[0]
    with pytest.warns(ReliabilityWarning, match="vary in the law"):
        screening.getTotalOrderIndices()


def one_at_a_time(levels):
    rng = np.random.default_rng(0)
    starts = rng.integers(levels, size=(12, 1, 5))
    turns = rng.permuted(np.tile(np.arange(5), (12, 1, 1)), axis=2)
    return np.where(turns < np.arange(6)[:, None], (starts + levels // 2) % levels, starts).reshape(
        -1, 5
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda: ot.SobolIndicesExperiment(ot.Normal(4), 15).generate(),
        lambda: ot.SobolIndicesExperiment(ot.Normal(2), 15).generate(),
        lambda: one_at_a_time(4),
        lambda: one_at_a_time(10**6),
    ],
)
def test_rows_that_share_values_get_no_exact_test(make):
    sample = np.array(make())
    for kind in (ResidualScreening, otqlhs.WeightedHSICEstimator):
        with pytest.warns(InputWarning, match="rows share values"):
            names = kind(sample, sample[:, 0]).getPermutationTestNames()
        assert set(names) == {"approximate permutation"}


def test_a_group_whose_rows_repeat_warns_until_it_is_declared():
    rng = np.random.default_rng(0)
    sample = np.hstack([rng.choice(rng.normal(size=(60, 4)), 100), rng.normal(size=(100, 2))])
    for kind in (ResidualScreening, otqlhs.WeightedHSICEstimator):
        with pytest.warns(InputWarning, match="rows share values.*groups="):
            kind(sample, sample[:, 0]).getPermutationTestNames()
        names = kind(sample, sample[:, 0], groups=[[0, 1, 2, 3]]).getPermutationTestNames()
        assert set(names) == {"exact permutation"}


@pytest.mark.parametrize("seed", range(20))
def test_independent_rows_of_few_values_raise_no_alarm(seed):
    rng = np.random.default_rng(seed)
    sample = rng.integers(rng.choice([2, 4, 30], 5), size=(rng.integers(20, 200), 5))
    names = ResidualScreening(sample, sample[:, 0]).getPermutationTestNames()
    assert set(names) == {"exact permutation"}
