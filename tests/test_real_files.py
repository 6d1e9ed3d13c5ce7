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
import pandas as pd
import pytest
import xarray

import otqlhs
from otqlhs import InputWarning, ReadTable
from otqlhs._files import body, containers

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
    if found and "values" in case:
        assert found == (case.get("names", found[0]), case["values"])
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
        "not checked"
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
    monkeypatch.setattr(body, "_SMALL_BODY", 1000)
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
def test_a_large_file_reads_as_if_cell_by_cell(write, monkeypatch, separator, odd):
    rows = [f"p{index},{index / 8},{index % 7}.125" for index in range(1500)]
    rows[1234] = odd
    path = write("\n".join(["s,a,b", *rows]).replace(",", separator))
    for options in ({}, {"dropIncomplete": True}):
        monkeypatch.setattr(body, "_SMALL_BODY", 10**9)
        slow = attempt(ReadTable, path, **options)
        monkeypatch.setattr(body, "_SMALL_BODY", 1000)
        assert attempt(ReadTable, path, **options) == slow


def test_a_missing_first_run_is_not_taken_for_failed_in_silence(write):
    with pytest.warns(InputWarning, match="firstRun=1"):
        DESIGN.importOutputs(write("run,y\n1,1.5\n2,2.5\n"), onFailure="nan")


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
def test_random_characters_read_in_bulk_as_they_do_cell_by_cell(
    write, monkeypatch, separator, decimal
):
    rng = np.random.default_rng(0)
    alphabet = [*"0123456789" * 20, *decimal * 9, *"eEdD+-_x"]
    cells = np.array(["".join(rng.choice(alphabet, n)) for n in rng.integers(1, 7, 4000)])
    rows = [separator.join([a, "seeded", b]) for a, b in cells.reshape(-1, 2)]
    path = write("\n".join([separator.join("abc"), *rows]))
    options = {"columns": [2, 0], "decimal": decimal, "dropIncomplete": True}
    slow = attempt(ReadTable, path, **options)
    assert 1000 < len(slow[0][1]) < 2000
    monkeypatch.setattr(body, "_SMALL_BODY", 1000)
    monkeypatch.setattr(body, "_CHUNK_CHARACTERS", 50)
    assert attempt(ReadTable, path, **options) == slow


@pytest.mark.parametrize("limit", ["bdl", "<0.5"])
def test_a_detection_limit_is_found_after_any_number_of_gaps(write, limit):
    rows = [f"{index / 8},{'NA' if index % 3 else index}" for index in range(9000)]
    rows[8000] = f"1.5,{limit}"
    said = attempt(ReadTable, write("\n".join(["a,b", *rows])), dropIncomplete=True)[1]
    assert f"line 8002 has '{limit}' in column 'b', a detection limit" in said
