"""Creating a store, or a larger copy of one, and putting it in place in one step."""

import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

from mcsim.store import metadata
from mcsim.store.chunks import MESSAGES, STATUS, chunk_length
from mcsim.store.lock import beside
from mcsim.store.manifest import Manifest
from mcsim.store.reader import Store, by_row
from mcsim.study.grid import Grid


def array_layouts(
    grid: Grid, shapes: dict[str, tuple[int, ...]], replications: int
) -> dict[str, dict[str, Any]]:
    """The manifest's entry for each of a method's arrays."""
    return {
        name: {"shape": list(shape), "chunk": chunk_length(grid, shape, replications)}
        for name, shape in shapes.items()
    }


def rebuild(path: Path, manifest: Manifest, old: Store | None) -> Store:
    """Build a store beside `path` with all that `old` holds, and then swap it in."""
    arrays = {}
    for method in manifest.experiment.methods:
        outputs = old.manifest.outputs(method) if old and method in old.grids else {}
        shapes = dict.fromkeys((STATUS, *MESSAGES), ()) | outputs
        grid = Grid(manifest.experiment, method)
        arrays[method] = array_layouts(grid, shapes, manifest.replications)
    new = Store(beside(path, "new"), replace(manifest, arrays=arrays, finished=False))
    try:
        metadata.create_groups(new)
        for method in new.grids:
            _fill_method(new, method, old if old and method in old.grids else None)
        metadata.publish(new)
        if path.exists():
            path.rename(beside(path, "old"))
        new.path.rename(path)
    finally:
        recover(path)
    return Store(path, new.manifest)


def recover(path: Path) -> None:
    """Undo a swap that was cut short, and remove what a rebuild left beside the store."""
    new, old = beside(path, "new"), beside(path, "old")
    if old.exists() and new.exists() and not path.exists():
        old.rename(path)
    for leftover in (old, new):
        shutil.rmtree(leftover, ignore_errors=True)


def _fill_method(new: Store, method: str, old: Store | None) -> None:
    # Every status chunk exists from the start, so that a missing one is known to be lost.
    status = new.array(method, STATUS)
    for row in range(status.grid.rows):
        for index, _, _ in status.spans(0, new.manifest.replications):
            status.write(row, index, status.blank())
    if old is None:
        return
    sources = new.grids[method].locate_in(old.grids[method])
    for name in new.manifest.arrays[method]:
        source, target = old.array(method, name), new.array(method, name)
        for row, cells in enumerate(sources):
            for old_row, columns, old_columns in by_row(cells, source.grid):
                for index, within, part in source.spans(0, old.manifest.replications):
                    if source.path(old_row, index).exists():
                        chunk = source.read(old_row, index, required=True)
                        target.update(row, columns, part.start, chunk[old_columns, within])
