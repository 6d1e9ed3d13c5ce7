"""Designs of experiments and screening for dependent inputs, for OpenTURNS."""

from otqlhs import _migrations
from otqlhs._analysis.estimator.public import SurrogateEstimator
from otqlhs._analysis.screening.hsic.estimator import WeightedHSICEstimator
from otqlhs._analysis.screening.residuals.screening import ResidualScreening
from otqlhs._common.version import __version__ as __version__
from otqlhs._common.warn import InputWarning, ReliabilityWarning, UnequalWeightsWarning
from otqlhs._designs.comparison import ExperimentComparison
from otqlhs._designs.drawn.design import Design
from otqlhs._designs.drawn.points import Batch
from otqlhs._designs.experiments.base import QuantizationExperiment
from otqlhs._designs.experiments.classes import (
    BlockQuantizationExperiment,
    DoubleQuantizationLHSExperiment,
    QuantizationLHSExperiment,
    RandomQuantizationExperiment,
)
from otqlhs._runs.ledger import EvaluationError
from otqlhs._runs.recovery import ReadCheckpoint
from otqlhs._runs.task import GetRunName, GetRunNumber, GetRunNumbers
from otqlhs._tables.files.read_table import ReadTable
from otqlhs._tables.input_table import InputTable

__all__ = [
    "Batch",
    "BlockQuantizationExperiment",
    "Design",
    "DoubleQuantizationLHSExperiment",
    "EvaluationError",
    "ExperimentComparison",
    "GetRunName",
    "GetRunNumber",
    "GetRunNumbers",
    "InputTable",
    "InputWarning",
    "QuantizationExperiment",
    "QuantizationLHSExperiment",
    "RandomQuantizationExperiment",
    "ReadCheckpoint",
    "ReadTable",
    "ReliabilityWarning",
    "ResidualScreening",
    "SurrogateEstimator",
    "UnequalWeightsWarning",
    "WeightedHSICEstimator",
]

# Pickles and tracebacks then name the public place, which never moves.
for _name in __all__:
    globals()[_name].__module__ = __name__
_migrations.install()
