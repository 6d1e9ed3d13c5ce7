"""Masks, labels, order and types keep their meaning."""

import re

import numpy as np
import openturns as ot
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from support import skewed_table

import otqlhs
from otqlhs import BlockQuantizationExperiment as Blocks
from otqlhs import InputWarning
from otqlhs import RandomQuantizationExperiment as Group


@pytest.fixture
def design():
    return Group(skewed_table(), 10).generateDesign()


@pytest.mark.parametrize(
    "bad", [np.ma.masked_equal([1.0, -9999.0], -9999), [1.0, np.ma.masked]], ids=["row", "cell"]
)
def test_masked_outputs_are_an_error(design, bad):
    with pytest.raises(ValueError, match=r"row\(s\) 9, column\(s\) 'Y1'"):
        design.computeMean([[1.0, 2.0]] * 9 + [bad])


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_labelled_rows_are_matched_by_name(design, kind):
    rows = [kind({"a": 1.0, "b": 2.0}), kind({"b": 2.0, "a": 1.0})] * 5
    assert list(design.computeMean(rows)) == pytest.approx([1, 2])
    with pytest.raises(ValueError, match="same names"):
        design.computeMean([*rows[:9], kind({"a": 1.0, "c": 2.0})])


def test_named_columns_in_another_order_are_matched():
    table = pd.DataFrame(skewed_table(), columns=["a", "b"])
    experiment = Group(table, 10)
    assert experiment.computeCellIndices(table[["b", "a"]]) == experiment.computeCellIndices(table)

    def generator(count):
        return table.sample(count, replace=True)[["a", "b"] if count < 50 else ["b", "a"]]

    assert Group(generator, 20, poolSize=500).generateDesign().getSample().getMin()[0] > 0


@pytest.mark.parametrize("kind", [pl.Date, pl.Datetime, pl.Time])
def test_a_polars_date_never_becomes_a_number(design, kind):
    table = pl.DataFrame({"flow": np.arange(10.0), "day": pl.Series(range(10)).cast(kind)})
    assert list(Group(table, 3).generateDesign().getDescription()) == ["flow"]
    for outputs in (table, table["day"]):
        with pytest.raises(ValueError, match="'day'.*not numeric"):
            design.computeMean(outputs)


def test_the_advice_for_a_scipy_law_works():
    law = stats.multivariate_normal([3.0, 5.0])
    with pytest.raises(TypeError, match="rvs") as caught:
        Group(law, 5)
    generator = eval(re.search(r"lambda.*\)", str(caught.value))[0], {"law": law})
    design = Group(generator, 30, poolSize=4096).generateDesign()
    np.testing.assert_allclose(design.computeMean(design.getSample()), [3, 5], atol=0.2)
    with pytest.raises(TypeError, match="SciPyDistribution"):
        Group(stats.norm(), 5)


def test_equal_cells_are_advised_only_where_they_help():
    for cells in ("equal", "voronoi"):
        with pytest.raises(ValueError, match=r"at most 9\.$"):
            Group(skewed_table(9), 10, cells=cells)
    with pytest.raises(ValueError, match='cells="equal"'):
        otqlhs.QuantizationLHSExperiment(skewed_table(9), ot.Normal(), 10)
    assert len(Blocks([skewed_table(9), ot.Normal()], 10).generateDesign()) == 10


def test_equal_cells_that_will_repeat_rows_warn():
    with pytest.warns(InputWarning, match="Voronoi cells never repeat"):
        experiment = Blocks(skewed_table(30), 20, draw="random")
    repeats = [20 - len(set(experiment.generateDesign().getRowIndices())) for _ in range(100)]
    assert np.mean(repeats) == pytest.approx(10 / 9, abs=0.4)
    assert len(set(Blocks(skewed_table(40), 20).generateDesign().getRowIndices())) == 20


@pytest.mark.parametrize("rows", [20, 200])
def test_axes_of_a_wide_table_are_those_of_its_covariance(rows):
    from otqlhs._designs.quantization.partition import leading_axes

    rng = np.random.default_rng(0)
    points, masses = rng.normal(size=(rows, 300)), rng.random(rows)
    expected = np.linalg.eigh(points.T * masses @ points)[1][:, -8:]
    np.testing.assert_allclose(np.abs(leading_axes(points, masses, 8)), np.abs(expected), atol=1e-9)
