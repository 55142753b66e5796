"""Writing, renaming and linking files so that neither a crash nor a reader can do harm."""

import os
import shutil
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

PARTIAL = ".partial"

# Windows refuses to rename what another program, such as a virus scanner, has open.
_RENAME_PAUSES = (0.01, 0.05, 0.2, 0.5, 1.0, 2.0, 4.0)


def write_atomically(path: Path, data: bytes, *, sync: bool = False) -> None:
    """Replace a file so that a reader, or a crash, sees either the old or the new one."""
    partial = path.with_name(PARTIAL)
    try:
        with partial.open("wb") as file:
            file.write(data)
            if sync:
                file.flush()
                os.fsync(file.fileno())
        rename(partial, path)
    except BaseException:
        with suppress(OSError):
            partial.unlink()
        raise


def rename(source: Path, target: Path) -> None:
    """Rename a file or a folder, waiting a while for any reader that stands in the way."""
    for pause in _RENAME_PAUSES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def link_or_copy(source: Path, target: Path) -> None:
    """Give a file a second name. That is safe, since a store's files are replaced, never edited."""
    if source.is_symlink():
        target.symlink_to(source.readlink())
        return
    try:
        os.link(source, target)
    except OSError:  # the file system has no hard links
        shutil.copy2(source, target)


def sync_to_disk(paths: Iterable[Path]) -> None:
    """Wait until files and folders are on the disk. A second name has nothing to write."""
    for path in paths:
        if path.is_symlink() or (path.is_file() and path.stat().st_nlink > 1):
            continue
        # Windows cannot open a folder, and some file systems cannot sync one.
        with suppress(*([OSError] if path.is_dir() else [PermissionError])):
            descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


def beside(store: Path, purpose: str) -> Path:
    """A hidden neighbour of a store, which exists only while a run does."""
    return store.with_name(f".{store.name}.{purpose}")
