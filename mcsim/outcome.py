"""What running a method on a block of replications gives, as the engine hands it to the store."""

from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# The status of one replication in one cell.
PENDING, DONE, WARNED, FAILED = range(4)

Shapes: TypeAlias = dict[str, tuple[int, ...]]
"""The shape of each output in one replication, by name."""


def succeeded(status: NDArray[np.int8]) -> NDArray[np.bool_]:
    """Where a replication gave outputs, with or without a warning."""
    return np.equal(status, DONE) | np.equal(status, WARNED)


def as_index(positions: Any) -> Any:
    """Positions as a slice if they are consecutive, which spares NumPy a copy; else as they are."""
    if len(positions) == 1 or (np.diff(positions) == 1).all():
        return slice(positions[0], positions[-1] + 1)
    return positions


@dataclass(frozen=True)
class Failure:
    """An error that a replication raised.

    Attributes
    ----------
    in_design
        Whether the design raised it, rather than the method.
    mistake
        The message of an `InputError`, which needs no traceback; None for any other error.
    """

    traceback: str
    in_design: bool
    mistake: str | None


@dataclass
class Outcome:
    """One method's results for some settings on consecutive replications.

    Attributes
    ----------
    status
        Shape (settings, replications).
    values
        By output, shape (settings, replications, ...). Empty until a call succeeds.
    errors, warnings
        Messages by (setting, replication), both counted from zero within the block.
    hindered
        The failures that say nothing of the method: a timeout, a crash, a missing file or memory.
    """

    status: NDArray[np.int8]
    values: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    warnings: dict[tuple[int, int], str] = field(default_factory=dict)
    first_failure: Failure | None = None
    hindered: set[tuple[int, int]] = field(default_factory=set)

    @property
    def nbytes(self) -> int:
        """The size of its arrays."""
        return self.status.nbytes + sum(values.nbytes for values in self.values.values())

    @property
    def shapes(self) -> Shapes:
        """The shape of each output in one replication."""
        return {name: values.shape[2:] for name, values in self.values.items()}


def describe_change(before: Shapes, after: Shapes) -> str:
    """Say how a method's outputs differ from those that it gave earlier."""
    rule = "a method must return the same outputs, of the same shapes, in every call"
    not_in_both = before.keys() ^ after.keys()
    if not_in_both:
        return f"the output {min(not_in_both)!r} is returned in some calls only; {rule}"
    name = next(name for name in before if before[name] != after[name])
    return f"the output {name!r} changed its shape from {before[name]} to {after[name]}; {rule}"
