"""Addressable random streams: one per seed, design cell, drawer and replication.

A stream's PCG64 state and increment are a BLAKE2 hash of its address. Reaching one is O(1), and
no stream depends on which others were used.
"""

import json
import struct
from functools import lru_cache
from hashlib import blake2b
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

# Looked up once, since they run at least twice per replication.
_from_bytes = int.from_bytes
_to_bytes = struct.Struct("<q").pack
_LOW_HALF = (1 << 128) - 1


def stream_key(seed: int, design_cell: str, method: str | None) -> bytes:
    """The part of an address that all replications share; `method` is None for the design."""
    return blake2b(json.dumps([seed, design_cell, method]).encode(), digest_size=32).digest()


@lru_cache(maxsize=256)
def _hasher(key: bytes) -> blake2b:
    return blake2b(key, digest_size=32)


class Streams(ISpawnableSeedSequence):
    """One generator, moved from stream to stream, which is far cheaper than making new ones."""

    def __init__(self) -> None:
        self._address = bytes(32)
        self._spawner: np.random.SeedSequence | None = None
        self._position = {"state": 0, "inc": 1}
        self._state: Any = {
            "bit_generator": "PCG64",
            "state": self._position,
            "has_uint32": 0,
            "uinteger": 0,
        }
        self._bits = np.random.PCG64(self)  # type: ignore[arg-type]
        self._generator = np.random.Generator(self._bits)

    def at(self, key: bytes, replication: int) -> np.random.Generator:
        """The generator at the start of a stream. Batches of replications have negative numbers."""
        hasher = _hasher(key).copy()
        hasher.update(_to_bytes(replication))
        self._address = digest = hasher.digest()
        self._spawner = None
        number = _from_bytes(digest, "little")
        position = self._position
        position["state"] = number & _LOW_HALF
        position["inc"] = (number >> 128) | 1
        self._bits.state = self._state
        return self._generator

    def has_moved(self) -> bool:
        """Whether anything was drawn or spawned since the generator was put on its stream."""
        return self._spawner is not None or self._bits.state["state"] != self._position

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        """Words that depend on the current address alone."""
        return self._seed_sequence().generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        """Serve ``rng.spawn``, whose children must depend on the current address alone."""
        return self._seed_sequence().spawn(n_children)

    def _seed_sequence(self) -> np.random.SeedSequence:
        if self._spawner is None:
            self._spawner = np.random.SeedSequence(int.from_bytes(self._address, "little"))
        return self._spawner
