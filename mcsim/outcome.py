"""What running a method on a block of replications gives, as the engine hands it to the store."""

from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcsim.elements import Elements

# The status of one replication in one cell.
PENDING, DONE, WARNED, FAILED = range(4)
STATUS_NAMES = ("pending", "done", "warned", "failed")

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
    elements
        By output, the layout of those last axes.
    errors, warnings
        Messages by (setting, replication), both counted from zero within the block.
    hindered
        The failures that say nothing of the method: a timeout, a crash, a missing file or memory.
    """

    status: NDArray[np.int8]
    values: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    elements: dict[str, Elements] = field(default_factory=dict)
    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    warnings: dict[tuple[int, int], str] = field(default_factory=dict)
    first_failure: Failure | None = None
    hindered: set[tuple[int, int]] = field(default_factory=set)

    def part(self, settings: NDArray[np.intp], start: int, stop: int) -> "Outcome":
        """The outcome of some settings on some of the replications."""
        part = Outcome(self.status[settings, start:stop], elements=self.elements)
        part.values = {name: array[settings, start:stop] for name, array in self.values.items()}
        places = {setting: place for place, setting in enumerate(settings.tolist())}
        for own, messages in ((part.errors, self.errors), (part.warnings, self.warnings)):
            for (setting, replication), message in messages.items():
                if setting in places and start <= replication < stop:
                    own[places[setting], replication - start] = message
        return part

    @property
    def nbytes(self) -> int:
        """The size of its arrays."""
        return self.status.nbytes + sum(values.nbytes for values in self.values.values())
