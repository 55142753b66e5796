"""Building a store anew beside its place, with all that an old one holds, and swapping it in."""

import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.elements import ABSENT, Elements, conform, unlabelled
from mcsim.experiment import Grid, grids_of
from mcsim.outcome import succeeded
from mcsim.store import layout
from mcsim.store.chunks import MESSAGES, STATUS, UNWRITTEN, chunk_length
from mcsim.store.files import beside, link_or_copy, rename, sync_to_disk
from mcsim.store.generations import carry_users_files
from mcsim.store.manifest import FORMAT_VERSION, Manifest
from mcsim.store.reader import Store, by_scenario

# A chunk that keeps its length need not be written again, so it may be this much off the best.
_LENGTH_LEEWAY = 8


def array_layout(
    grid: Grid, elements: Elements, replications: int, before: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """The manifest's entry for an array, which keeps what it can of the entry `before`."""
    best = chunk_length(grid, elements.shape, replications)
    entry = {**elements.to_json(), "chunk": best}
    if before and best / _LENGTH_LEEWAY <= before["chunk"] <= best * _LENGTH_LEEWAY:
        entry["chunk"] = before["chunk"]
    if before and before.get("positional"):
        entry["positional"] = True
    return entry


def rebuild(
    path: Path,
    manifest: Manifest,
    old: Store | None,
    layouts: Mapping[str, Mapping[str, Elements]] | None = None,
) -> Store:
    """Put a store at `path` that has the manifest's cells, and all that `old` holds of them.

    `layouts` has, by method, the outputs that are new or are to be laid out otherwise.
    """
    arrays = {}
    sources = {}
    for method, grid in grids_of(manifest.experiment).items():
        elements = dict.fromkeys((STATUS, *MESSAGES), unlabelled(()))
        before = {}
        sources[method] = np.full(grid.cells, -1)
        if old and method in old.grids:
            elements.update(old.manifest.elements(method))
            before = old.manifest.arrays[method]
            sources[method] = grid.locate_in(old.grids[method])
        elements.update((layouts or {}).get(method, {}))
        arrays[method] = {
            name: array_layout(grid, own, manifest.replications, before.get(name))
            for name, own in elements.items()
        }
    history = manifest.history.renumbered(sources)
    manifest = replace(manifest, arrays=arrays, history=history, format_version=FORMAT_VERSION)
    new = Store(beside(path, "new"), manifest)
    new.mark_unfinished()
    try:
        layout.write_layout(new)
        for method in new.grids:
            _fill(new, method, old, sources[method])
        layout.publish(new)
        if path.exists():
            carry_users_files(path, new.path)
            sync_to_disk([*new.path.rglob("*"), new.path])
            rename(path, beside(path, "old"))
        rename(new.path, path)
        sync_to_disk([path.parent])
    finally:
        recover(path)
    return Store(path, new.manifest)


def recover(path: Path) -> None:
    """Undo a swap that was cut short, and remove what a rebuild left beside the store."""
    new = beside(path, "new")
    old = beside(path, "old")
    if old.exists() and new.exists() and not path.exists():
        rename(old, path)
    for leftover in (old, new):
        shutil.rmtree(leftover, ignore_errors=True)


def _fill(new: Store, method: str, old: Store | None, sources: NDArray[np.intp]) -> None:
    """Give a method's arrays what the old store has. `sources` are the cells' places in that."""
    grid = new.grids[method]
    for scenario, old_cells in enumerate(sources.reshape(grid.scenarios, grid.settings)):
        if old and old_cells.max() >= 0:
            groups = list(by_scenario(old_cells, old.grids[method]))
            for name in new.manifest.arrays[method]:
                _copy(old, new, method, name, scenario, groups)
        # Every status chunk exists from the start, so that a missing one is known to be lost.
        status = new.array(method, STATUS)
        for span in status.spans(0, new.manifest.replications):
            if not status.path(scenario, span.number).exists():
                status.write(scenario, span.number, status.blank())


def _copy(
    old: Store,
    new: Store,
    method: str,
    name: str,
    scenario: int,
    groups: list[tuple[int, NDArray[np.intp], NDArray[np.intp]]],
) -> None:
    """Copy one scenario of an array. A chunk that stays as it is gets a second name instead."""
    is_new = name not in old.manifest.arrays[method]
    source = old.array(method, STATUS if is_new else name)
    target = new.array(method, name)
    is_alike = not is_new and source.elements.is_laid_out_as(target.elements)
    for old_scenario, settings, old_settings in groups:
        is_whole = len(settings) == target.grid.settings == source.grid.settings
        is_unchanged = is_alike and is_whole and source.length == target.length
        is_unchanged = is_unchanged and np.array_equal(settings, old_settings)
        for span in source.spans(0, old.manifest.replications):
            path = source.path(old_scenario, span.number)
            if not path.exists():
                if name == STATUS:
                    raise source.damage(old_scenario, span.number, "missing")
                continue
            if is_unchanged:
                link_or_copy(path, target.path(scenario, span.number))
                continue
            values = source.read(old_scenario, span.number)[old_settings, span.in_chunk]
            if is_new:  # it is missing in the replications that are done
                unwritten = ~succeeded(values)
                values = np.full((*values.shape, *target.shape), ABSENT)
                values[unwritten] = UNWRITTEN
            elif not is_alike:
                unwritten = source.unwritten(values)
                values = conform(values, source.elements, target.elements)
                values[unwritten] = UNWRITTEN
            target.update(scenario, settings, span.in_run.start, values)
