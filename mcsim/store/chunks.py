"""Reading and writing the chunks of the arrays that have an entry per replication.

The chunks are Zarr's, but do not go through the zarr library. It reads a missing chunk as fill
values, runs whichever codec a store names, pickle included, and costs ten times as much per chunk.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import ceil, prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray

from mcsim.elements import Elements
from mcsim.errors import InputError
from mcsim.experiment import Grid
from mcsim.store.files import write_atomically

# A negative level skips entropy coding, which gains little on doubles and is most of the cost.
COMPRESSOR = Zstd(level=-1, checksum=True)
TEXT_CODEC = VLenUTF8()
STATUS = "status"
MESSAGES = ("error", "warning")
UNREADABLE = (RuntimeError, ValueError, MemoryError, SystemError)

_UNWRITTEN_BITS = np.uint64(0x7FF8_0000_6D63_0001)
UNWRITTEN = _UNWRITTEN_BITS.view(np.float64)
"""The NaN that stands where no output was written, which no arithmetic gives.

It shows that a chunk is older than the status, as in a copy that was taken during a run.
"""

_VALUES_PER_CHUNK = 1 << 15
_SHORTEST_CHUNK = 64


class DamagedChunkError(InputError):
    """A chunk that should hold results is missing, fails its checksum, or lacks some."""

    def __init__(self, path: Path, state: str, cells: str) -> None:
        super().__init__(
            f"the chunk {path} is {state}; run the study again{cells} to recompute what it held"
        )


def as_bytes(values: NDArray[Any]) -> bytes:
    """An array as a chunk holds it, before it is compressed."""
    if values.dtype.kind == "O":
        return bytes(TEXT_CODEC.encode(values.ravel()))
    return values.tobytes()


def chunk_length(grid: Grid, shape: tuple[int, ...], replications: int) -> int:
    """Replications per chunk: enough to keep files few, few enough to rewrite one cheaply."""
    width = max(1, grid.settings * prod(shape))
    # Wide outputs may make a chunk larger than usual, up to a point, before it gets shorter.
    shortest = min(_SHORTEST_CHUNK, _SHORTEST_CHUNK * _VALUES_PER_CHUNK // width)
    return min(replications, max(1, shortest, _VALUES_PER_CHUNK // width))


class Span(NamedTuple):
    """The part of a run of replications that lies in one chunk.

    Attributes
    ----------
    number
        Which of its scenario's chunks that is.
    in_chunk, in_run
        The replications, counted from the start of the chunk and from the start of the run.
    """

    number: int
    in_chunk: slice
    in_run: slice


@dataclass(frozen=True)
class ChunkedArray:
    """One variable of one method. A chunk holds one scenario over `length` replications.

    Attributes
    ----------
    elements
        The layout of the variable in one cell and replication.
    """

    folder: Path
    grid: Grid
    elements: Elements
    length: int

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the variable in one cell and replication."""
        return self.elements.shape

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """Bytes for the status, text for messages, and little-endian doubles for outputs."""
        if self.folder.name == STATUS:
            return np.dtype("i1")
        if self.folder.name in MESSAGES:
            return np.dtype(object)
        return np.dtype("<f8")

    @property
    def fill(self) -> Any:
        """What a reader gets where nothing was written."""
        return {"i": 0, "O": "", "f": np.nan}[self.dtype.kind]

    def path(self, scenario: int, number: int) -> Path:
        """The file of a chunk, named by its place along each dimension."""
        places = [0] * len(self.grid.setting_axes) + [number] + [0] * len(self.shape)
        for axis in reversed(self.grid.scenario_axes):
            scenario, place = divmod(scenario, len(axis.labels))
            places.insert(0, place)
        return self.folder / ".".join(map(str, places))

    def spans(self, start: int, stop: int) -> Iterator[Span]:
        """Cut the replications start..stop where chunks end."""
        for number in range(start // self.length, ceil(stop / self.length)):
            first = number * self.length
            low = max(start, first)
            high = min(stop, first + self.length)
            yield Span(number, slice(low - first, high - first), slice(low - start, high - start))

    def blank(self) -> NDArray[Any]:
        """A chunk in which nothing is written; shape (settings, length, *shape)."""
        fill = UNWRITTEN if self.dtype.kind == "f" else self.fill
        return np.full((self.grid.settings, self.length, *self.shape), fill, self.dtype)

    def unwritten(self, values: NDArray[Any]) -> NDArray[np.bool_]:
        """Where part of a chunk holds no output or message; shape (settings, replications)."""
        if self.dtype.kind == "O":
            return np.asarray(values == "")
        if self.dtype.kind != "f" or not prod(self.shape):
            return np.zeros(values.shape[:2], dtype=bool)
        first = values.reshape(*values.shape[:2], -1)[:, :, 0]
        return np.equal(first.view(np.uint64), _UNWRITTEN_BITS)

    def read(self, scenario: int, number: int) -> NDArray[Any]:
        """A chunk, which must exist and may be read-only; shape (settings, length, *shape)."""
        try:
            stored = self.path(scenario, number).read_bytes()
        except FileNotFoundError:
            raise self.damage(scenario, number, "missing") from None
        try:
            raw = COMPRESSOR.decode(stored)
            if self.dtype.kind == "O":
                flat = np.asarray(TEXT_CODEC.decode(raw))
            else:
                flat = np.frombuffer(raw, self.dtype)
            return flat.reshape(self.grid.settings, self.length, *self.shape)
        except UNREADABLE:
            raise self.damage(scenario, number, "damaged") from None

    def damage(self, scenario: int, number: int, state: str) -> DamagedChunkError:
        """The error for a chunk. It names the cells, since a run checks only those it asks for."""
        labels = self.grid.labels(scenario * self.grid.settings)
        values = [f"{axis.name}={labels[axis.name]}" for axis in self.grid.scenario_axes]
        cells = f", with {' '.join(values)} among its cells," if values else ""
        return DamagedChunkError(self.path(scenario, number), state, cells)

    def write(self, scenario: int, number: int, chunk: NDArray[Any]) -> None:
        """Replace a chunk."""
        write_atomically(self.path(scenario, number), COMPRESSOR.encode(as_bytes(chunk)))

    def update(
        self, scenario: int, settings: NDArray[np.intp], start: int, values: NDArray[Any]
    ) -> None:
        """Write values of shape (settings, replications, *shape) from replication `start` on."""
        has_all_settings = np.array_equal(settings, np.arange(self.grid.settings))
        for span in self.spans(start, start + values.shape[1]):
            part = values[:, span.in_run]
            if has_all_settings and part.shape[1] == self.length:
                self.write(scenario, span.number, part)
                continue
            if self.path(scenario, span.number).exists():
                chunk = self.read(scenario, span.number).copy()
            else:
                chunk = self.blank()
            chunk[settings, span.in_chunk] = part
            self.write(scenario, span.number, chunk)

    def clear(self, scenario: int, settings: NDArray[np.intp], start: int, stop: int) -> None:
        """Reset replications start..stop to the fill value, in the chunks that exist."""
        for span in self.spans(start, stop):
            if self.path(scenario, span.number).exists():
                chunk = self.read(scenario, span.number).copy()
                chunk[settings, span.in_chunk] = self.fill
                self.write(scenario, span.number, chunk)
