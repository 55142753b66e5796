"""The digest by which a store of format 1 knows a parameter that is an object.

It gives the addresses of such a store's streams, so it must stay exactly as it is. It is used for
nothing else, since it takes some different objects for one.
"""

import ast
import dis
import hashlib
import inspect
import sys
import textwrap
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from mcsim.config import (
    closure_of,
    is_user_module,
    name_in_its_library,
    pickled_state,
    plain,
    qualified_name,
    user_files,
)

_ADDED = ("__", "_abc_", "_field", "_make", "_replace", "_asdict", "_is_", "_member", "_value")


def stored_in_format_1(value: object) -> Any:
    """A value as a store of format 1 holds it."""
    return plain(value, _describe)


def _describe(value: object) -> str:
    text = "\n".join(_FormerWalker().describe(value))
    digest = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()
    return f"{qualified_name(value).rpartition('.')[2]}#{digest[:8]}"


class _FormerWalker:
    def __init__(self) -> None:
        self._seen: dict[int, object] = {}

    def describe(self, value: Any) -> Iterator[str]:
        if value is None or isinstance(value, int | float | complex | str | bytes | np.generic):
            yield repr(value)
        elif isinstance(value, tuple | list):
            yield from self._items(value, enumerate(value))
        elif isinstance(value, set | frozenset):
            yield from sorted("\n".join(_FormerWalker().describe(item)) for item in value)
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
            yield from self.describe(pickled_state(value) or getattr(value, "__dict__", None))
        elif name := name_in_its_library(value):  # such as scipy.stats.norm
            yield name
        elif type(value).__module__.startswith("pandas") and hasattr(value, "axes"):
            # Their pickles differ with their history.
            yield repr([each.tolist() for each in (*value.axes, value.to_numpy())])
        elif hasattr(value, "dist") and hasattr(value, "kwds"):  # a frozen SciPy distribution
            yield from self.describe((type(value.dist), value.args, value.kwds))
        else:
            yield from self.describe(pickled_state(value))

    def _function(self, function: FunctionType) -> Iterator[str]:
        code = function.__code__
        yield _source_text(function) or "\n".join(_bytecode(code))
        yield from self.describe((function.__defaults__, function.__kwdefaults__))
        yield repr(sorted(item for item in vars(function).items() if item[0].startswith("mcsim")))
        read, written, attributes = _names(code)
        for top in sorted(set(_imports(code))):
            yield from (repr(file.read_bytes()) for file in user_files(top).values())
        variables = {name: function.__globals__.get(name) for name in read}
        variables.update(closure_of(function))
        for name in sorted(set(variables) - written):
            yield from self._variable(variables[name], attributes)

    def _variable(self, value: Any, attributes: set[str]) -> Iterator[str]:
        if isinstance(value, ModuleType) and is_user_module(value.__name__):
            for used in sorted(attributes.intersection(vars(value))):
                yield from self._variable(vars(value)[used], attributes - {used})
        elif not isinstance(value, list | dict | set) or value:
            yield from self.describe(value)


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
