"""Reading one line above the data: names, or units, formats or a rule."""

import re

from otqlhs._tables.files.numbers import is_number
from otqlhs._tables.files.splitting import SPACES, split_rows

MARK = re.compile(r"\s*(?:[#%]+|//|!)\s*")
_KEYWORD = re.compile(
    r"(?:(?:col(?:umn)?|field|var(?:iable)?)s?[ _]?)?"
    r"(?:(?P<other>units?|types?|formats?|titles?)|names?|labels?|header|(?<=\w))\s*[:=]\s*",
    re.IGNORECASE,
)
_SYMBOL = (
    r"(?:[mcdkhnuµμMG]?(?:m|g|s|L|l|Pa|N|J|W|V|Hz|S|mol|bar|Wh|eq)|K|C|F|A|h|d|t|ha|ft|in|mb|nmi|mi"
    r"|deg\w{0,4}|rad|sec|min|hrs?|mn|mo|dy|days?|yrs?|years?|pp[mbt]|psu|PSU|cfs|kts?|knots|NTU"
    r"|percent|pct|met(?:er|re)s?|seconds?|hours?|[Cc]elsius|[Kk]elvin|UTC|TS|RN|T|M)"
    r"(?:\^|\*\*)?[-\u207b]?[\d¹²³]?"
)
_UNIT = re.compile(rf"\(.*\)|\[.*\]|-?|%.{{0,4}}|[°º].?|(?:1/)?{_SYMBOL}(?:[/*.· ]{_SYMBOL})*")
# A rule, the width and type of a column, or what a logger did to it.
_FORMAT = re.compile(r"[-=_]{2,}|\d+[sdn]|%[\d.]*[a-z]|[FIEA]\d+\.\d+|Avg|Smp|Tot|float\d*|int\d*")


def names_on(line: str, cells: list[str], separator: str, width: int) -> list[str] | None:
    """Return a line's cells as names, or ``None`` if its keyword says that they are not."""
    # Alone in its cell, the sign names a column, unless the cell is only the first of words.
    is_name = cells[0] in ("#", "%") and separator != SPACES and len(cells) > 1
    if is_name or sum(cell.startswith("%") for cell in cells) > 1:  # such as %clay and %silt
        return cells
    mark = MARK.match(line)
    rest = line[mark.end() :] if mark else line.strip(" ")
    if keyword := _KEYWORD.match(rest):
        if keyword["other"]:
            return None
        rest = rest[keyword.end() :]
    elif not mark and (separator != SPACES or len(cells) <= width):
        return cells
    readings = [_split(rest, separator), re.split(r"\s{2,}|\t", rest.strip())]
    if keyword:
        readings = [_split(rest, each) for each in (separator, "|", ",", ";", SPACES)]
        readings = [each for each in readings if not any(c[-1:] in ",;|" for c in each if c)]
    elif mark and not any(" " in name for name in _split(rest, ",")):
        readings.append(_split(rest, ","))
    return next((each for each in readings if len(each) == width), _split(rest, separator))


def unit_likeness(cells: list[str]) -> int:
    """Return 2 for plain units, formats or a rule, 1 for letters that may be units, else 0."""
    known = [c for c in cells if _UNIT.fullmatch(c) or _FORMAT.fullmatch(c) or c == "1"]
    is_plain = any(len(cell) > 1 or cell in ("-", "%") for cell in known)
    if any(is_number(cell) and cell != "1" for cell in cells) or 2 * len(known) < len(cells):
        return 0
    return 2 if is_plain and 4 * len(known) >= 3 * len(cells) else 1


def _split(text: str, separator: str) -> list[str]:
    try:
        return next((row.cells for row in split_rows(text, separator)), [])
    except ValueError:
        return []
