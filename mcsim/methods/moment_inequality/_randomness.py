"""The random numbers behind a critical value, which several tests can share."""

import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcsim.methods._inputs import Array, Seed, check_count
from mcsim.methods._weights import draw_weights

Singles: TypeAlias = NDArray[np.float32]

_MAX_NORMALS_HELD = 2**23
_MIN_DRAWS_PER_BATCH = 256


class Randomness:
    """Gives the same numbers for the same request, whatever was asked for before."""

    def __init__(self, rng: Seed, draws: int) -> None:
        self.draws = check_count("draws", draws)
        self._rng = np.random.default_rng(rng)
        self._replay_seed = self._rng.integers(2**63)
        self._held = np.empty((0, self.draws), np.float32)

    def normals(self, rows: int) -> Iterator[Singles]:
        """Standard normals, shape (rows, draws), in batches of draws where that is too large."""
        if rows * self.draws <= _MAX_NORMALS_HELD:
            if rows > len(self._held):
                more = standard_normals(self._rng, rows - len(self._held), self.draws)
                self._held = np.concatenate([self._held, more]) if len(self._held) else more
            yield self._held[:rows]
            return
        rng = np.random.default_rng(self._replay_seed)
        for size in self._batch_sizes(max(_MAX_NORMALS_HELD // rows, _MIN_DRAWS_PER_BATCH)):
            yield standard_normals(rng, rows, size)

    def resamples(self, n: int, batch: int) -> Iterator[Array]:
        """How often each row occurs in each resample, shape (draws, n), in batches of draws."""
        rng = np.random.default_rng(self._replay_seed)
        for size in self._batch_sizes(batch):
            yield draw_weights(rng, "multinomial", size, n)

    def _batch_sizes(self, batch: int) -> Iterator[int]:
        return (min(batch, self.draws - done) for done in range(0, self.draws, batch))


def standard_normals(rng: np.random.Generator, rows: int, draws: int) -> Singles:
    """Single-precision normals, shape (rows, draws), which consume the stream row by row.

    Box and Muller's transform has no branches, so it runs on NumPy's vector instructions, in
    about a third of the time of ``rng.standard_normal``. It reaches 6.6 standard deviations.
    """
    pairs = (draws + 1) // 2
    bits = rng.integers(2**64, size=(rows, pairs), dtype=np.uint64).view(np.int32)
    radius, angle = bits[:, :pairs].astype(np.float32), bits[:, pairs:].astype(np.float32)
    angle *= math.pi / 2**31
    radius += 0.5
    np.abs(radius, out=radius)
    radius *= 2.0**-31
    np.log(radius, out=radius)
    radius *= -2
    np.sqrt(radius, out=radius)
    normals = np.empty((rows, draws), np.float32)
    np.multiply(radius, np.cos(angle), out=normals[:, :pairs])
    rest = np.s_[:, : draws - pairs]
    np.multiply(radius[rest], np.sin(angle, out=angle)[rest], out=normals[:, pairs:])
    return normals
