"""Measures that first derive what they need from a method's outputs.

A plain measure loses each replication in which any of its outputs is NaN. One marked with
`derived_by` decides that itself, once per cell: its first step sees the outputs with their NaNs,
and returns the arrays that fill the measure's positional-only parameters. Only a NaN in those
leaves a replication out.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import InputError

Array: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]

_Measure = TypeVar("_Measure", bound=Callable[..., Any])


class NotApplicableError(InputError):
    """A method lacks the outputs that a measure needs."""


class Convention(str):
    """A remark that only says what a number is. A plot has it in its title, and does not warn."""

    brief: str

    @classmethod
    def of(cls, sentence: str, *, brief: str) -> Self:
        """From the remark as a table has it, and a few words for a title."""
        convention = cls(sentence)
        convention.brief = brief
        return convention


@dataclass(frozen=True)
class Derived:
    """What the first step of a measure makes of one cell's outputs.

    Attributes
    ----------
    arrays
        Each of shape (replications,), with NaN where a replication is missing.
    remarks
        Sentences on what was assumed, which are shown with the number.
    tallies
        Replications to count beside the number, under a word such as ``empty``.
    """

    arrays: Sequence[Array]
    remarks: Sequence[str] = ()
    tallies: Mapping[str, Flags] = field(default_factory=dict)


def derived_by(first_step: Callable[..., Derived]) -> Callable[[_Measure], _Measure]:
    """Give a measure its first step."""

    def mark(function: _Measure) -> _Measure:
        function.__dict__["first_step"] = first_step
        return function

    return mark
