"""Writing a whole file or none of it."""

import os
import shutil
import uuid
from pathlib import Path

from otqlhs._common.checks import check_flag

FilePath = str | os.PathLike[str]


def write_file(path: FilePath, content: bytes, overwrite: bool) -> None:
    """Write a user's file. One that holds something else is replaced only with ``overwrite``."""
    check_target(path, content, overwrite)
    if not overwrite and _size_of(path) > len(content):
        raise _refusal(path)
    if overwrite or not _size_of(path):
        write_atomically(path, content)


def check_target(path: FilePath, start: bytes, overwrite: bool) -> None:
    """Refuse a place that cannot take a file which starts so, before that file is computed."""
    _check_folder(path)
    if not check_flag("overwrite", overwrite) and _size_of(path):
        with Path(path).open("rb") as file:
            if file.read(len(start)) != start:
                raise _refusal(path)


def write_atomically(path: FilePath, content: bytes) -> None:
    """Write beside the target and rename, so that a crash leaves the old file as it was."""
    _check_folder(path)
    target = Path(path).resolve()
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def _check_folder(path: FilePath) -> None:
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: create the folder {target.parent} first.")
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write {path}, which is a folder. Add a file's name.")


def _size_of(path: FilePath) -> int:
    return Path(path).stat().st_size if Path(path).is_file() else 0


def _refusal(path: FilePath) -> FileExistsError:
    return FileExistsError(
        f"{path} already holds something else, which may be results or another study. Choose "
        "another path, or pass overwrite=True."
    )
