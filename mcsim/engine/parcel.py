"""A task in the form in which it travels to another process."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from mcsim.engine.plan import Block
from mcsim.engine.shipping import ShippedCode


class BlockSpan(NamedTuple):
    """What can be known of a block without loading the user's code."""

    kind: int
    start: int
    stop: int


@dataclass(frozen=True)
class Parcel:
    """A task with its code. The blocks stay pickled until the user's modules can be imported.

    Attributes
    ----------
    seconds
        The time after which the task returns what it has.
    timeout
        The time after which one call fails.
    """

    code: ShippedCode
    blocks: bytes
    spans: Sequence[BlockSpan]
    seconds: float
    timeout: float | None

    @classmethod
    def of(
        cls, code: ShippedCode, task: Sequence[Block], seconds: float, timeout: float | None
    ) -> Self:
        """Wrap up a task."""
        spans = [BlockSpan(block.kind, block.start, block.stop) for block in task]
        return cls(code, code.dumps(task), spans, seconds, timeout)
