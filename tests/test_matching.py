"""Columns match by name, rows by index, and classes by text, everywhere."""

import csv
import datetime
import decimal
import io
import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import openturns as ot
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import otqlhs
from otqlhs import Batch, InputTable, SurrogateEstimator

Blocks = otqlhs.BlockQuantizationExperiment
FILES = Path(__file__).parent / "data" / "tables"
EXPECTED = json.loads((FILES / "expected.json").read_text())
EFFECTS = {"clay": 0.0, "loam": 5.0, "sand": 10.0}


def soils(classes=tuple(EFFECTS), rows=90):
    rng = np.random.default_rng(0)
    columns = {"soil": np.resize(classes, rows), "depth": rng.random(rows)}
    return pd.DataFrame(columns | {"site": [f"S{row}" for row in range(rows)]})


def by_soil(x):
    return EFFECTS[x["soil"]] + x["depth"]


@pytest.fixture(scope="module")
def study():
    ot.RandomGenerator.SetSeed(0)
    design = Blocks(InputTable(soils(), labels=["site"]), 21).generateDesign()
    return design, SurrogateEstimator(design, design.evaluate(by_soil))


class TestNames:
    @pytest.fixture
    def design(self):
        law = ot.Normal([0.0, 10.0], [1.0, 1.0])
        law.setDescription(["a", "b"])
        return Blocks(law, 12).generateDesign()

    @pytest.mark.parametrize("batch_size", [None, 5])
    def test_a_function_takes_its_inputs_by_name(self, design, batch_size):
        outputs = design.evaluate(ot.SymbolicFunction(["b", "a"], ["b - a"]), batchSize=batch_size)
        np.testing.assert_allclose(outputs, np.diff(design.getSample()))

    def test_so_does_one_that_is_composed_or_compared(self, design):
        function = ot.SymbolicFunction(["b", "a"], ["b - a"])
        estimator = SurrogateEstimator(design, design.getSample())
        assert estimator.compose(function).getMean()[0] == pytest.approx(10, abs=0.05)
        experiment = otqlhs.RandomQuantizationExperiment(design.getSample(), 4)
        comparison = otqlhs.ExperimentComparison([experiment], function, [4], repetitions=3)
        assert comparison.getReference()[0] == pytest.approx(
            experiment.computeCubature(function)[0]
        )
        assert comparison.getEstimates(4).computeMean()[0] == pytest.approx(10, abs=1)

    def test_names_that_match_neither_way_are_refused(self, design):
        with pytest.raises(ValueError, match="because of 'b'.*same names"):
            design.evaluate(ot.SymbolicFunction(["b", "c"], ["b"]))
        assert len(design.evaluate(ot.SymbolicFunction(["u", "v"], ["u"]))) == 12

    def test_a_name_is_text_in_a_notebook(self):
        design = Blocks(pd.DataFrame({"<script>": np.arange(20.0)}), 10).generateDesign()
        outputs = design.evaluate(lambda x: {"<script>y": x[0]})
        estimator = SurrogateEstimator(design, outputs)
        shown = design.getSample(), outputs, estimator.getMetaModel(), estimator.computeEffect(0)
        assert not any("<script>" in each._repr_html_() for each in shown)


class TestRows:
    @pytest.fixture(params=[None, "site"])
    def frame(self, request):
        frame = soils().assign(weight=np.linspace(0, 1, 90) ** 4)
        return frame.drop(columns="site") if request.param is None else frame.set_index("site")

    def test_weights_and_columns_go_by_index(self, frame):
        expected = InputTable(frame, weights="weight")
        columns = {"soil": frame["soil"], "depth": frame["depth"].sort_values()}
        table = InputTable(columns, weights=frame["weight"].sort_values(ascending=False))
        assert (table.getTable(), table.getWeights()) == (
            expected.getTable(),
            expected.getWeights(),
        )

    def test_outputs_go_by_index(self, frame):
        inputs, outputs = frame[["depth"]], frame["depth"] ** 2
        expected = otqlhs.WeightedHSICEstimator(inputs, outputs).getOutputSample()
        for given in (outputs.sort_values(), {"depth": outputs.sort_values()}):
            assert otqlhs.WeightedHSICEstimator(inputs, given).getOutputSample() == expected
            assert SurrogateEstimator(inputs, given, inputs).getOutputSample() == expected

    def test_indexes_that_cannot_be_matched_are_refused(self, frame):
        inputs, outputs = frame[["depth"]][:40], frame["depth"][30:70]
        with pytest.raises(ValueError, match="cannot be matched.*to_numpy"):
            otqlhs.WeightedHSICEstimator(inputs, outputs)
        assert otqlhs.WeightedHSICEstimator(inputs, outputs.to_numpy()).getSize() == 40
        shuffled = outputs.reset_index(drop=True).sort_values()
        with pytest.raises(ValueError, match="sort_index"):
            otqlhs.WeightedHSICEstimator(inputs.to_numpy(), shuffled)
        assert (
            otqlhs.WeightedHSICEstimator(inputs.to_numpy(), shuffled.sort_index()).getSize() == 40
        )

    @pytest.mark.parametrize("size", [20, 90])
    def test_a_design_takes_run_numbers_or_the_index_of_its_table(self, frame, size, tmp_path):
        otqlhs.RandomQuantizationExperiment(frame[["depth"]], size).generateDesign().save(
            tmp_path / "d"
        )
        design = otqlhs.Design.Load(tmp_path / "d")
        by_table = frame["depth"].iloc[list(design.getRowIndices())]
        by_run = by_table.reset_index(drop=True)
        given = [
            by_table,
            by_run.sample(frac=1, random_state=0),
            by_table.sample(frac=1, random_state=0),
        ]
        if (
            size == 90 and frame.index.name is None
        ):  # its index is then a shuffle of run numbers too
            with pytest.raises(ValueError, match="does not tell the run"):
                design.dropFailedRuns(given[1])
            given = given[:1]
        for outputs in given:
            assert np.ravel(design.dropFailedRuns(outputs)[1]).tolist() == by_run.tolist()
        numbered = pl.DataFrame({"run": np.arange(size)[::-1], "y": by_run.to_numpy()[::-1]})
        assert np.array(design.dropFailedRuns(numbered)[1])[:, 1].tolist() == by_run.tolist()

    @pytest.mark.parametrize("index", [lambda: None, lambda: list(otqlhs.GetRunNumbers())])
    def test_a_model_may_return_its_frame_sorted(self, index, tmp_path):
        def model(rows):
            return pd.DataFrame({"y": rows[:, 0]}, index=index()).sort_values("y")

        design = Blocks(ot.Normal(2), 20).generateDesign()
        outputs = design.evaluate(model, checkpoint=tmp_path / "runs", batchSize=7)
        np.testing.assert_array_equal(outputs, design.getSample()[:, 0])


class TestClasses:
    def test_a_table_of_a_table_keeps_all_it_has(self):
        inner = InputTable(
            soils().assign(w=np.arange(90), zone=np.arange(90) % 2), ["zone"], ["site"], "w"
        )
        for outer in (InputTable(inner, isSample=True), InputTable(inner, ["soil"], isSample=True)):
            assert (repr(outer), outer.getTable()) == (repr(inner), inner.getTable())
            assert (outer.getWeights(), outer.isSample()) == (inner.getWeights(), True)

    def test_a_checkpoint_of_one_class_keeps_it(self, study, tmp_path):
        estimator = study[1]
        Batch(
            soils(["sand"], 6)[["soil", "depth"]].assign(depth=np.linspace(0.1, 0.9, 6))
        ).evaluate(by_soil, None, tmp_path / "runs")
        x, y = otqlhs.ReadCheckpoint(tmp_path / "runs")
        np.testing.assert_allclose(estimator.getMetaModel()(x), y, atol=0.05)
        stored = pickle.loads(pickle.dumps(estimator))
        stored.addRuns(x[:4], y[:4])
        assert list(stored.getInputSample()["soil"][-4:]) == ["sand"] * 4

    def test_its_codes_are_those_of_the_table(self, study, tmp_path):
        sand = study[1].given({"soil": "sand"}).proposeRuns(3)
        sand.evaluate(by_soil, None, tmp_path / "runs")
        assert np.array(otqlhs.ReadCheckpoint(tmp_path / "runs")[0])[:, 0].tolist() == [2] * 3

    def test_classes_that_are_numerals(self, tmp_path):
        table = InputTable(soils([*"1234"]).drop(columns="site"), ["soil"])
        design = Blocks(table, 20).generateDesign()
        outputs = design.evaluate(lambda x: 10 * int(x["soil"]) + x["depth"])
        design.exportToCSVFile(tmp_path / "runs.csv")
        for runs in (design, pd.read_csv(tmp_path / "runs.csv")):
            estimator = SurrogateEstimator(runs, outputs, table)
            assert estimator.given({"soil": 2}).getMean()[0] == pytest.approx(20.5, abs=0.2)
        with pytest.raises(ValueError, match="one of '1', '2', '3', '4', got 0"):
            estimator.given({"soil": 0})

    def test_what_we_return_has_the_texts_and_the_labels(self, study):
        design, estimator = study
        assert estimator.getInputSample().getTable() == design.getTable()
        assert list(estimator.getInputSample().asDataFrame()) == ["soil", "depth", "site"]
        effect = estimator.computeEffect("soil")
        assert list(effect.asDataFrame()["soil"]) == list(effect["soil"]) == list(EFFECTS)
        assert pd.DataFrame(effect).shape == (3, 4)

    @pytest.mark.parametrize("values", [range(40), list(map(str, range(40)))])
    def test_a_categorical_is_a_category(self, values):
        frame = pd.DataFrame({"kind": pd.Categorical([*values] * 2), "x": np.arange(80.0)})
        assert len(InputTable(frame).getCategories()["kind"]) == 40

    @pytest.mark.parametrize("convert", [pd.DataFrame, pl.DataFrame, pa.table, dict])
    def test_every_kind_of_frame_reads_alike(self, convert):
        columns = {
            "soil": ["clay", "sand", "clay"],
            "cost": [decimal.Decimal(text) for text in ("1.5", "2.25", "3")],
            "day": [datetime.date(2020, 1, day) for day in (1, 2, 3)],
        }
        assert InputTable(convert(columns)).getTable()[1] == {
            "soil": "sand",
            "cost": 2.25,
            "day": datetime.date(2020, 1, 2),
        }
        with pytest.raises(ValueError, match="'lag'.*Choose a unit"):
            InputTable(
                convert(columns | {"lag": [datetime.timedelta(hours=n) for n in (1, 1, 30)]})
            )

    def test_durations_in_a_workbook(self, tmp_path):
        book = openpyxl.Workbook()
        for row in [["x", "lag"], *([n + 0.5, datetime.timedelta(hours=n)] for n in (1, 2, 30))]:
            book.active.append(row)
        book.save(path := tmp_path / "book.xlsx")
        for read in (otqlhs.ReadTable, InputTable.Read):
            with pytest.raises(ValueError, match="'lag'.*Choose a unit"):
                read(path)
            assert read(path, columns=["x"]).getSize() == 3


class TestLabels:
    @pytest.mark.parametrize("series", [lambda v: pd.Series(v, dtype="Int64"), pl.Series])
    def test_large_whole_numbers_stay_apart(self, series):
        numbers = [2**53, 2**53 + 1, None]
        table = InputTable({"x": [1.0, 2, 3], "id": series(numbers)}, labels=["id"])
        assert [row["id"] for row in table.getTable()] == numbers

    def test_they_come_back_from_a_checkpoint_as_they_went_in(self, tmp_path):
        labels = [7, datetime.date(2020, 1, 2), datetime.datetime(2020, 1, 2, 3), "7", None, 1.5]
        batch = Batch(InputTable({"x": np.arange(6.0), "tag": labels}, labels=["tag"]))
        batch.evaluate(sum, None, tmp_path / "runs")
        assert otqlhs.ReadCheckpoint(tmp_path / "runs")[0].getTable() == batch.getTable()

    @pytest.mark.parametrize("separator", ",;\t")
    def test_an_export_has_numbers_and_no_formula_however_it_is_split(self, tmp_path, separator):
        labels = [-5, "a;=1+1;", "b,@x", '"=2', "c\t-d", "'=e"]
        batch = Batch(InputTable({"x": np.arange(6.0), "tag": labels}, labels=["tag"]))
        batch.exportToCSVFile(path := tmp_path / "runs.csv")
        assert path.read_text().splitlines()[1].endswith(",-5")
        cells = [
            c for row in csv.reader(io.StringIO(path.read_text()), delimiter=separator) for c in row
        ]
        assert [cell for cell in cells if cell[:1] in tuple("=@-") and cell != "-5"] == []
        assert [row["tag"] for row in InputTable.Read(path, labels=["tag"]).getTable()] == [
            "-5",
            *labels[1:],
        ]


class TestFiles:
    @pytest.mark.parametrize("name", EXPECTED)
    def test_tables_that_once_misled(self, name):
        case, table = EXPECTED[name], None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                table = InputTable.Read(FILES / name, **case.get("options", {}))
                said = " ".join(str(each.message) for each in caught)
            except ValueError as error:
                said = str(error)
        assert not any(word in said for word in case.get("never", ()))
        assert all(word in said for word in (case.get("warning", ()) if table else case["refusal"]))
        if table:
            assert len(table) == case["rows"]
            assert list(table.getDescription()) == case.get("inputs", list(table.getDescription()))

    def test_the_cures_for_them_work(self):
        assert InputTable.Read(FILES / "class_2a.csv", ["zone"]).getCategories()["zone"][:3] == [
            "1",
            "2",
            "2a",
        ]
        draws = otqlhs.ReadTable(FILES / "log_weights.csv", ["a", "b", ".log_weight"])
        assert len(InputTable(draws[:, :2], weights=np.exp(draws[:, 2]))) == len(draws)
        assert (
            InputTable.Read(FILES / "weight_short_header.txt", weights=0, columns=[2, 3]).getSize()
            == 40
        )

    @pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (0, 2, 1)])
    def test_sites_whose_names_look_like_comments_are_kept(self, tmp_path, order):
        rows = [["#1", "#2", "# 3"][number] + f",{number}.5,2" for number in order]
        (tmp_path / "sites.csv").write_text("\n".join(["site,a,b", *rows]))
        assert InputTable.Read(tmp_path / "sites.csv", labels=["site"]).getSize() == 3

    def test_a_cap_or_a_trace_in_several_columns_is_a_number(self, tmp_path):
        rng = np.random.default_rng(0)
        humidity = np.minimum(rng.normal(95, 15, (80, 1)) + rng.normal(0, 1, (80, 3)), 100).round(1)
        pd.DataFrame(humidity, columns=[*"abc"]).to_csv(tmp_path / "air.csv", index=False)
        np.testing.assert_array_equal(otqlhs.ReadTable(tmp_path / "air.csv"), humidity)

    def test_a_few_incomplete_rows_are_dropped_as_asked(self, tmp_path):
        (tmp_path / "t.csv").write_text("a,b\n" + "1.5,2\n" * 30 + "NA,3\n")
        assert otqlhs.ReadTable(tmp_path / "t.csv", dropIncomplete=True).getSize() == 30


class TestLimits:
    def test_a_dict_of_too_many_values(self):
        with pytest.raises(ValueError, match="limit"):
            InputTable(dict.fromkeys("abc", np.broadcast_to(1.0, 10**8)))

    def test_too_many_points_of_an_event_or_added_runs(self, study):
        with pytest.raises(ValueError, match="limit"):
            study[1].sampleEvent(10**10, 5.0)
        rows = np.column_stack([np.zeros(40_000), 0.5 + 1e-9 * np.arange(40_000)])
        with pytest.raises(ValueError, match="limit"):
            study[1].addRuns(rows, rows[:, 1])


def test_a_study_gives_each_warning_once():
    design = Blocks(ot.Normal(2), 20).generateDesign()
    estimator = SurrogateEstimator(design, np.sin(997 * np.array(design.getSample())[:, 0]))
    with pytest.warns(otqlhs.ReliabilityWarning) as caught:
        means = [estimator.getMean(), estimator.getMarginal(0).getMean(), estimator.getTable()]
    assert len(caught) == len(means) - 2
    assert "poor" in str(estimator)
