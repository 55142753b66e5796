"""The dotted keys by which a study names a parameter, such as ``design.n`` or ``methods.t.mu0``.

A key's *owner* is the function that takes the parameter: ``design``, or ``methods.NAME``.
"""

from collections.abc import Iterable

from mcsim.errors import InputError, unknown

DESIGN = "design"
TARGET = "_target_"

_METHODS = "methods."


def owner_of(method: str) -> str:
    """The owner that stands before each of a method's parameters."""
    return _METHODS + method


def method_of(owner: str) -> str | None:
    """The name of the method that an owner stands for; None if it is no method."""
    if owner.startswith(_METHODS):
        return owner.removeprefix(_METHODS)
    return None


def key_owner(key: str) -> str:
    """``methods.t`` for the key ``methods.t.mu0``."""
    return key.rpartition(".")[0]


def key_parameter(key: str) -> str:
    """``mu0`` for the key ``methods.t.mu0``."""
    return key.rpartition(".")[2]


def unknown_key(key: str, valid: Iterable[str], where: str, dotted: Iterable[str]) -> InputError:
    """The error for an unknown key. It suggests a key of `dotted` that has the same last part."""
    for candidate in dotted:
        if key_parameter(candidate) == key_parameter(key):
            message = f"unknown key {key!r}; did you mean {candidate!r}?"
            if where:
                message = f"{where}: {message}"
            return InputError(message)
    return unknown("key", key, valid, where)
