"""Replacing a store without losing anything: the user's own files, and the results before.

An ``overwrite`` fills a successor beside the store. Once that has a result, the store is set aside
as ``NAME.zarr.previous`` and the successor takes its place.
"""

import re
import shutil
from collections.abc import Iterator
from contextlib import suppress
from glob import escape
from itertools import count
from pathlib import Path

from mcsim.config import checks
from mcsim.errors import InputError
from mcsim.store.files import PARTIAL, beside, link_or_copy, rename, sync_to_disk
from mcsim.store.manifest import ATTRIBUTES, CONSOLIDATED, Manifest

_METADATA = frozenset({ATTRIBUTES, CONSOLIDATED, ".zgroup", ".zarray", PARTIAL})
_CHUNK = re.compile(r"\d+(\.\d+)*")
_ELEMENT_DIM = re.compile(r"_dim_\d+$")


def successor_of(path: Path) -> Path:
    """Where the store that is to replace another is filled."""
    return beside(path, "next")


def settle_succession(path: Path) -> None:
    """Finish a succession that was cut short between its renames, or else drop the successor."""
    successor = successor_of(path)
    if successor.exists() and not path.exists() and any(path.parent.glob(f"{escape(path.name)}.*")):
        rename(successor, path)
    for leftover in (successor, beside(successor, "new"), beside(successor, "old")):
        shutil.rmtree(leftover, ignore_errors=True)


def succeed(path: Path, *, holds_it_all: bool = False) -> Path | None:
    """Put a store's successor in its place. Returns where the store has gone, if it is kept.

    It need not be if the successor `holds_it_all`.
    """
    successor = successor_of(path)
    if not path.exists() or not any(path.iterdir()):
        rename(successor, path)
        return None
    carried = carry_users_files(path, successor)
    sync_to_disk([*successor.rglob("*"), successor])
    aside = _free_place_aside(path, holds_it_all)
    rename(path, aside)
    rename(successor, path)
    if holds_it_all:
        shutil.rmtree(aside)
        return None
    for file in carried:
        (aside / file).unlink()
    return aside


def carry_users_files(store: Path, target: Path) -> list[Path]:
    """Give another store the files in this one that mcsim did not write. Returns their paths."""
    carried = []
    for file, is_ours in _files(store, _manifest_if_readable(store)):
        if not is_ours and not (target / file).exists():
            (target / file).parent.mkdir(parents=True, exist_ok=True)
            link_or_copy(store / file, target / file)
            carried.append(file)
        elif not is_ours:
            raise InputError(f"{store / file} is not mcsim's, but stands in its way; move it")
    return carried


def _free_place_aside(path: Path, is_brief: bool) -> Path:
    """The place of the last generation, emptied of the one before unless that has other files."""
    manifest = _manifest_if_readable(path)
    ending = "previous"
    if is_brief:
        ending = "merging"
    elif manifest and manifest.history.replacing:  # it must not push out the results before it
        ending = "interrupted"
    for number in count(1):
        place = path.with_name(f"{path.name}.{ending}{number if number > 1 else ''}")
        before = _manifest_if_readable(place)
        if before and not place.is_symlink() and all(ours for _, ours in _files(place, before)):
            shutil.rmtree(place)
        if not place.exists():
            break
    return place


def _manifest_if_readable(store: Path) -> Manifest | None:
    with suppress(InputError):
        return Manifest.read(store)
    return None


def _files(store: Path, manifest: Manifest | None) -> Iterator[tuple[Path, bool]]:
    """Each file by its path in the store, and whether mcsim wrote it; none without a manifest."""
    if manifest is None:
        return
    shared = checks.RESERVED | {axis.name for axis in manifest.experiment.axes}
    for path in store.rglob("*"):
        if path.is_dir() and not path.is_symlink():
            continue
        file = path.relative_to(store)
        match file.parts:
            case (name,):
                yield file, name in _METADATA
            case (method, name):
                yield file, name in _METADATA and method in manifest.arrays
            case (method, array, name) if name in _METADATA or _CHUNK.fullmatch(name):
                own = manifest.arrays.get(method)
                is_listed = array in shared or _ELEMENT_DIM.sub("", array) in (own or ())
                yield file, own is not None and (is_listed or array in own)
            case _:
                yield file, False
