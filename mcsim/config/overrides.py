"""Overrides: ``key=value`` arguments in Hydra's grammar, and Python's keywords."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate
from typing import Any

from mcsim.config import checks
from mcsim.config.keys import DESIGN, DESIGNS, METHODS
from mcsim.config.values import map_leaves
from mcsim.config.yaml_text import DEEPEST, MOST_VALUES, first_line, read_unquoted
from mcsim.errors import InputError

# Their values are taken as typed, since a path may hold commas, brackets or backslashes.
_PATH_KEYS = ("out", "data_dir")
_RANGE = re.compile(r"range\s*\(([^()]*)\)")


@dataclass(frozen=True)
class Override:
    """A key with one value, with several if it is swept, or with none if it is deleted.

    Attributes
    ----------
    merges
        Whether a mapping is merged into the one that it meets, as on the command line.
    expected
        The value that a deleted key must have, if one was given.
    """

    key: str
    values: tuple[Any, ...]
    swept: bool = False
    merges: bool = False
    expected: tuple[Any, ...] = ()

    @property
    def section(self) -> str:
        """The first part of the key."""
        return self.key.partition(".")[0]

    @property
    def is_parameter(self) -> bool:
        """Whether the key is a parameter of a design or of a method, or leads into one."""
        dots = self.key.count(".")
        return (self.section == DESIGN and dots > 0) or (
            self.section in (DESIGNS, METHODS) and dots > 1
        )

    @property
    def value(self) -> Any:
        """The value of a key that cannot be swept."""
        if self.swept:
            raise InputError(
                f"{self.key} cannot be swept, only parameters of the design and the methods can; "
                f"a list is written '{self.key}=[a,b]'"
            )
        if not self.values:
            return None
        return self.values[0]

    @property
    def value_or_list(self) -> Any:
        """The value, for an option in which ``a,b`` means a list rather than a sweep."""
        if self.swept:
            return list(self.values)
        return self.value


def parse_overrides(arguments: Iterable[str]) -> list[Override]:
    """Parse ``key=value`` arguments.

    Examples
    --------
    >>> parse_overrides(["design.n=range(100,400,100)"])[0].values
    (100, 200, 300)
    """
    return [replace(_parse(argument), merges=True) for argument in arguments]


def keyword_overrides(keys: Mapping[str, Any]) -> list[Override]:
    """Python keywords as overrides; a ``sweep`` changes the sweeps that it names, and no others."""
    overrides = []
    for key, value in keys.items():
        if key != "sweep":
            overrides.append(Override(key, (value,)))
    for key, values in checks.mapping("sweep", keys.get("sweep")).items():
        listed = list(values) if isinstance(values, set) else values
        overrides.append(Override(key, tuple(checks.swept_values(key, listed, "sweep")), True))
    return overrides


def _parse(argument: str) -> Override:
    key, equals, text = argument.partition("=")
    if key.startswith("~"):
        expected = _parse(argument[1:]).values if equals else ()
        return Override(key[1:], (), expected=expected)
    key = key.lstrip("+")
    if not equals or not key:
        raise InputError(f"{argument!r} is not of the form key=value")
    if key in _PATH_KEYS and not text.startswith(("'", '"')):
        return Override(key, (text,))
    _check_size(key, text)
    override = _parse_with_hydra(key, text) or _parse_loosely(key, text)
    if "'" in text or '"' in text:
        return override

    def meant(value: Any) -> Any:
        return read_unquoted(value, key) if isinstance(value, str) else value

    return replace(override, values=tuple(map_leaves(list(override.values), meant)))


def _parse_loosely(key: str, text: str) -> Override:
    """Hydra would want quotes around text such as N^(1/3), which a shell makes hard to type."""
    is_hydras = text.startswith(("[", "{", "'", '"')) or "range(" in text or "choice(" in text
    if is_hydras or "" in text.split(","):
        raise InputError(f"'{key}={text}' is not valid in Hydra's override grammar")
    values = []
    for piece in text.split(","):
        parsed = _parse_with_hydra(key, piece)
        values.append(piece if parsed is None else parsed.values[0])
    return Override(key, tuple(values), swept=len(values) > 1)


def _parse_with_hydra(key: str, text: str) -> Override | None:
    """The override that Hydra reads in a value's text; None if that is outside its grammar."""
    from hydra.core.override_parser.types import Sweep, Transformer
    from hydra.errors import HydraException

    try:
        parsed = _parser().parse_overrides([f"key={text}"])[0]
    except HydraException:
        return None
    if not parsed.is_sweep_override():
        return Override(key, (parsed.value(),))
    try:
        elements = list(parsed.sweep_iterator(Transformer.identity))
    except HydraException as error:
        raise InputError(f"{key}: {text} cannot be swept over: {first_line(error)}") from None
    if any(isinstance(element, Sweep) for element in elements):
        raise InputError(f"{key}: {text} has a sweep inside a sweep; list the values")
    # Quoted text comes in a wrapper.
    return Override(
        key, tuple(map_leaves(elements, lambda each: getattr(each, "text", each))), swept=True
    )


def _check_size(key: str, text: str) -> None:
    """Refuse what Hydra would take minutes or all memory to spell out."""
    steps = [1 if mark in "[{(" else -1 for mark in text if mark in "[]{}()"]
    if max(accumulate(steps), default=0) > DEEPEST:
        raise InputError(f"{key} is nested more than {DEEPEST} levels deep")
    for arguments in _RANGE.findall(text):
        named = {"start": 0.0, "stop": 0.0, "step": 1.0}
        words = arguments.split(",")
        with suppress(ValueError):  # Hydra will say what is wrong
            for name, word in zip(
                ["stop"] if len(words) == 1 else list(named), words, strict=False
            ):
                own_name, _, number = word.rpartition("=")
                named[own_name.strip() or name] = float(number)
        length = named["stop"] - named["start"]
        if named["step"] and not abs(length) <= MOST_VALUES * abs(named["step"]):
            raise checks.too_many_values(key)


@cache
def _parser() -> Any:
    from hydra.core.override_parser.overrides_parser import OverridesParser

    return OverridesParser.create()
