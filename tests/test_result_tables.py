"""The tables of results, as numbers."""

import csv
import io
import json

import numpy as np
import openturns as ot
import pandas as pd
import pytest

import otqlhs

LAW = ot.Normal([0.0] * 3, ot.CorrelationMatrix([[1, 0.6, 0], [0.6, 1, 0], [0, 0, 1]]))
MODEL = ot.SymbolicFunction(["a", "b", "c"], ["a + c^2 / 2", "b - c"])


@pytest.fixture
def design():
    return otqlhs.BlockQuantizationExperiment(LAW, 30).generateDesign()


def frame_of(result):
    """Return the table in pandas, once a CSV file and JSON are seen to hold the same."""
    rows, file = result.getTable(), io.StringIO()
    writer = csv.DictWriter(file, rows[0])
    writer.writeheader()
    writer.writerows(rows)
    frame = pd.DataFrame(json.loads(json.dumps(rows)))
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(file.getvalue())), frame)
    return frame


def test_the_estimators_table_holds_its_answers(design):
    estimator = otqlhs.SurrogateEstimator(design, MODEL(design.getSample()), LAW)
    frame, interval = frame_of(estimator), estimator.getMeanConfidenceInterval()
    assert list(frame.Output) == list(MODEL.getOutputDescription())
    expected = [estimator.getMean(), interval.getLowerBound(), interval.getUpperBound()]
    expected += [estimator.getStandardDeviation(), estimator.getQ2()]
    np.testing.assert_array_equal(frame[["Mean", "Lower", "Upper", "Deviation", "Q2"]].T, expected)


def test_the_screenings_tables_keep_the_order_of_the_inputs(design):
    outputs = MODEL.getMarginal(1)(design.getSample())
    screening = otqlhs.ResidualScreening(design, outputs, [], LAW)
    frame, interval = frame_of(screening), screening.getTotalOrderIndicesInterval()
    assert list(frame.Input) == list(screening.getBlockNames())
    expected = [screening.getTotalOrderIndices(), interval.getUpperBound()]
    expected += [screening.getShapleyEffects(), screening.getPValues()]
    np.testing.assert_allclose(frame[["Total", "Total upper", "Shapley", "p-value"]].T, expected)
    found = frame.index[frame["Found at 5 %"] == "yes"]
    assert list(found) == list(screening.getInfluentialBlocks())
    hsic = otqlhs.WeightedHSICEstimator(design, outputs)
    np.testing.assert_array_equal(frame_of(hsic)["R2-HSIC"], hsic.getR2HSICIndices())


def test_the_doubts_that_print_shows_come_as_warnings(design):
    estimator = otqlhs.SurrogateEstimator(design, ot.Normal().getSample(30), LAW)
    assert "is poor" in str(estimator)
    with pytest.warns(otqlhs.ReliabilityWarning, match="is poor"):
        estimator.getTable()
