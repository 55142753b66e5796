"""Getting a file's bytes, unpacked if need be, within a size limit."""

import bz2
import gzip
import io
import lzma
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import Any

from mcsim.errors import InputError

SIZE_LIMIT = 2 * 10**9
"""The most bytes of text, of a workbook, or of anything unpacked."""

ZIP = b"PK\x03\x04"
_COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
# The members by which an archive is a workbook, of Excel or of OpenDocument.
_OF_A_WORKBOOK = {"[Content_Types].xml", "mimetype"}
_BYTES_AT_ONCE = 2**24


def read_bytes(path: Path, has_no_limit: Callable[[bytes], bool]) -> tuple[bytes, list[str]]:
    """A file's content, and a note if it came out of an archive.

    `has_no_limit` tells from its first bytes whether a file may be of any size.
    """
    try:
        with path.open("rb") as file:
            if not path.is_file():  # a pipe, whose size is not known
                content = _read_within_limit(file)
            else:
                if not has_no_limit(file.read(64)):
                    _check_size(path.stat().st_size)
                content = path.read_bytes()
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None

    notes = []
    if content.startswith(ZIP) and zipfile.is_zipfile(io.BytesIO(content)):
        with opening("a zip archive"), zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()))
            if not _OF_A_WORKBOOK.intersection(archive.namelist()):
                name = _only_file(archive)
                content = archive.read(name)
                notes.append(f"{name} is taken from the archive")
    for start, unpacking in _COMPRESSIONS.items():
        if content.startswith(start):
            with opening("a compressed file"), unpacking(io.BytesIO(content)) as file:
                return _read_within_limit(file), notes
    return content, notes


@contextmanager
def opening(kind: str) -> Iterator[None]:
    """Report a library's failure to open a file as the user's mistake, and hide its warnings.

    A damaged file makes these libraries raise almost anything. Their warnings concern styles and
    such, not the data.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        raise InputError(f"it cannot be read as {kind}: {cause}") from None


def import_optional(package: str, purpose: str) -> Any:
    """Import a package of the `data` extra, or say how to install it."""
    try:
        return import_module(package)
    except ImportError:
        raise InputError(
            f"{purpose} needs the package {package}, of mcsim's extra 'data': pip install {package}"
        ) from None


def _only_file(archive: zipfile.ZipFile) -> str:
    """The name of an archive's one file, not counting those that a Mac adds."""
    names = []
    for member in archive.infolist():
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith("."):
            names.append(member.filename)
    if len(names) != 1:
        raise InputError(
            f"it is an archive of {len(names)} files ({', '.join(names[:8])}); unpack it, and "
            "name the one with the data"
        )
    return names[0]


def _read_within_limit(file: Any) -> bytes:
    content = io.BytesIO()
    while piece := file.read(_BYTES_AT_ONCE):
        content.write(piece)
        _check_size(content.tell())
    return content.getvalue()


def _check_size(size: int) -> None:
    if size > SIZE_LIMIT:
        raise InputError(
            f"it holds more than {SIZE_LIMIT / 1e9:g} GB, the limit for text, workbooks and "
            "compressed files; save the columns that you need, as Parquet if they are still "
            "too large, or give mcsim.apply a data frame"
        )
