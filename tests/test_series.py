"""Many outputs that move together."""

import numpy as np
import openturns as ot
import pandas as pd
import pytest

import otqlhs
from otqlhs._analysis.study import sharing
from otqlhs._common.graphs.series import dates_of

DATES = np.linspace(0, 12, 61)


def decay(points):
    start, rate = np.array(points).T[:2, :, None]
    return (1 + start) * np.exp(-(1 + rate) * DATES)


@pytest.fixture
def design():
    return otqlhs.BlockQuantizationExperiment(ot.IndependentCopula(2), 30).generateDesign()


@pytest.mark.long
def test_each_date_has_its_mean_however_small_with_a_summary_and_a_picture(design):
    outputs = pd.DataFrame(decay(design.getSample()), columns=[f"t={t:g}" for t in DATES])
    outputs["t=6"] = np.random.default_rng(0).normal(size=30)  # one bad date warns of nothing
    outputs["t=0"] = 0.0
    estimator = otqlhs.SurrogateEstimator(design, outputs, ot.IndependentCopula(2))
    good = ~np.isin(DATES, [0, 6])
    exact = (1.5 * np.exp(-DATES) * -np.expm1(-DATES))[good] / DATES[good]
    np.testing.assert_allclose(np.array(estimator.getMean())[good], exact, rtol=2e-3)
    interval = estimator.getMeanConfidenceInterval()
    assert interval.getMarginal(np.flatnonzero(good).tolist()).contains(exact)
    assert len(str(estimator).splitlines()) < 15
    assert "'t=6'" in str(estimator)
    band, mean = (np.array(each.getData()) for each in estimator.drawSeries(0.8).getDrawables())
    np.testing.assert_allclose(mean, np.column_stack([DATES, estimator.getMean()]))
    expected = np.quantile(decay(ot.IndependentCopula(2).getSample(100_000)), 0.1, axis=0)
    np.testing.assert_allclose(band[: len(DATES), 1][good], expected[good], rtol=0.03)
    with pytest.raises(ValueError, match="61 output.*2 date"):
        estimator.drawSeries(dates=[0, 1])


def test_a_series_that_is_mostly_noise_warns_once(design):
    outputs = np.random.default_rng(0).normal(size=(30, 1)) * (1 + DATES)
    with pytest.warns(otqlhs.ReliabilityWarning, match="Most dates.*is poor") as caught:
        otqlhs.SurrogateEstimator(design, outputs, ot.IndependentCopula(2)).getMean()
    assert len(caught) == 1


def test_unrelated_outputs_keep_their_own_fits():
    noise = np.random.default_rng(0).normal(size=(200, 8))
    values = np.hstack([noise, np.ones((200, 1)), np.exp(noise[:, [0]] * (1 + DATES[:20]))])
    assert sharing.sharing_groups(values) == [[0, *range(9, 29)], *([i] for i in range(1, 8))]
    assert (sharing.is_series(noise), sharing.is_series(values)) == (False, True)


@pytest.mark.long
def test_aggregated_indices_are_openturns_own(design):
    law = ot.IndependentCopula(2)
    points = ot.SobolIndicesExperiment(ot.LowDiscrepancyExperiment(ot.SobolSequence(), law, 4096))
    sample = points.generate()
    peer = ot.JansenSensitivityAlgorithm(sample, decay(sample), 4096)
    screening = otqlhs.ResidualScreening(design, decay(design.getSample()))
    for name in ("getAggregatedTotalOrderIndices", "getAggregatedFirstOrderIndices"):
        np.testing.assert_allclose(getattr(screening, name)(), getattr(peer, name)(), atol=0.03)
    plain = np.mean([peer.getTotalOrderIndices(date) for date in range(len(DATES))], axis=0)
    np.testing.assert_allclose(screening.getTotalOrderIndices(), plain, atol=0.03)
    assert "aggregated" in str(screening)
    assert f"{screening.getAggregatedTotalOrderIndices()[0]:.3f}" in str(screening)


@pytest.mark.parametrize(
    ("names", "dates"),
    [(["Q_1", "Q_2.5"], [1, 2.5]), (["Q9", "Q2"], [0, 1]), (["a1", "b5"], [0, 1])],
)
def test_dates_come_from_the_names_if_they_can(names, dates):
    assert dates_of(names).tolist() == dates
