"""A study as one page."""

import base64
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import openturns as ot
import pytest
from released import drainage_study
from scipy import stats
from support import run_python, study_of

import otqlhs
from otqlhs._analysis.report import digits

MARKUP = '<script>alert(1)</script> {{ 7 * 7 }} $a$ & "b"'
MINUS = "\N{MINUS SIGN}"


class Page(HTMLParser):
    """Its text, its tags with their attributes, and the cells of its tables by row."""

    def __init__(self, path):
        super().__init__()
        self.text, self.tags, self.rows, self._is_in_row = "", [], [], False
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.append([])
            self._is_in_row = True
        if tag in ("td", "th"):
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        self._is_in_row &= tag != "tr"

    def handle_data(self, data):
        self.text += data
        if self._is_in_row and self.rows[-1]:
            self.rows[-1][-1] += data

    @property
    def pictures(self):
        sources = [attributes["src"] for tag, attributes in self.tags if tag == "img"]
        return [ElementTree.fromstring(base64.b64decode(each.split(",")[1])) for each in sources]

    def numbers(self, title):
        """Return the estimate and the bounds in the first row of that title."""
        row = next(row for row in self.rows if row[0].startswith(title))
        return [float(each.replace(MINUS, "-")) for each in (row[1], *row[2].split(" to "))]


def page_of(estimator, folder, *arguments):
    estimator.exportToHTMLFile(folder / "page.html", *arguments, overwrite=True)
    return Page(folder / "page.html")


@pytest.fixture(scope="module")
def plain():
    """Its output is normal, with a mean of 1 and a deviation of 5."""
    ot.RandomGenerator.SetSeed(0)
    law = ot.Normal(3)
    law.setDescription([MARKUP, "main", "idle"])
    design = otqlhs.BlockQuantizationExperiment(law, 20).generateDesign()
    return otqlhs.SurrogateEstimator(
        design, {f"y {MARKUP}": np.array(design.getSample()) @ [3, 4, 0] + 1}
    )


@pytest.fixture(scope="module")
def page(plain, tmp_path_factory):
    return page_of(plain, tmp_path_factory.mktemp("page"), [6.0, 11.0], MARKUP)


def test_the_answers_are_the_exact_ones(page):
    law = stats.norm(1, 5)
    for title, exact in {
        "Mean": 1,
        "Standard deviation": 5,
        "5 % quantile": law.ppf(0.05),
        "99 % quantile": law.ppf(0.99),
        "Probability of exceeding 6": law.sf(6),
        "Probability of exceeding 11": law.sf(11),
    }.items():
        estimate, lower, upper = page.numbers(title)
        assert estimate == pytest.approx(exact, rel=0.02)
        assert lower <= exact <= upper
    assert f"matter most are, in order: main, {MARKUP}." in page.text


def test_its_parts_come_in_order(page):
    parts = [
        "The answers",
        "How far to trust",
        "upper tail",
        "Which inputs",
        "The effects",
        "the design",
        "Methods",
    ]
    places = [page.text.index(part) for part in parts]
    assert places == sorted(places)
    assert len(page.pictures) == 6
    assert f"otqlhs {otqlhs.__version__}, with OpenTURNS {ot.__version__}" in page.text
    assert "Lambert, Helbert and Lauvernet (2024)" in page.text


def test_it_loads_nothing_and_the_users_text_stays_text(page):
    assert "script" not in dict(page.tags)
    links = [value for _, own in page.tags for key, value in own.items() if key in ("src", "href")]
    assert all(link.startswith("data:") for link in links)
    assert page.text.count(MARKUP) > 5
    texts = [element.text for picture in page.pictures for element in picture.iter()]
    assert MARKUP in texts


def test_a_view_says_so_and_its_warnings_come_once_in_the_page(plain, tmp_path):
    view, seen = plain.given({"main": 9.0, "idle": 0.0}), []
    with pytest.warns(otqlhs.ReliabilityWarning, match="beyond the runs"):
        view.getMean()
    view.setProgressCallback(seen.append)
    state = ot.RandomGenerator.GetState()
    page = page_of(view, tmp_path)
    assert "are given main = 9, idle = 0." in page.text
    assert page.text.count("The inputs go beyond the runs") == 1
    assert page.numbers("Mean")[0] == pytest.approx(37, abs=0.1)
    assert (seen == sorted(seen), seen[-1]) == (True, 100)
    assert repr(ot.RandomGenerator.GetState()) == repr(state)


def test_an_output_that_never_varied_and_a_second_export(tmp_path):
    estimator = study_of(lambda a, b: 0 * a, ot.Normal(2), 12)
    assert "In every run, Y0 was 0" in page_of(estimator, tmp_path, 0.5).text
    estimator.exportToHTMLFile(tmp_path / "page.html", 0.5)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        estimator.exportToHTMLFile(tmp_path / "page.html", title="Another")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"thresholds": [1, 2, 3]}, ValueError, r"dict of lists by output, as in \{'Y0'"),
        ({"thresholds": {"z": 1}}, ValueError, "do not fit the outputs"),
        ({"thresholds": {"Y0": "high"}}, ValueError, "finite numbers"),
        ({"title": 3}, TypeError, "must be a text"),
        ({"path": "absent/page.html"}, FileNotFoundError, "create the folder"),
        ({"path": "results.csv"}, FileExistsError, "overwrite=True"),
    ],
)
def test_bad_arguments_are_refused_before_any_fit(options, error, message, tmp_path, monkeypatch):
    estimator = study_of(lambda a, b: np.column_stack([a, b]), ot.Normal(2), 12)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("scipy.optimize.minimize", None)
    (tmp_path / "results.csv").write_text("run,y")
    with pytest.raises(error, match=message):
        estimator.exportToHTMLFile(**{"path": "page.html"} | options)


@pytest.mark.long
def test_without_its_extra_it_names_it():
    code = """
        import sys, numpy as np, openturns as ot, otqlhs
        sys.modules["jinja2"] = None
        runs = np.linspace(0, 1, 12)
        try:
            otqlhs.SurrogateEstimator(runs, runs, ot.Uniform(0, 1)).exportToHTMLFile("page.html")
        except ImportError as error:
            print(error)
        """
    assert ".[report]" in run_python(code)


@pytest.mark.long
def test_existing_runs_of_a_series(tmp_path):
    points, dates = np.random.default_rng(0).random((30, 2)), np.linspace(0, 2, 21)
    outputs = {f"t={date:g}": points[:, 0] * date + points[:, 1] for date in dates}
    estimator = otqlhs.SurrogateEstimator(points, outputs, ot.IndependentCopula(2))
    page = page_of(estimator, tmp_path, {"t=0.5": [1.0]})
    assert "a series of 21 dates, of which 4 have a table" in page.text
    assert "30 existing runs" in page.text
    assert page.numbers("Probability")[0] == pytest.approx(0.25, abs=0.005)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::otqlhs.ReliabilityWarning")
def test_a_browser_shows_and_prints_several_outputs_with_classes_and_a_failure(tmp_path):
    page = page_of(drainage_study(), tmp_path, {"spill": [4, 10]})
    assert re.search(r"1 run failed\.\s+Run 37: soil = [a-z]+, depth", page.text)
    assert "A closer look at spill" in page.text
    assert (tmp_path / "page.html").stat().st_size < 2e6
    if not shutil.which("chromium"):
        pytest.skip("Chromium is not on the PATH")
    # A frame of a phone's width holds the page, and this script measures it from outside.
    (tmp_path / "phone.html").write_text(
        """<iframe src="page.html" width="360" onload="
        const page = this.contentDocument;
        const widths = [...page.images].map(image => image.naturalWidth && image.width);
        document.title = [page.documentElement.scrollWidth, Math.min(...widths)].join(' ');
        "></iframe>"""
    )
    measured = chromium(tmp_path, "phone.html", "--allow-file-access-from-files", "--dump-dom")
    page_width, least_picture = map(int, re.search(r"<title>(.*)</title>", measured)[1].split())
    assert 300 < least_picture <= page_width <= 360
    chromium(tmp_path, "page.html", f"--print-to-pdf={tmp_path / 'page.pdf'}")
    assert 3 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "page.pdf").read_bytes())) <= 9


def chromium(folder, name, *options):
    command = ["chromium", "--headless", "--disable-gpu", "--no-first-run", "--disable-sync"]
    command += ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")  # without which it does not start as root
    command += [f"--user-data-dir={folder / 'profile'}", *options, (folder / name).as_uri()]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout


class TestDigits:
    @pytest.mark.parametrize(
        ("numbers", "scale", "expected"),
        [
            ((3.14159, 3.101, 3.188), 1, ("3.14", "3.10 to 3.19")),
            ((1234567.8, 1190000, 1290001), 1e5, ("1,230,000", "1,190,000 to 1,300,000")),
            ((0.25, 0.25 - 1e-12, 0.25 + 1e-12), 0.3, ("0.2500", "0.2499 to 0.2501")),
            ((-2.5, -np.inf, -2.04), 1, (f"{MINUS}2.5", f"at most {MINUS}2.0")),
            ((7.0, -np.inf, np.inf), 2, ("7", "unbounded")),
        ],
    )
    def test_they_follow_the_interval(self, numbers, scale, expected):
        assert digits.bounded(*numbers, scale) == expected

    def test_a_written_interval_holds_the_true_one_at_any_scale(self):
        rng = np.random.default_rng(0)
        for _ in range(300):
            unit = 10 ** rng.uniform(-30, 30)
            lower, estimate, upper = unit * (rng.normal(0, 100) + np.sort(rng.normal(size=3)))
            written = digits.bounded(estimate, lower, upper, unit)
            first, last = map(number_of, written.interval.split(" to "))
            assert first <= lower <= upper <= last
            assert last - first < 2.1 * (upper - lower)
            assert abs(number_of(written.estimate) - estimate) <= (upper - lower) / 4

    def test_a_probability_is_never_rounded_to_a_certainty(self):
        assert digits.probability(0.99997, 0.99995, 0.99998).estimate == "0.99997"
        assert digits.probability(0.0, 0.0, 0.031) == ("near 0", "0 to 0.031")
        assert number_of(digits.probability(2e-4, 0.0, 0.05).estimate) == 2e-4


def number_of(text):
    text = re.sub(r"\s.\s10", "e", text.replace(",", "").replace(MINUS, "-"))
    return float(text.translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")))
