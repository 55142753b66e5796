"""A method as `mcsim apply` offers it: its file in the config group ``apply``, and its options."""

import inspect
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

import numpy as np

from mcsim.catalogue import group_files, summary
from mcsim.config import TARGET, checks, import_target, importing_from, read_value, read_yaml
from mcsim.data import Hints
from mcsim.errors import InputError, unknown

HINT_KEYS = tuple(each.name for each in fields(Hints))
PANEL_KEYS = ("unit", "time", "drop_incomplete")
GENERAL_KEYS = (*HINT_KEYS, *PANEL_KEYS, "where", "dummies", "plot", "format")
"""The keys that mean the same for every method."""

_KEYS = (TARGET, "options_from", "hidden", "columns", "panel", "plot")

# A method that takes one of these names for a test's level takes the other too.
_LEVELS = ("level", "alpha")
_SPELLINGS = {"standardize": "standardise", "center_x": "centre_x"}
_LEFT_TO_OTHERS = ("weights", "weight", "absorb", "fe", "fixed_effects", "formula")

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
    dummies
        Whether a column of words enters as dummies.
    groups
        Whether the column names groups of rows. The method gets each row's group as a number.
    """

    help: str
    several: bool = False
    optional: bool = False
    needed_if: str | None = None
    dummies: bool = False
    groups: bool = False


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
    folder
        For a user's own method, where its modules are.
    """

    name: str
    summary: str
    function: Callable[..., Any]
    wrapped: Sequence[Callable[..., Any]]
    hidden: Sequence[str]
    roles: Mapping[str, Role]
    panel: PanelUse | None
    plot: str | None
    folder: Path | None = None

    def __post_init__(self) -> None:
        for name in (*self.roles, *self.parameters()):
            if name in (*GENERAL_KEYS, "file", "json", "options", "help"):
                raise InputError(f"{name} has a meaning in mcsim apply; rename it in {self.name}")

    @classmethod
    def named(cls, name: str) -> Self:
        """A built-in method."""
        files = group_files("apply")
        if name not in files:
            raise unknown("method", name, files)
        return cls.from_file(files[name], own=False)

    @classmethod
    def from_file(cls, file: Path, *, own: bool) -> Self:
        """The method that a YAML file describes. A user's `own` has its modules beside it."""
        config = read_yaml(file)
        where, folder = (file.name, file.parent) if own else (f"apply/{file.name}", None)
        checks.known_keys(config, _KEYS, where)
        if not isinstance(config.get(TARGET), str) or not isinstance(config.get("columns"), dict):
            raise InputError(f"{where} needs {TARGET}, a function, and columns, a mapping of roles")
        roles = {}
        for key, node in config["columns"].items():
            defaults = {"help": "a column"}
            roles[key] = Role(**_settings(Role, defaults, node, f"{where}: columns.{key}"))
            if roles[key].dummies and not roles[key].several:
                raise InputError(f"{where}: columns.{key} takes dummies only with several: true")
        panel = None
        if "panel" in config:
            strict = {"required": True, "ordered": True}
            panel = PanelUse(**_settings(PanelUse, strict, config["panel"], f"{where}: panel"))
        with importing_from(folder, afresh=True):
            return cls(
                name=file.stem,
                summary=summary(file) or file.stem,
                function=import_target(config[TARGET], where),
                wrapped=[import_target(each, where) for each in config.get("options_from", ())],
                hidden=config.get("hidden", ()),
                roles=roles,
                panel=panel,
                plot=config.get("plot"),
                folder=folder,
            )

    def parameters(self) -> dict[str, inspect.Parameter]:
        """The keyword-only parameters of the function and of what it wraps; the first counts."""
        found: dict[str, inspect.Parameter] = {}
        for function in (self.function, *self.wrapped):
            for name, parameter in inspect.signature(function).parameters.items():
                if parameter.kind is parameter.KEYWORD_ONLY and name not in (
                    *self.hidden,
                    *self.roles,
                ):
                    found.setdefault(name, parameter)
        return found

    def read_options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The options as the function takes them, in which `seed` has become `rng`."""
        parameters = self.parameters()
        options = dict(given)
        rng = options.pop("rng", options.pop("seed", 0))
        if "rng" not in given or not isinstance(rng, np.random.Generator | None):
            rng = checks.whole_number("seed", rng, 0)

        found: dict[str, Any] = {}
        for spelling, value in options.items():
            name, value = _in_own_terms(spelling, read_value(value), parameters)
            if name not in parameters:
                names = ["seed" if each == "rng" else each for each in parameters]
                raise self.refusal(name) or unknown(f"option of {self.name}", name, names)
            if name in found:
                raise InputError(f"{name} is given twice, once under another name")
            if isinstance(parameters[name].default, bool):
                checks.flag(name, value)
            found[name] = value
        if "rng" in parameters:
            found["rng"] = rng
        if "seed" in parameters and "seed" in given:
            found["seed"] = given["seed"]
        for name, parameter in inspect.signature(self.function).parameters.items():
            if name in parameters and parameter.default is parameter.empty and name not in found:
                raise InputError(f"{self.name} needs the option {name}=VALUE")
        return found

    def refusal(self, key: str) -> InputError | None:
        """The error for a key that the method lacks and that users may well expect of it."""
        if key in _LEFT_TO_OTHERS:
            return InputError(
                f"{self.name} takes no {key}; for fixed effects, weights and formulas use pyfixest "
                "or linearmodels"
            )
        if key not in ("cluster", "clusters", "cluster_by"):
            return None
        if "cluster_by" in self.roles:
            return InputError(f"{self.name} takes no {key}; write --cluster-by, or cluster_by=")
        return InputError(f"{self.name} cannot cluster its errors, as the linear estimators can")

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
        module = sys.modules.get(self.function.__module__)
        if module is None or not module.__package__:
            return [self.function, *self.wrapped]
        family = sys.modules[module.__package__]
        functions = [self.function]
        for function in filter(inspect.isfunction, vars(module).values()):
            if function.__module__ == module.__name__:
                functions.append(function)
        return [*functions, *self.wrapped, *filter(inspect.isfunction, vars(family).values())]


def _settings(kind: Any, defaults: Mapping[str, Any], node: Any, where: str) -> dict[str, Any]:
    """The fields of a dataclass from a part of a YAML file, which may be empty."""
    if not isinstance(node, dict | None):
        raise InputError(f"{where} must be a mapping, not {node!r}")
    checks.known_keys(node or {}, [each.name for each in fields(kind)], where)
    return {**defaults, **(node or {})}


def _in_own_terms(name: str, value: Any, parameters: Mapping[str, Any]) -> tuple[str, Any]:
    """An option under the name, and with the value, by which the method knows the same idea."""
    if name in parameters:
        return name, value
    if name not in _LEVELS:
        return _SPELLINGS.get(name, name), value
    for other in _LEVELS:
        if other in parameters:
            return other, value
    if "confidence" not in parameters:
        return name, value
    if not isinstance(value, float) or not 0 < value < 0.5:
        raise InputError(
            f"{name} is the level of a test, such as 0.05, not {value!r}; the coverage of an "
            "interval is confidence, such as 0.95"
        )
    return "confidence", 1 - value


def _docstring_entries(function: Any) -> Iterator[tuple[list[str], str]]:
    """The names and text of each entry under Parameters that does not just refer to another."""
    section = _SECTION.search(inspect.getdoc(function) or "")
    if section is None:
        return
    for names, lines in _ENTRY.findall(section[1]):
        text = " ".join(lines.split())
        if text and not text.startswith("As in"):
            yield re.findall(r"\w+", names), re.sub(r'"?`+"?', "", text)
