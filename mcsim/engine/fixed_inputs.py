"""Parameters that are made where they are used: nested ``_target_``s, and copies of data files."""

from collections.abc import Mapping
from dataclasses import dataclass
from hashlib import blake2b
from typing import Any

import numpy as np

from mcsim.config import InputFile, Known, build, identity, map_leaves, plain, recipes_in, unwrap
from mcsim.experiment import Streams

_MOST_KEPT = 64


@dataclass(frozen=True)
class Recipe:
    """A parameter with nested ``_target_``s, in one design cell.

    Its streams depend on that cell and on its name, but not on a replication. So every worker, in
    every run, builds the same value.
    """

    name: str
    value: Any
    stream: bytes

    def rng_for(self, key: str) -> np.random.Generator:
        """The stream of one nested key."""
        return Streams().at(blake2b(self.stream + key.encode(), digest_size=32).digest(), 0)


def with_recipes(parameters: Mapping[str, Any], stream: bytes) -> dict[str, Any]:
    """Parameters in which each that has a nested ``_target_`` is marked to be built."""
    marked = dict(parameters)
    for name, value in parameters.items():
        if next(recipes_in(value), None):
            marked[name] = Known(Recipe(name, value, stream), plain(value))
    return marked


def realise(value: Any, built: dict[Any, Any]) -> Any:
    """A value as its function gets it. `built` keeps what recipes have given, for later blocks."""

    def make(leaf: Any) -> Any:
        if isinstance(leaf, InputFile):
            return leaf.path()
        if not isinstance(leaf, Recipe):
            return leaf
        key = (leaf.stream, leaf.name, identity(leaf.value))
        made = built.get(key, key)
        if made is key:
            made = built[key] = build(realise(leaf.value, built), leaf.name, leaf.rng_for)
            if len(built) > _MOST_KEPT:
                built.pop(next(iter(built)), None)
        return made

    return map_leaves(unwrap(value), make)
