"""Both sides of each cap in the code of designs."""

import threading
import tracemalloc

import numpy as np
import openturns as ot
import pytest
from benchmarks.pairing import normal_table, over_random_pairing
from scipy.spatial.distance import cdist
from support import assert_latin, draw
from threadpoolctl import threadpool_info, threadpool_limits

import otqlhs
from otqlhs import BlockQuantizationExperiment as Blocks
from otqlhs._analysis.kriging.threads import suited_threads
from otqlhs._designs.inputs.sources import PoolRequest
from otqlhs._designs.quantization.partition import leading_axes, principal_axis
from otqlhs._designs.quantization.voronoi import NearestSite
from otqlhs._tables.intake import MOST_VALUES

WIDE = {
    **{f"{count} uniforms": lambda n=count: [ot.IndependentCopula(n)] for count in (64, 65, 90)},
    **{
        f"beside tables of {widths}": lambda w=widths: [*map(normal_table, w), ot.Normal(5)]
        for widths in [(8,), (9,), (45,), (8, 8, 8), (24, 24), (25, 25), (130,)]
    },
}


@pytest.mark.parametrize("case", WIDE)
@pytest.mark.long
def test_balanced_pairing_leaves_less_correlation_than_chance(case):
    largest, typical, _ = over_random_pairing(WIDE[case](), 80, 2)
    assert largest < 1.25
    assert typical < 0.9


@pytest.mark.long
def test_wide_pairing_gives_each_row_each_point_equally_often():
    experiment = Blocks([normal_table(50, 3), ot.Uniform(0, 1)], 3, pairing="balanced")
    design = experiment.generateDesign(600)
    cells = np.array([design.getCellIndices(0), design.getCellIndices(1)])
    counts = np.bincount(3 * cells[0] + cells[1])
    assert np.abs(counts - 200).max() < 4 * np.sqrt(600 * 2 / 9)


@pytest.mark.parametrize("size", [1024, 1025, 2048, 2051])
def test_balance_holds_when_its_problems_are_cut_in_parts(size):
    sample = draw(Blocks(ot.IndependentCopula(2), size, pairing="balanced"))[0]
    for column in sample.T:
        assert_latin(column)
    # Random draws and pairing would give about ten times these.
    assert np.abs(sample.mean(axis=0) - 0.5).max() < 0.03 / size**1.5
    assert abs(np.corrcoef(sample.T)[0, 1]) < 0.1 / size**0.5


@pytest.mark.parametrize("columns", [8, 9, 128, 129])
def test_balanced_draws_cut_the_error_of_a_wide_group(columns):
    table = normal_table(columns)
    errors = []
    for mode in ("random", "balanced"):
        points = np.array(Blocks(table, 32, draw=mode).generateDesign(4).getSample())
        errors.append(np.linalg.norm(points.reshape(4, 32, -1).mean(axis=1) - table.mean(axis=0)))
    assert errors[1] < 0.9 * errors[0]


@pytest.mark.parametrize("shape", [(300, 128), (300, 129), (128, 200), (129, 200)])
def test_leading_axes_are_those_of_a_singular_value_decomposition(shape):
    points = np.random.default_rng(0).normal(size=shape) * np.linspace(1, 3, shape[1])
    found = leading_axes(points, np.ones(len(points)), 3)[:, ::-1]
    np.testing.assert_allclose(np.abs(np.linalg.svd(points)[2][:3] @ found), np.eye(3), atol=1e-6)


@pytest.mark.parametrize("rows", [3999, 4000, 20_000])
def test_the_longest_axis_of_many_points_comes_from_a_fair_part(rows):
    axis = principal_axis(normal_table(3, rows), np.ones(rows))
    np.testing.assert_allclose(axis, 3**-0.5, atol=0.06)


@pytest.mark.parametrize(("sites", "points"), [(300, 873), (300, 874), (301, 874)])
def test_the_nearest_site_by_chunks_or_by_a_tree(sites, points):
    own, others = normal_table(2, sites), normal_table(2, points)
    np.testing.assert_array_equal(NearestSite(own)(others), cdist(others, own).argmin(axis=1))


@pytest.mark.parametrize("size", [2364, 2366])
@pytest.mark.long
def test_many_voronoi_cells_are_seeded_from_fewer_points(size):
    table = normal_table(2, 30_000)
    experiment = otqlhs.RandomQuantizationExperiment(table, size)
    shares = np.bincount(experiment.computeCellIndices(table)) / len(table)
    np.testing.assert_allclose(experiment.getCellProbabilities(), shares)
    assert experiment.getDistortion() < 15 / size  # Zador's limit for this law is near 7 / size


@pytest.mark.parametrize(("columns", "rows"), [(20, 300), (21, 300), (2, 2**14), (2, 2**14 + 1)])
def test_the_profile_of_a_large_table_tells_it_from_another(columns, rows, tmp_path):
    table = normal_table(columns, rows)
    Blocks(table, 4).generateDesign().save(tmp_path / "design.json")
    design = otqlhs.Design.Load(tmp_path / "design.json")
    assert len(otqlhs.Design.Merge([design, Blocks(table, 5).generateDesign()])) == 9
    moved = table + (np.arange(columns) == columns - 1)
    with pytest.raises(ValueError, match=f"the law of 'X{columns - 1}' differs"):
        otqlhs.Design.Merge([design, Blocks(moved, 5).generateDesign()])


@pytest.mark.parametrize(("columns", "pool"), [(20, 2**13), (21, 2**14)])
def test_a_wide_law_keeps_its_regular_pool(columns, pool):
    law = ot.Normal([0.0] * columns, ot.CorrelationMatrix(0.5 + 0.5 * np.eye(columns)))
    experiment = otqlhs.RandomQuantizationExperiment(law, 1, poolSize=pool)
    assert np.abs(experiment.getCentres()).max() < 0.1 / pool**0.5


@pytest.mark.parametrize(("columns", "count"), [(64, 2**18), (65, 2**24 // 65), (2**20, 160)])
def test_a_default_pool_shrinks_with_its_width_but_serves_every_cell(columns, count):
    assert PoolRequest(10, None).count(columns, regular=False) == count


def test_sizes_are_taken_up_to_their_limits():
    assert Blocks(ot.Normal(10), 10**6).getSize() == 10**6
    with pytest.raises(ValueError, match="limit of 10000000 values"):
        Blocks(ot.Normal(10), 10**6 + 1)
    assert Blocks(ot.ClaytonCopula(), 50_000).getSize() == 50_000
    with pytest.raises(ValueError, match="limit of 50000 cells"):
        Blocks(ot.ClaytonCopula(), 50_001)
    assert Blocks(ot.ClaytonCopula(), 5, poolSize=MOST_VALUES // 2).getSize() == 5
    with pytest.raises(ValueError, match="poolSize of at most 100000000"):
        Blocks(ot.ClaytonCopula(), 5, poolSize=MOST_VALUES // 2 + 1)


@pytest.mark.parametrize(
    "table", [np.broadcast_to(1.0, (MOST_VALUES // 2 + 1, 2)), [[1.0] * 20_000] * 10_001]
)
def test_too_large_a_table_is_refused_before_it_is_read(table):
    tracemalloc.start()
    with pytest.raises(ValueError, match="random subset"):
        otqlhs.RandomQuantizationExperiment(table, 5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**6


@pytest.mark.parametrize("levels", [12, 13])
def test_the_interval_covers_with_few_values_or_many(levels):
    experiment = Blocks(ot.IndependentCopula(2), 20, draw="random")
    covered = [
        design.computeMeanConfidenceInterval(
            np.floor(levels * np.array(design.getSample())[:, 0])
        ).contains([(levels - 1) / 2])
        for design in map(experiment.generateDesign, [4] * 60)
    ]
    assert np.mean(covered) > 0.95 - 3.3 * np.sqrt(0.95 * 0.05 / 60)


@pytest.mark.parametrize("events", [3, 4, 1000, 1001])
def test_a_probabilitys_interval_holds_its_estimate_with_few_events_or_many(events):
    design = otqlhs.RandomQuantizationExperiment(ot.Normal(), 40).generateDesign(50)
    values = np.ravel(design.getSample())
    threshold = np.sort(values)[-events - 1]
    interval = design.computeProbabilityConfidenceInterval(values > threshold)
    assert interval.contains(design.computeMean(values > threshold))
    assert interval.contains([ot.Normal().computeComplementaryCDF(threshold)])


def test_overlapping_fits_leave_the_threads_as_they_were():
    def counts():
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    def other_fit():
        with suited_threads(10):
            started.set()
            ended.wait()

    started, ended = threading.Event(), threading.Event()
    with threadpool_limits(2, "blas"):
        before = counts()
        with suited_threads(1001):
            assert counts() == before
        with suited_threads(1000):
            (thread := threading.Thread(target=other_fit)).start()
            started.wait()
            during = counts()
        ended.set()
        thread.join()
        assert (set(during), counts()) == ({1}, before)
