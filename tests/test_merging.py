"""Designs that are joined, and designs that lose their failed runs."""

import re

import numpy as np
import openturns as ot
import pytest
from support import POOL, assert_unbiased, pair, skewed_generator, skewed_table

import otqlhs
from otqlhs import BlockQuantizationExperiment as Blocks
from otqlhs import Design, ReliabilityWarning
from otqlhs import QuantizationLHSExperiment as QLHS
from otqlhs._analysis.screening.permutations import shuffled_rows

TABLE = skewed_table()
EXACT = TABLE[:, 1].mean() + 1


def output(design):
    points = np.array(design.getSample())
    return points[:, 1] + points[:, 2] ** 2


def test_merged_designs_are_unbiased_and_their_interval_covers():
    small, large = QLHS(TABLE, ot.Normal(), 10), QLHS(TABLE, ot.Normal(), 25, cells="equal")
    merged = [Design.Merge([small.generateDesign(2), large.generateDesign(2)]) for _ in range(200)]
    assert_unbiased([each.computeMean(output(each))[0] for each in merged], EXACT)
    covered = [
        each.computeMeanConfidenceInterval(output(each)).contains([EXACT]) for each in merged
    ]
    assert np.mean(covered) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 200)
    np.testing.assert_array_equal(TABLE[merged[0].getRowIndices()], merged[0].getSample()[:, :2])


def test_permutations_keep_rows_in_their_replication():
    orders = shuffled_rows((2, 2, 5, 1), 300, np.random.default_rng(0))
    assert [sorted(set(column)) for column in orders.T[[0, 3, 4, 9]]] == [
        [0, 1],
        [2, 3],
        [4, 5, 6, 7, 8],
        [9],
    ]


@pytest.mark.filterwarnings("ignore::otqlhs.ReliabilityWarning")
@pytest.mark.long
def test_screening_holds_its_level_after_merging_and_dropping():
    experiments, found = [QLHS(TABLE, ot.Normal(), size) for size in (8, 20)], []
    for _ in range(200):
        design = Design.Merge([each.generateDesign() for each in experiments])
        scalar = np.array(design.getSample())[:, 2]
        runs = design.dropFailedRuns(np.where(scalar > 1, np.nan, scalar))
        tests = otqlhs.WeightedHSICEstimator(*runs), otqlhs.ResidualScreening(*runs)
        for test in tests:
            test.setPermutationSize(39)
        found.append([tests[0].getPValuesPermutation()[0], tests[1]._test_blocks([0], float)[0]])
    np.testing.assert_allclose(np.mean(np.less_equal(found, 0.2), axis=0), 0.2, atol=0.1)


def test_only_the_new_runs_are_made(tmp_path):
    experiment, calls = Blocks([TABLE, ot.Normal()], 10), []
    first = experiment.generateDesign()
    experiment.setSize(30)
    both = Design.Merge([first, experiment.generateDesign()])
    both.save(tmp_path / "both.json")
    for design in (first, Design.Load(tmp_path / "both.json"), first):
        outputs = design.evaluate(lambda x: calls.append(1) or x, checkpoint=tmp_path / "runs")
        np.testing.assert_array_equal(outputs, design.getSample())
    assert (len(calls), both.hasUniformWeights(), both.getReplicationNumber()) == (40, True, 2)


def test_each_copy_of_a_repeated_point_has_its_own_run(tmp_path):
    design = otqlhs.RandomQuantizationExperiment(TABLE[:3], 3).generateDesign(2)
    for model in (lambda _: otqlhs.GetRunNumber(), lambda _: 1 / 0):
        outputs = design.evaluate(model, checkpoint=tmp_path / "runs", reuseRuns=True)
        assert list(outputs.asPoint()) == [*range(6)]


@pytest.mark.parametrize(
    ("first", "second", "reason"),
    [
        (pair(), ot.Normal(2), "blocks"),
        (pair(), pair(0.5), "dependence"),
        (ot.Normal(), ot.Normal(2), "it has X0, X1"),
        (ot.Uniform(0.0, 1.0), ot.Uniform(0.0, 1.02), "law of"),
        (TABLE, TABLE[:200], "differs"),
        (skewed_generator(9000), skewed_generator, "from a table"),
    ],
)
def test_designs_of_other_inputs_are_refused(first, second, reason):
    with pytest.raises(ValueError, match=reason):
        Design.Merge([Blocks(each, 10, poolSize=POOL).generateDesign() for each in (first, second)])


@pytest.mark.parametrize(
    "inputs", [skewed_generator, pair(), ot.Poisson(3.0), ot.Dirichlet([1.0] * 3)]
)
def test_other_pools_of_the_same_inputs_are_accepted(inputs):
    pools = (200, POOL, 2**15)
    assert len(Design.Merge([Blocks(inputs, 9, poolSize=n).generateDesign() for n in pools])) == 27


def test_the_same_draw_twice_is_refused():
    experiment, designs = Blocks(ot.Normal(2), 10), []
    for count in (2, 3):
        ot.RandomGenerator.SetSeed(1)
        designs.append(experiment.generateDesign(count))
    with pytest.raises(ValueError, match="same draw"):
        Design.Merge(designs)
    with pytest.raises(TypeError, match="list"):
        Design.Merge(designs[0])


def test_failed_runs_are_dropped_and_only_the_estimator_warns(tmp_path):
    design = QLHS(TABLE, ot.Normal(), 10).generateDesign(3)
    values, weights = output(design), np.array(design.getWeights())
    values[[2, *range(10, 20)]] = np.nan
    with pytest.raises(ValueError, match="dropFailedRuns"):
        design.computeMean(values)
    lost, good = weights[np.isnan(values)].sum(), ~np.isnan(values)
    kept, outputs = design.dropFailedRuns(values)
    kept.save(tmp_path / "kept.json")
    kept = Design.Load(tmp_path / "kept.json")
    assert kept.computeMean(outputs)[0] == pytest.approx(
        np.average(values[good], weights=weights[good])
    )
    assert (kept.getBlocks(), kept.getReplicationNumber()) == (design.getBlocks(), 2)
    assert kept.getLostProbability() == pytest.approx(lost)
    with pytest.raises(ValueError, match="Merge first"):
        Design.Merge([design, kept])
    with pytest.warns(ReliabilityWarning, match="fills"):
        otqlhs.SurrogateEstimator(kept, outputs, [TABLE, ot.Normal()])


@pytest.mark.parametrize("kind", [Blocks, otqlhs.RandomQuantizationExperiment])
@pytest.mark.parametrize(("inputs", "size"), [(ot.Poisson(3.0), 3), (TABLE[:3], 3)])
def test_draws_that_agree_by_chance_are_merged(kind, inputs, size, tmp_path):
    experiment = kind(inputs, size)
    designs = [experiment.generateDesign(20) for _ in range(3)]
    Design.Merge(designs[:2]).save(tmp_path / "both.json")
    both = Design.Load(tmp_path / "both.json")
    assert Design.Merge([both, designs[2]]).getReplicationNumber() == 60
    with pytest.raises(ValueError, match="same draw"):
        Design.Merge([both, designs[1]])


def test_files_that_name_no_seed_are_told_apart_by_the_order_of_their_rows(tmp_path):
    experiment, designs = Blocks(ot.Poisson(3.0), 20), []
    for path in (tmp_path / "first", tmp_path / "second"):
        experiment.generateDesign(5).save(path)
        path.write_text(re.sub(r'"seeds".*', "", path.read_text()))
        designs.append(Design.Load(path))
    assert len(Design.Merge(designs)) == 200
    with pytest.raises(ValueError, match="same draw"):
        Design.Merge([designs[0], designs[0]])
