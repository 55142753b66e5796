"""Reading YAML files, and composing them with Hydra's config groups.

Hydra and OmegaConf are imported where they are used, since workers need neither.
"""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

from mcsim.catalogue import CONF, group_files
from mcsim.config import checks
from mcsim.config.keys import DESIGN
from mcsim.config.values import linked_parameter, map_leaves
from mcsim.errors import InputError, unknown

_STUDY_NODE = "_mcsim_study"
_HIDDEN_LINK = "\0link:"


def read_yaml(path: Path) -> dict[str, Any]:
    """A YAML mapping, with its interpolations left as they are."""
    import yaml
    from omegaconf import DictConfig, OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    try:
        loaded = OmegaConf.load(io.StringIO(decode_text(path.read_bytes())))
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error) from None
    except (yaml.YAMLError, OmegaConfBaseException) as error:
        raise InputError(f"not valid YAML: {first_line(error)}") from None
    except OSError as error:
        raise InputError(f"cannot be read as YAML: {error.strerror or error}") from None
    if not isinstance(loaded, DictConfig):
        raise InputError("must hold a mapping of keys to values, not a list")
    return cast(dict[str, Any], OmegaConf.to_container(loaded))


def decode_text(raw: bytes) -> str:
    """A config file's text: UTF-8, or UTF-16 with a byte-order mark."""
    encoding = "utf-8-sig"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text; save the file as UTF-8") from None


def expand_name(group: str, given: Any) -> Any:
    """The config of a built-in design, method or cluster if `given` is a name, else `given`."""
    if not isinstance(given, str):
        return given
    files = group_files(group)
    if given not in files:
        raise unknown(group, given, files)
    return read_yaml(files[given])


def read_study_file(path: Path) -> dict[str, Any]:
    """A study's file, with its defaults composed and its built-in names expanded."""
    config = read_yaml(path)
    if "defaults" in config:
        config = _compose_defaults(config, path.parent)
    config[DESIGN] = expand_name("design", config.get(DESIGN))
    methods = config.get("methods")
    if isinstance(methods, dict):
        for name in methods:
            methods[name] = expand_name("method", methods[name])
    return config


def interpolate(config: dict[str, Any]) -> dict[str, Any]:
    """Resolve ``${...}``, except for links to design parameters, which differ from cell to cell."""
    if "${" not in repr(config) and "???" not in repr(config):
        return config
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    varied = _varied_keys(config)

    def hide_link(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if linked_parameter(value):
            return _HIDDEN_LINK + value.removeprefix("$")
        for key in re.findall(r"\$\{([\w.]+)\}", value):
            if key in varied:
                raise InputError(
                    f"{value!r} uses {key}, which varies; only a whole value of the form "
                    "${design.NAME} can follow a parameter from cell to cell"
                )
        return value

    def show_link(value: Any) -> Any:
        if isinstance(value, str):
            return value.replace(_HIDDEN_LINK, "$")
        return value

    try:
        hidden = OmegaConf.create(map_leaves(config, hide_link), flags={"allow_objects": True})
        resolved = OmegaConf.to_container(hidden, resolve=True, throw_on_missing=True)
    except OmegaConfBaseException as error:
        raise InputError(f"{error.full_key}: {first_line(error)}") from None
    return cast(dict[str, Any], map_leaves(resolved, show_link))


def first_line(error: Exception) -> str:
    """The first line of a library's error, which names the cause."""
    return str(error).strip().partition("\n")[0]


def _syntax_error(error: Any) -> InputError:
    message = f"not valid YAML: {error.problem}"
    if "'\\t'" in str(error.problem):
        message += "; indent with spaces, not tabs"
    mark = error.problem_mark or error.context_mark
    if mark:
        message = f"line {mark.line + 1}: {message}"
    return InputError(message)


def _varied_keys(config: dict[str, Any]) -> set[str]:
    varied = set(checks.mapping("sweep", config.get("sweep")))
    varied.update(config.get("variations") or ())
    for cases in checks.mapping("cases", config.get("cases")).values():
        for case in cases.values():
            varied.update(case or ())
    return varied


def _compose_defaults(config: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Merge a study over its Hydra defaults list, from the built-in groups or its own folder."""
    from hydra import compose
    from hydra.core.config_store import ConfigStore
    from hydra.errors import HydraException, MissingConfigException
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    defaults = config["defaults"]
    if not isinstance(defaults, list):
        raise InputError("defaults must be a list, such as [{design: NAME}]")
    if "_self_" not in defaults:
        defaults = [*defaults, "_self_"]
    node = {**config, "defaults": defaults, "hydra": {"searchpath": [f"file://{folder}"]}}
    ConfigStore.instance().store(name=_STUDY_NODE, node=node)
    try:
        with _own_hydra():
            return cast(dict[str, Any], OmegaConf.to_container(compose(_STUDY_NODE)))
    except MissingConfigException as error:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        raise unknown(group or "config", name, error.options or (), "defaults") from None
    except (HydraException, OmegaConfBaseException, ValueError) as error:
        raise InputError(f"defaults: {first_line(error)}") from None


@contextmanager
def _own_hydra() -> Iterator[None]:
    """Initialise Hydra, without disturbing a caller that is a Hydra application itself."""
    from hydra import initialize_config_dir
    from hydra.core.global_hydra import GlobalHydra

    callers = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        with initialize_config_dir(str(CONF), version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().hydra = callers
