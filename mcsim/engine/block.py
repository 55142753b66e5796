"""The unit of work, and what comes back from it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mcsim.outcome import Outcome
from mcsim.protocol import is_vectorised


@dataclass(frozen=True)
class Functions:
    """A study's design and methods."""

    design: Callable[..., Any]
    methods: Mapping[str, Callable[..., Any]]
    batch_size: int

    def is_batched(self, methods: Iterable[str]) -> bool:
        """Whether replications are drawn a batch at a time when the given methods run."""
        return any(map(is_vectorised, (self.design, *(self.methods[name] for name in methods))))

    def step(self, methods: Iterable[str]) -> int:
        """How many replications are computed together when the given methods run."""
        return self.batch_size if self.is_batched(methods) else 1


@dataclass(frozen=True)
class MethodWork:
    """A method's stream, and the parameters of each cell to compute."""

    stream: bytes
    settings: Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Block:
    """Replications start..stop of one design cell, with the methods to run on each sample.

    Blocks of one `kind` differ only in their replications.
    """

    kind: int
    stream: bytes
    design: Mapping[str, Any]
    methods: Mapping[str, MethodWork]
    start: int
    stop: int

    def over(self, start: int, stop: int) -> "Block":
        """The same work on other replications."""
        return replace(self, start=start, stop=stop)


@dataclass(frozen=True)
class BlockResult:
    """The outcomes of a block's replications up to `stop`, which is early if time ran out."""

    stop: int
    outcomes: Mapping[str, Outcome]
    seconds: float
    cpu_seconds: float
    used_global_generator: bool
