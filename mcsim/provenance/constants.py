"""Plain numbers and text in a function's globals and closure, which count by their values."""

import ast
import math
import os
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any, Self

import numpy as np

from mcsim.config import Source, Statement, module_text, parse_source, short_hash, uses_in

_MOST_ITEMS = 200
_FOLDERS_UP = 3
_IMPORT_SECONDS = 60
# Long enough for a clock that counts whole seconds to move on.
_PAUSE = 1.0
_EVALUATE = """\
import sys
sys.path[:] = {path!r}
sys.argv[:] = {argv!r}
namespace = {namespace!r}
for statement in {statements!r}:
    try:
        exec(statement, namespace)
    except Exception:
        pass
print("\\n" + repr(namespace[{name!r}]).replace("\\n", " "))
"""


@dataclass(frozen=True)
class Constant:
    """A plain value, in a form that can be compared without showing its text.

    Attributes
    ----------
    fractions
        Its numbers that are not whole, which are compared within rounding.
    digests
        Of all else: as it is, and less the study's folder or one above it, which may move.
    """

    fractions: Sequence[float]
    digests: Sequence[str]

    @classmethod
    def of(cls, value: Any, folder: Path, *, may_be_changed: bool) -> Self | None:
        """None if the value is not plain, or is a container that `may_be_changed` by its user."""
        if isinstance(value, list | dict | set) and may_be_changed:
            return None
        fractions: list[float] = []
        words = _words(value, fractions, is_outermost=True)
        if words is None:
            return None
        text = "\0".join(words)
        digests = [short_hash(text)]
        for height, moving in enumerate([folder, *folder.parents][:_FOLDERS_UP]):
            if moving.name:
                digests.append(short_hash(text.replace(str(moving), f"<folder {height}>")))
        return cls(fractions, list(dict.fromkeys(digests)))

    def equals(self, other: "Constant") -> bool:
        """Whether two values are the same but for rounding and for the study's folder."""
        if not set(self.digests) & set(other.digests):
            return False
        return bool(np.allclose(self.fractions, other.fractions, rtol=1e-9, atol=0))


def statements_behind(source: Source, name: str) -> list[Statement]:
    """A module's statements on which a name's value depends, in their order."""
    needed: list[Statement] = []
    waiting = [name]
    while waiting:
        for statement in source.statements.get(waiting.pop(), ()):
            if statement not in needed:
                needed.append(statement)
                waiting += [use.name for use in uses_in(statement.node)]
    return [statement for statement in source.in_order if statement in needed]


def differs_between_imports(namespace: Mapping[str, Any], name: str) -> bool:
    """Whether two new processes give a global different values, as with a clock or a process id."""
    source = parse_source(module_text(namespace) or _notebook_text(namespace))
    if source is None or name not in source.statements:
        return False
    needed = statements_behind(source, name)
    statements = []
    for statement in source.in_order:
        if statement in needed or isinstance(statement.node, ast.Import | ast.ImportFrom):
            statements.append(ast.unparse(statement.node))
    own = {key: namespace.get(key) for key in ("__name__", "__package__", "__file__")}
    path = [*sys.path, str(Path(own["__file__"] or "notebook").parent)]
    script = _EVALUATE.format(
        path=path, argv=sys.argv, namespace=own, statements=statements, name=name
    )
    first = _evaluate(script, hash_seed=1)
    time.sleep(_PAUSE)
    second = _evaluate(script, hash_seed=2)
    return first is not None and second is not None and first != second


def _evaluate(script: str, hash_seed: int) -> bytes | None:
    try:
        finished = subprocess.run(
            [sys.executable, "-B", "-"],
            input=script.encode(),
            capture_output=True,
            timeout=_IMPORT_SECONDS,
            env={**os.environ, "PYTHONHASHSEED": str(hash_seed)},
            check=True,
        )
    except (OSError, subprocess.SubprocessError):
        return None
    return finished.stdout.splitlines()[-1]


def _notebook_text(namespace: Mapping[str, Any]) -> str:
    """The cells that IPython has run, as one module."""
    return "\n".join(filter(parse_source, namespace.get("_ih", ())))


def _words(value: Any, fractions: list[float], *, is_outermost: bool) -> list[str] | None:
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if isinstance(value, float) and math.isfinite(value) and not value.is_integer():
        fractions.append(value)
        return ["<fraction>"]
    if isinstance(value, float) and math.isfinite(value):
        return [str(int(value))]
    if value is None or type(value) in (bool, int, float, str) or isinstance(value, PurePath):
        return [str(value)]
    # A list inside a list may be changed by code that only seems to read the outer one.
    kinds = (tuple, frozenset, list, dict, set) if is_outermost else (tuple, frozenset)
    if type(value) not in kinds or len(value) > _MOST_ITEMS:
        return None
    items = list(value.items() if isinstance(value, dict) else value)
    if isinstance(value, set | frozenset):
        items.sort(key=repr)
    words = ["("]
    for item in items:
        own = _words(item, fractions, is_outermost=False)
        if own is None:
            return None
        words += own
    return [*words, ")"]
