"""Making a store fit for a run: creating it, copying it into a larger one, mending lost chunks."""

import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.experiment import Grid, grids_of
from mcsim.outcome import PENDING, Shapes
from mcsim.store import layout
from mcsim.store.chunks import MESSAGES, STATUS, DamagedChunkError, chunk_length
from mcsim.store.manifest import Manifest
from mcsim.store.reader import Store, by_scenario, holds_data


def beside(store: Path, purpose: str) -> Path:
    """A hidden neighbour of a store, which exists only while a run does."""
    return store.with_name(f".{store.name}.{purpose}")


def array_layouts(grid: Grid, shapes: Shapes, replications: int) -> dict[str, dict[str, Any]]:
    """The manifest's entry for each of a method's arrays."""
    layouts = {}
    for name, shape in shapes.items():
        layouts[name] = {"shape": list(shape), "chunk": chunk_length(grid, shape, replications)}
    return layouts


def rebuild(path: Path, manifest: Manifest, old: Store | None) -> Store:
    """Build a store beside `path` with all that `old` holds, and then swap it in."""
    arrays = {}
    for method, grid in grids_of(manifest.experiment).items():
        shapes: Shapes = dict.fromkeys((STATUS, *MESSAGES), ())
        if old and method in old.grids:
            shapes.update(old.manifest.outputs(method))
        arrays[method] = array_layouts(grid, shapes, manifest.replications)
    new = Store(beside(path, "new"), replace(manifest, arrays=arrays, finished=False))
    try:
        layout.create_groups(new)
        for method in new.grids:
            _write_pending(new, method)
            if old and method in old.grids:
                _copy_method(old, new, method)
        layout.publish(new)
        if path.exists():
            path.rename(beside(path, "old"))
        new.path.rename(path)
    finally:
        recover(path)
    return Store(path, new.manifest)


def recover(path: Path) -> None:
    """Undo a swap that was cut short, and remove what a rebuild left beside the store."""
    new = beside(path, "new")
    old = beside(path, "old")
    if old.exists() and new.exists() and not path.exists():
        old.rename(path)
    for leftover in (old, new):
        shutil.rmtree(leftover, ignore_errors=True)


def repair(store: Store) -> list[Path]:
    """Check every chunk, and mark what a lost one held as pending. Returns those that were lost."""
    lost: list[Path] = []
    for method, grid in store.grids.items():
        for scenario in range(grid.scenarios):
            lost.extend(_repair_scenario(store, method, scenario))
    return lost


def _write_pending(store: Store, method: str) -> None:
    """Every status chunk exists from the start, so that a missing one is known to be lost."""
    status = store.array(method, STATUS)
    for scenario in range(status.grid.scenarios):
        for span in status.spans(0, store.manifest.replications):
            status.write(scenario, span.number, status.blank())


def _copy_method(old: Store, new: Store, method: str) -> None:
    grid = new.grids[method]
    sources = grid.locate_in(old.grids[method]).reshape(grid.scenarios, grid.settings)
    for name in new.manifest.arrays[method]:
        source = old.array(method, name)
        target = new.array(method, name)
        for scenario, old_cells in enumerate(sources):
            for old_scenario, settings, old_settings in by_scenario(old_cells, source.grid):
                for span in source.spans(0, old.manifest.replications):
                    if source.path(old_scenario, span.number).exists():
                        values = source.read(old_scenario, span.number)[old_settings, span.in_chunk]
                        target.update(scenario, settings, span.in_run.start, values)


def _repair_scenario(store: Store, method: str, scenario: int) -> Iterator[Path]:
    replications = store.manifest.replications
    statuses = store.array(method, STATUS)
    settings = np.arange(statuses.grid.settings)
    status = np.zeros((len(settings), replications), dtype=np.int8)
    for span in statuses.spans(0, replications):
        try:
            status[:, span.in_run] = statuses.read(scenario, span.number)[:, span.in_chunk]
        except DamagedChunkError:
            statuses.folder.mkdir(parents=True, exist_ok=True)
            statuses.write(scenario, span.number, statuses.blank())
            yield statuses.path(scenario, span.number)
    for name in store.manifest.arrays[method].keys() - {STATUS}:
        array = store.array(method, name)
        for span in array.spans(0, replications):
            path = array.path(scenario, span.number)
            own_status = status[:, span.in_run]
            held = holds_data(name, own_status)
            try:
                if held.any() or path.exists():
                    array.read(scenario, span.number)
            except DamagedChunkError:
                own_status[held] = PENDING
                statuses.update(scenario, settings, span.in_run.start, own_status)
                path.unlink(missing_ok=True)
                yield path
