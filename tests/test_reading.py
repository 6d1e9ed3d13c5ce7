"""Tables and results, saved in every way that people save them."""

import numpy as np
import openturns as ot
import pandas as pd
import pytest

import otqlhs
from otqlhs import InputWarning, ReadTable
from otqlhs._tables.files import containers

CLEAN = "débit,k\n1234.5,0.0015\n-2.25,3.5\n7,0.125\n"
VALUES = [[1234.5, 0.0015], [-2.25, 3.5], [7, 0.125]]
FRENCH = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "clean": CLEAN,
    "semicolons and decimal commas": FRENCH,
    "spaces and decimal commas": FRENCH.replace(";", " "),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace(",", "    ").replace("\n", "\n  "),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "titles": "Survey of 2020\nRiver gauge, north bank, upstream\n\n" + CLEAN,
    "padded title": "Survey;\n;\n" + FRENCH + ";\n",
    "title with a number": "Year,2020\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n"),
    "comments": "# made by hand\n" + CLEAN + "# end\n",
    "numpy": "# " + CLEAN.replace(",", " "),
    "units": CLEAN.replace("k\n", "k\n(m3/s),[m/s]\n"),
    "dashes for units": CLEAN.replace("k\n", "k\n-,\n"),
    "an end mark": CLEAN + "END\n",
    "declared": "sep=;\n" + FRENCH,
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "repeated header": CLEAN.replace("7,", "débit,k\n7,"),
    "fortran": CLEAN.replace("0.0015", "1.5D-03").replace("1234.5", ".12345d+4"),
    "grouped": FRENCH.replace("1234", "1.234").replace("-", "−"),
    "grouped by spaces": FRENCH.replace("1234", "1\u202f234"),
    "quoted": CLEAN.replace("1234.5", '"1,234.5"').replace("débit", '"débit"'),
}


@pytest.fixture
def write(tmp_path):
    def write(content, encoding="utf-8"):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


def content_of(sample):
    return list(sample.getDescription()), np.array(sample).tolist()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_like_the_clean_one(write, form, encoding):
    assert content_of(ReadTable(write(FORMS[form], encoding))) == (["débit", "k"], VALUES)


def test_a_code_page_is_assumed_aloud_or_given(write):
    with pytest.warns(InputWarning, match="encoding="):
        assert content_of(ReadTable(write(FRENCH, "cp1252"))) == (["débit", "k"], VALUES)
    russian = write(FRENCH.replace("débit", "сток"), "cp1251")
    assert content_of(ReadTable(russian, encoding="cp1251")) == (["сток", "k"], VALUES)


@pytest.mark.parametrize("seed", range(30))
def test_what_pandas_writes_reads_back_exactly(tmp_path, seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(2, 9), rng.integers(1, 5)
    frame = pd.DataFrame(rng.normal(size=shape) * 10.0 ** rng.integers(-200, 200, shape[1]))
    frame.columns = [f"flow {name} (m/s)" for name in frame.columns]
    frame.to_csv(tmp_path / "t", index=False, sep=",;\t| "[seed % 5], decimal=".,"[seed % 2])
    assert content_of(ReadTable(tmp_path / "t")) == (list(frame.columns), frame.to_numpy().tolist())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1.5 2\n3 1.25-101\n", (["X0", "X1"], [[1.5, 2], [3, 1.25e-101]])),
        ("# made on the river\n1.5 2\n", (["X0", "X1"], [[1.5, 2]])),
        ("wave height\n1,5\n2,25\n", (["wave height"], [[1.5], [2.25]])),
        ("a,b\n1,5\n2,25\n", (["a", "b"], [[1, 5], [2, 25]])),
        ("a;b\n1,234;2,345\n", (["a", "b"], [[1.234, 2.345]])),
        ("wave height   period\n1.5  4\n", (["wave height", "period"], [[1.5, 4]])),
    ],
)
def test_close_calls(write, text, expected):
    assert content_of(ReadTable(write(text))) == expected


@pytest.mark.parametrize(
    "text",
    [
        "site,a,b\nsandy loam 2,1.5,2\nclay,3,4\n",
        ",a,b\n0,1.5,2\n1,3,4\n",
        '"a" "b"\n"1" 1.5 2\n"2" 3 4\n',
        "time (h); a; b\n1996-01-01-00; 1.5; 2\n1996-01-01-01; 3; 4\n",
    ],
)
def test_other_columns_are_left_out_aloud(write, text):
    with pytest.warns(InputWarning, match="Left out"):
        assert content_of(ReadTable(write(text))) == (["a", "b"], [[1.5, 2], [3, 4]])
    assert content_of(ReadTable(write(text), ["b", 1])) == (["b", "a"], [[2, 1.5], [4, 3]])


@pytest.mark.parametrize("cell", ["", "oops", "NA", "1e999", "1_0", "****"])
@pytest.mark.parametrize("line", [2, 4])
def test_a_bad_cell_is_an_error_with_its_line_unless_dropped(write, cell, line):
    rows = ["1.5,2", "3.5,4"]
    rows.insert(line - 2, f"9.5,{cell}")
    path = write("\n".join(["a,b", *rows]))
    with pytest.raises(ValueError, match=f"line {line} .*'b'.*dropIncomplete"):
        ReadTable(path)
    with pytest.warns(InputWarning, match=rf"line\(s\) {line}"):
        assert content_of(ReadTable(path, dropIncomplete=True))[1] == [[1.5, 2], [3.5, 4]]


@pytest.mark.parametrize(
    ("text", "option", "expected"),
    [
        ('a,b\n"1,234",2\n', {"decimal": "."}, [[1234, 2]]),
        ("a;b\n1.234;0,5\n", {"decimal": ","}, [[1234, 0.5]]),
        ("1,5\n2,7\n", {"decimal": ","}, [[1.5], [2.7]]),
        ("flow, in m3/s\n1,5\n2,7\n", {"decimal": ","}, [[1.5], [2.7]]),
        ("1,5\n2,7\n", {"separator": ","}, [[1, 5], [2, 7]]),
        ("depth,10\n1.5,2\n3.5,4\n", {"headerLine": 1}, [[1.5, 2], [3.5, 4]]),
        ("0,1\n1.5,2\n3.5,4\n", {"headerLine": 1}, [[1.5, 2], [3.5, 4]]),
        ("Survey,north\na,b\n1.5,2\n", {"headerLine": 2}, [[1.5, 2]]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(write, text, option, expected):
    with pytest.raises(ValueError, match=f"{next(iter(option))}="):
        ReadTable(write(text))
    assert content_of(ReadTable(write(text), **option))[1] == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no numbers"),
        (b"PK\x03\x04rest", "Save it as CSV"),
        (b"a,b\n1.5,2\n\0\0", "null bytes"),
        ("a,b\n1.5,2\n1.5,2\n1.5,2,3\n1.5,2\n1.5,2\n", r"line\(s\) 4 have more"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "line 1 has 2 cells"),
        ('a,b,c\n1.5,2,x\n1.5,2,"y\n3.5,4,z\n', "line 3 opens a quote"),
        ("site,a\nx,1.5\ny,2\nTotal,3.5\n", "line 4 is a 'Total' row"),
        ("a b c\n1.5 2 3\n1.5 3\n1.5 2 3\n1.5 2 3\n", "line 3"),
    ],
)
def test_broken_files_name_the_cause(write, content, message):
    with pytest.raises(ValueError, match=f"table.csv.*{message}"):
        ReadTable(write(content))


@pytest.mark.filterwarnings("ignore::otqlhs.InputWarning")
def test_mangled_files_are_read_or_refused_but_never_crash(write):
    rng, pieces, outcomes = np.random.default_rng(0), [*',;\t "#\n\r.-eD01a', "NA", ""], set()
    for text in list(FORMS.values()) * 40:
        for position in rng.integers(len(text), size=3):
            text = text[:position] + rng.choice(pieces) + text[position + rng.integers(4) :]
        try:
            outcomes.add(np.isfinite(ReadTable(write(text))).all())
        except ValueError as error:
            outcomes.add(str(error).endswith("."))
    assert outcomes == {True}


def test_the_size_limit(write, monkeypatch):
    monkeypatch.setattr(containers, "MOST_BYTES", 10)
    with pytest.raises(ValueError, match="limit"):
        ReadTable(write(CLEAN))


class TestResults:
    @pytest.fixture
    def design(self):
        law = ot.Normal([1500.0, 1e-7, 0.0], [300.0, 1e-8, 1.0])
        law.setDescription(["débit (m3/s)", "weight", "=SUM(A1)"])
        return otqlhs.RandomQuantizationExperiment(law, 6, poolSize=500).generateDesign()

    @pytest.fixture
    def frame(self, design, tmp_path):
        design.exportToCSVFile(tmp_path / "runs.csv")
        frame = pd.read_csv(tmp_path / "runs.csv", converters=dict.fromkeys(range(1, 5), float))
        return frame.assign(S=frame["run"] / 4, H=-frame["run"]).iloc[[3, 1, 0, 5, 2, 4]]

    EXPECTED = (["S", "H"], [[run / 4, -run] for run in range(6)])

    def test_the_export_is_exact_and_holds_no_formula(self, design, frame):
        assert list(frame.columns[:5]) == ["run", "débit (m3/s)", "weight", "'=SUM(A1)", "weight_"]
        exported = frame.sort_values("run").to_numpy()
        np.testing.assert_array_equal(exported[:, 1:4], design.getSample())
        np.testing.assert_array_equal(exported[:, 4], design.getWeights())

    @pytest.mark.parametrize(
        "options",
        [
            {},
            {"index": True},
            {"columns": ["run", "S", "H"]},
            {"columns": ["S", "weight", "run", "H"]},
            {"float_format": "%.4g"},
            {"float_format": "%.3f"},
            {"sep": ";", "decimal": ",", "encoding": "cp1252"},
            {"sep": "\t", "encoding": "utf-16"},
            {"header": ["RUN", "d.bit..m3.s.", "weight", "X..SUM.A1.", "weight_", "S", "H"]},
        ],
    )
    def test_results_match_by_run_number(self, design, frame, tmp_path, options):
        frame.to_csv(tmp_path / "out.csv", **{"index": False, **options})
        assert content_of(design.importOutputs(tmp_path / "out.csv")) == self.EXPECTED

    def test_a_bare_fortran_listing(self, design, write):
        path = write("".join(f"{run:6d}  {run}.5D+00\n" for run in reversed(range(6))))
        assert content_of(design.importOutputs(path)) == (["Y0"], [[run + 0.5] for run in range(6)])

    @pytest.mark.parametrize("dropped", [[], ["weight_"]])
    def test_inputs_with_no_header_are_not_outputs(self, design, frame, write, dropped):
        path = write(frame.drop(columns=dropped).to_csv(index=False, header=False))
        assert content_of(design.importOutputs(path)) == (["Y0", "Y1"], self.EXPECTED[1])

    def test_a_column_of_zeros_is_not_the_weight(self, design, write):
        path = write("run,a,b,c,d,e\n" + "".join(f"{run},1.5,2,3,0,5\n" for run in range(6)))
        assert design.importOutputs(path).getDimension() == 5

    def test_text_columns_and_the_choice_of_outputs(self, design, frame, write):
        path = write(frame.assign(status="ok").to_csv(index=False))
        with pytest.warns(InputWarning, match="status"):
            assert content_of(design.importOutputs(path)) == self.EXPECTED
        assert list(design.importOutputs(path, ["H"]).getDescription()) == ["H"]

    def test_every_faulty_run_is_listed(self, design, write):
        path = write("run,y\n0,FAILED\n1,2.5\n1,2.5\n3,NaN\n4,\n9,1.5\n")
        expected = r"missing \S+ 2, 5; repeated \S+ 1; unknown \S+ 9; failed \S+ 0, 3, 4\."
        with pytest.raises(ValueError, match=expected):
            design.importOutputs(path)

    @pytest.mark.parametrize("digits", ["%.17g", "%.4g"])
    def test_another_designs_file_is_refused(self, design, frame, write, digits):
        frame.iloc[2, 2] *= 1.01
        with pytest.raises(ValueError, match=r"another design.*line 4.*'weight'.*run 0"):
            design.importOutputs(write(frame.to_csv(index=False, float_format=digits)))

    def test_files_without_runs_or_results(self, design, frame, write):
        with pytest.raises(ValueError, match="no column 'run'"):
            design.importOutputs(write(frame.to_csv(columns=["S", "H"], index=False)))
        with pytest.raises(ValueError, match="no column of results"):
            design.importOutputs(write(frame.iloc[:, :5].to_csv(index=False)))

    def test_an_export_never_overwrites_results(self, design, frame, write):
        path = write(frame.to_csv(index=False))
        with pytest.raises(FileExistsError, match="results"):
            design.exportToCSVFile(path)
        assert content_of(design.importOutputs(path)) == self.EXPECTED
