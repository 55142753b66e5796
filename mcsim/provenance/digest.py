"""The digest of a design or a method: an entry for each piece of the user's code that it reaches.

Two walks meet here. One follows names through the source text, and so sees the statements of a
module, also of one that is not imported yet. The other follows the values that those names have,
and so sees closures, a notebook's functions, and what was rebound. Neither can see what is looked
up at run time, which is why a store is probed as well.
"""

import ast
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from importlib.util import resolve_name
from itertools import islice
from pathlib import Path
from sys import modules
from types import FunctionType, ModuleType
from typing import Any, Self, TypeAlias

from mcsim.config import (
    GENERATORS,
    READ_ON_IMPORT,
    Import,
    Source,
    Use,
    closure_of,
    function_digest,
    function_node,
    is_user_module,
    is_users,
    module_text,
    nested_code,
    parse_source,
    qualified_name,
    short_hash,
    text_digest,
    top_package,
    user_files,
    uses_in,
)
from mcsim.errors import InputError
from mcsim.provenance.constants import Constant, differs_between_imports, statements_behind
from mcsim.provenance.members import MOST_MEMBERS, held_by
from mcsim.provenance.summaries import Summary, changed_part, read_summary, summarise_closely

# Ends the key of an entry for a function as it is in memory, beside the entry for its name.
_IN_MEMORY = "()"
_SCALARS = (bool, int, float, str, Path)


@dataclass(frozen=True)
class DigestEntry:
    """One definition or variable.

    Attributes
    ----------
    text
        A digest of its source text.
    constant
        Its value, if that is plain.
    summary
        Of any other value. Another processor may move it, so it only ever widens the probe.
    """

    text: str = ""
    constant: Constant | None = None
    summary: Summary = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        """The entry as a store holds it."""
        stored = {**vars(self), "constant": self.constant and vars(self.constant)}
        return {key: value for key, value in stored.items() if value}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `to_json`."""
        constant = Constant(**stored["constant"]) if "constant" in stored else None
        return cls(stored.get("text", ""), constant, read_summary(stored.get("summary", {})))


Entries: TypeAlias = Mapping[str, DigestEntry]


@dataclass(frozen=True)
class _UserModule:
    """One of the user's modules. It has no `namespace` if it is imported only inside a function."""

    name: str
    package: str
    text: bytes | None
    namespace: Mapping[str, Any] | None

    @classmethod
    def loaded(cls, namespace: Mapping[str, Any]) -> Self:
        package = namespace.get("__package__") or ""
        return cls(namespace.get("__name__") or "", package, module_text(namespace), namespace)

    @cached_property
    def source(self) -> Source:
        return parse_source(self.text or "") or Source("")

    @property
    def folder(self) -> Path:
        return Path((self.namespace or {}).get("__file__") or "notebook").absolute().parent


class Digest:
    """What a function, and the objects among its parameters, reach of the user's code.

    Attributes
    ----------
    entries
        By dotted name.
    modules
        The text of each module that was reached, by name.
    files
        Those that these modules read when they were imported.
    """

    def __init__(self, function: Any, parameters: Iterable[Any] = ()) -> None:
        self.entries: dict[str, DigestEntry] = {}
        self.modules: dict[str, bytes] = {}
        self.files: list[str] = []
        self._files_of = cache(user_files)
        # Names yet to be followed. Recursion would run out of stack in a large package.
        self._waiting: deque[tuple[_UserModule, Use]] = deque()
        self._followed: set[Any] = set()
        self._visited: dict[int, Any] = {}
        self._loaded: dict[int, _UserModule] = {}
        # By key: each variable's module, name and value, and all uses of it.
        self._variables: dict[str, tuple[_UserModule, str | None, Any]] = {}
        self._uses: dict[str, list[Use]] = {}
        name = qualified_name(function)
        self._visit(function, name)
        if not isinstance(function, FunctionType):
            self._add(f"{name}{_IN_MEMORY}", summary=summarise_closely(held_by(function)))
        for parameter in parameters:
            self._visit(parameter, None)
        while self._waiting:
            self._follow(*self._waiting.popleft())
        for key in self._variables:
            self._add_value(key)

    def edits_since(self, before: Entries) -> list[str]:
        """The names of what has been edited. A new name shows in the edit of whatever uses it."""
        edited = []
        for key, entry in self.entries.items():
            if key in before and self._is_edit(key, before[key], entry):
                edited.append(key.replace(_IN_MEMORY, ""))
        return list(dict.fromkeys(edited))

    def moved_since(self, before: Entries) -> list[str]:
        """The names of arrays and other computed values that hold other numbers."""
        moved = []
        for key, entry in self.entries.items():
            if key in before and _has_moved(before[key].summary, entry.summary):
                moved.append(key.replace(_IN_MEMORY, ""))
        return moved

    def _is_edit(self, key: str, before: DigestEntry, now: DigestEntry) -> bool:
        if before.constant is None or now.constant is None:
            return before.text != now.text
        if before.constant.equals(now.constant):
            return False
        module, name, _ = self._variables[key]
        if before.text != now.text or name is None or module.namespace is None:
            return True
        return not differs_between_imports(module.namespace, name)

    def _add(self, key: str, **fields: Any) -> None:
        self.entries[key] = replace(self.entries.get(key, DigestEntry()), **fields)

    def _add_value(self, key: str) -> None:
        """Record a variable's value, unless the code that uses it also changes it."""
        module, _, value = self._variables[key]
        uses = self._uses[key]
        if any(use.assigns for use in uses):
            return
        may_be_changed = not all(use.only_reads for use in uses)
        constant = Constant.of(value, module.folder, may_be_changed=may_be_changed)
        is_filled = isinstance(value, list | dict | set) and any(use.attributes for use in uses)
        if constant is not None:
            self._add(key, constant=constant)
        elif not (is_filled and may_be_changed) and (summary := summarise_closely(value)):
            self._add(key, summary=summary)

    # Following names.

    def _follow(self, module: _UserModule, use: Use) -> None:
        if use.imported is not None:
            self._follow_import(module, use.imported, use, is_loaded=False)
            return
        step = (module.name, module.namespace is None, use)
        if step in self._followed:
            return
        self._followed.add(step)
        if module.text:
            self.modules[module.name] = module.text
        is_loaded = module.namespace is not None
        source = module.source
        imports = source.imports.get(use.name, [])
        if not imports and use.name not in source.statements:
            imports = [Import(starred, (use.name,)) for starred in source.starred]
        for imported in imports:
            self._follow_import(module, imported, use, is_loaded)
        if module.namespace is not None and use.name in module.namespace:
            # A number is known by its value, since a star does not say where it comes from.
            is_starred_scalar = use.name not in source.imports and isinstance(
                module.namespace[use.name], _SCALARS
            )
            self._follow_value(module, use, is_imported=bool(imports) and not is_starred_scalar)
        self._follow_statements(module, use.name)

    def _follow_statements(self, module: _UserModule, name: str) -> None:
        source = module.source
        key = f"{module.name}.{name}"
        if name in source.imports:  # what is called on a library at the top of a script is not ours
            self._add(key, text=short_hash(repr(source.imports[name])))
            return
        statements = source.statements.get(name, [])
        value = (module.namespace or {}).get(name, ...)
        if isinstance(value, _SCALARS) and not any(use.assigns for use in self._uses[key]):
            # Its value says all, so what it was computed from is not followed further.
            self._add(key, text=text_digest([s.node for s in statements_behind(source, name)]))
            return
        step = (key, module.namespace is None)
        if step in self._followed:
            return
        self._followed.add(step)
        nodes: list[ast.AST] = []
        for statement in statements:
            nodes += [*statement.headers, statement.node]
        if nodes:
            self._add(key, text=text_digest(nodes))
        for node in nodes:
            for use in uses_in(node):
                if use.name != name:
                    self._waiting.append((module, use))

    def _follow_import(
        self, module: _UserModule, imported: Import, use: Use, is_loaded: bool
    ) -> None:
        try:
            name = resolve_name(imported.module, module.package)
        except ImportError:
            return
        attributes = [*imported.attributes, *use.attributes]
        files = self._files_of(top_package(name))
        while attributes and any(
            f"{each}.".startswith(f"{name}.{attributes[0]}.") for each in files
        ):
            if name in files:  # a package may bind the name of its module to something else
                self._follow_into(name, files[name], attributes, use, is_loaded)
            name += f".{attributes.pop(0)}"
        if name in files:
            self._follow_into(name, files[name], attributes, use, is_loaded)

    def _follow_into(
        self, name: str, file: Path, attributes: list[str], use: Use, is_loaded: bool
    ) -> None:
        if is_loaded and name in modules:
            module = self._module_of(vars(modules[name]))
        else:
            package = name if file.stem == "__init__" else name.rpartition(".")[0]
            module = _UserModule(name, package, file.read_bytes(), None)
        self.modules[name] = module.text or b""
        if attributes:
            self._follow(
                module, Use(attributes[0], tuple(attributes[1:]), use.assigns, use.only_reads)
            )

    # Following values.

    def _follow_value(self, module: _UserModule, use: Use, *, is_imported: bool) -> None:
        assert module.namespace is not None
        value = module.namespace[use.name]
        key = f"{module.name}.{use.name}"
        if isinstance(value, ModuleType) and is_user_module(value.__name__) and use.attributes:
            inner = replace(use, name=use.attributes[0], attributes=use.attributes[1:])
            self._follow(self._module_of(vars(value)), inner)
        if not is_imported:
            self._note_variable(key, module, use, value, is_global=True)
        if module.text is None and hasattr(value, "__name__") and not is_users(value):
            package = top_package(getattr(value, "__module__", None) or "")
            self._add(key, text=short_hash(f"{package} {value.__name__}"))

    def _note_variable(
        self, key: str, module: _UserModule, use: Use, value: Any, *, is_global: bool
    ) -> None:
        if isinstance(value, GENERATORS) and not use.assigns:
            raise InputError(
                f"it uses {use.name}, a random generator made outside it, which would repeat its "
                "numbers on each worker and in each run; draw from the rng argument instead"
            )
        self._variables[key] = module, use.name if is_global else None, value
        self._uses.setdefault(key, []).append(use)
        self._visit(value, key)

    def _visit(self, value: Any, key: str | None) -> None:
        """Find the user's functions in a value. A parameter has no key: it is known by itself."""
        if id(value) in self._visited or isinstance(value, str | int | float | ModuleType):
            return
        self._visited[id(value)] = value
        if isinstance(value, FunctionType | type) and is_users(value):
            self._visit_definition(value, key)
        for name, member in islice(held_by(value).items(), MOST_MEMBERS):
            self._visit(member, key and f"{key}.{name}")

    def _visit_definition(self, defined: Any, key: str | None) -> None:
        if isinstance(defined, FunctionType):
            module = self._module_of(defined.__globals__)
            name = defined.__code__.co_qualname
        else:
            module = self._module_of(getattr(modules.get(defined.__module__), "__dict__", {}))
            name = defined.__qualname__
        if "<" not in name:
            key = f"{module.name}.{name}" if module.text or key is None else key
            if module.text:
                self._follow(module, Use(name.partition(".")[0]))
        if isinstance(defined, FunctionType):
            self._visit_function(defined, module, key)
        elif key is not None and (module.text is None or "<" in name):
            public = {name: value for name, value in vars(defined).items() if name[:2] != "__"}
            self._add(f"{key}{_IN_MEMORY}", summary=summarise_closely(public))

    def _visit_function(self, function: FunctionType, module: _UserModule, key: str | None) -> None:
        node = function_node(function)
        if node is None:
            names = [name for code in nested_code(function.__code__) for name in code.co_names]
            uses = [Use(name) for name in (*names, *function.__code__.co_freevars)]
        else:
            uses = list(uses_in(node))
        own = closure_of(function)
        if "<" in function.__code__.co_qualname:  # as in lambda x, k=k: ...
            for place, value in enumerate(function.__defaults__ or ()):
                own[f"default {place}"] = value
            own.update(function.__kwdefaults__ or {})
            uses += [Use(name) for name in own if name not in function.__code__.co_freevars]
        if key is not None:
            self._add(f"{key}{_IN_MEMORY}", text=function_digest(function))
        for use in uses:
            if use.name not in own:
                self._waiting.append((module, use))
            elif key is None:
                self._visit(own[use.name], None)
            else:
                self._note_variable(
                    f"{key}.{use.name}", module, use, own[use.name], is_global=False
                )

    def _module_of(self, namespace: Mapping[str, Any]) -> _UserModule:
        if id(namespace) not in self._loaded:
            self._loaded[id(namespace)] = _UserModule.loaded(namespace)
            self.files += namespace.get(READ_ON_IMPORT, ())
        return self._loaded[id(namespace)]


def _has_moved(before: Summary, after: Summary) -> bool:
    """Whether any part differs from that of its own name, as after a swap of two options."""
    return any(
        changed_part({name: before[name]}, {name: after[name]}) is not None
        for name in before.keys() & after.keys()
    )
