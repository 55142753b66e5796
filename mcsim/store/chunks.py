"""Reading and writing the chunks of the per-replication arrays.

The chunks are Zarr's, but do not go through the zarr library. It reads a missing chunk as fill
values, runs whichever codec a store names, pickle included, and costs ten times as much per chunk.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray

from mcsim.errors import InputError
from mcsim.study.grid import Grid

# A negative level skips entropy coding, which gains little on doubles and is most of the cost.
COMPRESSOR = Zstd(level=-1, checksum=True)
TEXT_CODEC = VLenUTF8()
STATUS = "status"
MESSAGES = ("error", "warning")
PARTIAL = ".partial"

_VALUES_PER_CHUNK = 1 << 15


class DamagedChunkError(InputError):
    """A chunk that should hold results is missing or fails its checksum."""

    def __init__(self, path: Path, what: str) -> None:
        super().__init__(
            f"the chunk {path} is {what}; run the study again to recompute what it held"
        )


def write_atomically(path: Path, data: bytes, *, sync: bool = False) -> None:
    """Replace a file so that a reader, or a crash, sees either the old or the new one."""
    partial = path.with_name(PARTIAL)
    try:
        with partial.open("wb") as file:
            file.write(data)
            if sync:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise


def chunk_length(grid: Grid, shape: tuple[int, ...], replications: int) -> int:
    """Replications per chunk: enough to keep files few, few enough to rewrite one cheaply."""
    width = max(1, grid.columns * prod(shape))
    at_least = max(1, min(64, 64 * _VALUES_PER_CHUNK // width))
    return min(replications, max(at_least, _VALUES_PER_CHUNK // width))


@dataclass(frozen=True)
class ChunkedArray:
    """One variable of one method. A chunk is one row of the grid over `length` replications."""

    folder: Path
    grid: Grid
    shape: tuple[int, ...]
    length: int

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """Bytes for the status, text for messages, and little-endian doubles for outputs."""
        name = self.folder.name
        return np.dtype("i1" if name == STATUS else object if name in MESSAGES else "<f8")

    @property
    def fill(self) -> Any:
        """What stands where nothing was written."""
        return {"i": 0, "O": "", "f": np.nan}[self.dtype.kind]

    def path(self, row: int, index: int) -> Path:
        """The file of a row's `index`-th chunk."""
        parts = [*[0] * len(self.grid.column_axes), index, *[0] * len(self.shape)]
        for axis in reversed(self.grid.row_axes):
            row, place = divmod(row, len(axis.labels))
            parts.insert(0, place)
        return self.folder / ".".join(map(str, parts))

    def spans(self, start: int, stop: int) -> Iterator[tuple[int, slice, slice]]:
        """Each chunk that replications start..stop touch, their place in it, and in start..stop."""
        for index in range(start // self.length, -(-stop // self.length)):
            first = index * self.length
            low, high = max(start, first), min(stop, first + self.length)
            yield index, slice(low - first, high - first), slice(low - start, high - start)

    def blank(self) -> NDArray[Any]:
        """A chunk of fill values; shape (columns, length, *shape)."""
        return np.full((self.grid.columns, self.length, *self.shape), self.fill, self.dtype)

    def read(self, row: int, index: int, *, required: bool) -> NDArray[Any]:
        """A chunk, which may be read-only; shape (columns, length, *shape)."""
        path = self.path(row, index)
        try:
            stored = path.read_bytes()
        except FileNotFoundError:
            if required:
                raise DamagedChunkError(path, "missing") from None
            return self.blank()
        try:
            raw = COMPRESSOR.decode(stored)
            text = self.dtype.kind == "O"
            flat = TEXT_CODEC.decode(raw) if text else np.frombuffer(raw, self.dtype)
            return np.asarray(flat).reshape(self.grid.columns, self.length, *self.shape)
        except (RuntimeError, ValueError, MemoryError, SystemError):
            raise DamagedChunkError(path, "damaged") from None

    def write(self, row: int, index: int, chunk: NDArray[Any]) -> None:
        """Replace a chunk."""
        raw = TEXT_CODEC.encode(chunk.ravel()) if self.dtype.kind == "O" else chunk.ravel()
        write_atomically(self.path(row, index), COMPRESSOR.encode(raw))

    def update(self, row: int, columns: NDArray[np.intp], start: int, values: NDArray[Any]) -> None:
        """Write values of shape (columns, replications, *shape) from replication `start` on."""
        for index, within, part in self.spans(start, start + values.shape[1]):
            chunk = values[:, part]
            in_order = np.array_equal(columns, np.arange(self.grid.columns))
            if not (in_order and chunk.shape[1] == self.length):
                chunk = self.read(row, index, required=False).copy()
                chunk[columns, within] = values[:, part]
            self.write(row, index, chunk)

    def clear(self, row: int, columns: NDArray[np.intp], start: int, stop: int) -> None:
        """Reset replications start..stop to the fill value, in the chunks that exist."""
        for index, within, _ in self.spans(start, stop):
            if self.path(row, index).exists():
                chunk = self.read(row, index, required=True).copy()
                chunk[columns, within] = self.fill
                self.write(row, index, chunk)
