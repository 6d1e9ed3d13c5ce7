"""Reading a checkpoint's runs without their design."""

from pathlib import Path

import numpy as np
import openturns as ot

from otqlhs._common.checks import list_some
from otqlhs._common.warn import warn
from otqlhs._runs.checkpoint_format import categories_in, latest, parse
from otqlhs._runs.ledger import Ledger
from otqlhs._tables.files.atomic import FilePath
from otqlhs._tables.files.formats import reading
from otqlhs._tables.intake import read_table
from otqlhs._tables.named import named_sample, sample_of


def ReadCheckpoint(path: FilePath) -> tuple[ot.Sample, ot.Sample]:
    """Return the inputs and the outputs of every finished run of a checkpoint, from the oldest.

    They may be of any designs and batches, and suit :meth:`SurrogateEstimator.addRuns`. Failed runs
    are left out. The file is not changed, and a study may be using it.
    """
    with reading(path):
        header, lines, _ = parse(Path(path).read_bytes())
        if header["version"] == 1:
            raise ValueError(
                "it has the format version 1, which holds no points. Its design has them: "
                "design.evaluate(model, checkpoint=path) returns its runs, and makes only the rest."
            )
    entries = latest(lines)
    ledger = Ledger(len(entries), [], None)
    ledger.accept({number: entry.outcome for number, entry in enumerate(entries)}, drew=False)
    good, odd = ledger.sort_out()
    if odd:
        runs = list_some(entries[number].run for number in odd)
        warn(f"Left out run(s) {runs} of {path}, whose outputs are not those of most runs.")
    if not good:
        return ot.Sample(), ot.Sample()
    columns = list(map(list, zip(*(entries[number].key[0] for number in good), strict=True)))
    unnamed = [f"X{column}" for column in range(len(columns))]
    names = next((entry.inputs for entry in entries if entry.inputs), unnamed)
    cells = dict(zip(names, columns, strict=True))
    for name in entries[0].labels:
        cells[name] = [entries[number].labels.get(name) for number in good]
    stored = categories_in(header)
    coded = [
        name
        for name in names
        if name not in entries[0].labels and (name in stored or isinstance(cells[name][0], str))
    ]
    table = read_table(cells, "the checkpoint", coded, list(entries[0].labels))
    known = {table.names.index(name): tuple(stored[name]) for name in coded if name in stored}
    outputs = named_sample(np.array(list(good.values())), ledger.names())
    return sample_of(table.recoded(known)), outputs
