"""Hydra's config groups: the built-in ones, those beside a study, and its defaults list.

Hydra and OmegaConf are imported where they are used, since workers need neither.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Self, cast

from mcsim.catalogue import CONF, group_files
from mcsim.config.keys import DESIGN, DESIGNS, METHODS
from mcsim.config.yaml_text import decode_text, first_line, read_yaml
from mcsim.errors import InputError, naming, unknown

_STUDY_NODE = "_mcsim_study"
_SCHEME = "mcsim"


def expand_name(group: str, given: Any, folder: Path | None = None) -> Any:
    """The config of a design, method or cluster if `given` is its name, else `given`.

    A file in the folder's own group comes before a built-in one.
    """
    if not isinstance(given, str):
        return given
    files = group_files(group)
    own = {path.stem: path for path in sorted((folder / group).glob("*.yaml"))} if folder else {}
    if given not in own:
        if given not in files:
            raise unknown(group, given, {**own, **files})
        return read_yaml(files[given])
    with naming(f"{group}/{own[given].name}"):
        config = read_yaml(own[given])
    if "defaults" in config:
        return _compose({"defaults": [{group: given}]}, folder)[group]
    return config


def compose_study(
    written: Mapping[str, Any], folder: Path, options: Mapping[str, Any]
) -> dict[str, Any]:
    """A study's file with its defaults composed; `options` set those of some groups."""
    config = dict(written)
    added = [{group: options[group]} for group in options if group not in groups_in(written)]
    if "defaults" in config or added:
        if not isinstance(config.setdefault("defaults", []), list):
            raise InputError("defaults must be a list, such as [{design: NAME}]")
        defaults = []
        for entry in config["defaults"]:
            if isinstance(entry, dict):
                entry = {group: options.get(group, option) for group, option in entry.items()}
            defaults.append(entry)
        config = _compose({**config, "defaults": defaults + added}, folder)
    config[DESIGN] = expand_name("design", config.get(DESIGN), folder)
    for section, group in ((METHODS, "method"), (DESIGNS, "design")):
        nodes = config.get(section)
        if isinstance(nodes, dict):
            config[section] = {name: expand_name(group, nodes[name], folder) for name in nodes}
    return config


def groups_in(written: Mapping[str, Any]) -> set[str]:
    """The groups that a file's defaults list names, such as ``method@methods.m``."""
    groups: set[str] = set()
    if isinstance(written.get("defaults"), list):
        for entry in written["defaults"]:
            if isinstance(entry, dict):
                groups.update(entry)
    return groups


@dataclass(frozen=True)
class OwnDesign:
    """What a study's file sets beside a design from the group, and whether that comes on top."""

    keys: Mapping[str, Any] = field(default_factory=dict)
    wins: bool = True

    @classmethod
    def of(cls, written: Mapping[str, Any]) -> Self:
        """It wins unless ``_self_`` stands before the group in the defaults list."""
        if DESIGN not in groups_in(written):
            return cls()
        defaults = written["defaults"]
        later = defaults[defaults.index("_self_") :] if "_self_" in defaults else []
        return cls(written.get(DESIGN) or {}, DESIGN not in groups_in({"defaults": later}))


def _compose(config: dict[str, Any], folder: Path | None) -> dict[str, Any]:
    from hydra import compose
    from hydra.core.config_store import ConfigStore
    from hydra.errors import HydraException, MissingConfigException
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    defaults = config["defaults"]
    if "_self_" not in defaults:
        defaults = [*defaults, "_self_"]
    searched = [f"{_SCHEME}://{each}" for each in (folder, CONF) if each]
    try:
        node = {**config, "defaults": defaults, "hydra": {"searchpath": searched}}
        ConfigStore.instance().store(name=_STUDY_NODE, node=node)
        with _own_hydra():
            return cast(dict[str, Any], OmegaConf.to_container(compose(_STUDY_NODE)))
    except MissingConfigException as error:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        raise unknown(group or "config", name, error.options or (), "defaults") from None
    except InputError:
        raise
    except (HydraException, OmegaConfBaseException, ValueError) as error:
        raise InputError(f"defaults: {first_line(error)}") from None
    except RecursionError:
        raise InputError("defaults: a file includes itself") from None


@contextmanager
def _own_hydra() -> Iterator[None]:
    """Initialise Hydra, without disturbing a caller that is a Hydra application itself."""
    from hydra import initialize
    from hydra.core.global_hydra import GlobalHydra

    _register_source()
    callers = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        with initialize(config_path=None, job_name="mcsim", version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().hydra = callers


@cache
def _register_source() -> None:
    """Have Hydra read the files of a group as a study's own file is read."""
    from hydra.core.plugins import Plugins
    from hydra.plugins.config_source import ConfigResult, ConfigSource
    from omegaconf import OmegaConf

    class GroupFolder(ConfigSource):
        @staticmethod
        def scheme() -> str:
            return _SCHEME

        def available(self) -> bool:
            return self.is_group("")

        def is_group(self, config_path: str) -> bool:
            return Path(self.path, config_path).is_dir()

        def is_config(self, config_path: str) -> bool:
            return self._file(config_path).is_file()

        def load_config(self, config_path: str) -> ConfigResult:
            file = self._file(config_path)
            with naming(file.relative_to(self.path).as_posix()):
                config = OmegaConf.create(read_yaml(file))
            header = self._get_header_dict(decode_text(file.read_bytes()))
            return ConfigResult(self.provider, self.full_path(), config, header)

        def list(self, config_path: str, results_filter: Any) -> Any:
            return sorted(file.stem for file in Path(self.path, config_path).glob("*.yaml"))

        def _file(self, config_path: str) -> Path:
            return Path(self.path, self._normalize_file_name(config_path))

    Plugins.instance().register(GroupFolder)
