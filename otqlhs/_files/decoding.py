"""From the bytes of a file to its text."""

import codecs
from pathlib import Path

from otqlhs._files.atomic import FilePath

MOST_BYTES = 256 * 2**20
# The UTF-32 marks begin like the UTF-16 ones, so they go first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BINARY_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1", b"\x89HDF")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


def read_text(path: FilePath, encoding: str | None) -> tuple[str, bool]:
    """Return a file's text, and whether its code page had to be assumed."""
    with Path(path).open("rb") as file:
        content = file.read(MOST_BYTES + 1)
    if len(content) > MOST_BYTES:
        raise ValueError(
            f"it is past the limit of {MOST_BYTES // 2**20} MiB. Read it with pandas, and pass "
            "the DataFrame."
        )
    if content.startswith(_BINARY_SIGNATURES):
        raise ValueError("it is a workbook, an archive or another binary file. Save it as CSV.")
    chosen = encoding or _marked_encoding(content)
    try:
        text, assumed = content.decode(chosen or "utf-8"), False
    except LookupError:
        raise ValueError(f'there is no encoding {encoding!r}. Try "cp1252" or "utf-8".') from None
    except UnicodeError:
        if chosen:
            raise ValueError(f"it is not valid {chosen}. Give its real encoding=.") from None
        # Numbers read the same in every code page. Only names can come out wrong.
        text, assumed = _decode_loosely(content), True
    if "\0" in text:
        raise ValueError("it holds null bytes, so it is damaged or not text. Save it again as CSV.")
    return text.translate(_INVISIBLE), assumed


def _decode_loosely(content: bytes) -> str:
    """Read UTF-8 with a few stray bytes as UTF-8, and anything else as Windows-1252."""
    text = content.decode("utf-8", errors="replace")
    stray = text.count("\ufffd")
    accented = len(text) - len(text.encode("ascii", errors="ignore")) - stray
    return text if accented > stray else content.decode("cp1252", errors="replace")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the null half of each digit.
    start = content[:4096]
    for half, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if half.count(0) > len(half) / 2:
            return encoding
    return None
