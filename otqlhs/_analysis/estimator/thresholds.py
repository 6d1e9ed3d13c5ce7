"""Reading the thresholds that a user gives for the outputs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from otqlhs._common.checks import list_some
from otqlhs._tables.names import by_name


def by_output(threshold: Any, names: Sequence[str], output: int | None = None) -> dict[int, float]:
    """Return thresholds by output. A single one is for ``output``, or else for them all."""
    named = by_name(threshold, names, "thresholds")
    count = len(names)
    given = np.ravel(threshold if named is None else list(named.values()))
    is_number = given.dtype.kind in "biuf" and given.size and np.isfinite(given).all()
    if not is_number or len(given) not in ((len(named),) if named else (1, count)):
        raise ValueError(
            f"Give one threshold, or one for each of {count} outputs, as finite numbers. Got "
            f"{threshold!r}."
        )
    outputs = named or ([output] if len(given) == 1 and output is not None else range(count))
    return dict(zip(outputs, np.resize(given, len(outputs)).astype(float).tolist(), strict=True))


def of_outputs(threshold: Any, names: Sequence[str], outputs: Sequence[int]) -> list[float]:
    """Return the threshold of each of some outputs."""
    thresholds = by_output(threshold, names)
    if missing := [repr(names[output]) for output in outputs if output not in thresholds]:
        raise ValueError(f"There is no threshold for {list_some(missing)}. Give each its own.")
    return [thresholds[output] for output in outputs]


def lists_by_output(thresholds: Any, names: Sequence[str]) -> dict[int, list[float]]:
    """Return any number of thresholds for each output. A lone output takes a plain list of them."""
    named = by_name(thresholds, names, "thresholds")
    if named is None and len(names) == 1:
        named = {0: thresholds}
    if named is None:
        if np.size(thresholds) not in (1, len(names)):
            raise ValueError(
                f"Give one threshold, or one for each of {len(names)} outputs. For more, give a "
                f"dict of lists by output, as in {{{names[0]!r}: {thresholds!r}}}."
            )
        return {output: [limit] for output, limit in by_output(thresholds, names).items()}
    return {
        output: [
            by_output(each, [names[output]])[0] for each in np.array(own, dtype=object).ravel()
        ]
        for output, own in named.items()
    }
