"""Writing a whole file or none of it."""

import os
import shutil
import uuid
from pathlib import Path

from otqlhs._common.checks import check_flag

FilePath = str | os.PathLike[str]


def write_file(path: FilePath, content: bytes, overwrite: bool) -> None:
    """Write a user's file. One that holds something else is replaced only with ``overwrite``."""
    target = Path(path)
    if not check_flag("overwrite", overwrite) and target.is_file() and target.stat().st_size:
        if target.stat().st_size == len(content) and target.read_bytes() == content:
            return
        raise FileExistsError(
            f"{path} already holds something else, which may be results or another study. Choose "
            "another path, or pass overwrite=True."
        )
    write_atomically(path, content)


def write_atomically(path: FilePath, content: bytes) -> None:
    """Write beside the target and rename, so that a crash leaves the old file as it was."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: create the folder {target.parent} first.")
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
