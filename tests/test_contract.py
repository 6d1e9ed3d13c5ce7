"""What every experiment promises, whatever its cells and draws."""

import copy
import gc
import pickle
import warnings
import weakref

import numpy as np
import openturns as ot
import pytest
from support import CLASSES, POOL, draw, interleaved_law, run_python

import otqlhs

OPTIONS = [
    {},
    {"cells": "equal", "draw": "random"},
    {"cells": "voronoi", "draw": "balanced", "pairing": "balanced"},
]


@pytest.fixture(params=CLASSES)
def kind(request):
    return request.param


@pytest.fixture(params=OPTIONS, ids=lambda options: "-".join(options.values()) or "default")
def build(request, kind):
    return lambda size=12: kind(interleaved_law(), size, poolSize=POOL, **request.param)


def test_columns_keep_their_order_names_and_dependence(build):
    design = build(50).generateDesign(replications=30)
    sample, weights = np.array(design.getSample()), np.array(design.getWeights())
    assert list(design.getSample().getDescription()) == ["a", "b", "c", "d"]
    np.testing.assert_allclose(weights @ sample, [0, 10, 20, 30], atol=0.1)
    expected = np.array(interleaved_law().getCovariance())
    np.testing.assert_allclose(np.cov(sample.T, aweights=weights), expected, atol=0.15)


def test_each_call_is_a_fresh_whole_design(build):
    experiment = build()
    sample, weights = experiment.generateWithWeights()
    assert isinstance(experiment, ot.WeightedExperiment)
    assert (type(sample), type(weights)) == (ot.Sample, ot.Point)
    assert (sample.getSize(), sum(weights)) == (12, pytest.approx(1))
    assert min(weights) > 0
    assert experiment.isRandom()
    assert experiment.generateWithWeights()[0] != sample


def test_each_point_lies_in_its_own_cell(build):
    experiment = build()
    design = experiment.generateDesign()
    for block in range(len(design.getBlocks())):
        cells = list(design.getCellIndices(block))
        assert sorted(cells) == list(range(12))
        assert list(experiment.computeCellIndices(design.getSample(), block)) == cells


@pytest.mark.parametrize("options", OPTIONS)
def test_generate_warns_only_of_voronoi_cells_that_were_asked_for(kind, options):
    experiment = kind(interleaved_law(), 12, poolSize=POOL, **options)
    for each in (experiment, ot.WeightedExperiment(experiment)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            assert each.generate().getSize() == 12
        expected = [(otqlhs.UnequalWeightsWarning, __file__)]
        found = [(warning.category, warning.filename) for warning in caught]
        assert found == (expected if options.get("cells") == "voronoi" else [])
    assert experiment.hasUniformWeights() == (list(draw(experiment)[1]) == [1 / 12] * 12)


def test_the_seed_fixes_everything_and_numpy_is_left_alone(build):
    def first_two_draws(numpy_seed):
        np.random.seed(numpy_seed)  # noqa: NPY002
        ot.RandomGenerator.SetSeed(0)
        experiment, samples = build(), []
        for _ in range(2):
            ot.RandomGenerator.SetSeed(1)
            samples.append(draw(experiment)[0])
        assert np.random.rand() == np.random.RandomState(numpy_seed).rand()  # noqa: NPY002
        return samples

    first, *others = first_two_draws(1) + first_two_draws(2)
    for other in others:
        np.testing.assert_array_equal(other, first)


def test_setters_never_leave_stale_cells(build):
    experiment = build()
    experiment.setName("mine")
    draw(experiment)
    experiment.setSize(9)
    other = interleaved_law()
    other.setMu([100.0] * 4)
    experiment.setDistribution(other)
    for each in (experiment, ot.WeightedExperiment(experiment), experiment.getImplementation()):
        sample, weights = draw(each)
        assert (each.getSize(), len(sample), weights.sum()) == (9, 9, pytest.approx(1))
        assert sample.min() > 90
    assert experiment.getDistribution() == ot.Distribution(other)
    assert experiment.getName() == "mine"
    experiment.setLevels([2, 3])
    assert len(draw(experiment)[0]) == 6


def test_a_refused_change_loses_nothing(build):
    experiment = build()
    with pytest.raises(ValueError, match="size"):
        experiment.setSize(0)
    with pytest.raises(ValueError, match="NaN"):
        experiment.setDistribution([[np.nan]])
    assert draw(experiment)[0].shape == (12, 4)


@pytest.mark.parametrize("used", [False, True])
@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda e: pickle.loads(pickle.dumps(e))]
)
def test_copies_are_equal_and_separate(build, clone, used):
    experiment = build()
    if used:
        draw(experiment)
    twin = clone(experiment)
    assert (type(twin), repr(twin)) == (type(experiment), repr(experiment))
    assert twin.getCentres() == experiment.getCentres()
    twin.setSize(5)
    assert draw(ot.WeightedExperiment(twin))[1].sum() == pytest.approx(1)
    assert len(draw(ot.WeightedExperiment(experiment))[1]) == 12


@pytest.mark.long
def test_pickles_work_through_cpp_in_a_new_process(tmp_path):
    experiments = [kind(interleaved_law(), 12, poolSize=POOL) for kind in CLASSES]
    before = pickle.dumps(experiments)
    design = [experiment.generateDesign() for experiment in experiments][-1]
    (tmp_path / "saved").write_bytes(pickle.dumps((before, experiments, design)))
    printed = run_python(
        """
        import pickle, sys, openturns as ot
        before, after, design = pickle.load(open(sys.argv[1], "rb"))
        for experiment in pickle.loads(before) + after:
            ot.RandomGenerator.SetSeed(3)
            print(ot.ExperimentIntegration(experiment).integrate(ot.IdentityFunction(4))[1])
        print(design.getSample()[0, 0])
        """,
        tmp_path / "saved",
    )
    expected = []
    for experiment in experiments:
        ot.RandomGenerator.SetSeed(3)
        expected.append(ot.ExperimentIntegration(experiment).integrate(ot.IdentityFunction(4))[1])
    assert list(map(float, printed.split())) == [*expected, *expected, design.getSample()[0, 0]]


def test_cells_are_built_once_and_on_first_use(build):
    experiment, seen = build(), []
    experiment.setProgressCallback(seen.append)
    assert (experiment.getSize(), seen) == (12, [])
    draw(ot.WeightedExperiment(experiment))
    reported = list(seen)
    draw(experiment)
    assert seen == reported == sorted(reported)
    assert (seen[0], seen[-1]) == (0, 100)


def test_a_deleted_experiment_frees_its_pool(build):
    experiment = build()
    experiment.setProgressCallback(lambda _, kept=experiment: None)
    integration = ot.ExperimentIntegration(experiment)
    draw(ot.WeightedExperiment(experiment))
    pool = weakref.ref(experiment._sampler.cells()[0].first.cells.pool.points)
    del experiment
    gc.collect()
    assert integration.integrate(ot.IdentityFunction(4))[3] == pytest.approx(30, abs=2)
    del integration
    gc.collect()
    assert pool() is None


def test_one_point_has_weight_one(build):
    sample, weights = draw(build(np.int64(1)))
    assert (sample.shape, list(weights)) == ((1, 4), [1.0])


@pytest.mark.parametrize("size", [0, -1, 2.5, True, 10**9, "3", None])
def test_bad_sizes_are_named(kind, size):
    with pytest.raises((TypeError, ValueError), match=f"size.*{size}"):
        kind(interleaved_law(), size)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scaling": "ranks"}, "'standard', 'rank', 'none'"),
        ({"cells": None}, "'voronoi', 'equal'"),
        ({"draw": "x"}, "'random', 'balanced'"),
        ({"pairing": "x"}, "'random', 'balanced'"),
        ({"poolSize": 5}, "below the size"),
        ({"poolSize": 10**10}, "limit"),
        ({"poolsize": 100}, "poolsize"),
        ({"groups": [0, 1]}, "list of lists"),
        ({"groups": [[0, 9]]}, "no column 9"),
        ({"groups": [[0, "a"]]}, "twice"),
        ({"groups": [[]]}, "empty"),
    ],
)
def test_bad_options_say_what_is_allowed(kind, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        kind(interleaved_law(), 10, **options)


def test_text_forms_name_the_class_and_the_size(build):
    experiment = build()
    for text in (str(experiment), repr(experiment), experiment._repr_html_()):
        assert f"{experiment.getClassName()}(size=12" in text
