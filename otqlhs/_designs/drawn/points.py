"""Points at which to run a model: what a design and a batch share, and the public ``Batch``."""

import html
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._common.kinds import Columns, Decimal, Missing, OnFailure, Separator, Table
from otqlhs._designs.drawn import storage
from otqlhs._runs import evaluation
from otqlhs._runs.results_file import Request, import_outputs
from otqlhs._runs.run_list import RunList
from otqlhs._runs.runs_file import file_of_runs
from otqlhs._runs.task import Model
from otqlhs._tables import table as tables
from otqlhs._tables.files.atomic import FilePath, write_file
from otqlhs._tables.files.formats import reading
from otqlhs._tables.files.sheet import Dialect, Sheet
from otqlhs._tables.intake import read_table
from otqlhs._tables.named import sample_of


class Points:
    """Named points that never change. ``_record`` has their table and their weights."""

    __slots__ = ("_record",)
    _record: Any

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A {type(self).__name__} cannot be changed. Make another one.")

    @property
    def _table(self) -> tables.Table:
        return self._record.table

    def getSample(self) -> ot.Sample:
        """Return the points, with the inputs' names. A category has the codes of its texts."""
        return sample_of(self._table)

    def getTable(self) -> list[dict[str, Any]]:
        """Return a dict per run, with its inputs, their texts and its labels."""
        return self._table.rows()

    def getSize(self) -> int:
        """Return the number of points, over all replications."""
        return len(self._record.weights)

    def getDimension(self) -> int:
        """Return the number of inputs."""
        return len(self._table.names)

    def getDescription(self) -> ot.Description:
        """Return the inputs' names."""
        return ot.Description(list(self._table.names))

    def evaluate(
        self,
        model: "Model",
        executor: Executor | None = None,
        checkpoint: FilePath | None = None,
        batchSize: int | None = None,
        onFailure: OnFailure = "raise",
        reuseRuns: bool = False,
    ) -> ot.Sample:
        """Run the model on each point, and return its outputs.

        A terminal or a notebook shows a progress bar. The model can call :func:`GetRunName`.

        Parameters
        ----------
        model : ot.Function or callable
            From one ``ot.Point`` to a number, a sequence, or a dict or a Series of named outputs.
            The point also takes the name of an input or a label, and then gives any text. An
            ``ot.Function`` that has the inputs' names gets them by name.
        executor : concurrent.futures.Executor, optional
            Where to make the runs, such as a process pool or Dask's ``client.get_executor()``.
        checkpoint : str or path, optional
            A file that receives each run as it ends. Calling again, on any design that holds some
            of its points, makes only the missing runs. It records the model's formula or
            source, and refuses another model.
        batchSize : int, optional
            Give a vectorised model up to this many rows at once: an ``ot.Sample`` to an
            ``ot.Function``, and a NumPy array to any other. A failed batch is retried row by row.
            If the first batch has as many rows as outputs, one row is run twice to tell them apart.
        onFailure : {"raise", "nan"}
            Whether runs that fail are an error, or get NaN for :meth:`dropFailedRuns`.
        reuseRuns : bool
            Whether the checkpoint's runs hold for this model too, as after mending a wrapper.

        Raises
        ------
        EvaluationError
            After all the other runs, if some raised or returned NaN or infinity. Or early, when
            ten runs spread over the design have failed and none has ever succeeded, or when the
            executor stops working.
        """
        return evaluation.evaluate(
            self._runs(), model, executor, checkpoint, batchSize, onFailure, reuseRuns
        )

    def _runs(self) -> RunList:
        raise NotImplementedError

    def exportToCSVFile(
        self, path: FilePath, separator: str = ",", overwrite: bool = False
    ) -> None:
        """Write the run number, the inputs at full precision, the weight and the labels.

        A file that holds something else is replaced only with ``overwrite``.
        """
        write_file(path, file_of_runs(self._table, self._record.weights, separator), overwrite)

    def importOutputs(
        self,
        path: FilePath,
        columns: "Columns | None" = None,
        *,
        runColumn: str | int | None = None,
        firstRun: int | None = None,
        onFailure: OnFailure = "raise",
        missing: "Missing | None" = None,
        sheet: str | int | None = None,
        separator: Separator | None = None,
        decimal: Decimal | None = None,
        encoding: str | None = None,
        headerLine: int | None = None,
        skipLines: int = 0,
    ) -> ot.Sample:
        """Read a simulator's results, and return the named outputs in the design's order.

        The file is the exported one with columns added, or has only run numbers and outputs. Its
        rows may come in any order. Repeated and unknown runs are an error, and so are inputs that
        differ from the design's by more than rounding. The options that are not listed here are
        those of :func:`ReadTable`.

        Parameters
        ----------
        columns : list of str or int, optional
            The outputs to take, by default all the numeric columns that are not the design's.
        runColumn : str or int, optional
            The column of run numbers, by default ``run``, or the first if there is no header.
        firstRun : int, optional
            The number that the file gives to the design's first row, by default 0.
        onFailure : {"raise", "nan"}
            Whether missing and failed runs are an error, or get NaN for :meth:`dropFailedRuns`.
        """
        dialect = Dialect(separator, decimal, encoding, headerLine, sheet, skipLines)
        keeps_failures = evaluation.keeps_failures(onFailure)
        first_run = 0 if firstRun is None else firstRun
        request = Request(
            columns=columns,
            run_column=runColumn,
            first_run=first_run,
            is_first_run_given=firstRun is not None,
            keeps_failures=keeps_failures,
            missing=missing,
        )
        with reading(path):
            results = Sheet(path, dialect, has_texts=True, whole=True)
            return import_outputs(self._runs(), self._record.weights, results, request)

    def __len__(self) -> int:
        return self.getSize()

    def _repr_html_(self) -> str:
        return f"<code>{html.escape(repr(self))}</code>"


class _BatchRecord(NamedTuple):
    table: tables.Table
    weights: Floats
    known_points: Floats | None


class Batch(Points):
    """Points without weights, such as those of :meth:`SurrogateEstimator.proposeRuns`.

    It runs, exports and imports as a :class:`Design` does, and may share a design's checkpoint. Its
    runs count from 0, and have a weight of 0 in the exported file.

    Parameters
    ----------
    points : table
        A row per run.

    Examples
    --------
    >>> import otqlhs
    >>> print(otqlhs.Batch([[1, 2], [3, 4]]).evaluate(sum).asPoint())
    [3,7]
    """

    __slots__ = ()

    def __init__(self, points: "Table") -> None:
        self._hold(read_table(points, "the points"), None)

    @classmethod
    def _of(cls, table: tables.Table, known_points: Floats | None = None) -> "Batch":
        batch = object.__new__(cls)
        batch._hold(table, known_points)
        return batch

    def _hold(self, table: tables.Table, known_points: Floats | None) -> None:
        table = replace(table, weights=None, is_sample=False)
        object.__setattr__(self, "_record", _BatchRecord(table, np.zeros(len(table)), known_points))

    def _runs(self) -> RunList:
        return RunList(self._table, known_points=self._record.known_points)

    def save(self, path: FilePath, overwrite: bool = False) -> None:
        """Write the batch to one JSON file, as :meth:`Design.save` does."""
        storage.save(storage.batch_document(self._table), path, overwrite)

    @staticmethod
    def Load(path: FilePath) -> "Batch":
        """Read a batch that :meth:`save` wrote. No code from the file is run."""
        with reading(path):
            return Batch._of(storage.batch_of(storage.load(path)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Batch, (self.getSample(),)

    def __repr__(self) -> str:
        return f"Batch(size={len(self)}, inputs=[{', '.join(self._table.names)}])"
