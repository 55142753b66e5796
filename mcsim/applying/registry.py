"""A method as `mcsim apply` offers it: its file in the config group ``apply``, and its options."""

import inspect
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mcsim.catalogue import group_files, summary
from mcsim.config import TARGET, checks, import_target, read_value, read_yaml
from mcsim.errors import unknown

_KEYS = (TARGET, "options_from", "hidden", "columns", "panel", "plot")

# The section Parameters of a NumPy-style docstring, and one entry in it.
_SECTION = re.compile(r"^Parameters\n-+\n(.*?)(?=\n\n|\Z)", re.MULTILINE | re.DOTALL)
_ENTRY = re.compile(r"^(\w[\w, ]*).*\n((?: +.*\n?)*)", re.MULTILINE)


@dataclass(frozen=True)
class Role:
    """A part that a file's columns play, such as x.

    Attributes
    ----------
    needed_if
        Another role; where that one is 0, this one's value may be missing.
    """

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
class MethodSpec:
    """How to run a method on a file; docs/adding-a-paper.md describes its config.

    Attributes
    ----------
    function
        Takes each role's columns, and the options.
    wrapped
        The functions to which it passes options.
    hidden
        Their keyword-only parameters that are not options.
    """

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
        """A built-in method."""
        files = group_files("apply")
        if name not in files:
            raise unknown("method", name, files)
        config = read_yaml(files[name])
        where = f"apply/{name}.yaml"
        checks.known_keys(config, _KEYS, where)
        return cls(
            name=name,
            summary=summary(files[name]),
            function=import_target(config[TARGET], where),
            wrapped=[import_target(each, where) for each in config.get("options_from", ())],
            hidden=config.get("hidden", ()),
            roles={role: Role(**node) for role, node in config["columns"].items()},
            panel=PanelUse(**config["panel"]) if "panel" in config else None,
            plot=config.get("plot"),
        )

    def parameters(self) -> dict[str, inspect.Parameter]:
        """The keyword-only parameters of the function and of what it wraps; the first counts."""
        found: dict[str, inspect.Parameter] = {}
        for function in (self.function, *self.wrapped):
            for name, parameter in inspect.signature(function).parameters.items():
                if parameter.kind is parameter.KEYWORD_ONLY and name not in self.hidden:
                    found.setdefault(name, parameter)
        return found

    def read_options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The options as the function takes them, in which `seed` has become `rng`."""
        parameters = self.parameters()
        options = dict(given)
        rng = options.pop("rng", options.pop("seed", 0))
        if "rng" not in given or not isinstance(rng, np.random.Generator | None):
            rng = checks.whole_number("seed", rng, 0)
        for name, value in options.items():
            if name not in parameters:
                names = ["seed" if each == "rng" else each for each in parameters]
                raise unknown(f"option of {self.name}", name, names)
            if isinstance(parameters[name].default, bool):
                checks.flag(name, value)
            options[name] = read_value(value)
        if "rng" in parameters:
            options["rng"] = rng
        return options

    def described_options(self) -> Iterator[tuple[list[inspect.Parameter], str]]:
        """The options, in the groups and words of the first docstrings that explain them."""
        left = self.parameters()
        left.pop("rng", None)
        entries: dict[str, tuple[list[str], str]] = {}
        for function in self._documenting_functions():
            for names, text in _docstring_entries(function):
                for name in names:
                    entries.setdefault(name, (names, text))
        while left:
            first = next(iter(left))
            names, text = entries.get(first, ([first], ""))
            yield [left.pop(name) for name in names if name in left], text

    def _documenting_functions(self) -> list[Any]:
        """The function, those in its module, those that it wraps, and the rest of its family."""
        module = sys.modules[self.function.__module__]
        family = sys.modules[str(module.__package__)]
        functions = [self.function]
        for function in filter(inspect.isfunction, vars(module).values()):
            if function.__module__ == module.__name__:
                functions.append(function)
        return [*functions, *self.wrapped, *filter(inspect.isfunction, vars(family).values())]


def _docstring_entries(function: Any) -> Iterator[tuple[list[str], str]]:
    """The names and text of each entry under Parameters that does not just refer to another."""
    section = _SECTION.search(inspect.getdoc(function) or "")
    if section is None:
        return
    for names, lines in _ENTRY.findall(section[1]):
        text = " ".join(lines.split())
        if text and not text.startswith("As in"):
            yield re.findall(r"\w+", names), re.sub(r'"?`+"?', "", text)
