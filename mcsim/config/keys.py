"""The dotted keys by which a study names a parameter, such as ``design.n`` or ``methods.t.mu0``.

A key's *owner* is the function that takes the parameter: ``design``, ``designs.NAME`` or
``methods.NAME``. A user writes a key that leads into a parameter as ``design.options.a``. Once it
is read it is ``design.options/a``, so that the last dot always ends the owner.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from mcsim.errors import InputError, unknown

DESIGN = "design"
DESIGNS = "designs"
METHODS = "methods"
TARGET = "_target_"
RECURSIVE = "_recursive_"
PARTIAL = "_partial_"
ARGUMENTS = "_args_"
CONVERT = "_convert_"

WHICH_DESIGN = f"{DESIGN}.{DESIGN}"
"""In a study with several designs, the key whose value is the name of one."""

_INTO = "/"


def owner_of(method: str) -> str:
    """The owner that stands before each of a method's parameters."""
    return f"{METHODS}.{method}"


def method_of(owner: str) -> str | None:
    """The name of the method that an owner stands for; None if it is no method."""
    if owner.startswith(f"{METHODS}."):
        return owner.removeprefix(f"{METHODS}.")
    return None


def is_design(owner: str) -> bool:
    """Whether an owner is the design, or one of several."""
    return owner == DESIGN or owner.startswith(f"{DESIGNS}.")


def key_owner(key: str) -> str:
    """``methods.t`` for the key ``methods.t.mu0``."""
    return key.rpartition(".")[0]


def key_parameter(key: str) -> str:
    """``mu0`` for the key ``methods.t.mu0``, and ``options/a`` for ``design.options/a``."""
    return key.rpartition(".")[2]


def key_path(key: str) -> list[str]:
    """A key's parameter, and then the entries or places that lead into its value."""
    return key_parameter(key).split(_INTO)


def dimension_name(key: str) -> str:
    """The name of a swept key's dimension, which is its last part."""
    path = key_path(key)
    if path[-1].isdigit():
        return "_".join(path[-2:])
    return path[-1]


def read_key(written: str, owners: Iterable[str]) -> str:
    """A key as a user writes it, with its owner told from its parameter."""
    fitting = [owner for owner in (DESIGN, *owners) if written.startswith(f"{owner}.")]
    if not fitting:
        return written
    owner = max(fitting, key=len)
    return f"{owner}.{written.removeprefix(f'{owner}.').replace('.', _INTO)}"


def value_at(value: Any, path: Sequence[str]) -> Any:
    """What lies at the end of a path through mappings and lists; None if nothing does."""
    for step in path:
        if isinstance(value, Mapping):
            value = value.get(_entry(value, step))
        elif isinstance(value, list | tuple) and step.isdigit() and int(step) < len(value):
            value = value[int(step)]
        else:
            return None
    return value


def with_value_at(container: Any, path: Sequence[str], value: Any, key: str) -> Any:
    """A copy of nested mappings and lists with another value at the end of a path."""
    if not path:
        return value
    step = path[0]
    inner = with_value_at(value_at(container, [step]), path[1:], value, key)
    if container is None or isinstance(container, Mapping):
        return {**(container or {}), _entry(container or {}, step): inner}
    if isinstance(container, list | tuple) and step.isdigit() and int(step) < len(container):
        return [*container[: int(step)], inner, *container[int(step) + 1 :]]
    raise InputError(f"{key.replace(_INTO, '.')}: {container!r:.60} has no entry {step!r}")


def unknown_key(key: str, valid: Iterable[str], where: str, dotted: Iterable[str]) -> InputError:
    """The error for an unknown key. It suggests a key of `dotted` that has the same last part."""
    for candidate in dotted:
        if key_parameter(candidate) == key_parameter(key):
            message = f"unknown key {key!r}; did you mean {candidate!r}?"
            if where:
                message = f"{where}: {message}"
            return InputError(message)
    return unknown("key", key, valid, where)


def _entry(mapping: Mapping[Any, Any], step: str) -> Any:
    """A mapping's own key for a step, which may be a number."""
    for key in mapping:
        if str(key) == step:
            return key
    return step
