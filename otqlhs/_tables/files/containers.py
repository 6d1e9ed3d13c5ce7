"""From a file on disk to text: plain, compressed or a workbook."""

import gzip
import math
import re
import zlib
from pathlib import Path

import charset_normalizer

from otqlhs._tables.files import workbook
from otqlhs._tables.files.atomic import FilePath

MOST_BYTES = 256 * 2**20
_ENCODINGS = ["ascii", "utf_8", "cp1252", "utf_32", "utf_16", "utf_16_le", "utf_16_be"]
_JUDGED_CHARACTERS = 4096
_INVISIBLE = "\ufeff\u200b\u200e\u200f\x1a"
# The first line that spreadsheets honour.
_DECLARATION = re.compile(r'"?sep=(.)"?[;,\t ]*(?=\n)', re.IGNORECASE)
_OTHER_FORMATS = (
    (rb"CDF[\1\2\5]|\x89HDF", "a NetCDF or HDF5 file", "xarray.open_dataset(path).to_dataframe()"),
    (rb"PAR1", "a Parquet file", "pandas.read_parquet(path)"),
    (rb'\s*\{\s*"[^\n]*\}\s*\n\s*\{\s*"', "JSON lines", "pandas.read_json(path, lines=True)"),
    (rb'\s*(\{\s*"|\[\s*[\[{])', "JSON", "pandas.read_json(path)"),
    (rb"BZh\d1AY|\xfd7zXZ", "compressed, and not by gzip", "pandas.read_csv(path)"),
)


def read_text(
    path: FilePath, encoding: str | None, sheet: str | int | None, skipped: int
) -> tuple[str, bool, str | None]:
    """Return a file's text, whether its code page was assumed, and any separator it declares."""
    content = _read_bytes(path)
    if content.startswith(workbook.SIGNATURES):
        return workbook.as_text(content, sheet, _check_size), False, "\t"
    if content[257:263] in (b"ustar\0", b"ustar "):
        raise ValueError("it is a tar archive. Unpack it, and read the table that it holds.")
    if sheet is not None:
        raise ValueError("it is not a workbook, so it has no sheets. Leave sheet= out.")
    for pattern, name, loader in _OTHER_FORMATS:
        if not skipped and re.match(pattern, content[:65536].removeprefix(b"\xef\xbb\xbf")):
            raise ValueError(f"it is {name}. Load it with {loader}, and pass the columns you need.")
    text, is_assumed = _decoded(content, encoding)
    del content
    if "\0" in text:
        raise ValueError("it holds null bytes, so it is damaged or not text. Save it again as CSV.")
    for character in _INVISIBLE:
        text = text.replace(character, "")
    if "\r" in text:
        text = text.replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    if declared := _DECLARATION.match(text):
        return text[declared.end() :], is_assumed, declared[1]
    return text, is_assumed, None


def _decoded(content: bytes, encoding: str | None) -> tuple[str, bool]:
    """Return the text, and whether its code page had to be assumed."""
    if encoding is not None:
        try:
            return content.decode(encoding), False
        except LookupError:
            raise ValueError(
                f'there is no encoding {encoding!r}. Try "cp1252" or "utf-8".'
            ) from None
        except UnicodeError:
            raise ValueError(f"it is not valid {encoding}. Give its real encoding=.") from None
    matches = charset_normalizer.from_bytes(content, cp_isolation=_ENCODINGS, threshold=math.inf)
    if not matches:
        raise ValueError("it is neither Unicode nor Windows-1252. Give its encoding=.")
    # A table has too few words for the library to rank its readings by language.
    best = min(matches, key=_likelihood_rank)
    return str(best), best.encoding == "cp1252"


def _likelihood_rank(match: charset_normalizer.CharsetMatch) -> tuple[bool, int]:
    """The wrong width of characters gives nulls, or no line break at all."""
    start = str(match)[:_JUDGED_CHARACTERS]
    return "\0" in start or not re.search("[\n\r,;]", start), _ENCODINGS.index(match.encoding)


def _read_bytes(path: FilePath) -> bytes:
    with Path(path).open("rb") as file:
        source = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        size = min(Path(path).stat().st_size, MOST_BYTES) + 2**20
        parts: list[bytes] = []
        try:
            while part := source.read(size):
                parts.append(part)
                _check_size(sum(map(len, parts)))
        except (EOFError, gzip.BadGzipFile, zlib.error):
            raise ValueError("it is a damaged or truncated gzip file. Fetch it again.") from None
    return b"".join(parts)


def _check_size(size: int) -> None:
    if size > MOST_BYTES:
        limit = f"the limit of {MOST_BYTES // 2**20} MiB, once unpacked"
        raise ValueError(f"it is past {limit}. Read it with pandas, and pass the DataFrame.")
