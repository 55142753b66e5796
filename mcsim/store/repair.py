"""Finding what a store has lost, and marking the replications that it held as pending."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from mcsim.experiment import Experiment, Grid, grids_of
from mcsim.outcome import PENDING
from mcsim.store import layout
from mcsim.store.chunks import STATUS, DamagedChunkError
from mcsim.store.manifest import FORMAT_VERSION
from mcsim.store.reader import Store, holds_data


def repair_results(store: Store, requested: Experiment | None = None) -> list[Path]:
    """Check the chunks of the requested cells, or all. Returns those that were lost."""
    lost: list[Path] = []
    for method, grid in store.grids.items():
        for name in store.manifest.arrays[method]:
            store.array(method, name).folder.mkdir(parents=True, exist_ok=True)
        for scenario in _scenarios(grid, requested):
            lost.extend(_repair_scenario(store, method, scenario))
    if lost and store.manifest.format_version == FORMAT_VERSION:
        store.mark_unfinished()
        layout.publish(store)
    return lost


def repair_layout(store: Store) -> list[Path]:
    """Write again what other readers need and the store has lost. Returns those files."""
    if store.manifest.format_version < FORMAT_VERSION:  # it is about to be built anew
        return []
    lost = layout.damaged_in_root(store) + layout.write_layout(store)
    if summaries := layout.damaged_summaries(store):
        store.mark_unfinished()
        lost += summaries
    if lost:
        layout.publish(store)
    return lost


def _scenarios(grid: Grid, requested: Experiment | None) -> Iterable[int]:
    if requested is None:
        return range(grid.scenarios)
    if grid.method not in requested.methods:
        return ()
    cells = grids_of(requested)[grid.method].locate_in(grid)
    return sorted(set((cells[cells >= 0] // grid.settings).tolist()))


def _repair_scenario(store: Store, method: str, scenario: int) -> Iterator[Path]:
    replications = store.manifest.replications
    statuses = store.array(method, STATUS)
    settings = np.arange(statuses.grid.settings)
    status = np.zeros((len(settings), replications), dtype=np.int8)
    for span in statuses.spans(0, replications):
        try:
            status[:, span.in_run] = statuses.read(scenario, span.number)[:, span.in_chunk]
        except DamagedChunkError:
            statuses.write(scenario, span.number, statuses.blank())
            yield statuses.path(scenario, span.number)
    for name in store.manifest.arrays[method].keys() - {STATUS}:
        array = store.array(method, name)
        for span in array.spans(0, replications):
            path = array.path(scenario, span.number)
            own_status = status[:, span.in_run]
            lost = holds_data(name, own_status)
            is_damaged = False
            if not lost.any() and not path.exists():
                continue
            try:
                lost &= array.unwritten(array.read(scenario, span.number)[:, span.in_chunk])
            except DamagedChunkError:
                is_damaged = True
            if lost.any():
                own_status[lost] = PENDING
                statuses.update(scenario, settings, span.in_run.start, own_status)
            if is_damaged:
                path.unlink(missing_ok=True)
            if is_damaged or lost.any():
                yield path
