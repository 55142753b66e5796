"""The marks by which a design, a method or a measure says how it is to be called.

They only set attributes, so a marked function is still a plain function.
"""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def shared(*parameters: str) -> Callable[[Function], Function]:
    """Mark a method that takes many tuning settings in one call, to share work among them.

    Each named parameter arrives as a list with one entry per wanted setting. The lists have one
    length and are read side by side, not crossed. Every output has that length as its first
    axis. A setting's result must not depend on which other settings are in the call.

    The default of a shared parameter is a sequence of one value, such as ``(0.0,)``.

    Examples
    --------
    >>> import numpy as np
    >>> @shared("trim")
    ... def trimmed_mean(sample, rng, *, trim=(0,)):
    ...     ordered = np.sort(sample)
    ...     return {"estimate": [ordered[k : len(ordered) - k].mean() for k in trim]}
    """

    def mark(function: Function) -> Function:
        function.__dict__["mcsim_shared"] = parameters
        return function

    return mark


def vectorised(function: Function) -> Function:
    """Mark a design or a method that takes many replications in one call.

    A design gets the number of replications as ``size``. Its sample is an array, or a mapping,
    tuple or dataclass of arrays, with replications along the first axis. A method gets such a
    sample, and each of its outputs has replications along the first axis.
    """
    function.__dict__["mcsim_vectorised"] = True
    return function


def whole_vector(function: Function) -> Function:
    """Mark a measure that takes each array whole, rather than one element at a time.

    An output that is an array arrives with the shape (replications, elements), and so does the
    truth. The elements are matched by label, and stand in the order of the first such output.

    Examples
    --------
    >>> @whole_vector
    ... def squared_error(estimate, truth):
    ...     return ((estimate - truth) ** 2).sum(axis=1)
    """
    function.__dict__["mcsim_whole_vector"] = True
    return function


def is_whole_vector(function: Callable[..., Any]) -> bool:
    """Whether `whole_vector` marked the function."""
    return bool(getattr(function, "mcsim_whole_vector", False))


def shared_parameters(function: Callable[..., Any]) -> tuple[str, ...]:
    """The parameters that `shared` named, if any."""
    return tuple(getattr(function, "mcsim_shared", ()))


def is_vectorised(function: Callable[..., Any]) -> bool:
    """Whether `vectorised` marked the function."""
    return bool(getattr(function, "mcsim_vectorised", False))
