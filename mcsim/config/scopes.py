"""The names that a piece of Python source binds, and those that it takes from outside itself."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass, replace

FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
_COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
_READING_METHODS = frozenset({"get", "items", "keys", "values", "index", "count", "copy"})
_READING_PLACES = (ast.For, ast.comprehension, ast.Compare, ast.BinOp, ast.Starred)


@dataclass(frozen=True)
class Import:
    """What an import binds to a name: a module, or something that is reached from a module.

    Attributes
    ----------
    module
        Its name, with a leading dot for each level of a relative import.
    """

    module: str
    attributes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Use:
    """One use of a name, such as ``kernels.flat``.

    Attributes
    ----------
    assigns
        Whether the use rebinds the name, or one of its items or attributes.
    only_reads
        Whether it is sure to leave a list or a dict as it is.
    imported
        What the name stands for, if the function that uses it imports it in its own body.
    """

    name: str
    attributes: tuple[str, ...] = ()
    assigns: bool = False
    only_reads: bool = False
    imported: Import | None = None


def uses_in(node: ast.AST, parent: ast.AST | None = None) -> Iterator[Use]:
    """Each use of a name that no function or comprehension inside the node binds itself."""
    if isinstance(node, FUNCTIONS):
        yield from _uses_of_function(node)
    elif isinstance(node, _COMPREHENSIONS):
        own: set[str] = set()
        for loop in node.generators:
            own.update(names_bound(loop.target))
        for use in _uses_of_children(node):
            if use.name not in own:
                yield use
    elif root_name(node) is not None:
        yield from _uses_of_chain(node, parent)
    else:
        yield from _uses_of_children(node)


def names_bound(node: ast.AST) -> Iterator[str]:
    """The names that a statement binds in the scope in which it stands."""
    for each in _in_own_scope(node):
        if isinstance(each, _DEFINITIONS):
            yield each.name
        elif isinstance(each, ast.Name) and not isinstance(each.ctx, ast.Load):
            yield each.id
        else:
            yield from imports_of(each)


def imports_of(node: ast.AST) -> dict[str, Import]:
    """What an import statement binds, by name; nothing for any other node."""
    imports = {}
    if isinstance(node, ast.Import):
        for alias in node.names:
            top, *rest = alias.name.split(".")
            if alias.asname:
                imports[alias.asname] = Import(top, tuple(rest))
            else:
                imports[top] = Import(top)
    elif isinstance(node, ast.ImportFrom):
        module = "." * node.level + (node.module or "")
        for alias in node.names:
            imports[alias.asname or alias.name] = Import(module, (alias.name,))
    return imports


def root_name(node: ast.AST) -> str | None:
    """``a`` for ``a``, ``a.b`` or ``a[0].b``; None for any other expression."""
    while isinstance(node, ast.Attribute | ast.Subscript):
        node = node.value
    if isinstance(node, ast.Name):
        return node.id
    return None


def _uses_of_children(node: ast.AST) -> Iterator[Use]:
    for child in ast.iter_child_nodes(node):
        yield from uses_in(child, node)


def _uses_of_function(node: ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda) -> Iterator[Use]:
    arguments = node.args
    outside = [*getattr(node, "decorator_list", ()), *arguments.defaults, *arguments.kw_defaults]
    for expression in filter(None, outside):
        yield from uses_in(expression)

    body = node.body if isinstance(node.body, list) else [node.body]
    local = {each.arg for each in ast.iter_child_nodes(arguments) if isinstance(each, ast.arg)}
    declared = set()
    imports = {}
    for statement in body:
        local.update(names_bound(statement))
        for each in _in_own_scope(statement):
            imports.update(imports_of(each))
            if isinstance(each, ast.Global | ast.Nonlocal):
                declared.update(each.names)
    for statement in body:
        for use in uses_in(statement):
            if use.imported is None and use.name in imports:
                yield replace(use, imported=imports[use.name])
            elif use.imported or use.name in declared or use.name not in local:
                yield use


def _uses_of_chain(node: ast.AST, parent: ast.AST | None) -> Iterator[Use]:
    """The use that a chain such as ``a.b[i].c`` makes of ``a``, and those inside its brackets."""
    assigns = not isinstance(getattr(node, "ctx", None), ast.Load)
    if isinstance(node, ast.Attribute):
        only_reads = node.attr in _READING_METHODS
    elif isinstance(node, ast.Subscript):
        only_reads = not assigns
    else:
        is_unpacked = isinstance(parent, ast.keyword) and parent.arg is None
        only_reads = is_unpacked or isinstance(parent, _READING_PLACES)

    attributes: list[str] = []
    while isinstance(node, ast.Attribute | ast.Subscript):
        if isinstance(node, ast.Attribute):
            attributes.insert(0, node.attr)
        else:
            attributes.clear()
            yield from uses_in(node.slice)
        node = node.value
    assert isinstance(node, ast.Name)
    yield Use(node.id, tuple(attributes), assigns, only_reads and not assigns)


def _in_own_scope(node: ast.AST) -> Iterator[ast.AST]:
    """A node and all that it holds, less the insides of definitions and comprehensions."""
    yield node
    if not isinstance(node, (*FUNCTIONS, *_DEFINITIONS, *_COMPREHENSIONS)):
        for child in ast.iter_child_nodes(node):
            yield from _in_own_scope(child)
