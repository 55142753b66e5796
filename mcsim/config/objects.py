"""Telling apart parameter values that JSON cannot hold, such as functions and distributions.

An object is known by a short name and a digest of its class and its state. A named function is
known by its name alone: whether its code was edited is for `mcsim.provenance` to say.
"""

import gc
import hashlib
import random
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import PurePath
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from mcsim.config.source import function_digest, short_hash
from mcsim.config.user_code import is_users, top_package

GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)

_STAND_IN = re.compile(r"(.+)#[0-9a-f]{8}", re.DOTALL)
_UNKNOWN = "<unknown state>"
_LONGEST_NAME = 60


def stand_in(name: str, content: str) -> str:
    """The text that a store holds in the place of a value: a name, and a digest of its content."""
    return f"{name}#{short_hash(content)[:8]}"


def name_in(stored: object) -> str | None:
    """The name in a stand-in; None for anything else."""
    if isinstance(stored, str) and (match := _STAND_IN.fullmatch(stored)):
        return match[1]
    return None


def describe_object(value: object) -> str:
    """The stand-in of an object."""
    return stand_in(_readable_name(value), "\n".join(_Walker(by_name=True).describe(value)))


def are_alike(first: object, second: object) -> bool:
    """Whether two values can be shown to be equal, in their types and their code too."""
    if first is second:
        return True
    words = list(_Walker(by_name=False).describe(first))
    return _UNKNOWN not in words and words == list(_Walker(by_name=False).describe(second))


def is_opaque(value: object) -> bool:
    """Whether nothing tells a value from another of its type, as with a file or a generator."""
    known = callable(value) or isinstance(value, ModuleType | Mapping) or is_users(type(value))
    return not known and value is not None and pickled_state(value) is None


def qualified_name(value: object) -> str:
    """The dotted name of a function or class, or else of the value's class."""
    named: Any = value if hasattr(value, "__qualname__") else type(value)
    return f"{getattr(named, '__module__', None) or 'builtins'}.{named.__qualname__}"


def closure_of(function: FunctionType) -> dict[str, Any]:
    """The variables that a function has taken from the functions around it."""
    variables = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not assigned yet
            variables[name] = cell.cell_contents
    return variables


def pickled_state(value: Any) -> Any:
    """What pickle would rebuild an object from; None if it cannot, or for a random generator."""
    if isinstance(value, re.Pattern):
        return value.pattern, value.flags
    try:
        reduced = None if isinstance(value, GENERATORS) else value.__reduce_ex__(4)
    except Exception:
        return None
    if not isinstance(reduced, tuple):
        return reduced
    return [list(part) if isinstance(part, Iterator) else part for part in reduced[1:]]


def name_in_its_library(value: object) -> str | None:
    """``norm`` for ``scipy.stats.norm``, which is an instance and so has no name of its own."""
    for name, each in getattr(sys.modules.get(type(value).__module__), "__dict__", {}).items():
        if each is value:
            return str(name)
    return None


def is_frozen_distribution(value: object) -> bool:
    """Whether a value is a SciPy distribution with its parameters, such as ``stats.t(3)``."""
    return hasattr(value, "dist") and hasattr(value, "kwds") and not is_users(type(value))


def _readable_name(value: Any) -> str:
    if is_frozen_distribution(value):
        arguments = [*map(str, value.args), *(f"{key}={each}" for key, each in value.kwds.items())]
        name = f"{value.dist.name}({', '.join(arguments)})"
    elif isinstance(value, partial):
        name = _readable_name(value.func)
    elif isinstance(value, PurePath):
        name = value.name
    else:
        name = getattr(value, "__name__", "")
    if not isinstance(name, str) or not 0 < len(name) <= _LONGEST_NAME:
        return type(value).__name__
    return name


class _Walker:
    """Spells out a value word by word. With `by_name`, a named function is only its name."""

    def __init__(self, by_name: bool) -> None:
        self._by_name = by_name
        self._inside: list[int] = []
        self._described: dict[int, tuple[object, list[str]]] = {}

    def describe(self, value: Any) -> Iterator[str]:
        if isinstance(value, np.number | np.bool_ | np.str_):
            value = value.item()
        if type(value) is float and value.is_integer():
            value = int(value)
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            yield ascii(value)
        elif id(value) in self._inside:
            yield f"<cycle {self._inside.index(id(value))}>"
        else:
            if id(value) not in self._described:
                self._inside.append(id(value))
                words = list(self._compound(value))
                self._inside.pop()
                doubt = [_UNKNOWN] if _UNKNOWN in words else []
                self._described[id(value)] = value, [short_hash("\n".join(words)), *doubt]
            yield from self._described[id(value)][1]

    def _compound(self, value: Any) -> Iterator[str]:
        if isinstance(value, ModuleType):
            yield value.__name__
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        elif isinstance(value, type):
            yield from self._class(value)
        elif isinstance(value, np.ufunc):
            yield from self._ufunc(value)
        elif _is_bound(value):
            yield value.__name__
            yield from self.describe(value.__self__)
        elif "__wrapped__" in getattr(value, "__dict__", {}):
            yield from self.describe((type(value), value.__wrapped__))
        elif callable(value) and hasattr(value, "__qualname__") and not is_users(type(value)):
            yield _public_name(value)
            yield from self.describe(getattr(value, "pyfunc", None))  # of np.vectorize
        else:
            yield from self.describe(type(value))
            yield from self._contents(value)

    def _contents(self, value: Any) -> Iterator[str]:
        if type(value) in (tuple, list):
            for item in value:
                yield from self.describe(item)
        elif type(value) in (set, frozenset):
            yield from sorted(word for item in value for word in self.describe(item))
        elif type(value) is dict:
            for pair in value.items():
                yield from self.describe(pair)
        elif type(value) is np.ndarray and value.dtype != object:
            yield f"{value.shape}{value.dtype}{hashlib.sha256(value.tobytes()).hexdigest()}"
        elif isinstance(value, PurePath):
            yield value.as_posix()
        elif isinstance(value, GENERATORS):
            return  # its state does not count, since each call reseeds it
        else:
            state = _state(value)
            yield from [_UNKNOWN] if state is None else self.describe(state)

    def _function(self, function: FunctionType) -> Iterator[str]:
        is_named = "<" not in function.__code__.co_qualname
        if is_named or not is_users(function):
            yield _public_name(function)
        if is_users(function) and not (is_named and self._by_name):
            yield function_digest(function)
            yield from self.describe((function.__defaults__, function.__kwdefaults__))
        if not is_named:
            yield from self.describe(closure_of(function))

    def _class(self, cls: type) -> Iterator[str]:
        yield _public_name(cls)
        if is_users(cls) and ("<" in cls.__qualname__ or not self._by_name):
            for name, member in vars(cls).items():
                if not name.startswith("_") or name in ("__init__", "__call__"):
                    yield from self.describe((name, member))

    def _ufunc(self, ufunc: np.ufunc) -> Iterator[str]:
        yield f"{ufunc.__name__} {getattr(np, ufunc.__name__, None) is ufunc}"
        for held in gc.get_referents(ufunc):  # the only way to the function of np.frompyfunc
            if callable(held):
                yield from self.describe(held)


def _is_bound(value: object) -> bool:
    owner = getattr(value, "__self__", None)
    return callable(value) and owner is not None and not isinstance(owner, ModuleType)


def _public_name(value: Any) -> str:
    """A dotted name, less the private modules that a library renames from version to version."""
    module = getattr(value, "__module__", None) or "builtins"
    if not is_users(value):
        public = [part for part in module.split(".")[1:] if not part.startswith("_")]
        module = ".".join([top_package(module), *public])
    return f"{module}.{value.__qualname__}"


def _state(value: Any) -> Any:
    if is_users(type(value)):
        return pickled_state(value) or getattr(value, "__dict__", None)
    if top_package(type(value).__module__) == "pandas" and hasattr(value, "axes"):
        # Their pickles differ with their history.
        return repr([each.tolist() for each in (*value.axes, value.to_numpy())])
    if is_frozen_distribution(value):
        # A frozen distribution has a copy of its family, whose data count only if it has any.
        family = value.dist
        data = [getattr(family, name, None) for name in ("xk", "pk", "_histogram", "a", "b")]
        return type(family), data, value.args, value.kwds
    return name_in_its_library(value) or pickled_state(value)
