"""The public ``InputTable``."""

from dataclasses import replace
from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.checks import check_flag, list_some
from otqlhs._common.conversions import to_point
from otqlhs._common.kinds import Columns, Decimal, Missing, Separator, Table
from otqlhs._common.pickling import PublicMethod
from otqlhs._tables import table as tables
from otqlhs._tables.files.atomic import FilePath
from otqlhs._tables.files.read_table import read_frame
from otqlhs._tables.files.sheet import Dialect
from otqlhs._tables.intake import read_table
from otqlhs._tables.named import NamedPoint, sample_of


class InputTable:
    """A table of inputs as it is: with texts, dates, identifiers and weights. It never changes.

    It goes wherever a table of inputs does. Columns are given by name or by number.

    Parameters
    ----------
    data : table
        A pandas or polars frame, a dict of columns, a list of rows or of dicts, or an array.
    categories : list of str or int, optional
        Inputs whose values have no order. Any other column of texts is one too.
    labels : list of str or int, optional
        Columns that reach the model and the files, but not the cells or the fit, such as the name
        of a storm. Any other column of dates is one too.
    weights : str, int or sequence of float, optional
        The rows' probabilities, up to a factor: a column, or a value for each row.
    isSample : bool
        Whether the rows are a random sample of a larger population. The estimates stay the same,
        and every interval also allows for having only these rows. Keep consecutive times in order.

    Examples
    --------
    >>> import otqlhs
    >>> columns = {"site": ["A", "B"], "soil": ["sand", "clay"], "depth": [0.5, 2.0]}
    >>> table = otqlhs.InputTable(columns, labels=["site"])
    >>> table
    InputTable(size=2, inputs=[soil, depth], categories=[soil], labels=[site])
    >>> table.getTable()[0]
    {'soil': 'sand', 'depth': 0.5, 'site': 'A'}
    """

    def __init__(
        self,
        data: "Table",
        categories: "Columns | None" = None,
        labels: "Columns | None" = None,
        weights: "str | int | Table | None" = None,
        isSample: bool = False,
    ) -> None:
        table = read_table(data, "the input table", categories, labels, weights)
        self._table = replace(table, is_sample=check_flag("isSample", isSample) or table.is_sample)

    @staticmethod
    def Read(
        path: FilePath,
        categories: "Columns | None" = None,
        labels: "Columns | None" = None,
        weights: "str | int | Table | None" = None,
        isSample: bool = False,
        *,
        columns: "Columns | None" = None,
        dropIncomplete: bool = False,
        missing: "Missing | None" = None,
        sheet: str | int | None = None,
        separator: Separator | None = None,
        decimal: Decimal | None = None,
        encoding: str | None = None,
        headerLine: int | None = None,
        skipLines: int = 0,
    ) -> "InputTable":
        """Read one from a file, with the options of :func:`ReadTable`.

        A number counts the file's columns. Labels stay the texts that the file has. Among texts,
        only an empty cell or a code of ``missing`` is missing, so ``NA`` is a text.
        """
        dialect = Dialect(separator, decimal, encoding, headerLine, sheet, skipLines)
        is_column = isinstance(weights, (str, int, np.integer))
        roles = {
            "categories": categories,
            "labels": labels,
            "weights": weights if is_column else None,
        }
        frame, named = read_frame(path, dialect, columns, missing, dropIncomplete, roles)
        weights = named["weights"][0] if is_column else weights
        return InputTable(frame, named["categories"], named["labels"], weights, isSample)

    def getSize(self) -> int:
        """Return the number of rows."""
        return len(self._table)

    def getDescription(self) -> ot.Description:
        """Return the names of the inputs, which are the columns other than labels and weights."""
        return ot.Description(list(self._table.names))

    def getSample(self) -> ot.Sample:
        """Return the inputs, with codes for the texts. A column's name gives its texts."""
        return sample_of(self._table)

    def getTable(self) -> list[dict[str, Any]]:
        """Return a dict per row, with its inputs, their texts and its labels."""
        return self._table.rows()

    def getCategories(self) -> dict[str, list[Any]]:
        """Return each category's texts, in the order of their codes, or else its numbers."""
        table = self._table
        return {
            table.names[column]: list(texts) or np.unique(table.values[:, column]).tolist()
            for column, texts in table.categories.items()
        }

    def getWeights(self) -> ot.Point:
        """Return the probability of each row."""
        masses = np.ones(self.getSize()) if self._table.weights is None else self._table.weights
        return to_point(masses / masses.sum())

    def isSample(self) -> bool:
        """Tell whether the rows stand for a larger population."""
        return self._table.is_sample

    def __reduce__(self) -> tuple[Any, ...]:
        return PublicMethod(InputTable, "_of_data"), (self._table.to_data(),)

    @classmethod
    def _of_data(cls, data: dict[str, Any]) -> "InputTable":
        table = object.__new__(cls)
        table._table = tables.Table(**data)
        return table

    @classmethod
    def _sample_of(cls, data: dict[str, Any]) -> ot.Sample:
        return sample_of(tables.Table(**data))

    @classmethod
    def _point_of(cls, values: list[float], row: dict[str, Any]) -> ot.Point:
        return NamedPoint(values, row)

    def __len__(self) -> int:
        return self.getSize()

    def __repr__(self) -> str:
        table = self._table
        parts = {"inputs": table.names, "categories": self.getCategories(), "labels": table.labels}
        listed = "".join(f", {role}=[{list_some(names)}]" for role, names in parts.items() if names)
        return f"InputTable(size={self.getSize()}{listed})"
