"""The Zarr store: its layout, its history, what is done and what is left.

A `Store` reads one. A run takes `sole_access`, asks `reusable` what it may build on, and then adds
results through a `Writer`. This is the only package that knows Zarr's format, and docs/store.md
describes how it is used.
"""

from mcsim.store.chunks import MESSAGES, STATUS, DamagedChunkError
from mcsim.store.files import write_atomically
from mcsim.store.history import NO_ORIGIN, History
from mcsim.store.manifest import Manifest, is_store
from mcsim.store.on_demand import ON_DEMAND
from mcsim.store.reader import (
    LAYOUT,
    Store,
    coordinate,
    coordinates,
    element_coordinates,
    holds_data,
    output_dims,
    read_whole,
)
from mcsim.store.repair import repair_layout, repair_results
from mcsim.store.reuse import RefusalError, Reuse, check_writable, reusable
from mcsim.store.writer import Writer, end_overwrite, explaining_failed_writes, sole_access

__all__ = [
    "LAYOUT",
    "MESSAGES",
    "NO_ORIGIN",
    "ON_DEMAND",
    "STATUS",
    "DamagedChunkError",
    "History",
    "Manifest",
    "RefusalError",
    "Reuse",
    "Store",
    "Writer",
    "check_writable",
    "coordinate",
    "coordinates",
    "element_coordinates",
    "end_overwrite",
    "explaining_failed_writes",
    "holds_data",
    "is_store",
    "output_dims",
    "read_whole",
    "repair_layout",
    "repair_results",
    "reusable",
    "sole_access",
    "write_atomically",
]
