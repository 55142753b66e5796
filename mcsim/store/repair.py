"""Finding lost chunks, and marking what they held as still to do."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mcsim.outcome import PENDING
from mcsim.store.chunks import STATUS, DamagedChunkError
from mcsim.store.reader import Store, holds_data


def repair(store: Store) -> list[Path]:
    """Check every chunk, and return those that were damaged or missing."""
    return [
        path
        for method, grid in store.grids.items()
        for row in range(grid.rows)
        for path in _repair_row(store, method, row)
    ]


def _repair_row(store: Store, method: str, row: int) -> Iterator[Path]:
    replications = store.manifest.replications
    statuses = store.array(method, STATUS)
    status = np.zeros((statuses.grid.columns, replications), dtype=np.int8)
    for index, within, part in statuses.spans(0, replications):
        try:
            status[:, part] = statuses.read(row, index, required=True)[:, within]
        except DamagedChunkError:
            statuses.folder.mkdir(parents=True, exist_ok=True)
            statuses.write(row, index, statuses.blank())
            yield statuses.path(row, index)
    for name in store.manifest.arrays[method].keys() - {STATUS}:
        array = store.array(method, name)
        for index, _, part in array.spans(0, replications):
            path, lost = array.path(row, index), holds_data(name, status[:, part])
            try:
                if lost.any() or path.exists():
                    array.read(row, index, required=True)
            except DamagedChunkError:
                status[:, part][lost] = PENDING
                statuses.update(row, np.arange(len(status)), part.start, status[:, part])
                path.unlink(missing_ok=True)
                yield path
