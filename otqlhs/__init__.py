"""Designs of experiments and screening for dependent inputs, for OpenTURNS."""

from otqlhs import _migrations
from otqlhs._common.warn import InputWarning, ReliabilityWarning, UnequalWeightsWarning
from otqlhs._comparison import ExperimentComparison
from otqlhs._design.design import Design
from otqlhs._design.points import Batch
from otqlhs._experiments.base import QuantizationExperiment
from otqlhs._experiments.classes import (
    BlockQuantizationExperiment,
    DoubleQuantizationLHSExperiment,
    QuantizationLHSExperiment,
    RandomQuantizationExperiment,
)
from otqlhs._files.input_table import InputTable
from otqlhs._files.read_table import ReadTable
from otqlhs._hsic.estimator import WeightedHSICEstimator
from otqlhs._residuals.screening import ResidualScreening
from otqlhs._running.ledger import EvaluationError
from otqlhs._running.recovery import ReadCheckpoint
from otqlhs._running.task import GetRunName, GetRunNumber, GetRunNumbers
from otqlhs._study.function import _MetaModel
from otqlhs._surrogate.estimator import SurrogateEstimator

__version__ = "0.4.0"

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
for _name in [*__all__, _MetaModel.__name__]:
    globals()[_name].__module__ = __name__
_migrations.restore_names()
