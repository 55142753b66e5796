"""The user's source text, parsed: a module's statements by the names that they affect, the text
of one function, and a spelling of either that leaves out comments, docstrings and layout.
"""

import ast
import dis
import hashlib
import linecache
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

from mcsim.config.scopes import FUNCTIONS, Import, imports_of, names_bound, root_name
from mcsim.config.user_code import SOURCE

_NOT_BEHAVIOUR = frozenset({"ctx", "kind", "type_comment", "returns", "annotation"})
_BLOCKS = ("body", "handlers", "orelse", "finalbody", "cases")
_HEADERS = ("test", "target", "iter", "items", "subject", "pattern")


@dataclass(frozen=True)
class Statement:
    """A statement of a module, and the headers of the ``if``, ``for`` and such around it."""

    node: ast.AST
    headers: tuple[ast.AST, ...]


class Source:
    """The text of a module, or of a notebook's cell.

    Attributes
    ----------
    statements
        By name, those that bind it or change its value in place, in their order.
    imports, starred
        What imports bind to each name, and the modules of ``from module import *``.
    """

    def __init__(self, text: bytes | str) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Python has given them when it ran the text
            self._tree = ast.parse(text)
        self.statements: dict[str, list[Statement]] = defaultdict(list)
        self.imports: dict[str, list[Import]] = defaultdict(list)
        self.starred: list[str] = []
        self.in_order = list(_flatten(self._tree.body, ()))
        for statement in self.in_order:
            self._index(statement)

    def definition(self, code: CodeType) -> ast.AST | None:
        """The ``def`` or ``lambda`` that stands where a function's code says that it came from."""
        found = self._functions.get((code.co_name, code.co_firstlineno), [])
        if len(found) > 1:  # lambdas on one line: the innermost that holds all of the code
            found = [node for node in found if _spans(node, code)][-1:]
        return found[0] if found else None

    def as_it_stands(self, code: CodeType) -> CodeType | None:
        """The code in this text that does what the given code does, if there is one."""
        wanted = bytecode_digest(code)
        for candidate in self._compiled:
            if candidate.co_name == code.co_name and bytecode_digest(candidate) == wanted:
                return candidate
        return None

    @cached_property
    def _functions(self) -> dict[tuple[str, int], list[ast.AST]]:
        """Each ``def`` and ``lambda``, by its name and its first line."""
        found: dict[tuple[str, int], list[ast.AST]] = defaultdict(list)
        for node in ast.walk(self._tree):
            if isinstance(node, FUNCTIONS):
                first = min([node, *getattr(node, "decorator_list", ())], key=_line)
                found[getattr(node, "name", "<lambda>"), _line(first)].append(node)
        return found

    @cached_property
    def _compiled(self) -> list[CodeType]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return list(nested_code(compile(self._tree, "", "exec", dont_inherit=True)))

    def _index(self, statement: Statement) -> None:
        imports = imports_of(statement.node)
        for name, imported in imports.items():
            if name == "*":
                self.starred.append(imported.module)
            else:
                self.imports[name].append(imported)
        if not imports:
            for name in dict.fromkeys(_names_affected(statement.node)):
                self.statements[name].append(statement)


@lru_cache(maxsize=128)
def parse_source(text: bytes | str) -> Source | None:
    """A text as a `Source`; None if it is not Python."""
    try:
        return Source(text)
    except (SyntaxError, ValueError):
        return None


def module_text(namespace: Mapping[str, Any]) -> bytes | None:
    """The text of the module with these globals; None for a notebook or a prompt."""
    if SOURCE in namespace:
        return bytes(namespace[SOURCE])
    try:
        return Path(namespace["__file__"]).read_bytes()
    except (KeyError, TypeError, OSError):
        return None


def function_node(function: FunctionType) -> ast.AST | None:
    """A function's parsed text; None if it has none, or if its file was edited since its import."""
    code: CodeType | None = function.__code__
    namespace = function.__globals__
    file = function.__code__.co_filename
    text = module_text(namespace) if file == namespace.get("__file__") else None
    source = parse_source(text or "".join(linecache.getlines(file)))
    if source is None:
        return None
    if text and SOURCE not in namespace:
        code = source.as_it_stands(function.__code__)
    return source.definition(code) if code else None


def function_digest(function: FunctionType) -> str:
    """A digest of a function's own text or, for want of that, of its bytecode."""
    node = function_node(function)
    if node is None:
        return bytecode_digest(function.__code__)
    return text_digest([node])


def text_digest(nodes: Sequence[Any]) -> str:
    """A digest of parsed text that is the same on every Python."""
    return short_hash(_spell(list(nodes)))


def bytecode_digest(code: CodeType) -> str:
    """A digest of what compiled code does, which holds on one version of Python."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "NOP"]
    words = [*code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]]
    for step in steps:
        argument = step.argval
        if step.opcode in dis.hasconst and step.arg is not None:
            argument = code.co_consts[step.arg]
        if isinstance(argument, CodeType):
            argument = bytecode_digest(argument)
        elif isinstance(argument, frozenset):
            argument = sorted(map(repr, argument))
        elif step.opcode in dis.hasjrel:
            argument = sum(other.offset < argument for other in steps)
        words.append(f"{step.opname} {argument!r}")
    return short_hash("\n".join(words))


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """Compiled code, and that of every function inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def short_hash(content: str | bytes) -> str:
    """Sixteen hexadecimal digits that stand for a text."""
    if isinstance(content, str):
        content = content.encode(errors="backslashreplace")
    return hashlib.sha256(content).hexdigest()[:16]


def _flatten(nodes: Sequence[ast.AST], headers: tuple[ast.AST, ...]) -> Iterator[Statement]:
    """Simple statements and definitions. A header counts as one too, since it may bind a name."""
    for node in nodes:
        if isinstance(node, (*FUNCTIONS, ast.ClassDef)) or not _parts(node, _BLOCKS):
            yield Statement(node, headers)
            continue
        own = _parts(node, _HEADERS)
        for header in own:
            yield Statement(header, (*headers, *own))
        yield from _flatten(_parts(node, _BLOCKS), (*headers, *own))


def _parts(node: ast.AST, fields: Sequence[str]) -> list[ast.AST]:
    parts = []
    for name in fields:
        part = getattr(node, name, [])
        parts += part if isinstance(part, list) else [part]
    return parts


def _names_affected(node: ast.AST) -> Iterator[str]:
    yield from names_bound(node)
    changed = _parts(node, ("targets", "target"))  # x[0] = 1
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):  # x.append(1)
        called = [node.value]
    else:  # @x.register
        called = getattr(node, "decorator_list", [])
    for call in called:
        function = getattr(call, "func", call)
        if isinstance(function, ast.Attribute):
            changed.append(function)
    yield from filter(None, map(root_name, changed))


def _spell(node: Any) -> str:
    if isinstance(node, list):
        return "[" + ",".join(_spell(item) for item in node if not _says_nothing(item)) + "]"
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if not isinstance(node, ast.AST):
        return ascii(node)
    fields = []
    for name, value in sorted(ast.iter_fields(node)):
        if isinstance(node, ast.JoinedStr):  # some Pythons pad its parts with empty text
            value = [part for part in value if getattr(part, "value", None) != ""]
        # Empty fields are left out, since each Python adds some.
        if name not in _NOT_BEHAVIOUR and value not in (None, []):
            fields.append(f"{name}={_spell(value)}")
    return f"{type(node).__name__}({','.join(fields)})"


def _says_nothing(node: Any) -> bool:
    """Whether a statement is a docstring or a ``pass``."""
    if isinstance(node, ast.Expr):
        return isinstance(node.value, ast.Constant)
    return isinstance(node, ast.Pass)


def _line(node: Any) -> int:
    return int(node.lineno)


def _spans(function: Any, code: CodeType) -> bool:
    body = function.body
    for line, end_line, column, end_column in code.co_positions():
        if line is None or column is None or (column, end_column) == (0, 0):
            continue
        starts_before = (line, column) < (body.lineno, body.col_offset)
        if starts_before or (end_line, end_column) > (body.end_lineno, body.end_col_offset):
            return False
    return True
