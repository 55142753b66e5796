"""The random numbers behind a critical value, which several tests can share."""

import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcsim.methods._inputs import Array, Seed, check_count
from mcsim.methods._jit import kernel
from mcsim.methods._weights import draw_weights

Singles: TypeAlias = NDArray[np.float32]

_MAX_NORMALS_HELD = 2**23
_MAX_COUNTS_HELD = 2**24
_MIN_DRAWS_PER_BATCH = 256
# Normals made at a time, few enough that their scratch arrays stay in the cache.
_NORMALS_PER_PASS = 2**15


class Randomness:
    """Gives the same numbers for the same request, whatever was asked for before."""

    def __init__(self, rng: Seed, draws: int) -> None:
        self.draws = check_count("draws", draws)
        self._rng = np.random.default_rng(rng)
        self._replay_seed = _random_words(self._rng, (1, 1)).item() // 2
        self._held, self._filled = np.empty((0, self.draws), np.float32), 0
        self._resamples: dict[tuple[int, int], list[Array]] = {}

    def can_hold(self, rows: int) -> bool:
        """Whether that many rows of normals are few enough to keep."""
        return rows * self.draws <= _MAX_NORMALS_HELD

    def held(self, at_least: int = 0) -> Singles:
        """All the standard normals that are kept, shape (rows, draws), topped up if too few."""
        if at_least > self._filled:
            self._hold(at_least)
        return self._held[: self._filled]

    def normals(self, rows: int) -> Iterator[Singles]:
        """Standard normals, shape (rows, draws), in batches of draws where that is too large."""
        if self.can_hold(rows):
            yield self.held(rows)[:rows]
            return
        rng = np.random.default_rng(self._replay_seed)
        for size in self._batch_sizes(max(_MAX_NORMALS_HELD // rows, _MIN_DRAWS_PER_BATCH)):
            normals = np.empty((rows, size), np.float32)
            fill_normals(rng, normals)
            yield normals

    def resamples(self, n: int, batch: int) -> Iterator[Array]:
        """How often each row occurs in each resample, shape (draws, n), in batches of draws."""
        rng = np.random.default_rng(self._replay_seed)
        batches = (draw_weights(rng, "multinomial", size, n) for size in self._batch_sizes(batch))
        if n * self.draws > _MAX_COUNTS_HELD:
            return batches
        # A confidence set asks again at every point. Rows come first in memory, as the sums need.
        if (n, batch) not in self._resamples:
            self._resamples = {(n, batch): [np.asfortranarray(counts) for counts in batches]}
        return iter(self._resamples[n, batch])

    def _hold(self, rows: int) -> None:
        if rows > len(self._held):
            # Spare rows cost nothing until they are filled, and save a copy when they are.
            roomier = np.empty((2 * rows, self.draws), np.float32)
            roomier[: self._filled] = self._held[: self._filled]
            self._held = roomier
        fill_normals(self._rng, self._held[self._filled : rows])
        self._filled = rows

    def _batch_sizes(self, batch: int) -> Iterator[int]:
        return (min(batch, self.draws - done) for done in range(0, self.draws, batch))


def fill_normals(rng: np.random.Generator, normals: Singles) -> None:
    """Fill normals (rows, draws), consuming the stream row by row.

    Box and Muller's transform has no branches, so it runs on vector instructions, in a fraction
    of the time of ``rng.standard_normal``. It reaches 6.6 standard deviations.
    """
    rows, draws = normals.shape
    pairs = (draws + 1) // 2
    step = max(1, _NORMALS_PER_PASS // draws)
    for first in range(0, rows, step):
        part = normals[first : first + step]
        bits = _random_words(rng, (len(part), pairs)).view(np.int32)
        logs, angles = np.empty((2, len(part), pairs), np.float32)
        _fill_uniforms(bits, logs, angles)
        _from_polar(np.log(logs, out=logs), np.cos(angles), np.sin(angles, out=angles), part)


def _random_words(rng: np.random.Generator, shape: tuple[int, int]) -> NDArray[np.uint64]:
    """Uniform 64-bit integers. The usual generator's raw output is those same ones, sooner."""
    if type(rng.bit_generator) is np.random.PCG64:
        return rng.bit_generator.random_raw(shape)
    return rng.integers(2**64, size=shape, dtype=np.uint64)


@kernel
def _fill_uniforms(bits: NDArray[np.int32], uniforms: Singles, angles: Singles) -> None:
    """From bits (rows, 2 pairs), uniforms on (0, 1] and angles within +-pi, both (rows, pairs)."""
    rows, pairs = angles.shape
    for row in range(rows):
        first, second = bits[row, :pairs], bits[row, pairs:]
        for j in range(pairs):
            uniforms[row, j] = abs(np.float32(first[j]) + np.float32(0.5)) * np.float32(2.0**-31)
            angles[row, j] = np.float32(second[j]) * np.float32(math.pi / 2**31)


@kernel
def _from_polar(logs: Singles, cosines: Singles, sines: Singles, normals: Singles) -> None:
    """Fill normals (rows, draws) with the cosines, then the sines, times sqrt(-2 logs).

    The other arrays are (rows, pairs), and logs is overwritten.
    """
    rows, pairs = logs.shape
    for row in range(rows):
        radii, rest = logs[row], normals[row, pairs:]
        for j in range(pairs):
            radii[j] = np.sqrt(np.float32(-2) * radii[j])
            normals[row, j] = radii[j] * cosines[row, j]
        for j in range(len(rest)):
            rest[j] = radii[j] * sines[row, j]
