"""``key=value`` arguments in Hydra's grammar, and what they do to a config."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from mcsim.errors import InputError, unknown
from mcsim.study.axes import as_mapping
from mcsim.study.experiment import DESIGN, split_key
from mcsim.study.groups import expand_name, first_line
from mcsim.study.values import label_text, like, matches

_PATH_KEYS = ("out", "data_dir")


@dataclass(frozen=True)
class Override:
    """A key with one value, with several if it is swept, or with none if it is deleted."""

    key: str
    values: tuple[Any, ...]
    swept: bool = False

    @property
    def is_parameter(self) -> bool:
        """Whether the key is a parameter of the design or of a method."""
        owner = split_key(self.key)[0]
        return owner == DESIGN or owner.startswith("methods.")

    @property
    def value(self) -> Any:
        """The value of a key that cannot be swept."""
        if self.swept:
            raise InputError(
                f"{self.key} cannot be swept, only parameters of the design and the methods can; "
                f"a list is written {self.key}=[a,b]"
            )
        return self.values[0] if self.values else None


def parse_overrides(arguments: Iterable[str]) -> list[Override]:
    """Parse ``key=value`` arguments.

    Examples
    --------
    >>> parse_overrides(["design.n=range(100,400,100)"])
    [Override(key='design.n', values=(100, 200, 300), swept=True)]
    """
    return [_parse(argument) for argument in arguments]


def keyword_overrides(keys: Mapping[str, Any]) -> list[Override]:
    """Python keywords as overrides; a ``sweep`` changes the sweeps that it names, and no others."""
    sweeps = as_mapping(keys.get("sweep"), "sweep")
    return [
        *(Override(key, (value,)) for key, value in keys.items() if key != "sweep"),
        *(Override(key, tuple(values), swept=True) for key, values in sweeps.items()),
    ]


def apply_override(config: dict[str, Any], override: Override) -> None:
    """Change a study's config in place."""
    key = override.key
    if override.is_parameter:
        _set_parameter(config, override)
    elif key == DESIGN:
        config[DESIGN] = expand_name("design", override.value)
    elif key in as_mapping(config.get("cases"), "cases"):
        config["cases"][key] = _chosen_cases(config["cases"][key], override)
    elif key.startswith("methods.") and not override.values:
        _drop_method(config, key)
    elif key.startswith("methods."):
        set_path(config, key, expand_name("method", override.value))
    else:
        set_path(config, key, override.value)


def set_path(config: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key in nested mappings."""
    *parents, last = key.split(".")
    node = config
    for parent in parents:
        node[parent] = dict(as_mapping(node.get(parent), parent))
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
    parsed = _hydra_values(text)
    if parsed is not None:
        return Override(key, *parsed)
    if text.startswith(("[", "{", "'", '"', "range(", "choice(")):
        raise InputError(f"{argument!r} is not valid in Hydra's override grammar")
    # Hydra would want quotes around text such as N^(1/3), which a shell makes hard to type.
    pieces = [(_hydra_values(piece) or ((piece,),))[0][0] for piece in text.split(",")]
    return Override(key, tuple(pieces), swept=len(pieces) > 1)


def _hydra_values(text: str) -> tuple[tuple[Any, ...], bool] | None:
    from hydra.core.override_parser.types import Transformer
    from hydra.errors import HydraException

    try:
        parsed = _parser().parse_overrides([f"key={text}"])[0]
    except HydraException:
        return None
    if not parsed.is_sweep_override():
        return (parsed.value(),), False
    try:
        values = parsed.sweep_iterator(Transformer.identity)
        return tuple(getattr(value, "text", value) for value in values), True
    except HydraException as error:
        raise InputError(f"{text} cannot be swept over: {first_line(error)}") from None


@cache
def _parser() -> Any:
    from hydra.core.override_parser.overrides_parser import OverridesParser

    return OverridesParser.create()


def _set_parameter(config: dict[str, Any], override: Override) -> None:
    owner, parameter = split_key(override.key)
    if owner == DESIGN:
        node = config.get(DESIGN)
    else:
        name, methods = owner.removeprefix("methods."), config.get("methods") or {}
        if name not in methods:
            raise unknown("method", name, methods, override.key)
        node = methods[name]
    if not isinstance(node, dict):
        raise InputError(f"{override.key}: the study has no {owner}")
    for dimension, cases in as_mapping(config.get("cases"), "cases").items():
        named = as_mapping(cases, f"cases.{dimension}").values()
        if named and all(isinstance(case, dict) and override.key in case for case in named):
            raise InputError(
                f"{override.key} is set by every case of {dimension}, so an override would change "
                f"nothing; edit the cases, or pick some with {dimension}=NAME"
            )
    sweep = config["sweep"] = dict(as_mapping(config.get("sweep"), "sweep"))
    in_file = sweep.get(override.key)
    model = node.get(parameter, in_file[0] if isinstance(in_file, list) and in_file else None)
    values = [like(value, model) for value in override.values]
    if override.swept:
        sweep[override.key] = values
        return
    sweep.pop(override.key, None)
    if values:
        node[parameter] = values[0]
    else:
        node.pop(parameter, None)


def _chosen_cases(cases: Mapping[Any, Any], override: Override) -> dict[Any, Any]:
    for wanted in override.values:
        if not any(matches(label, wanted) for label in cases):
            raise unknown(override.key, wanted, map(label_text, cases))
    return {label: case for label, case in cases.items() if matches(label, override.values)}


def _drop_method(config: dict[str, Any], owner: str) -> None:
    name = owner.removeprefix("methods.")
    if name not in as_mapping(config.get("methods"), "methods"):
        raise unknown("method", name, config.get("methods") or (), f"~{owner}")
    del config["methods"][name]

    def others(settings: Any) -> dict[str, Any]:
        return {key: v for key, v in (settings or {}).items() if split_key(key)[0] != owner}

    for section in ("sweep", "variations"):
        config[section] = others(config.get(section))
    config["cases"] = {
        dimension: {label: others(case) for label, case in cases.items()}
        for dimension, cases in (config.get("cases") or {}).items()
    }
    config["exclude"] = [cell for cell in config.get("exclude") or () if others(cell) == cell]
