"""Tables as they are: with texts, dates, identifiers and weights."""

import csv
import datetime
import json
import pickle

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from scipy import signal, stats
from support import study_of

import otqlhs
from otqlhs import (
    Batch,
    Design,
    InputTable,
    InputWarning,
    ReliabilityWarning,
    ResidualScreening,
    SurrogateEstimator,
)
from otqlhs import BlockQuantizationExperiment as Blocks

EFFECTS = {"sand": 0.0, "clay": 3.0, "loam": -1.0, "peat": 6.0}
ODD_TEXTS = ["=steel", "NA", "a, b; c", 'the "best"', "béton", "'=x", "-", "#1", "007"]


def soils(count=400, classes=("sand", "clay", "loam"), shares=(0.5, 0.3, 0.2)):
    rng = np.random.default_rng(0)
    soil = np.repeat(classes, np.round(count * np.array(shares)).astype(int))[
        rng.permutation(count)
    ]
    days = pd.date_range("2001-01-01", periods=count)
    depth = rng.gamma(4, 0.5, count) + (soil == "clay")
    return pd.DataFrame({"depth": depth, "soil": soil, "day": days, "rain": rng.random(count)})


def model(x):
    return x["depth"] + EFFECTS[x["soil"]]


def outputs_of(frame):
    return frame.depth + frame.soil.map(EFFECTS).astype(float)


def study(table, size=30, simulator=model):
    design = Blocks(table, size, pairing="balanced").generateDesign()
    return SurrogateEstimator(design, design.evaluate(simulator), table), design


def as_polars(frame):
    return pytest.importorskip("polars").DataFrame(frame.to_dict("list"))


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame,
        lambda frame: frame.astype({"soil": "category"}),
        lambda frame: frame.to_dict("records"),
        lambda frame: InputTable(frame.to_dict("list")),
        as_polars,
    ],
)
def test_a_frame_goes_in_directly_and_each_run_is_one_of_its_rows(convert):
    frame = soils()
    design = Blocks([convert(frame), ot.Normal()], 20).generateDesign()
    assert list(design.getDescription()) == ["depth", "soil", "rain", "X0"]
    runs = pd.DataFrame(design.getTable())[frame.columns]
    assert runs.values.tolist() == frame.iloc[list(design.getRowIndices())].values.tolist()


@pytest.mark.parametrize("cells", ["equal", "voronoi"])
@pytest.mark.parametrize("size", [2, 10, 33])
def test_each_class_gets_its_share_and_the_mean_has_no_bias(cells, size):
    frame, means = soils(), []
    experiment = Blocks(frame, size, cells=cells)
    for design in (experiment.generateDesign() for _ in range(200)):
        counts = [np.sum(design.getSample()["soil"] == soil) for soil in ("sand", "clay", "loam")]
        assert np.abs(counts - size * np.array([0.5, 0.3, 0.2])).max() < 1.5
        means.append(design.computeMean(outputs_of(pd.DataFrame(design.getTable())))[0])
    assert abs(np.mean(means) - outputs_of(frame).mean()) < 4 * stats.sem(means)
    if size == 10:
        assert experiment.computeCellIndices(design.getTable()) == design.getCellIndices()


def test_a_model_gets_a_point_that_also_takes_names():
    design, seen = Blocks(soils(), 6).generateDesign(), []
    design.evaluate(lambda x: seen.append(x) or 0.0)
    for point, row, numbers in zip(seen, design.getTable(), design.getSample(), strict=True):
        assert isinstance(point, ot.Point)
        assert (list(point), {name: point[name] for name in row}) == (list(numbers), row)
        assert ["clay", "loam", "sand"][int(point[1])] == pickle.loads(pickle.dumps(point))["soil"]
    by_batch = design.evaluate(
        lambda x: x["depth"] + 3 * (x["soil"] == "clay") + 0 * x[:, 1], batchSize=4
    )
    assert by_batch == design.evaluate(lambda x: x[0] + 3 * (x["soil"] == "clay"))
    with pytest.raises(otqlhs.EvaluationError, match="no column 'sol', but 'depth'"):
        design.evaluate(lambda x: x["sol"])


def test_categories_go_through_the_fit_the_views_and_the_graphs():
    frame = soils()
    (estimator, design), truth = study(frame), outputs_of(frame)
    assert estimator.getMeanConfidenceInterval().contains([truth.mean()])
    by_soil = truth.groupby(frame.soil).mean()
    assert estimator.given({"soil": "clay"}).getMean()[0] == pytest.approx(by_soil.clay, abs=0.02)
    effect = estimator.computeEffect("soil")
    np.testing.assert_allclose(effect["estimate"], by_soil[effect["soil"]], atol=0.02)
    assert list(estimator.computeEffect("soil", ["sand"])["soil"]) == ["sand"]
    assert "loam" in estimator.drawEffect("soil").getDrawables()[-1].getTextAnnotations()
    assert "2: sand" in design.drawPairs().getGraph(0, 0).getYTitle()
    assert "2: sand" in Blocks(frame[["depth", "soil"]], 6).drawCells().getYTitle()
    lower, upper = estimator.computePredictionInterval({"soil": "clay", "rain": 0.5, "depth": 2.0})
    assert lower[0, 0] < 5 < upper[0, 0] < 5.2
    with pytest.raises(ValueError, match="one of 'clay', 'loam', 'sand', got 'silt'"):
        estimator.given({"soil": "silt"})


def test_both_screenings_find_a_category_and_hsic_gives_it_no_order():
    frame = soils(200)
    screening = ResidualScreening(study(frame, 50)[0], groups=[])
    assert list(screening.getInfluentialBlocks(0.01)) == [0, 1]
    renamed = frame.replace({"clay": "z"})
    both = [otqlhs.WeightedHSICEstimator(each, outputs_of(frame)) for each in (frame, renamed)]
    np.testing.assert_allclose(*(each.getHSICIndices() for each in both), rtol=1e-9)
    assert list(both[0].getInfluentialBlocks(0.01)) == [0, 1]


def test_tables_and_runs_are_matched_by_text():
    frame = soils()
    runs = frame[frame.soil != "clay"][:20]
    estimator = SurrogateEstimator(
        runs[::-1][["rain", "soil", "depth"]], outputs_of(runs[::-1]), frame
    )
    with pytest.warns(ReliabilityWarning, match=r"No run has soil = 'clay' \(30 %.*proposeRuns"):
        estimator.getMean()
    batch = estimator.proposeRuns(6)
    assert set(batch.getSample()["soil"]) == {"clay"}
    only_clay = Batch(batch.getTable())
    estimator.addRuns(only_clay.getSample(), only_clay.evaluate(model))
    assert estimator.getMean()[0] == pytest.approx(outputs_of(frame).mean(), abs=0.03)
    other = soils(200, ("sand", "peat"), (0.5, 0.5))
    view = estimator.withInputs(other[["soil", "rain", "depth"]])
    with pytest.warns(ReliabilityWarning, match="No run has soil = 'peat'"):
        view.getMean()
    view.addRuns(batch := view.proposeRuns(6), batch.evaluate(model))
    assert view.getMean()[0] == pytest.approx(outputs_of(other).mean(), abs=0.05)
    assert pickle.loads(pickle.dumps(view)).getMean() == view.getMean()
    with pytest.raises(ValueError, match="'soil' has other texts"):
        SurrogateEstimator(study(frame)[1], range(30), frame.replace({"sand": "silt"}))


def storms(count=150):
    """Few sizes, so that many rows have equal numbers."""
    rng = np.random.default_rng(1)
    sizes = rng.integers(1, 9, count)
    floods = dict(zip(range(100, 100 + count), sizes + rng.normal(size=count) / 2, strict=True))
    return InputTable({"id": list(floods), "size": sizes}, labels=["id"]), floods


def test_rows_with_equal_numbers_stay_apart(tmp_path):
    (table, floods), calls = storms(), []

    def simulator(x):
        calls.append((x["id"], otqlhs.GetRunName()))
        return floods[x["id"]]

    design, path = Blocks(table, 30).generateDesign(), tmp_path / "runs.jsonl"
    estimator = SurrogateEstimator(design, design.evaluate(simulator, None, path), table)
    first = estimator.proposeRuns(8, threshold=8.0)
    second = estimator.proposeRuns(8, threshold=8.0, pending=first)
    for batch in (first, second):
        outputs = batch.evaluate(simulator, None, path)
        assert list(outputs.asPoint()) == [floods[row["id"]] for row in batch.getTable()]
        estimator.addRuns(batch, outputs)
    assert [len(set(each)) for each in zip(*calls, strict=True)] == [46, 46]
    estimator.addRuns(*otqlhs.ReadCheckpoint(path))
    assert estimator.getSize() == 46
    assert not {row["id"] for row in estimator.proposeRuns(20).getTable()} & dict(calls).keys()
    assert estimator.getMeanConfidenceInterval().contains([np.mean(list(floods.values()))])


def test_a_labelled_row_keeps_its_own_numbers_in_any_batch():
    frame = soils()
    view = study(frame)[0].given({"depth": 2.5})
    for batch in (view.proposeRuns(4), view.sampleEvent(10, 4.0)):
        runs = pd.DataFrame(batch.getTable())
        assert list(runs.depth) == list(frame.set_index("day").depth[runs.day])
        assert abs(runs.depth - 2.5).max() < 0.6
    with pytest.raises(ValueError, match="'day' belong to whole rows"):
        Blocks(frame, 10, groups=[])


def test_a_checkpoint_knows_texts_and_not_codes(tmp_path):
    rows, path = [{"soil": "sand", "x": 1.0}, {"soil": "clay", "x": 1.0}], tmp_path / "runs.jsonl"
    Batch(rows[:1]).evaluate(lambda x: 5.0, None, path)
    assert list(Batch(rows).evaluate(lambda x: 7.0, None, path, reuseRuns=True).asPoint()) == [5, 7]
    assert list(otqlhs.ReadCheckpoint(path)[0]["soil"]) == ["sand", "clay"]


def odd_batch():
    days = [datetime.date(2020, 1, day + 1) for day in range(len(ODD_TEXTS))]
    columns = {"kind": ODD_TEXTS, "x": np.arange(9.0), "name": ODD_TEXTS[::-1], "day": days}
    return Batch(InputTable(columns, ["kind"], ["name"]))


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
def test_a_text_stays_text_in_a_file_of_runs(tmp_path, separator):
    batch, path = odd_batch(), tmp_path / "runs.csv"
    batch.exportToCSVFile(path, separator)
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file, delimiter=separator))
    assert not any(cell.startswith(("=", "-")) for row in rows for cell in row)
    read = InputTable.Read(path, labels=["name"], columns=["kind", "x"]).getTable()
    assert [(row["kind"], row["name"]) for row in read] == list(
        zip(ODD_TEXTS, ODD_TEXTS[::-1], strict=True)
    )
    results = [[*row, value] for row, value in zip(rows, ["y", *range(9)], strict=True)]
    for is_muddled in (False, True):
        results[1][1] = "wood" if is_muddled else results[1][1]
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, delimiter=separator).writerows([results[0], *results[:0:-1]])
        if not is_muddled:
            assert list(batch.importOutputs(path).asPoint()) == list(range(9))
    with pytest.raises(ValueError, match="another design.*'wood'"):
        batch.importOutputs(path)


def test_texts_and_dates_are_stored(tmp_path):
    path, experiment = tmp_path / "saved.json", Blocks(soils(), 8)
    merged = Design.Merge([experiment.generateDesign(), experiment.generateDesign()])
    kept = merged.dropFailedRuns([np.nan, *range(15)])[0]
    assert kept.getTable() == merged.getTable()[1:]
    for points, version in (
        (odd_batch(), 2),
        (Blocks(ot.Normal(), 3).generateDesign(), 4),
        (kept, 4),
    ):
        points.save(path, overwrite=True)
        assert json.loads(path.read_text())["version"] == version
        assert type(points).Load(path).getTable() == points.getTable()
        assert pickle.loads(pickle.dumps(points)).getTable() == points.getTable()
    path.write_text(path.read_text().replace(', "sand"]', "]"))
    with pytest.raises(ValueError, match="damaged"):
        Design.Load(path)
    with pytest.raises(ValueError, match="other texts"):
        Design.Merge([merged, Blocks(soils().replace({"sand": "silt"}), 8).generateDesign()])


@pytest.mark.parametrize("cells", ["equal", "voronoi"])
def test_weights_are_repeated_rows(cells):
    rng = np.random.default_rng(0)
    rows, counts = rng.normal(size=(300, 2)), rng.integers(0, 5, 300)
    counts[rows[:, 0] > 0.5] *= 4
    table, repeated = InputTable(rows, weights=counts), np.repeat(rows, counts, axis=0)
    experiment = Blocks([table, ot.Normal()], 25, cells=cells)
    designs = [experiment.generateDesign() for _ in range(100)]
    means = [design.computeMean(design.getSample())[0] for design in designs]
    assert abs(np.mean(means) - repeated[:, 0].mean()) < 4 * stats.sem(means)
    np.testing.assert_array_equal(
        rows[list(designs[0].getRowIndices())], designs[0].getSample()[:, :2]
    )
    outputs, found = np.array(designs[0].getSample()) @ [1, 2, 1], []
    for inputs in (table, repeated):
        estimator = SurrogateEstimator(designs[0].getSample(), outputs, [inputs, ot.Normal()])
        indices = ResidualScreening(estimator).getTotalOrderIndices()
        found.append([*estimator.getMean(), *estimator.computeQuantile(0.8), *indices])
    np.testing.assert_allclose(*found, atol=0.015)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [1, -1, 1] * 4}, r"negative in row\(s\) 1, 4"),
        ({"weights": [1, np.nan, 1] * 4}, "NaN.*Give each row a weight"),
        ({"weights": [0] * 12}, "all 0"),
        ({"weights": [1, 2]}, "2 weights for 12 rows"),
        ({"weights": "mass"}, "weights= does not fit"),
        ({"labels": ["x"], "categories": ["x"]}, "only one of"),
        ({"labels": ["x", "name"]}, "Every column"),
        ({"isSample": "yes"}, "isSample"),
        ({}, r"'name'.*no category.*labels=\['name'\]"),
    ],
)
def test_a_bad_table_is_refused(options, message):
    columns = {"x": np.arange(12.0), "name": list("abcdefghijkl")}
    with pytest.raises((ValueError, TypeError), match=message):
        InputTable(columns, **({"labels": ["name"]} if options else {}) | options)


@pytest.mark.parametrize(("rows", "texts", "is_taken"), [(9, 9, 1), (10, 9, 0), (10, 8, 1)])
def test_a_category_has_repeats_unless_the_table_is_tiny(rows, texts, is_taken):
    columns = {"name": np.resize(list("abcdefghij")[:texts], rows)}
    assert len(InputTable(columns, ["name"]).getCategories()["name"]) == texts
    if is_taken:
        assert InputTable(columns).getSize() == rows
    else:
        with pytest.raises(ValueError, match="no category"):
            InputTable(columns)


def test_a_missing_text_and_too_many_columns_name_their_cures():
    with pytest.raises(ValueError, match=r"no text in row\(s\) 1"):
        InputTable({"soil": ["clay", None], "x": [1, 2]})
    with pytest.raises(ValueError, match="labels= of an InputTable"):
        SurrogateEstimator(runs := np.random.default_rng(0).random((12, 201)), range(12), runs)


@pytest.mark.parametrize("memory", [0, 0.9])
def test_a_sample_keeps_its_estimates_and_widens_every_interval(memory):
    shocks = np.random.default_rng(0).normal(size=(1500, 2))
    rows, found = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0), []
    for is_sample in (False, True):
        ot.RandomGenerator.SetSeed(0)
        table = InputTable(rows, isSample=is_sample)
        estimator = study_of(lambda a, b: 0.6 * a + 0.8 * b, table, 30)
        found.append(
            [*estimator.getMean(), *estimator.computeQuantile(0.9), *estimator.computeCDF(1)]
        )
    assert found[0] == found[1]
    classical = 2 * 1.96 * np.sqrt((1 + memory) / (1 - memory) / len(rows))
    assert 0.75 < estimator.getMeanConfidenceInterval().getVolume() / classical < 1.4
    assert estimator.computeQuantileConfidenceInterval(0.9, 0.99).contains([stats.norm.ppf(0.9)])
    assert estimator.computeCDFConfidenceInterval(1).contains([stats.norm.cdf(1)])
    assert ResidualScreening(estimator, []).getTotalOrderIndicesInterval().contains([0.36, 0.64])
    design = Blocks(table, 200).generateDesign(5)
    assert (
        design.computeMeanConfidenceInterval(design.getSample()[:, 0]).getVolume() > classical * 0.7
    )


def test_a_file_is_read_with_its_texts(tmp_path):
    path = tmp_path / "soils.csv"
    lines = [
        "id;soil;zone;day;depth;w",
        "007;NA;10;2020-01-01;0,5;1",
        "008;béton;20;2020-01-02;1,5;3",
    ]
    path.write_text(
        "\n".join([*lines, "009;;10;2020-01-03;2,5;1", "010;?;10;2020-01-04;3,5;1"]), "utf-8"
    )
    options = {"categories": ["zone"], "labels": [0], "weights": "w", "missing": "?"}
    with pytest.raises(ValueError, match="line 4 has an empty cell in column 'soil'"):
        InputTable.Read(path, **options)
    with pytest.warns(InputWarning, match="Dropped 50%"):
        table = InputTable.Read(path, dropIncomplete=True, **options)
    assert table.getTable()[0] == {
        "soil": "NA",
        "zone": 10,
        "depth": 0.5,
        "id": "007",
        "day": "2020-01-01",
    }
    assert table.getCategories() == {"soil": ["NA", "béton"], "zone": [10, 20]}
    assert list(table.getWeights()) == [0.25, 0.75]


def test_a_workbook_is_read_with_its_texts(tmp_path):
    pytest.importorskip("python_calamine")
    soils(20).to_excel(path := tmp_path / "soils.xlsx", index=False)
    read = pd.DataFrame(InputTable.Read(path).getTable())
    assert list(read.soil) == list(soils(20).soil)
    assert list(pd.to_datetime(read.day)) == list(soils(20).day)


def test_a_file_of_texts_alone_is_read(tmp_path):
    (path := tmp_path / "kinds.csv").write_text("soil,cover\nclay,grass\nsand,grass\nclay,wood\n")
    assert InputTable.Read(path).getCategories() == {
        "soil": ["clay", "sand"],
        "cover": ["grass", "wood"],
    }


def test_a_column_of_weights_or_of_detection_limits_is_not_taken_for_an_input(tmp_path):
    (path := tmp_path / "draws.csv").write_text("weight,a,b\n1,<0.5,2\n49,<0.5,3\n2,0.7,4\n")
    with pytest.raises(ValueError, match="detection"):
        InputTable.Read(path)
    path.write_text(path.read_text().replace("<", ""))
    with pytest.warns(InputWarning, match="weights='weight'"):
        InputTable.Read(path)
    assert otqlhs.ReadTable(path, ["weight", "b"]).getDimension() == 2


@pytest.mark.parametrize("day", ["2020-01-05 10:30", "5/1/2020", "05-Jan-2020", "January 5, 2020"])
def test_a_date_in_words_is_a_label(day):
    assert list(InputTable({"day": [day], "x": [1]}).getDescription()) == ["x"]


def test_one_class_in_two_spellings_is_one_or_is_refused():
    assert InputTable({"soil": ["clay", " clay ", "sand"]}).getCategories() == {
        "soil": ["clay", "sand"]
    }
    columns = {"soil": ["clay", "Clay ", "sand"]}
    with pytest.raises(ValueError, match="'Clay', 'clay'.*categories="):
        InputTable(columns)
    with pytest.warns(InputWarning, match="different classes"):
        assert len(InputTable(columns, ["soil"]).getCategories()["soil"]) == 3
