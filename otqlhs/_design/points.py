"""Points at which to run a model: what a design and a batch share, and the public ``Batch``."""

import html
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
import openturns as ot

from otqlhs._common.arrays import Floats
from otqlhs._common.kinds import Columns, Decimal, Missing, OnFailure, Separator, Table
from otqlhs._common.warn import warn
from otqlhs._design import storage
from otqlhs._files.atomic import FilePath
from otqlhs._files.formats import reading
from otqlhs._files.sheet import Dialect, Sheet
from otqlhs._inputs.mixed import read_mixed
from otqlhs._inputs.named import sample_with
from otqlhs._inputs.tables import unique_names
from otqlhs._inputs.texts import Texts
from otqlhs._running import evaluation
from otqlhs._running.results_file import Request, import_outputs
from otqlhs._running.run_list import RunList
from otqlhs._running.runs_file import column_names, export_runs
from otqlhs._running.task import Model


class Points:
    """Named points that never change. ``_record`` has their sample, names and weights."""

    __slots__ = ("_record",)
    _record: Any

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A {type(self).__name__} cannot be changed. Make another one.")

    def getSample(self) -> ot.Sample:
        """Return the points, with the inputs' names. A category has the codes of its texts."""
        return sample_with(self._record.sample, self._record.names, self._record.texts)

    def getTable(self) -> list[dict[str, Any]]:
        """Return a dict per run, with its inputs, their texts and its labels."""
        return list(self._record.texts.rows(self._record.sample, self._record.names))

    def getSize(self) -> int:
        """Return the number of points, over all replications."""
        return len(self._record.weights)

    def getDimension(self) -> int:
        """Return the number of inputs."""
        return len(self._record.names)

    def getDescription(self) -> ot.Description:
        """Return the inputs' names."""
        return ot.Description(list(self._record.names))

    def evaluate(
        self,
        model: "Model",
        executor: Executor | None = None,
        checkpoint: FilePath | None = None,
        batchSize: int | None = None,
        onFailure: OnFailure = "raise",
    ) -> ot.Sample:
        """Run the model on each point, and return its outputs.

        A terminal or a notebook shows a progress bar. The model can call :func:`GetRunName`.

        Parameters
        ----------
        model : ot.Function or callable
            From one ``ot.Point`` to a number, a sequence, or a dict or a Series of named outputs.
            The point also takes the name of an input or a label, and then gives any text.
        executor : concurrent.futures.Executor, optional
            Where to make the runs, such as a process pool or Dask's ``client.get_executor()``.
        checkpoint : str or path, optional
            A file that receives each run as it ends. Calling again, on any design that holds some
            of its points, makes only the missing runs. It knows the names of the inputs and
            outputs, but not the model, so use a new file when the model changes.
        batchSize : int, optional
            Give a vectorised model up to this many rows at once: an ``ot.Sample`` to an
            ``ot.Function``, and a NumPy array to any other. A failed batch is retried row by row.
            If the first batch has as many rows as outputs, one row is run twice to tell them apart.
        onFailure : {"raise", "nan"}
            Whether runs that fail are an error, or get NaN for :meth:`dropFailedRuns`.

        Raises
        ------
        EvaluationError
            After all the other runs, if some raised or returned NaN or infinity. Or early, when
            ten runs spread over the design have failed and none has ever succeeded, or when the
            executor stops working.
        """
        return evaluation.evaluate(self._runs(), model, executor, checkpoint, batchSize, onFailure)

    def _runs(self) -> RunList:
        raise NotImplementedError

    def exportToCSVFile(self, path: FilePath, separator: str = ",") -> None:
        """Write the run number, the inputs at full precision, the weight and the labels.

        It refuses to overwrite an earlier export to which columns were added.
        """
        export_runs(self._runs(), self._record.weights, path, separator)

    def importOutputs(
        self,
        path: FilePath,
        columns: "Columns | None" = None,
        *,
        runColumn: str | int | None = None,
        firstRun: int = 0,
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
        firstRun : int
            The number that the file gives to the design's first row.
        onFailure : {"raise", "nan"}
            Whether missing and failed runs are an error, or get NaN for :meth:`dropFailedRuns`.
        """
        dialect = Dialect(separator, decimal, encoding, headerLine, sheet, skipLines)
        request = Request(
            columns, runColumn, firstRun, evaluation.keeps_failures(onFailure), missing
        )
        with reading(path):
            results = Sheet(path, dialect, whole=True)
            return import_outputs(self._runs(), self._record.weights, results, request)

    def __len__(self) -> int:
        return self.getSize()

    def _repr_html_(self) -> str:
        return f"<code>{html.escape(repr(self))}</code>"


class _BatchRecord(NamedTuple):
    sample: Floats
    names: Sequence[str]
    weights: Floats
    texts: Texts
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
        sample, names, texts = read_mixed(points, "the points")
        if len(names) > 2 and list(names) == column_names(names[1:-1]):
            warn(
                f"The columns {names[0]!r} and {names[-1]!r} are those of a file of runs, and they "
                "become inputs of this batch. Keep a batch with batch.save and Batch.Load, or "
                "choose the inputs with ReadTable's columns=."
            )
        self._hold(sample, unique_names(names), texts, None)

    @classmethod
    def _of(
        cls, sample: Floats, names: Sequence[str], texts: Texts, known: Floats | None = None
    ) -> "Batch":
        (batch := object.__new__(cls))._hold(sample, names, texts, known)
        return batch

    def _hold(
        self, sample: Floats, names: Sequence[str], texts: Texts, known: Floats | None
    ) -> None:
        record = _BatchRecord(sample, names, np.zeros(len(sample)), texts, known)
        object.__setattr__(self, "_record", record)

    def _runs(self) -> RunList:
        record = self._record
        return RunList(record.sample, record.names, record.texts, known_points=record.known_points)

    def save(self, path: FilePath) -> None:
        """Write the batch to one JSON file, atomically and exact to the bit."""
        record = self._record
        storage.save(storage.batch_document(record.sample, record.names, record.texts), path)

    @staticmethod
    def Load(path: FilePath) -> "Batch":
        """Read a batch that :meth:`save` wrote. No code from the file is run."""
        with reading(path):
            return Batch._of(*storage.batch_of(storage.load(path)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Batch, (self.getSample(),)

    def __repr__(self) -> str:
        return f"Batch(size={len(self)}, inputs=[{', '.join(self._record.names)}])"
