"""Overrides: ``key=value`` arguments in Hydra's grammar, and what each does to a study's config."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from mcsim.config import checks
from mcsim.config.files import expand_name, first_line
from mcsim.config.keys import DESIGN, key_owner, key_parameter, method_of
from mcsim.config.values import label_text, like, matches
from mcsim.errors import InputError, unknown

# Their values are taken as typed, since a path may hold commas, brackets or backslashes.
_PATH_KEYS = ("out", "data_dir")


@dataclass(frozen=True)
class Override:
    """A key with one value, with several if it is swept, or with none if it is deleted."""

    key: str
    values: tuple[Any, ...]
    swept: bool = False

    @property
    def section(self) -> str:
        """The first part of the key."""
        return self.key.partition(".")[0]

    @property
    def is_parameter(self) -> bool:
        """Whether the key is a parameter of the design or of a method."""
        owner = key_owner(self.key)
        return owner == DESIGN or method_of(owner) is not None

    @property
    def value(self) -> Any:
        """The value of a key that cannot be swept."""
        if self.swept:
            raise InputError(
                f"{self.key} cannot be swept, only parameters of the design and the methods can; "
                f"a list is written {self.key}=[a,b]"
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
    >>> parse_overrides(["design.n=range(100,400,100)"])
    [Override(key='design.n', values=(100, 200, 300), swept=True)]
    """
    return list(map(_parse, arguments))


def keyword_overrides(keys: Mapping[str, Any]) -> list[Override]:
    """Python keywords as overrides; a ``sweep`` changes the sweeps that it names, and no others."""
    overrides = []
    for key, value in keys.items():
        if key != "sweep":
            overrides.append(Override(key, (value,)))
    for key, values in checks.mapping("sweep", keys.get("sweep")).items():
        overrides.append(Override(key, tuple(values), swept=True))
    return overrides


def override_config(config: dict[str, Any], override: Override) -> None:
    """Change a study's config in place."""
    key = override.key
    method = method_of(key)
    if override.is_parameter:
        _set_parameter(config, override)
    elif key == DESIGN:
        config[DESIGN] = expand_name("design", override.value)
    elif key in checks.mapping("cases", config.get("cases")):
        config["cases"][key] = _chosen_cases(config["cases"][key], override)
    elif method is not None and not override.values:
        _drop_method(config, method, key)
    elif method is not None:
        set_path(config, key, expand_name("method", override.value))
    else:
        set_path(config, key, override.value)


def set_path(config: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key in nested mappings."""
    *parents, last = key.split(".")
    node = config
    for parent in parents:
        node[parent] = dict(checks.mapping(parent, node.get(parent)))
        node = node[parent]
    node[last] = value


def _parse(argument: str) -> Override:
    key, equals, text = argument.partition("=")
    if key.startswith("~"):
        return Override(key[1:], ())
    key = key.lstrip("+")
    if not equals or not key:
        raise InputError(f"{argument!r} is not of the form key=value")
    if key in _PATH_KEYS and not text.startswith(("'", '"')):
        return Override(key, (text,))
    override = _parse_with_hydra(key, text)
    if override is not None:
        return override
    if text.startswith(("[", "{", "'", '"', "range(", "choice(")):
        raise InputError(f"{argument!r} is not valid in Hydra's override grammar")
    # Hydra would want quotes around text such as N^(1/3), which a shell makes hard to type.
    values = []
    for piece in text.split(","):
        parsed = _parse_with_hydra(key, piece)
        values.append(piece if parsed is None else parsed.values[0])
    return Override(key, tuple(values), swept=len(values) > 1)


def _parse_with_hydra(key: str, text: str) -> Override | None:
    """The override that Hydra reads in a value's text; None if that is outside its grammar."""
    from hydra.core.override_parser.types import Transformer
    from hydra.errors import HydraException

    try:
        parsed = _parser().parse_overrides([f"key={text}"])[0]
    except HydraException:
        return None
    if not parsed.is_sweep_override():
        return Override(key, (parsed.value(),))
    values = []
    try:
        for value in parsed.sweep_iterator(Transformer.identity):
            values.append(getattr(value, "text", value))  # quoted text comes in a wrapper
    except HydraException as error:
        raise InputError(f"{text} cannot be swept over: {first_line(error)}") from None
    return Override(key, tuple(values), swept=True)


@cache
def _parser() -> Any:
    from hydra.core.override_parser.overrides_parser import OverridesParser

    return OverridesParser.create()


def _set_parameter(config: dict[str, Any], override: Override) -> None:
    """Fix a parameter, sweep it or delete it. Any sweep that the file has for it is replaced."""
    key = override.key
    parameter = key_parameter(key)
    node = _owner_node(config, key)
    _check_not_hidden_by_cases(config, key)
    sweep = dict(checks.mapping("sweep", config.get("sweep")))
    config["sweep"] = sweep

    in_file = node.get(parameter)
    if parameter not in node and isinstance(sweep.get(key), list) and sweep[key]:
        in_file = sweep[key][0]
    values = [like(value, in_file) for value in override.values]

    if override.swept:
        sweep[key] = values
        return
    sweep.pop(key, None)
    if values:
        node[parameter] = values[0]
    else:
        node.pop(parameter, None)


def _owner_node(config: dict[str, Any], key: str) -> dict[str, Any]:
    """The mapping of ``_target_`` and parameters in which a key belongs."""
    owner = key_owner(key)
    method = method_of(owner)
    if method is None:
        node = config.get(DESIGN)
    else:
        methods = config.get("methods") or {}
        if method not in methods:
            raise unknown("method", method, methods, key)
        node = methods[method]
    if not isinstance(node, dict):
        raise InputError(f"{key}: the study has no {owner}")
    return node


def _check_not_hidden_by_cases(config: dict[str, Any], key: str) -> None:
    for dimension, given in checks.mapping("cases", config.get("cases")).items():
        cases = checks.mapping(f"cases.{dimension}", given).values()
        if cases and all(isinstance(case, dict) and key in case for case in cases):
            raise InputError(
                f"{key} is set by every case of {dimension}, so an override would change "
                f"nothing; edit the cases, or pick some with {dimension}=NAME"
            )


def _chosen_cases(cases: Mapping[Any, Any], override: Override) -> dict[Any, Any]:
    for wanted in override.values:
        if not any(matches(label, wanted) for label in cases):
            raise unknown(override.key, wanted, map(label_text, cases))
    return {label: case for label, case in cases.items() if matches(label, override.values)}


def _drop_method(config: dict[str, Any], method: str, owner: str) -> None:
    """Leave out a method, and whatever the grid says of its parameters."""
    methods = checks.mapping("methods", config.get("methods"))
    if method not in methods:
        raise unknown("method", method, methods, f"~{owner}")
    del config["methods"][method]

    def without_its_keys(section: Any) -> dict[str, Any]:
        return {key: value for key, value in (section or {}).items() if key_owner(key) != owner}

    config["sweep"] = without_its_keys(config.get("sweep"))
    config["variations"] = without_its_keys(config.get("variations"))
    dimensions: dict[str, Any] = {}
    for dimension, cases in (config.get("cases") or {}).items():
        dimensions[dimension] = {label: without_its_keys(case) for label, case in cases.items()}
    config["cases"] = dimensions
    exclusions = config.get("exclude") or ()
    config["exclude"] = [cell for cell in exclusions if without_its_keys(cell) == cell]
