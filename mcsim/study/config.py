"""From a built-in name, a YAML file or a Study, plus overrides, to what is run."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, cast

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from mcsim.errors import InputError, naming, unknown
from mcsim.study.axes import as_mapping, unknown_key
from mcsim.study.catalogue import group_files
from mcsim.study.experiment import DESIGN, owner_of
from mcsim.study.groups import compose_defaults, expand_name, first_line, read_yaml
from mcsim.study.overrides import Override, apply_override, set_path
from mcsim.study.settings import SETTINGS_KEYS, Settings
from mcsim.study.study import STUDY_KEYS, Resolved, Study
from mcsim.study.user_code import importing_from
from mcsim.study.values import linked_parameter

StudySource = Study | str | os.PathLike[str]

_HIDDEN_LINK = "\0link:"


def resolve(source: StudySource, overrides: Sequence[Override]) -> tuple[Resolved, Settings]:
    """Compose, override and validate a study."""
    if isinstance(source, Study):
        return resolve_config(_copy(Resolved(source).config()), overrides, None, None)
    path = find_study(source)
    built_in = path in group_files("study").values()
    name = path.stem if built_in else os.fspath(source)
    with naming(name):
        config = {"name": path.stem, **read_study_file(path)}
    return resolve_config(config, overrides, Path.cwd() if built_in else path.parent, name)


def resolve_config(
    config: dict[str, Any], overrides: Sequence[Override], folder: Path | None, source: str | None
) -> tuple[Resolved, Settings]:
    """Override and validate a study's config, whose modules are in `folder`."""
    with naming(source), importing_from(folder, afresh=True):
        _check_keys(config, config)
        for override in overrides:
            _check_keys([override.key], config, as_mapping(config.get("cases"), "cases"))
            if not is_setting(override):
                apply_override(config, override)
        if folder is not None:
            config = _interpolate(config)
        settings = read_settings(overrides, config)
        for required in (DESIGN, "methods"):
            if config.get(required) is None:
                raise InputError(f"the key {required!r} is missing")
        study = Study(**{key: value for key, value in config.items() if key in STUDY_KEYS})
    return Resolved(study, folder, source), settings


def is_setting(override: Override) -> bool:
    """Whether an override is about the run rather than the study."""
    return override.key.partition(".")[0] in SETTINGS_KEYS


def read_settings(overrides: Iterable[Override], config: Mapping[str, Any]) -> Settings:
    """The settings in a config, under those of the overrides."""
    given = {key: config[key] for key in SETTINGS_KEYS if key in config}
    # Choosing the cluster comes first, so that cluster.workers=2 may stand before cluster=local.
    for override in sorted(filter(is_setting, overrides), key=lambda each: "." in each.key):
        if "." in override.key and isinstance(given.get("cluster"), str):
            given["cluster"] = {"kind": given["cluster"]}
        set_path(given, override.key, override.value)
    return Settings.read(given)


def find_study(source: str | os.PathLike[str]) -> Path:
    """The file of a study given by its path or by a built-in name."""
    path, built_in = Path(source).expanduser(), group_files("study")
    if os.fspath(source) in built_in and not path.is_file():
        return built_in[os.fspath(source)]
    if path.is_file():
        return path.resolve()
    beside = [str(file) for file in sorted(path.parent.glob("*.y*ml"))]
    if path.is_dir():
        beside = [str(file) for file in sorted(path.glob("*.y*ml"))]
    named_a_file = path.suffix in (".yaml", ".yml") or path.is_dir()
    kind = "study file" if named_a_file else "study"
    raise unknown(kind, os.fspath(source), beside if named_a_file else [*beside, *built_in])


def read_study_file(path: Path) -> dict[str, Any]:
    """A study's file with its defaults composed and its built-in names expanded."""
    config = compose_defaults(read_yaml(path), path.parent)
    config[DESIGN] = expand_name("design", config.get(DESIGN))
    if isinstance(config.get("methods"), dict):
        config["methods"] = {n: expand_name("method", m) for n, m in config["methods"].items()}
    return config


def _check_keys(keys: Iterable[Any], config: Mapping[str, Any], also: Iterable[str] = ()) -> None:
    valid = [*STUDY_KEYS, *SETTINGS_KEYS, *also]
    for key in keys:
        top = str(key).partition(".")[0] if keys is not config else key
        if top not in valid:
            raise unknown_key(str(key), valid, "", prefixed=_parameter_keys(config))


def _parameter_keys(config: Mapping[str, Any]) -> list[str]:
    methods = config.get("methods")
    nodes = {owner_of(n): m for n, m in methods.items()} if isinstance(methods, dict) else {}
    nodes[DESIGN] = config.get(DESIGN)
    fixed = [f"{o}.{name}" for o, node in nodes.items() if isinstance(node, dict) for name in node]
    return [*fixed, *as_mapping(config.get("sweep"), "sweep"), "cluster.workers"]


def _interpolate(config: dict[str, Any]) -> dict[str, Any]:
    """Resolve ``${...}``, except for links to design parameters, which differ from cell to cell."""
    if "${" not in repr(config) and "???" not in repr(config):
        return config
    varied = [*as_mapping(config.get("sweep"), "sweep"), *(config.get("variations") or ())]
    for cases in as_mapping(config.get("cases"), "cases").values():
        varied += [key for case in cases.values() for key in case or ()]

    def hide(text: str) -> str:
        if linked_parameter(text):
            return _HIDDEN_LINK + text[1:]
        for key in set(re.findall(r"\$\{([\w.]+)\}", text)).intersection(varied):
            raise InputError(
                f"{text!r} uses {key}, which varies; only a whole value of the form "
                "${design.NAME} can follow a parameter from cell to cell"
            )
        return text

    try:
        hidden = OmegaConf.create(_copy(config, hide), flags={"allow_objects": True})
        resolved = OmegaConf.to_container(hidden, resolve=True, throw_on_missing=True)
    except OmegaConfBaseException as error:
        raise InputError(f"{error.full_key}: {first_line(error)}") from None
    return cast(dict[str, Any], _copy(resolved, lambda text: text.replace(_HIDDEN_LINK, "$")))


def _copy(value: Any, change_text: Any = str) -> Any:
    """Copy nested dicts and lists, but not the functions and arrays in them."""
    if type(value) is dict:
        return {key: _copy(item, change_text) for key, item in value.items()}
    if type(value) is list:
        return [_copy(item, change_text) for item in value]
    return change_text(value) if type(value) is str else value
