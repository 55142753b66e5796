"""Reading YAML files and composing Hydra's config groups."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import yaml
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from mcsim._checkout import CONF
from mcsim.errors import InputError, unknown
from mcsim.study.catalogue import group_files

_NODE = "_mcsim_study"


def read_yaml(path: Path) -> dict[str, Any]:
    """A YAML mapping, with its interpolations left as they are."""
    try:
        loaded = OmegaConf.load(io.StringIO(decode_text(path.read_bytes())))
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = f"line {mark.line + 1}: " if mark else ""
        hint = "; indent with spaces, not tabs" if "'\\t'" in str(error.problem) else ""
        raise InputError(f"{line}not valid YAML: {error.problem}{hint}") from None
    except (yaml.YAMLError, OmegaConfBaseException) as error:
        raise InputError(f"not valid YAML: {first_line(error)}") from None
    except OSError as error:
        raise InputError(f"cannot be read as YAML: {error.strerror or error}") from None
    if not isinstance(loaded, DictConfig):
        raise InputError("must hold a mapping of keys to values, not a list")
    return cast(dict[str, Any], OmegaConf.to_container(loaded))


def expand_name(group: str, given: Any) -> Any:
    """The config of a built-in design, method or cluster if `given` is a name, else `given`."""
    if not isinstance(given, str):
        return given
    files = group_files(group)
    if given not in files:
        raise unknown(group, given, files)
    return read_yaml(files[given])


def compose_defaults(config: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Merge a study over its Hydra defaults list, from the built-in groups or its own folder."""
    if "defaults" not in config:
        return config
    from hydra import compose
    from hydra.core.config_store import ConfigStore
    from hydra.errors import HydraException, MissingConfigException

    defaults = config["defaults"]
    if not isinstance(defaults, list):
        raise InputError("defaults must be a list, such as [{design: NAME}]")
    node = {
        **config,
        "defaults": defaults if "_self_" in defaults else [*defaults, "_self_"],
        "hydra": {"searchpath": [f"file://{folder}"]},
    }
    ConfigStore.instance().store(name=_NODE, node=node)
    try:
        with _own_hydra():
            return cast(dict[str, Any], OmegaConf.to_container(compose(_NODE)))
    except MissingConfigException as error:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        raise unknown(group or "config", name, error.options or (), "defaults") from None
    except (HydraException, OmegaConfBaseException, ValueError) as error:
        raise InputError(f"defaults: {first_line(error)}") from None


def first_line(error: Exception) -> str:
    """The part of a library's message that names the cause."""
    return str(error).strip().partition("\n")[0]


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


def decode_text(raw: bytes) -> str:
    """A config file's text: UTF-8, or UTF-16 with a byte-order mark."""
    marked_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return raw.decode("utf-16" if marked_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text; save the file as UTF-8") from None
