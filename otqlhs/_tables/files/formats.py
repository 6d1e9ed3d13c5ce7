"""Errors about what a file holds."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from otqlhs._tables.files.atomic import FilePath


@contextmanager
def reading(path: FilePath) -> Iterator[None]:
    """Put the file's name in front of the errors about its content."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"Cannot read {path}: {error}") from None


def check_format(document: Any, name: str, latest: int, what: str) -> None:
    """Refuse a foreign document, and one from a later release."""
    if not isinstance(document, dict) or document.get("format") != name:
        raise ValueError(f"it is not {what}. Check the path.")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise ValueError(f"its version, {version!r}, is damaged. Restore it from a copy.")
    if version > latest:
        raise ValueError(
            f"it has the format version {version}, newer than the {latest} that this otqlhs "
            "reads. Upgrade otqlhs."
        )
