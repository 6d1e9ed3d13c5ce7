"""Screening on residuals. Its level and power are in test_calibration."""

import pickle

import numpy as np
import openturns as ot
import pytest
from support import POOL, pair, skewed_table, without_inputs

import otqlhs
from otqlhs import ReliabilityWarning, ResidualScreening
from otqlhs._analysis.screening.residuals import randomization


@pytest.fixture
def design():
    return otqlhs.QuantizationLHSExperiment(
        pair(), ot.Normal(3), 70, poolSize=POOL
    ).generateDesign()


def outputs_of(design):
    a, b, c, d, _ = np.array(design.getSample()).T
    return a + b + 0.7 * c + c * d


def test_indices_are_the_exact_ones_under_unequal_weights(design):
    screening, variance = ResidualScreening(design, outputs_of(design)), 3.6 + 0.49 + 1
    total, first = np.array([[3.6, 1.49, 1, 0], [3.6, 0.49, 0, 0]]) / variance
    np.testing.assert_allclose(screening.getTotalOrderIndices(), total, atol=0.04)
    np.testing.assert_allclose(screening.getFirstOrderIndices(), first, atol=0.04)
    assert screening.getQ2()[0] > 0.98
    assert list(screening.getInfluentialBlocks(0.01, "holm")) == [0, 1, 2]
    assert set(screening.getPermutationTestNames()) == {"exact permutation"}


def test_the_table_is_sorted_and_has_both_verdicts(design):
    screening = ResidualScreening(design, np.array(design.getSample()) @ [1, 0, 0, 3, 2])
    header, _, *rows = str(screening).splitlines()
    assert "After Holm" in header
    assert [row.split()[0] for row in rows[:4]] == ["X3", "X4", "(X0,", "X2"]
    assert [row.split()[-1] for row in rows[:4]] == ["yes", "yes", "yes", "no"]
    assert screening._repr_html_().count("<tr>") == 5


def test_the_fit_never_sees_the_tested_block(monkeypatch):
    seen, explain = [], randomization.explain
    monkeypatch.setattr(randomization, "explain", lambda *a: seen.append(explain(*a)) or seen[-1])
    sample = np.array(ot.Normal(3).getSample(450))  # enough for a subsample
    for column in (sample[:, 0], np.exp(sample[::-1, 0])):
        ot.RandomGenerator.SetSeed(1)
        screening = ResidualScreening(np.column_stack([column, sample[:, 1:]]), sample[:, 1] ** 2)
        screening.setPermutationSize(5)
        screening._test_blocks([0], lambda _: None)
    np.testing.assert_array_equal(seen[0].coefficients, seen[1].coefficients)


def test_seed_progress_pickle_and_a_loaded_design(design, tmp_path):
    design.save(tmp_path / "design.json")
    screenings, seen = [], []
    for each in (without_inputs(design), otqlhs.Design.Load(tmp_path / "design.json")):
        ot.RandomGenerator.SetSeed(3)
        screenings.append(ResidualScreening(each, outputs_of(design)))
    screenings[0].setProgressCallback(lambda percent: seen.append(percent))
    unused = pickle.loads(pickle.dumps(screenings[0]))
    screenings[1].getQ2()
    assert len({str(each) for each in [*screenings, unused]}) == 1
    assert str(pickle.loads(pickle.dumps(screenings[0]))) == str(unused)
    assert (seen == sorted(seen), seen[0], seen[-1]) == (True, 0, 100)


def test_a_poor_fit_warns_of_its_indices_but_keeps_its_p_values(design):
    outputs = np.array(design.getSample())[:, 2] + np.array(ot.Normal().getSample(70))[:, 0]
    screening = ResidualScreening(design, outputs)
    assert screening.getPValues()[1] < 0.01
    with pytest.warns(ReliabilityWarning, match="Q2 is only"):
        assert sum(screening.getTotalOrderIndices()) < 0.8
    assert "rough" in str(screening)


@pytest.mark.parametrize("count", [3, 30])
def test_an_input_of_any_one_output_is_found(count):
    sample = np.array(ot.Normal(3).getSample(30))
    curves = np.sin(np.outer(sample[:, 0], np.linspace(0.2, 1, count - 2)))
    screening = ResidualScreening(
        sample, np.column_stack([1e9 * curves, np.ones(30), sample[:, 1]])
    )
    assert list(screening.getInfluentialBlocks(0.005)) == [0, 1]
    if count == 3:
        np.testing.assert_allclose(screening.getTotalOrderIndices(), [0.5, 0.5, 0], atol=0.02)
        np.testing.assert_allclose(screening.getFirstOrderIndices(2), [0, 1, 0], atol=0.02)


def test_constants_have_p_value_one_and_no_index():
    sample = np.column_stack([np.array(ot.Normal(2).getSample(20)), np.full(20, 0.1)])
    flat, other = ResidualScreening(sample, [0.1] * 20), ResidualScreening(sample, sample[:, 0])
    assert (list(flat.getPValues()), list(flat.getTotalOrderIndices())) == ([1] * 3, [0] * 3)
    assert (other.getPValues()[2], other.getTotalOrderIndices()[2]) == (1, 0)


def test_a_single_block_and_a_dozen_runs():
    design = otqlhs.RandomQuantizationExperiment(skewed_table(), 12).generateDesign()
    screening = ResidualScreening(design, np.array(design.getSample())[:, 1])
    assert screening.getPValues()[0] < 0.05
    assert screening.getTotalOrderIndices()[0] == pytest.approx(1, abs=0.05)


def test_rows_sorted_by_an_inert_input_do_not_make_it_found():
    grid = np.array(np.meshgrid(*[[0.0, 1.0]] * 4)).reshape(4, -1).T
    p_values = [ResidualScreening(grid, grid[:, 0]).getPValues()[1] for _ in range(20)]
    assert np.count_nonzero(np.less(p_values, 0.05)) <= 3


def test_ties_count_against_finding():
    grid = np.array(np.meshgrid(*[[0.0, 1.0]] * 4)).reshape(4, -1).T
    p_values = ResidualScreening(grid, grid[:, 0] == 1).getPValues()
    assert p_values[0] < 0.01 < 0.2 < min(p_values[1:])
    lone = np.column_stack([np.arange(12) == 3, np.arange(12)])
    assert ResidualScreening(lone, lone[:, 0]).getPValues()[0] == pytest.approx(1 / 12, abs=0.04)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_units_change_nothing(unit):
    sample, results = skewed_table(30)[:, :1] * [1, 0] + np.arange(30)[:, None] % [1, 7], []
    for scale in (1, unit):
        ot.RandomGenerator.SetSeed(0)
        screening = ResidualScreening(sample * scale, sample.sum(axis=1) * scale)
        results.append([*screening.getPValues(), *screening.getTotalOrderIndices()])
    np.testing.assert_allclose(*results, atol=0.01)


@pytest.mark.parametrize("link", [np.exp, np.square])
def test_dependent_columns_of_a_plain_sample_are_grouped(link):
    sample = np.array(ot.Normal(3).getSample(120))
    sample[:, 2] = link(sample[:, 0]) + 0.1 * sample[:, 2]
    assert list(ResidualScreening(sample, sample[:, 0]).getBlockNames()) == ["(X0, X2)", "X1"]
    with pytest.raises(ValueError, match="'X[02]' and 'X[02]'.*groups=.*inputs="):
        ResidualScreening(sample, sample[:, 0], groups=[])
    assert ResidualScreening(sample, sample[:, 0], groups=[], inputs=sample).getDimension() == 3


def test_refusals_name_their_cure(design):
    assert ResidualScreening(design, outputs_of(design), [[0, 1, 2], [3, 4]]).getDimension() == 2
    for groups in ([], [[0], [1, 2]]):
        with pytest.raises(ValueError, match=r"split \(X0, X1\).*depend.*inputs="):
            ResidualScreening(without_inputs(design), outputs_of(design), groups)
    for shape, message in [((9, 2), "at least 10"), ((5001, 2), "5000"), ((20, 101), "groups=")]:
        with pytest.raises(ValueError, match=message):
            ResidualScreening(np.zeros(shape), np.zeros(shape[0]))
