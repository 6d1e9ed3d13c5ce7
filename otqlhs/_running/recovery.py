"""Reading a checkpoint's runs without their design."""

from pathlib import Path

import numpy as np
import openturns as ot

from otqlhs._common.checks import list_some
from otqlhs._common.conversions import to_sample
from otqlhs._common.warn import warn
from otqlhs._files.atomic import FilePath
from otqlhs._files.formats import reading
from otqlhs._inputs.mixed import Frame, read_mixed
from otqlhs._inputs.named import sample_with
from otqlhs._running.checkpoint_format import latest, parse
from otqlhs._running.ledger import Ledger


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
    labels = [names.index(name) for name in entries[0].labels]
    texts = [column for column, cells in enumerate(columns) if isinstance(cells[0], str)]
    inputs = read_mixed(Frame(names, columns), "the checkpoint", texts, labels)
    return sample_with(*inputs), to_sample(np.array(list(good.values())), ledger.names())
