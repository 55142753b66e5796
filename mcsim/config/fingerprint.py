"""Digests that change when a user edits a function, or anything of theirs that it uses.

Comments, layout, docstrings and unrelated functions in the same file do not count.
"""

import ast
import dis
import hashlib
import inspect
import random
import re
import sys
import textwrap
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from mcsim.config.user_code import is_user_module, user_files
from mcsim.errors import InputError

_PYTHON = "python{}.{}".format(*sys.version_info)
_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_ADDED = ("__", "_abc_", "_field", "_make", "_replace", "_asdict", "_is_", "_member", "_value")

# A container that was empty when first seen is a cache or a log, whatever it holds by now.
_scratch_containers: dict[int, object] = {}


def fingerprint(function: object) -> dict[str, str]:
    """Digests of the bytecode, which is what runs, and of the source, which outlasts a Python."""
    return {_PYTHON: _digest(function, source=False), "source": _digest(function, source=True)}


def same_code(first: Mapping[str, str], second: Mapping[str, str]) -> bool:
    """Whether two fingerprints are of one function."""
    kind = _PYTHON if _PYTHON in first and _PYTHON in second else "source"
    return first[kind] == second[kind]


def qualified_name(value: object) -> str:
    """The dotted name of a function or class, or else of the value's class."""
    named: Any = value if hasattr(value, "__qualname__") else type(value)
    return f"{getattr(named, '__module__', None) or 'builtins'}.{named.__qualname__}"


def describe_object(value: object) -> str:
    """Text that stands for a parameter value which JSON cannot hold."""
    return f"{qualified_name(value).rpartition('.')[2]}#{_digest(value, source=True)[:8]}"


def is_opaque(value: object) -> bool:
    """Whether nothing tells a value from another of its type, as with a file or a generator."""
    known = callable(value) or isinstance(value, ModuleType | Mapping) or _is_users(type(value))
    return not known and value is not None and _pickled_state(value) is None


def _digest(value: object, *, source: bool) -> str:
    text = "\n".join(_Walker(source).describe(value))
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:16]


class _Walker:
    def __init__(self, source: bool) -> None:
        self._source = source
        self._seen: dict[int, object] = {}

    def describe(self, value: Any) -> Iterator[str]:
        if value is None or isinstance(value, int | float | complex | str | bytes | np.generic):
            yield repr(value)
        elif isinstance(value, tuple | list):
            yield from self._items(value, enumerate(value))
        elif isinstance(value, set | frozenset):
            yield from sorted("\n".join(_Walker(self._source).describe(item)) for item in value)
        elif isinstance(value, Mapping):
            yield from self._items(value, value.items())
        elif isinstance(value, np.ndarray) and value.dtype != object:
            yield f"{value.shape}{value.dtype}{hashlib.sha256(value.tobytes()).hexdigest()}"
        elif isinstance(value, np.ndarray):
            yield from self.describe(value.tolist())
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            yield from self._object(value)

    def _items(self, container: object, items: Any) -> Iterator[str]:
        if id(container) not in self._seen:
            self._seen[id(container)] = container
            for key, item in items:
                yield from self.describe(key)
                yield from self.describe(item)
            del self._seen[id(container)]

    def _object(self, value: Any) -> Iterator[str]:
        if isinstance(value, partial):
            yield from self.describe((value.func, value.args, value.keywords))
        elif isinstance(value, MethodType):
            yield from self.describe((value.__func__, value.__self__))
        elif isinstance(value, staticmethod | classmethod):
            yield from self.describe(value.__func__)
        elif isinstance(value, cached_property):
            yield from self.describe(value.func)
        elif isinstance(value, ModuleType):
            yield value.__name__
        elif isinstance(value, FunctionType) and _is_users(value):
            yield from self._function(value)
        elif isinstance(value, type) and _is_users(value):
            yield from self._class(value)
        elif "__wrapped__" in getattr(value, "__dict__", {}):
            yield from self.describe(value.__wrapped__)
        elif isinstance(value, np.vectorize):
            yield from self.describe(value.pyfunc)
        elif hasattr(value, "__qualname__") or isinstance(value, np.ufunc):
            yield getattr(value, "__name__", "")
        else:
            yield from self._instance(value)

    def _class(self, cls: type) -> Iterator[str]:
        yield from self.describe((cls.__bases__, getattr(cls, "_field_defaults", None)))
        for name, member in vars(cls).items():
            # What Python and its libraries add to a class differs between their versions.
            code = getattr(member, "__code__", None)
            written = code and not code.co_filename.startswith("<string") and _is_users(member)
            if written or not (name.startswith(_ADDED) or inspect.isdatadescriptor(member)):
                yield from self.describe((name, member))
            elif isinstance(member, property):
                yield from self.describe((name, member.fget))

    def _instance(self, value: Any) -> Iterator[str]:
        yield from self.describe(type(value))
        if _is_users(type(value)):
            yield from self.describe(_pickled_state(value) or getattr(value, "__dict__", None))
        elif name := _name_in_its_library(value):  # such as scipy.stats.norm
            yield name
        elif type(value).__module__.startswith("pandas") and hasattr(value, "axes"):
            # Their pickles differ with their history.
            yield repr([each.tolist() for each in (*value.axes, value.to_numpy())])
        elif hasattr(value, "dist") and hasattr(value, "kwds"):  # a frozen SciPy distribution
            yield from self.describe((type(value.dist), value.args, value.kwds))
        else:
            yield from self.describe(_pickled_state(value))

    def _function(self, function: FunctionType) -> Iterator[str]:
        code = function.__code__
        yield (_source_text(function) if self._source else None) or "\n".join(_bytecode(code))
        yield from self.describe((function.__defaults__, function.__kwdefaults__))
        yield repr(sorted(item for item in vars(function).items() if item[0].startswith("mcsim")))
        read, written, attributes = _names(code)
        for top in sorted(set(_imports(code))):
            yield from (repr(file.read_bytes()) for file in user_files(top).values())
        variables = {name: function.__globals__.get(name) for name in read}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            try:
                variables[name] = cell.cell_contents
            except ValueError:  # not assigned yet
                continue
        for name in sorted(set(variables) - written):
            yield from self._variable(name, variables[name], attributes)

    def _variable(self, name: str, value: Any, attributes: set[str]) -> Iterator[str]:
        if isinstance(value, _GENERATORS):
            raise InputError(
                f"it uses {name}, a random generator made outside it, which would repeat its "
                "numbers on each worker and in each run; draw from the rng argument instead"
            )
        if isinstance(value, list | dict | set) and not value:
            _scratch_containers[id(value)] = value
        if isinstance(value, ModuleType) and is_user_module(value.__name__):
            for used in sorted(attributes.intersection(vars(value))):
                yield from self._variable(used, vars(value)[used], attributes - {used})
        elif id(value) not in _scratch_containers:
            yield from self.describe(value)


def _pickled_state(value: Any) -> Any:
    """What pickle would rebuild an object from; None if it cannot, or for a random generator."""
    if isinstance(value, re.Pattern):
        return value.pattern, value.flags
    try:
        reduced = None if isinstance(value, _GENERATORS) else value.__reduce_ex__(4)
    except Exception:
        return None
    if not isinstance(reduced, tuple):
        return reduced
    return [list(part) if isinstance(part, Iterator) else part for part in reduced[1:]]


def _name_in_its_library(value: object) -> str | None:
    module = getattr(sys.modules.get(type(value).__module__), "__dict__", {})
    return next((name for name, each in module.items() if each is value), None)


def _is_users(defined: Any) -> bool:
    return is_user_module(defined.__module__) or defined.__module__ not in sys.modules


def _names(code: CodeType) -> tuple[set[str], set[str], set[str]]:
    """The globals that code reads, the variables that it rebinds, and every name that it uses."""
    read, written, used = set(), set(), set(code.co_names)
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            read.add(step.argval)
        elif step.opname in ("STORE_GLOBAL", "STORE_DEREF"):
            written.add(step.argval)
        elif isinstance(step.argval, CodeType):
            for names, inner in zip((read, written, used), _names(step.argval), strict=True):
                names |= inner
    return read, written, used


def _imports(code: CodeType) -> Iterator[str]:
    """The packages that a function imports in its body, which may not have been loaded yet."""
    for step in dis.get_instructions(code):
        if step.opname == "IMPORT_NAME" and step.argval:
            yield step.argval.partition(".")[0]
        elif isinstance(step.argval, CodeType):
            yield from _imports(step.argval)


def _bytecode(code: CodeType) -> Iterator[str]:
    steps = [step for step in dis.get_instructions(code) if step.opname != "NOP"]
    offsets = [step.offset for step in steps]
    for step in steps:
        if isinstance(step.argval, CodeType):
            yield from _bytecode(step.argval)
        elif step.opcode in dis.hasjrel:
            yield f"{step.opname} {np.searchsorted(offsets, step.argval)}"
        elif isinstance(step.argval, frozenset):
            yield repr(sorted(map(repr, step.argval)))
        else:
            yield f"{step.opname} {step.argval!r}"


def _source_text(function: FunctionType) -> str | None:
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(function.__code__)))
    except (OSError, SyntaxError):
        return None
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef) and ast.get_docstring(node) is not None:
            node.body = node.body[1:]
    return ast.unparse(tree)
