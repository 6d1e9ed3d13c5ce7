"""Making any text fit a picture. Sizes are in points, in the viewer's default figure."""

import re
import textwrap
import unicodedata

from otqlhs._common.checks import list_some

FIGURE_WIDTH, AXES_WIDTH, AXES_HEIGHT = 460.0, 357.0, 266.0
TITLE_SIZE, AXIS_SIZE, SMALL_SIZE = 12.0, 10.0, 8.0
LINE_SPACING = 1.2
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def width_of(text: str, size: float) -> float:
    """Estimate the width of one line."""
    return size * sum(map(_width_in_ems, text))


def fitted(text: str, width: float, size: float, lines: int = 1) -> str:
    """Wrap a user's text into some lines, and keep it text. What is too long loses its middle."""
    text = _CONTROLS.sub(" ", text)
    if width_of(text, size) > width:
        letters = max(int(width / width_of(text, size) * len(text)), 4)
        wrapped = textwrap.wrap(text, letters)
        if len(wrapped) > lines:
            wrapped[lines - 1 :] = [_shortened(" ".join(wrapped[lines - 1 :]), letters)]
        text = "\n".join(wrapped)
    # Matplotlib would read what stands between two dollar signs as a formula.
    return text.replace("$", r"\$") if text.count("$") > 1 else text


def fitted_name(name: str, width: float, size: float, lines: int = 1) -> str:
    """Do the same for an input. A wide group keeps its first columns, and counts the others."""
    columns = name[1:-1].split(", ") if name.startswith("(") else []
    shorter = [f"({list_some(columns, most)})" for most in range(len(columns) - 1, 0, -1)]
    for form in [name, *shorter]:
        if "…" not in (text := fitted(form, width, size, lines)):
            return text
    return fitted(shorter[-1] if shorter else name, width, size, lines)


def _shortened(text: str, letters: int) -> str:
    """Long names often differ only at their ends."""
    if len(text) <= letters:
        return text
    tail = 2 * letters // 5
    return f"{text[: letters - tail - 1]}…{text[-tail:]}"


def _width_in_ems(letter: str) -> float:
    if unicodedata.east_asian_width(letter) in "WF" or letter in "mwMW@%":
        return 1.0
    if letter in " iljtfr.,:;'()[]/-":
        return 0.38
    return 0.73 if letter.isupper() or letter in "=<>+≤≥" else 0.63
