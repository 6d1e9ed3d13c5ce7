"""A document with arrays, as one ZIP file. Nothing in it is ever run.

The member ``study.json`` is the document. Each array there names a member that has its raw bytes.
"""

import io
import json
import math
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from otqlhs._tables.files.atomic import FilePath, write_file
from otqlhs._tables.files.formats import check_format

FORMAT, VERSION = "otqlhs-study", 1
MOST_DOCUMENT_BYTES, MOST_BYTES = 2**28, 2**32
_DOCUMENT = "study.json"
_WHAT = "a study file written by SurrogateEstimator.save"
_TYPES = {"float64": np.dtype("<f8"), "int64": np.dtype("<i8")}
_SIGNATURE = b"PK\x03\x04"
# What the zipfile module raises, by the part of a file that is damaged.
_ZIP_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    struct.error,
    EOFError,
    OSError,
    RuntimeError,
    UnicodeError,
)


def write(document: dict[str, Any], path: FilePath, overwrite: bool) -> None:
    """Write the whole file or none of it. The same document gives the same bytes."""
    members: dict[str, bytes] = {}

    def set_aside(array: np.ndarray) -> dict[str, Any]:
        name = f"arrays/{len(members)}"
        kind = "float64" if array.dtype.kind == "f" else "int64"
        members[name] = array.astype(_TYPES[kind], copy=False).tobytes()
        return {"array": name, "type": kind, "shape": array.shape}

    text = json.dumps({"format": FORMAT, "version": VERSION} | document, default=set_aside).encode()
    if excess := _excess(len(text), sum(map(len, members.values()))):
        raise ValueError(
            f"The study is too large for a file: {excess}. Give it a random part of the inputs' "
            "table, or fewer labels."
        )
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, member in ({_DOCUMENT: text} | members).items():
            archive.writestr(zipfile.ZipInfo(name), member, zipfile.ZIP_DEFLATED, compresslevel=1)
    write_file(path, content.getvalue(), overwrite)


def read(path: FilePath) -> dict[str, Any]:
    """Return a document, with its arrays in their places."""
    with Path(path).open("rb") as file:
        if file.read(len(_SIGNATURE)) != _SIGNATURE:
            raise ValueError(
                f"it is not {_WHAT}. Check the path. A design's file opens with Design.Load."
            )
        with _unpacking(), zipfile.ZipFile(file) as archive:
            sizes = {member.filename: member.file_size for member in archive.infolist()}
            if _DOCUMENT not in sizes:
                raise ValueError(f"it is damaged, or is not {_WHAT}. Check the path.")
            if excess := _excess(sizes.pop(_DOCUMENT), sum(sizes.values())):
                raise ValueError(f"it is too large: {excess}. Check the path.")
            document = json.loads(_unpacked(archive, _DOCUMENT))
            check_format(document, FORMAT, VERSION, _WHAT)
            return _with_arrays(document, archive, sizes)


def _excess(document_bytes: int, array_bytes: int) -> str:
    """Say which limit is passed, if any is."""
    if document_bytes > MOST_DOCUMENT_BYTES:
        return f"its texts are past the limit of {MOST_DOCUMENT_BYTES // 2**20} MiB"
    if array_bytes > MOST_BYTES:
        return f"its arrays are past the limit of {MOST_BYTES // 2**30} GiB"
    return ""


@contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    except (*_ZIP_ERRORS, json.JSONDecodeError, KeyError, TypeError) as error:
        raise ValueError(f"it is damaged or cut short ({error}). Restore it from a copy.") from None


def _unpacked(archive: zipfile.ZipFile, name: str) -> bytes:
    # With a size, no more is unpacked than the member declares.
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size)


def _with_arrays(part: Any, archive: zipfile.ZipFile, unread: dict[str, int]) -> Any:
    """Put the arrays in. Each member is read once, so the limit on their sizes holds."""
    if isinstance(part, list):
        return [_with_arrays(each, archive, unread) for each in part]
    if not isinstance(part, dict):
        return part
    if not isinstance(part.get("array"), str):
        return {key: _with_arrays(each, archive, unread) for key, each in part.items()}
    kind = _TYPES[part["type"]]
    shape = part["shape"]
    is_shape = all(type(length) is int and length >= 0 for length in shape)
    if not is_shape or unread.pop(part["array"]) != kind.itemsize * math.prod(shape):
        raise zipfile.BadZipFile(f"{part['array']} has the wrong size")
    array = np.frombuffer(_unpacked(archive, part["array"]), kind).reshape(shape)
    return array.astype(float if kind.kind == "f" else np.intp)
