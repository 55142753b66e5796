"""Noticing which of the user's files a design or a method reads, so that an edit is known of."""

import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from mcsim.catalogue import CONF, DESIGNS, PACKAGE
from mcsim.config.libraries import is_library_file

SCRATCH_PREFIX = "mcsim-copies-"
"""Starts the name of each temporary folder that holds a copy of a user's file."""

_MOST_FILES = 200
_WRITING = os.O_WRONLY | os.O_RDWR
_NOT_DATA = (".pyc", ".so", ".nbi", ".nbc")
_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/")

_thread = threading.local()


@contextmanager
def files_read() -> Iterator[list[str]]:
    """Yield a list that, on leaving, holds the user's files which this thread has only read.

    Files that a compiled library opens by itself go unseen.
    """
    _listen()
    opened: dict[Any, bool] = {}
    outer = getattr(_thread, "opened", None)
    _thread.opened = opened
    read: list[str] = []
    try:
        yield read
    finally:
        _thread.opened = outer
        if outer is not None:
            outer.update(opened)
    for file, was_written in opened.items():
        path = Path(os.fsdecode(file)).absolute()
        if not was_written and _is_the_users(path) and path.is_file():
            read.append(str(path))
    del read[_MOST_FILES:]


@cache
def _listen() -> None:
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "open" and getattr(_thread, "opened", None) is not None:
        file, _, flags = arguments
        if isinstance(file, str | bytes | Path):
            _thread.opened[file] = _thread.opened.get(file, False) or bool(flags & _WRITING)


@lru_cache(maxsize=4096)
def _is_the_users(path: Path) -> bool:
    if path.suffix in _NOT_DATA or str(path).startswith(_SYSTEM):
        return False
    if str(path).startswith(str(Path(tempfile.gettempdir(), SCRATCH_PREFIX))):
        return False
    is_ours = any(path.is_relative_to(folder) for folder in (PACKAGE, DESIGNS, CONF))
    return not is_ours and not is_library_file(str(path))
