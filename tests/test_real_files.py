"""What instruments and simulators really write, in small files and in large ones."""

import gzip
import json
import re
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import openturns as ot
import pandas as pd
import pytest
import xarray

import otqlhs
from otqlhs import ReadTable
from otqlhs._tables.files import body, containers
from otqlhs._tables.files.numbers import Convention

FILES = Path(__file__).parent / "data" / "files"
EXPECTED = json.loads((FILES / "expected.json").read_text())
DESIGN = otqlhs.Design.Load(FILES / "design.json")
LEVELS = [[1.5], [2.5], [3.5], [4.5]]


def attempt(reader, path, **options):
    """Return the names and values, or None after an error, and all that was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            sample = reader(path, **options)
            found, said = (list(sample.getDescription()), np.array(sample).tolist()), []
        except ValueError as error:
            found, said = None, [error]
    return found, " ".join(map(str, [*said, *(each.message for each in caught)]))


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "file").write_text(text, encoding="utf-8")
        return tmp_path / "file"

    return write


@pytest.mark.parametrize("name", EXPECTED)
def test_files_that_once_misled(name):
    case = EXPECTED[name]
    reader = ReadTable if case["reader"] == "ReadTable" else DESIGN.importOutputs
    found, said = attempt(reader, FILES / name, **case.get("options", {}))
    assert not any(word in said for word in case.get("never", ()))
    if found and "values" in case:
        assert found == (case.get("names", found[0]), case["values"])
    elif "shape" in case:
        assert (found[0], np.shape(found[1])) == (case["names"], tuple(case["shape"]))
    else:
        assert all(word in said for word in case["message"])


@pytest.mark.parametrize(
    "head",
    [
        "Columns: depth, flow\n",
        'VARIABLES = "depth", "flow"\n',
        "# Station: north bank\n# Fields: depth flow\n# Units: m m3/s\n",
        "// depth flow\n",
        "!depth flow\n!cm l/s\n",
        "#depth,flow\n",
        "depth flow\n----- ----\n",
        "depth flow\nmm kg.m-2\nAvg Tot\n",
    ],
)
def test_other_ways_to_write_names_and_units(write, head):
    found = attempt(ReadTable, write(f"{head}1.5 2\n3.5 4\n"))
    assert found == ((["depth", "flow"], [[1.5, 2], [3.5, 4]]), "")


@pytest.mark.parametrize(
    "text",
    [
        "mass,stiffness\nm,k\n1.5,2\n",
        "# mass,stiffness\nm,s\n1.5,2\n",
        "clay,silt\n1,21.5,\n2,18.5,\n",
    ],
)
def test_a_header_in_doubt_is_never_silent(write, text):
    assert attempt(ReadTable, write(text))[1]


def test_labels_that_only_look_like_comments_or_statistics(write):
    found = attempt(ReadTable, write("plot,state,a\n#1,ND,1.5\n#2,SD,2.5\n"))[0]
    assert (
        found
        == attempt(ReadTable, write("state,a\nND,1.5\nSD,2.5\n"))[0]
        == (["a"], [[1.5], [2.5]])
    )


@pytest.mark.parametrize(
    ("reader", "text", "expected"),
    [
        (ReadTable, "a,b\n1.5,2\n-999,3\n2.5,99\n3.5,99\n4.5,4\n", [[1.5, 2], [4.5, 4]]),
        (ReadTable, "a;b\n1,5;2\n1e30;3\n2,5;4\n", [[1.5, 2], [2.5, 4]]),
        (ReadTable, "a,b\n1.5,2\nNA,3\n", [[1.5, 2]]),
        (ReadTable, "site_id,day,a\n7,20010101,1.5\n8,20010102,2.5\n", [[1.5], [2.5]]),
        (DESIGN.importOutputs, (FILES / "results_dakota.dat").read_text(), LEVELS),
        (DESIGN.importOutputs, (FILES / "results_runs_from_1.txt").read_text(), LEVELS),
        (
            DESIGN.importOutputs,
            "run,y\n0,1.5\n1,-9999\n2,3.5\n3,4.5\n",
            [[1.5], [np.nan], *LEVELS[2:]],
        ),
        (
            DESIGN.importOutputs,
            "run,y\n0,1.5\n1,failed\n3,4.5\n",
            [[1.5], [np.nan], [np.nan], [4.5]],
        ),
    ],
)
def test_the_options_that_a_message_advises_work(write, reader, text, expected):
    advice = re.search(r"pass (\w+=[^.]*?)(\.\s|\.$)", attempt(reader, write(text))[1])[1]
    found, said = attempt(reader, write(text), **eval(f"dict({advice})"))
    np.testing.assert_array_equal(found[1], expected)
    assert "pass " not in said


def test_a_header_line_cures_a_row_of_unknown_units(write):
    path = write("depth,flow\nfathoms,buckets\n1.5,2\n")
    assert "headerLine=" in attempt(ReadTable, path)[1]
    found, said = attempt(ReadTable, path, headerLine=1)
    assert (found, "line 2" in said) == ((["depth", "flow"], [[1.5, 2]]), True)


def test_edits_that_a_message_advises_work(write):
    lines = (FILES / "summary_rows.csv").read_text().splitlines()
    said = attempt(ReadTable, FILES / "summary_rows.csv")[1]
    gone = eval(re.search(r"Delete line\(s\) (.*)\.", said)[1])
    kept = [line for number, line in enumerate(lines, 1) if number not in gone]
    assert len(attempt(ReadTable, write("\n".join(kept)))[0][1]) == 3
    valued = (FILES / "detection_limits.csv").read_text().replace("<", "")
    assert attempt(ReadTable, write(valued))[0][0] == ["Cd", "Pb", "Hg"]
    assert attempt(ReadTable, write(",clay,silt\n1,21.5,\n2,18.5,\n"))[0][0] == ["clay"]
    named = "run depth slope y\n" + (FILES / "results_other_design_headless.txt").read_text()
    assert "another design" in attempt(DESIGN.importOutputs, write(named))[1]
    assert (
        "another design"
        in attempt(DESIGN.importOutputs, write(named.replace("depth slope", "p q")))[1]
    )


def test_codes_by_column_and_real_nines(write):
    path = write("a,b\n1.5,99\n99,2\n2.5,none given\n3.5,none given\n4.5,none given\n")
    options = {"missing": {"a": "99.0", 1: "none given"}, "dropIncomplete": True}
    assert attempt(ReadTable, path, **options)[0] == (["a", "b"], [[1.5, 99]])
    assert attempt(ReadTable, write("a\n20\n99\n75\n"))[1] == ""
    assert attempt(ReadTable, write("a\n2\n-999\n"), missing=[]) == ((["a"], [[2], [-999]]), "")
    assert "detection limit" in attempt(ReadTable, write("a\n<1\n2\n3\n"), dropIncomplete=True)[1]


@pytest.mark.parametrize(
    "save",
    [
        lambda frame, path: frame.to_json(path, orient="records"),
        lambda frame, path: frame.to_json(path, orient="records", lines=True),
        lambda frame, path: path.write_text(json.dumps(frame.to_dict("list"))),
        lambda frame, path: frame.to_parquet(path),
        lambda frame, path: frame.to_xarray().to_netcdf(path, engine="scipy"),
    ],
)
def test_other_formats_come_with_a_line_that_loads_them(tmp_path, save):
    frame, path = pd.DataFrame({"a": [1.5, 2.5], "b": [3.5, 4.5]}), tmp_path / "file"
    save(frame, path)
    line = re.search(r"with (.*), and pass", attempt(ReadTable, path)[1])[1]
    pd.testing.assert_frame_equal(
        eval(line, {"pandas": pd, "xarray": xarray, "path": path}).reset_index(drop=True), frame
    )


class TestWorkbooks:
    @pytest.fixture
    def book(self):
        book = openpyxl.Workbook()
        book.active.title = "notes"
        book.active.append(["Made up"])
        runs = book.create_sheet("runs")
        for row in [[], [None, "run", "level"], *([None, i, 1.234 + i] for i in (3, 1, 0, 2))]:
            runs.append(row)
        return book

    def test_sheets(self, book, tmp_path):
        book.save(path := tmp_path / "book.xlsx")
        expected = (["level"], [[1.234 + run] for run in range(4)])
        assert attempt(DESIGN.importOutputs, path, sheet="runs") == (expected, "")
        assert ReadTable(path, ["level"], sheet=1, decimal=".")[0, 0] == 4.234
        assert "sheet=" in attempt(ReadTable, path)[1]
        assert "'notes', 'runs'" in attempt(ReadTable, path, sheet="other")[1]

    @pytest.mark.parametrize("suffix", ["xls", "ods"])
    def test_the_other_kinds(self, suffix):
        found = attempt(ReadTable, FILES.parent / f"table.{suffix}")
        assert found == ((["depth", "flow"], [[1.5, 2], [3.125, 4e-9]]), "")

    @pytest.mark.parametrize("place", [2, 3, 4])
    def test_a_row_of_errors_reads_as_in_text(self, tmp_path, write, place):
        book, rows = openpyxl.Workbook(), [["a", "b"], [1.5, 2], [2.5, 3]]
        rows.insert(place - 1, ["#N/A", "#VALUE!"])
        for row in rows:
            book.active.append(row)
        book.save(path := tmp_path / "book.xlsx")
        assert f"row {place} has '#N/A'" in attempt(ReadTable, path)[1]
        text = write("\n".join(",".join(map(str, row)) for row in rows))
        found = (attempt(ReadTable, each, dropIncomplete=True)[0] for each in (path, text))
        assert list(found) == [(["a", "b"], [[1.5, 2], [2.5, 3]])] * 2

    def test_a_row_of_errors_in_an_ods_file(self, tmp_path):
        cell = (
            '<table:table-cell office:value-type="string" office:string-value="" '
            'calcext:value-type="error"><text:p>#DIV/0!</text:p></table:table-cell>'
        )
        end = "</table:table>"
        row = f"<table:table-row>{cell * 2}</table:table-row>{end}"
        with (
            zipfile.ZipFile(FILES.parent / "table.ods") as source,
            zipfile.ZipFile(tmp_path / "a.ods", "w") as copy,
        ):
            for name in source.namelist():
                copy.writestr(name, source.read(name).replace(end.encode(), row.encode()))
        assert "row 4 has '#DIV/0!'" in attempt(ReadTable, tmp_path / "a.ods")[1]

    def test_a_hidden_sheet_is_read_only_on_request(self):
        path = FILES / "hidden_sheet.xlsx"
        assert attempt(ReadTable, path) == ((["a", "b"], [[1.5, 2], [2.5, 3]]), "")
        assert attempt(ReadTable, path, sheet=0)[0] == (["k", "v"], [[9, 9], [8, 8]])

    def test_the_extra_is_named(self, book, tmp_path, monkeypatch):
        book.save(tmp_path / "book.xlsx")
        monkeypatch.setitem(sys.modules, "python_calamine", None)
        with pytest.raises(ImportError, match="excel"):
            ReadTable(tmp_path / "book.xlsx")

    def test_the_limit_is_on_what_is_unpacked(self, book, tmp_path, monkeypatch):
        book.active["XFD1000000"] = 1
        book.save(tmp_path / "sparse.xlsx")
        assert "limit" in attempt(ReadTable, tmp_path / "sparse.xlsx")[1]
        monkeypatch.setattr(containers, "MOST_BYTES", 10_000)
        (tmp_path / "a.gz").write_bytes(gzip.compress(b"1.5\n" * 5000))
        with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("sheet.xml", "1.5\n" * 5000)
        assert all("limit" in attempt(ReadTable, tmp_path / name)[1] for name in ("a.gz", "a.xlsx"))


def random_table(rng, rows):
    """Return the text of a table in a random dialect, its names, and its complete rows."""
    separator, decimal = [(",", "."), (";", ","), (";", "."), ("\t", ","), ("|", "."), ("  ", ".")][
        rng.integers(6)
    ]
    width, style = rng.integers(2, 5), rng.choice(["{!r}", "{:.4f}", "{:.6e}"])
    numbers = rng.normal(size=(rows, width)) * 10.0 ** rng.integers(-3, 4, width)
    cells = [[style.format(value) for value in row] for row in numbers.tolist()]
    gaps = rng.random(rows) < rng.choice([0, 0.02])
    expected = [list(map(float, row)) for row, gap in zip(cells, gaps, strict=True) if not gap]
    names = [f"flow_{index}" for index in range(width)]
    spelling = rng.choice(["NA", "MM", "nan", ""])
    for row in np.flatnonzero(gaps):
        cells[row][rng.integers(width)] = spelling or ("NA" if separator == "  " else "")
    cells = [[cell.replace(".", decimal) for cell in row] for row in cells]
    header = [names, ["m3/s"] * width][: rng.integers(1, 3)]
    if labels := rng.choice(["", "s{}", '"plot {}"']):
        cells = [[labels.format(index), *row] for index, row in enumerate(cells)]
        header = [[first, *row] for first, row in zip(["site", "-"], header, strict=False)]
    mark, end = rng.choice(["", "# ", "%"]), rng.choice(["", separator.strip()])
    lines = [separator.join(row) + end for row in cells]
    for note in rng.choice(["", "# a note", "# 1.5"], rng.integers(3)):
        lines.insert(rng.integers(1, len(lines)), note)
    head = [mark + separator.join(row) + end for row in header]
    ending = rng.choice(["", "end"])
    return rng.choice(["\n", "\r\n"]).join([*head, *lines, ending]), names, expected


@pytest.mark.filterwarnings("ignore::otqlhs.InputWarning")
@pytest.mark.parametrize("seed", range(150))
def test_tables_in_random_dialects_read_back(tmp_path, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(body, "_CHUNK_CHARACTERS", 2000)
    text, names, expected = random_table(rng, rng.choice([6, 300]))
    content = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    (tmp_path / "file").write_bytes(gzip.compress(content) if seed % 3 == 0 else content)
    assert attempt(ReadTable, tmp_path / "file", dropIncomplete=True)[0] == (names, expected)


@pytest.mark.parametrize("separator", [",", ";", " "])
@pytest.mark.parametrize(
    "odd",
    [
        "x,1.5D2,2",
        "x,1.5",
        "x,1,2,3",
        "#x,1,2",
        "s,a,b",
        ",,",
        'x,"1,2',
        '"x\ny",1,2',
        "x,1_0,2",
        "x,<1,2",
        "x,inf,2",
        "x,1.234.567,2",
        "x,bdl,2",
        "x,NA,-",
        "x,True,2",
        "x,1.5-103,2",
        "x,1\u00a0234",
        "  # x,1,2",
        "x,1,2,,",
        "",
    ],
)
def test_a_file_reads_alike_in_chunks_of_any_size(write, monkeypatch, separator, odd):
    rows = [f"p{index},{index / 8},{index % 7}.125" for index in range(1500)]
    rows[1234] = odd
    path = write("\n".join(["s,a,b", *rows]).replace(",", separator))
    for options in ({}, {"dropIncomplete": True}):
        monkeypatch.setattr(body, "_CHUNK_CHARACTERS", 10**9)
        slow = attempt(ReadTable, path, **options)
        monkeypatch.setattr(body, "_CHUNK_CHARACTERS", 1000)
        assert attempt(ReadTable, path, **options) == slow


def test_a_missing_first_run_is_refused_until_the_numbering_is_given(write):
    path = write("run,y\n1,1.5\n2,2.5\n")
    with pytest.raises(ValueError, match="firstRun=1.*firstRun=0"):
        DESIGN.importOutputs(path, onFailure="nan")
    for first in (0, 1):
        found = np.ravel(DESIGN.importOutputs(path, onFailure="nan", firstRun=first))
        assert found[1 - first : 3 - first].tolist() == [1.5, 2.5]


@pytest.mark.parametrize("style", ["{!r}", "{:.18e}", "{:.6g}", "{:+.9f}", "{:.15E}"])
@pytest.mark.parametrize("decimal", ".,")
def test_the_numbers_of_a_large_file_are_pythons_to_the_bit(write, style, decimal):
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=9000) * 10.0 ** rng.choice([-300, -30, -9, -2, 0, 5, 15], 9000)
    cells = ["9007199254740993", ".5", "-0", "1e23", *map(style.format, numbers.tolist())]
    path = write("a;b\n" + "".join(f"{cell};1\n" for cell in cells).replace(".", decimal))
    found = np.array(ReadTable(path, ["a"], missing=[]))
    assert found.tobytes() == np.array([*map(float, cells)]).tobytes()


@pytest.mark.parametrize(("separator", "decimal"), [",.", ";,", " .", " ,", "\t."])
def test_pandas_takes_no_random_characters_for_a_number_that_we_would_not(
    write, separator, decimal
):
    rng = np.random.default_rng(0)
    alphabet = [*"0123456789" * 20, *decimal * 9, *"eEdD+-_x"]
    cells = np.array(["".join(rng.choice(alphabet, n)) for n in rng.integers(1, 7, 4000)])
    cells = np.array([re.sub(r",(?!\d)", "x", cell) for cell in cells])  # 5, may be read as 5
    rows = [separator.join([a, "seeded", b]) for a, b in cells.reshape(-1, 2)]
    path = write("\n".join([separator.join("abc"), *[separator.join("1x2")] * 99, *rows]))
    options = {"separator": separator, "decimal": decimal, "dropIncomplete": True}
    options["columns"] = [2, 0]
    slow = attempt(ReadTable, path, **options)
    assert 1000 < len(slow[0][1]) < 2000
    pairs = cells.reshape(-1, 2)
    parsed = [
        Convention([], separator, decimal).parse(column, range(len(pairs)))
        for column in pairs.T[::-1]
    ]
    expected = np.transpose(parsed)[~np.isnan(parsed).any(axis=0)].tolist()
    assert slow[0][1][99:] == expected


@pytest.mark.parametrize("limit", ["bdl", "<0.5"])
def test_a_detection_limit_is_found_after_any_number_of_gaps(write, limit):
    rows = [f"{index / 8},{'NA' if index % 3 else index}" for index in range(9000)]
    rows[8000] = f"1.5,{limit}"
    said = attempt(ReadTable, write("\n".join(["a,b", *rows])), dropIncomplete=True)[1]
    assert f"line 8002 has '{limit}' in column 'b', a detection limit" in said


def advice_in(said):
    """Return each set of options that a message spells out."""
    options = re.findall(r"\b(?:headerLine|skipLines)=\d+", said)
    options += re.findall(r"pass (missing=\{.*?\}, \w+=[\w\"]+|dropIncomplete=True)", said)
    return [eval(f"dict({each})") for each in options]


def as_text(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def lines_above(rng, width):
    """Return settings, a small table, or titles that hold numbers."""
    numbers = rng.integers(2, 99, (rng.integers(1, 4), rng.integers(1, width + 2))).tolist()
    settings = [[key, rng.integers(2, 99)] for key in ("seed", "steps", "order")]
    return [
        settings[: rng.integers(1, 4)],
        [["setting", "value"], *settings, []],
        [[f"limit_{index}" for index in range(len(numbers[0]))], *numbers],
        [[2020], ["Survey"], []],
        [numbers[0]],
    ][rng.integers(5)]


@pytest.mark.parametrize("seed", range(200))
def test_lines_above_a_table_are_never_data_and_the_advice_skips_them(write, seed):
    rng = np.random.default_rng(seed)
    width, size = rng.integers(2, 5), rng.choice([4, 12, 40])
    names, values = list("uvwx"[:width]), rng.normal(50, 9, (size, width)).round(2).tolist()
    reader, table = ReadTable, [names, *values]
    if size == 4:
        reader = DESIGN.importOutputs
        table = [["run", *names], *([run, *row] for run, row in enumerate(values))]
    elif seed % 2:
        table = [["site", *names], *([f"S{index}", *row] for index, row in enumerate(values))]
    above = lines_above(rng, len(table[0]))
    path = write(as_text([*above, *table], rng.choice([*",;\t "])))
    assert attempt(reader, path, skipLines=len(above))[0] == (names, values)
    lenient = {"onFailure": "nan"} if size == 4 else {"dropIncomplete": True}
    for options in ({}, lenient):
        found, said = attempt(reader, path, **options)
        cures = advice_in(said) or [{"headerLine": len(above) + 1}] * ("headerLine=" in said)
        assert found == (names, values) or (found is None and cures)
        for cure in cures:
            assert attempt(reader, path, **cure)[0] == (names, values), said


@pytest.mark.parametrize(
    "above", ["4\n", "Run 3 of 2020\n", "p,q,r\n1,2,3\n", "1,2,3\n", "Site,north,2020,a,b\n"]
)
def test_lines_above_a_table_with_no_names(write, above):
    values = [[1.5, 2], [2.5, 3], [3.5, 5], [4.5, 7]]
    path = write(above + as_text(values))
    found, said = attempt(ReadTable, path, columns=[0, 1], dropIncomplete=True)
    assert found in (None, (["X0", "X1"], values))
    assert [attempt(ReadTable, path, **cure) for cure in advice_in(said)] == [
        ((["X0", "X1"], values), "")
    ]


@pytest.mark.parametrize("name", ["weather.epw", "digit_above_titles.rch", "two_tables.csv"])
def test_the_advice_on_real_preambles_gives_the_rows_of_the_table(name):
    cures = advice_in(attempt(ReadTable, FILES / name)[1])
    sizes = {len(attempt(ReadTable, FILES / name, **cure)[0][1]) for cure in cures}
    assert sizes == {12 if name == "two_tables.csv" else 24}


def test_skipped_lines_may_hold_anything_and_still_count(write):
    above = '{"model": "x", "note\n' + "1;2;3\n" * 2000
    path = write(above + "a,b\n1.5,2\n2.5,oops\n")
    assert "line 2004 has 'oops'" in attempt(ReadTable, path, skipLines=2001)[1]
    found = attempt(ReadTable, path, skipLines=2001, headerLine=2002, dropIncomplete=True)[0]
    assert found == (["a", "b"], [[1.5, 2]])
    found = attempt(ReadTable, path, skipLines=2002, headerLine=0, columns=[0])[0]
    assert found == (["X0"], [[1.5], [2.5]])
    for options in ({"skipLines": 10**15}, {"skipLines": 2002, "headerLine": 2002}):
        assert "Lower it" in attempt(ReadTable, path, **options)[1]
    with pytest.raises(ValueError, match="skipLines must be at least 0"):
        ReadTable(path, skipLines=-1)


@pytest.mark.parametrize(
    "row", ["S9,broken,lost", "S9,<1,<2", "x,failed,timeout", "x,oops,oops", "site,a,b"]
)
def test_a_bad_row_is_not_the_start_of_another_table(write, row):
    path = write(f"site,a,b\nS1,1.5,2\n{row}\nS2,2.5,3\nS3,3.5,7\n")
    assert attempt(ReadTable, path, dropIncomplete=True)[0][1] == [[1.5, 2], [2.5, 3], [3.5, 7]]


def test_names_under_a_small_table_may_include_a_word_for_failure(write):
    path = write("p,q,r\n1,2,3\nx,y,failed\n1.5,2,0\n2.5,3,1\n")
    assert {"headerLine": 3} in advice_in(attempt(ReadTable, path, dropIncomplete=True)[1])


def test_one_long_row_or_one_word_does_not_start_a_table(write):
    assert "skipLines" not in attempt(ReadTable, write("1.5,2\n2.5,3,9\n" + "3.5,4\n" * 5))[1]
    found = attempt(ReadTable, write("1.5\n2.5\noops\n3.5\n4.5\n"), dropIncomplete=True)[0]
    assert found == (["X0"], LEVELS)


def test_unfinished_runs_are_not_another_table(write):
    path = write("run,x,y\n0,7.5,1.5\n1,8.5\n2,9.5\n3,6.5\n")
    found = attempt(DESIGN.importOutputs, path, columns=["y"], onFailure="nan")[0]
    np.testing.assert_array_equal(found[1], [[1.5], *[[np.nan]] * 3])


@pytest.mark.parametrize("names", ["time,0.5,2", "10,20,40"])
@pytest.mark.parametrize("units", ["h,kPa,kPa", "min,degC,mm", "[s],[m],[m]"])
def test_numbers_as_names_above_units(write, names, units):
    path = write(f"{names}\n{units}\n1.5,2,3\n2.5,3,4\n")
    found, said = attempt(ReadTable, path, dropIncomplete=True)
    assert (found, "headerLine=" in said) == (None, True)
    assert advice_in(said) in ([], [{"headerLine": 1}])
    expected = names.split(","), [[1.5, 2, 3], [2.5, 3, 4]]
    assert attempt(ReadTable, path, headerLine=1) == (expected, "")


@pytest.mark.parametrize("code", [-1, -7.25, -999])
@pytest.mark.parametrize("seed", range(5))
def test_a_value_that_fills_the_outputs_of_failed_runs(write, seed, code):
    rng = np.random.default_rng(seed)
    design = otqlhs.BlockQuantizationExperiment(ot.Normal(1e6, 1), 60).generateDesign()
    values = rng.normal([20, 1300, 50], [3, 90, 8], (60, 3)).round(3)
    failed = rng.permutation(60) < rng.integers(4, 25)
    values[failed] = code
    path = write(as_text([["run", *"abc"], *([i, *row] for i, row in enumerate(values.tolist()))]))
    (cure,) = advice_in(attempt(ReadTable, path, columns=[*"abc"])[1])
    assert attempt(ReadTable, path, columns=[*"abc"], **cure)[0][1] == values[~failed].tolist()
    (cure,) = advice_in(attempt(design.importOutputs, path)[1])
    found, said = attempt(design.importOutputs, path, **cure)
    np.testing.assert_array_equal(found[1], np.where(failed[:, None], np.nan, values))
    assert said == attempt(design.importOutputs, path, missing=[])[1] == ""


ORDINARY = {
    "flags": lambda rng, n: rng.random((n, 4)) < rng.random(),
    "twin flags": lambda rng, n: np.repeat(rng.random((n, 1)) < 0.3, 3, axis=1),
    "counts": lambda rng, n: rng.poisson(rng.lognormal(0, 1.5, (n, 1)), (n, 4)),
    "levels": lambda rng, n: rng.integers(-1, 4, (n, 4)),
    "rain": lambda rng, n: (rng.random((n, 1)) < 0.6) * rng.gamma(0.8, 6, (n, 4)).round(1),
    "floors": lambda rng, n: np.maximum(rng.lognormal(0, 1, (n, 4)), 0.5).round(2),
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_ordinary_tables_raise_no_alarm(write, kind):
    rng = np.random.default_rng(0)
    for size in [30, 100, 400] * 5:
        values = (1.0 * ORDINARY[kind](rng, size)).tolist()
        found, said = attempt(ReadTable, write(as_text(["abcd"[: len(values[0])], *values])))
        assert (found[1], said) == (values, "")


def test_advice_on_codes_keeps_those_given_and_leaves_some_rows(write):
    path = write("a,b\n1.5,2\n-999,3\n2.5,-999\n4.5,4\n")
    (cure,) = advice_in(attempt(ReadTable, path, missing={"a": -999}, dropIncomplete=True)[1])
    assert attempt(ReadTable, path, **cure)[0][1] == [[1.5, 2], [4.5, 4]]
    said = attempt(ReadTable, write("a,b\n1.5,999\n2.5,999\n"))[1]
    assert (advice_in(said), "other columns=" in said) == ([], True)


@pytest.mark.parametrize("seed", range(40))
def test_a_last_sum_or_mean_is_refused_under_any_word_and_other_rows_are_data(write, seed):
    rng = np.random.default_rng(seed)
    size, width = rng.choice([4, 15, 5000 if seed < 8 else 60]), rng.integers(2, 5)
    exact = rng.normal(30, 8, (size + 1, width))
    labels = [
        [f"plot {index}" for index in range(size)],
        range(2001, 2001 + size),
        ["".join(rng.choice([*"abcdef"], 8)) for _ in range(size)],
    ][seed % 3]
    values, word = exact.round(2).tolist(), rng.choice(["Gesamt", "moyenne", "Σ", "base"])
    rows = [["site", *"abcd"[:width]], *([a, *b] for a, b in zip(labels, values, strict=False))]
    assert attempt(ReadTable, write(as_text([*rows, [word, *values[-1]]])))[0][1] == values
    summary = np.where(rng.random(width) < 0.5, exact[:-1].sum(axis=0), exact[:-1].mean(axis=0))
    rows += [[word, *summary.round(2)], ["Streuung", *exact.std(axis=0).round(2)]][: 1 + seed % 2]
    found, said = attempt(ReadTable, write(as_text(rows)), dropIncomplete=True)
    assert (found, f"line {size + 2} is a '{word}' row" in said) == (None, True)
    gone = eval(re.search(r"Delete line\(s\) (.*?)\.", said)[1] + ",")
    kept = [row for number, row in enumerate(rows, 1) if number not in gone]
    assert attempt(ReadTable, write(as_text(kept)), columns=[*"abcd"[:width]])[0][1] == values[:-1]


def test_last_rows_that_are_a_mean_by_chance_are_data(write):
    assert attempt(ReadTable, write("site,a\nA,1.25\nB,3.75\nC,2.5\n"))[0][1][-1] == [2.5]
    members = np.random.default_rng(0).normal(1, 0.1, (200, 3)).round(4).tolist()
    rows = [["name", *"abc"], *([i, *row] for i, row in enumerate(members)), ["base", 1, 1, 1]]
    assert attempt(ReadTable, write(as_text(rows)))[0][1] == [*members, [1, 1, 1]]


@pytest.mark.parametrize("size", [4, 9000])
@pytest.mark.parametrize("words", [("False", "True"), ("FALSE", "TRUE"), ("false", "true")])
def test_true_and_false_are_one_and_zero(write, size, words):
    flags = np.random.default_rng(0).integers(2, size=size).tolist()
    rows = [[index / 8, words[flag]] for index, flag in enumerate(flags)]
    expected = [[index / 8, flag] for index, flag in enumerate(flags)]
    assert attempt(ReadTable, write(as_text(["ab", *rows]))) == ((["a", "b"], expected), "")
    alone = write(as_text(["b", *([words[flag]] for flag in flags)]))
    assert attempt(ReadTable, alone) == ((["b"], [[flag] for flag in flags]), "")


def test_true_is_a_name_in_a_header_and_a_word_among_numbers(write):
    assert attempt(ReadTable, write("true,false\n7,2\n")) == ((["true", "false"], [[7, 2]]), "")
    assert "line 3 has 'True'" in attempt(ReadTable, write("a,b\n1.5,2\n2.5,True\n3.5,4\n"))[1]
    results = write("run,ok\n0,True\n1,False\n2,True\n3,True\n")
    assert attempt(DESIGN.importOutputs, results) == ((["ok"], [[1], [0], [1], [1]]), "")


@pytest.mark.parametrize("reader", [ReadTable, DESIGN.importOutputs])
@pytest.mark.parametrize("columns", [None, ["y", "policy"]])
def test_categories_come_with_the_advice_to_code_them(write, reader, columns):
    text = "run,y,policy\n0,1.5,tax\n1,2.5,cap\n2,3.5,tax\n3,4.5,cap\n"
    said = attempt(reader, write(text), columns=columns)[1]
    advice = "InputTable.Read" if reader is ReadTable else "code them as numbers"
    assert (advice in said, "dropIncomplete" in said) == (True, False)
    assert "policy" in otqlhs.InputTable.Read(write(text), columns=["y", "policy"]).getCategories()
    coded = write(text.replace("tax", "0").replace("cap", "1"))
    assert [row[-1] for row in attempt(reader, coded, columns=columns)[0][1]] == [0, 1, 0, 1]


@pytest.mark.parametrize("cell", ["", "NA"])
def test_an_empty_column_of_results_is_left_out_unless_it_is_alone(write, cell):
    rows = [["run", "note", "y"], *([run, cell, 1.5 + run] for run in range(4))]
    found, said = attempt(DESIGN.importOutputs, write(as_text(rows)))
    assert (found, "'note'" in said) == ((["y"], LEVELS), True)
    alone = write(as_text([row[:2] for row in rows], ";"))
    assert "failed run(s) 0, 1, 2, 3" in attempt(DESIGN.importOutputs, alone)[1]


@pytest.mark.parametrize("names", [["weight"], ["Weight"], ["weight", "weight"]])
@pytest.mark.parametrize("inputs", [[], ["depth", "slope"]])
def test_an_output_may_be_called_weight(write, names, inputs):
    points = np.array(DESIGN.getSample())[:, : len(inputs)].tolist()
    ours = [0.25] * (len(names) - 1)
    rows = [[run, *points[run], *ours, *LEVELS[run]] for run in range(4)]
    path = write(as_text([["run", *inputs, *names], *rows]))
    assert attempt(DESIGN.importOutputs, path) == ((names[:1], LEVELS), "")


def test_the_weights_of_another_design_are_no_output_unless_asked_for(write):
    path = write("run,weight,y\n0,0.1,1\n1,0.2,2\n2,0.35,3\n3,0.35,4\n")
    assert "another design" in attempt(DESIGN.importOutputs, path)[1]
    assert "another design" in attempt(DESIGN.importOutputs, path, columns=["y"])[1]
    assert attempt(DESIGN.importOutputs, path, columns=["weight"])[0][1][0] == [0.1]
