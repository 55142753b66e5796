"""Telling the user's files from those of Python and of installed packages."""

import os
import sys
import sysconfig
from functools import cache
from pathlib import Path


@cache
def is_user_file(file: str) -> bool:
    """Whether a file is a module of the user's."""
    return file.endswith(".py") and not is_library_file(file)


def is_library_file(file: str) -> bool:
    """Whether a file belongs to Python or to an installed package."""
    path = Path(file)
    if "site-packages" in path.parts or "dist-packages" in path.parts:
        return True
    if file.startswith(_standard_prefix()):  # as most are, which spares a look at the disk
        return True
    # Resolved, since Homebrew reaches its Python through links.
    path = path.resolve()
    if path.is_relative_to(_standard_library()):
        return True
    for child in (path, *path.parents):
        if child.name.removesuffix(".py") in _installed_in(child.parent):
            return True
    return False


@cache
def _standard_prefix() -> str:
    return sysconfig.get_path("stdlib") + os.sep


@cache
def _standard_library() -> Path:
    return Path(sysconfig.get_path("stdlib")).resolve()


@cache
def _installed_in(folder: Path) -> frozenset[str]:
    """The top-level names that ``pip install --target`` has put in a folder."""
    names = set()
    if folder in {Path(entry).resolve() for entry in sys.path}:
        for record in folder.glob("*.dist-info/RECORD"):
            names.update(top_level_names(record))
    return frozenset(names)


def top_level_names(record: Path) -> set[str]:
    """The modules and packages that a distribution's list of files names."""
    names = set()
    for line in record.read_text(encoding="utf-8", errors="replace").splitlines():
        name = line.partition(",")[0].partition("/")[0].partition(".")[0]
        if name.isidentifier():
            names.add(name)
    return names
