"""From the bytes of a file to its text."""

_INVISIBLE = "\ufeff\u200b\u200e\u200f\x1a"


def decode(content: bytes, encoding: str | None) -> tuple[str, bool]:
    """Return the text, and whether its code page had to be assumed."""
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
    for character in [each for each in _INVISIBLE if each in text]:
        text = text.replace(character, "")
    return text, assumed


def _decode_loosely(content: bytes) -> str:
    """Read UTF-8 with a few stray bytes as UTF-8, and anything else as Windows-1252."""
    text = content.decode("utf-8", errors="replace")
    stray = text.count("\ufffd")
    accented = len(text) - len(text.encode("ascii", errors="ignore")) - stray
    return text if accented > stray else content.decode("cp1252", errors="replace")


def _marked_encoding(content: bytes) -> str | None:
    # The UTF-32 marks begin like the UTF-16 ones, so they go first.
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8"):
        if content.startswith("\ufeff".encode(encoding)):
            return encoding
    # Without a mark, UTF-16 shows by the null half of each digit.
    start = content[:4096]
    for half, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if half.count(0) > len(half) / 2:
            return encoding
    return None
