"""A method as `mcsim apply` offers it: its file in the group ``apply``, and its options."""

import inspect
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self, get_args, get_origin

import numpy as np

from mcsim.errors import unknown
from mcsim.study import checks
from mcsim.study.catalogue import group_files, summary
from mcsim.study.groups import read_yaml
from mcsim.study.user_code import import_target
from mcsim.study.values import read_fractions

_SECTION = re.compile(r"^Parameters\n-+\n(.*?)(?=\n\n|\Z)", re.MULTILINE | re.DOTALL)
_ENTRY = re.compile(r"^(\w[\w, ]*).*\n((?: +.*\n?)*)", re.MULTILINE)


@dataclass(frozen=True)
class Role:
    """A part that columns play, such as x. They may be missing where the role `needed_if` is 0."""

    help: str
    several: bool = False
    optional: bool = False
    needed_if: str | None = None


@dataclass(frozen=True)
class PanelUse:
    """Whether a method needs a panel, and whether the order of its periods matters."""

    required: bool
    ordered: bool


@dataclass(frozen=True)
class Applicable:
    """An adapter, the functions to which it passes options, and what it needs of a file."""

    name: str
    summary: str
    function: Callable[..., Any]
    wrapped: Sequence[Callable[..., Any]]
    hidden: Sequence[str]
    roles: Mapping[str, Role]
    panel: PanelUse | None
    plot: str | None

    @classmethod
    def named(cls, name: str) -> Self:
        """A built-in method; docs/adding-a-paper.md describes its file."""
        files = group_files("apply")
        if name not in files:
            raise unknown("method", name, files)
        config, where = read_yaml(files[name]), f"apply/{name}.yaml"
        keys = ("_target_", "options_from", "hidden", "columns", "panel", "plot")
        checks.known_keys(config, keys, where)
        return cls(
            name=name,
            summary=summary(files[name]),
            function=import_target(config["_target_"], where),
            wrapped=[import_target(each, where) for each in config.get("options_from", ())],
            hidden=config.get("hidden", ()),
            roles={role: Role(**node) for role, node in config["columns"].items()},
            panel=PanelUse(**config["panel"]) if "panel" in config else None,
            plot=config.get("plot"),
        )

    def parameters(self) -> dict[str, inspect.Parameter]:
        """The keyword-only parameters of the adapter and of what it wraps; the first counts."""
        found: dict[str, inspect.Parameter] = {}
        for function in (self.function, *self.wrapped):
            for name, parameter in inspect.signature(function).parameters.items():
                if parameter.kind is parameter.KEYWORD_ONLY and name not in self.hidden:
                    found.setdefault(name, parameter)
        return found

    def options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Check the names of options, and read fractions. `seed` becomes the function's `rng`."""
        parameters, options = self.parameters(), dict(given)
        rng = options.pop("rng", options.pop("seed", 0))
        if not isinstance(rng, np.random.Generator | None) or "rng" not in given:
            rng = checks.whole_number("seed", rng, 0)
        for name, value in options.items():
            if name not in parameters:
                names = ["seed" if each == "rng" else each for each in parameters]
                raise unknown(f"option of {self.name}", name, names)
            if isinstance(parameters[name].default, bool):
                checks.flag(name, value)
            options[name] = read_fractions(value)
        return {**options, "rng": rng} if "rng" in parameters else options

    def described_options(self) -> Iterator[tuple[list[inspect.Parameter], str]]:
        """The options, in the groups and words of the first docstrings that explain them."""
        left = self.parameters()
        left.pop("rng", None)
        entries = [entry for function in self._relatives() for entry in _entries(function)]
        while left:
            first = next(iter(left))
            names, text = next((e for e in entries if first in e[0]), ([first], ""))
            yield [left.pop(name) for name in names if name in left], text

    def _relatives(self) -> list[Any]:
        """The functions, each followed by its neighbours, to which its docstring may refer."""
        module = sys.modules[self.function.__module__]
        beside, family = (
            list(filter(inspect.isfunction, vars(each).values()))
            for each in (module, sys.modules[str(module.__package__)])
        )
        own = [each for each in beside if each.__module__ == module.__name__]
        return [self.function, *own, *self.wrapped, *family]


def choices(annotation: Any) -> list[str]:
    """The values of a Literal, also of one that may be None; empty for any other type."""
    parts = [annotation] if get_origin(annotation) is Literal else get_args(annotation)
    parts = [part for part in parts if part is not type(None)]
    if all(get_origin(part) is Literal for part in parts):
        return [str(value) for part in parts for value in get_args(part)]
    return []


def _entries(function: Any) -> Iterator[tuple[list[str], str]]:
    """The names and text of each entry under Parameters that does not just refer to another."""
    section = _SECTION.search(inspect.getdoc(function) or "")
    for names, lines in _ENTRY.findall(section[1] if section else ""):
        text = " ".join(lines.split())
        if text and not text.startswith("As in"):
            yield re.findall(r"\w+", names), re.sub(r'"?`+"?', "", text)
