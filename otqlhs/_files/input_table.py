"""The public ``InputTable``."""

from typing import Any

import numpy as np
import openturns as ot

from otqlhs._common.checks import check_flag, list_some
from otqlhs._common.conversions import to_point
from otqlhs._common.kinds import Columns, Decimal, Missing, Separator, Table
from otqlhs._files.atomic import FilePath
from otqlhs._files.read_table import read_frame
from otqlhs._files.sheet import Dialect
from otqlhs._inputs.mixed import Frame, declared_columns, read_mixed, to_frame
from otqlhs._inputs.named import sample_with
from otqlhs._inputs.sources import TableSource, check_table_size
from otqlhs._inputs.tables import to_array, to_weights
from otqlhs._inputs.texts import Texts

_WHAT = "the input table"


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
        check_flag("isSample", isSample)
        check_table_size(data)
        data = data.getTable() if isinstance(data, InputTable) else data
        frame = to_frame(data, _WHAT) or Frame(*_numbers(data))
        coded, carried = (
            [frame.columns[column] for column in declared_columns(*option, frame.columns)]
            for option in (("categories", categories), ("labels", labels))
        )
        columns = dict(zip(frame.columns, frame.cells, strict=True))
        if isinstance(weights, (str, int, np.integer)):
            name = frame.columns[declared_columns("weights", weights, frame.columns)[0]]
            weights = columns.pop(name)
        if twice := {*coded} & {*carried} | {*coded, *carried} - {*columns}:
            raise ValueError(
                f"{list_some(map(repr, sorted(twice)))} can be only one of a category, a label and "
                "the weights. Choose one."
            )
        names = list(columns)
        places = (list(map(names.index, each)) for each in (coded, carried))
        rows, inputs, texts = read_mixed(Frame(names, list(columns.values())), _WHAT, *places)
        masses = None if weights is None else to_weights(weights, len(rows))
        self._fields = rows, inputs, (texts.categories, texts.labels), masses, bool(isSample)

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
        return len(self._fields[0])

    def getDescription(self) -> ot.Description:
        """Return the names of the inputs, which are the columns other than labels and weights."""
        return ot.Description(list(self._fields[1]))

    def getSample(self) -> ot.Sample:
        """Return the inputs, with codes for the texts. A column's name gives its texts."""
        return sample_with(*self._fields[:2], self._texts)

    def getTable(self) -> list[dict[str, Any]]:
        """Return a dict per row, with its inputs, their texts and its labels."""
        return self._texts.rows(*self._fields[:2])

    def getCategories(self) -> dict[str, list[Any]]:
        """Return each category's texts, in the order of their codes, or else its numbers."""
        rows, names = self._fields[:2]
        return {
            names[column]: list(texts) or np.unique(rows[:, column]).tolist()
            for column, texts in self._texts.categories.items()
        }

    def getWeights(self) -> ot.Point:
        """Return the probability of each row."""
        masses = np.ones(self.getSize()) if self._fields[3] is None else self._fields[3]
        return to_point(masses / masses.sum())

    def isSample(self) -> bool:
        """Tell whether the rows stand for a larger population."""
        return self._fields[4]

    @property
    def _texts(self) -> Texts:
        return Texts(*self._fields[2])

    def _as_source(self) -> TableSource:
        return TableSource.of(*self._fields[:2], self._texts, *self._fields[3:])

    def __len__(self) -> int:
        return self.getSize()

    def __repr__(self) -> str:
        parts = {"inputs": self._fields[1], "categories": self.getCategories()}
        parts["labels"] = self._texts.labels
        listed = "".join(f", {k}=[{list_some(v)}]" for k, v in parts.items() if v)
        return f"InputTable(size={self.getSize()}{listed})"


def _numbers(data: Any) -> tuple[Any, Any]:
    """Read what has no plain columns, or say what is wrong with it."""
    rows, names = to_array(data, _WHAT)
    return names, list(rows.T)
