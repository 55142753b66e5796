"""Adding design values to a store where it lies.

A chunk is named by its place along each dimension. So values that come last along the design's
dimensions leave every chunk as it is, and the store need not be built anew.
"""

from dataclasses import replace

import numpy as np

from mcsim.experiment import Grid, grids_of
from mcsim.store import layout
from mcsim.store.chunks import STATUS
from mcsim.store.files import sync_to_disk
from mcsim.store.manifest import Manifest
from mcsim.store.reader import Store


def can_grow(old: Store, manifest: Manifest) -> bool:
    """Whether every stored cell keeps its place, and all the others are new."""
    grids = grids_of(manifest.experiment)
    return all(_only_appends(grid, grids[method]) for method, grid in old.grids.items())


def grow(old: Store, manifest: Manifest) -> Store:
    """Give a store the manifest's cells. Until the manifest is written, it is the old store."""
    grids = grids_of(manifest.experiment)
    sources = {method: grid.locate_in(old.grids[method]) for method, grid in grids.items()}
    store = Store(old.path, replace(manifest, history=manifest.history.renumbered(sources)))
    store.mark_unfinished()
    for method, grid in grids.items():
        for scenario in np.flatnonzero(sources[method][:: grid.settings] < 0).tolist():
            _begin_scenario(store, method, scenario)
        sync_to_disk([store.array(method, STATUS).folder])
    layout.publish(store)
    layout.write_layout(store)
    return store


def _only_appends(old: Grid, new: Grid) -> bool:
    if old.dims != new.dims or old.settings != new.settings:
        return False
    if len(old.scenario_axes) != len(new.scenario_axes) or np.less(new.shape, old.shape).any():
        return False
    expected = np.full(new.shape, -1)
    expected[tuple(map(slice, old.shape))] = np.arange(old.cells).reshape(old.shape)
    return np.array_equal(new.locate_in(old), expected.ravel())


def _begin_scenario(store: Store, method: str, scenario: int) -> None:
    """Mark all as pending. A copy taken during a run may have chunks here, of another value."""
    for name in store.manifest.arrays[method]:
        array = store.array(method, name)
        for span in array.spans(0, store.manifest.replications):
            if name == STATUS:
                array.write(scenario, span.number, array.blank())
            else:
                array.path(scenario, span.number).unlink(missing_ok=True)
