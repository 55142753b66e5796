"""The Zarr store: its layout, its provenance, what is done and what is left.

A `Store` reads one. A run gets its `Writer` from `open_writer`, after `reusable` has said what it
may build on. This is the only package that uses Zarr; docs/store.md describes the format.
"""

from mcsim.store.chunks import MESSAGES, STATUS, write_atomically
from mcsim.store.manifest import Manifest, is_store, package_versions
from mcsim.store.reader import Store, coordinate, coordinates, holds_data, output_dims, read_whole
from mcsim.store.reuse import check_writable, reusable
from mcsim.store.writer import Writer, open_writer

__all__ = [
    "MESSAGES",
    "STATUS",
    "Manifest",
    "Store",
    "Writer",
    "check_writable",
    "coordinate",
    "coordinates",
    "holds_data",
    "is_store",
    "open_writer",
    "output_dims",
    "package_versions",
    "read_whole",
    "reusable",
    "write_atomically",
]
