"""From a built-in name, a YAML file or a `Study`, with overrides, to the study that is run."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mcsim.catalogue import group_files
from mcsim.config import (
    DESIGN,
    RUN_KEYS,
    Override,
    RunOptions,
    checks,
    importing_from,
    interpolate,
    map_leaves,
    override_config,
    owner_of,
    read_study_file,
    unknown_key,
)
from mcsim.errors import InputError, naming, unknown
from mcsim.study.study import STUDY_KEYS, Study, keys_of, study_in_folder

StudySource = Study | str | os.PathLike[str]


def load_study(source: StudySource, overrides: Sequence[Override]) -> tuple[Study, RunOptions]:
    """Compose, override and validate a study, and the options of its run."""
    if isinstance(source, Study):
        # A copy, so that overrides leave the caller's study as it is.
        config = map_leaves(keys_of(source), lambda leaf: leaf)
        return _from_config(config, overrides, None, None)
    path = _find_file(source)
    if path in group_files("study").values():
        name = path.stem
        folder = Path.cwd()
    else:
        name = os.fspath(source)
        folder = path.parent
    with naming(name), importing_from(folder, afresh=True):
        config = {"name": path.stem, **read_study_file(path)}
        return _from_config(config, overrides, folder, name)


def _find_file(source: str | os.PathLike[str]) -> Path:
    """The file of a study that is given by its path or by a built-in name."""
    given = os.fspath(source)
    path = Path(source).expanduser()
    if path.is_file():
        return path.resolve()
    built_in = group_files("study")
    if given in built_in:
        return built_in[given]
    folder = path if path.is_dir() else path.parent
    nearby = sorted(map(str, folder.glob("*.y*ml")))
    if path.suffix in (".yaml", ".yml") or path.is_dir():
        raise unknown("study file", given, nearby)
    raise unknown("study", given, [*nearby, *built_in])


def _from_config(
    config: dict[str, Any], overrides: Sequence[Override], folder: Path | None, source: str | None
) -> tuple[Study, RunOptions]:
    valid = [*STUDY_KEYS, *RUN_KEYS]
    for key in config:
        if key not in valid:
            raise unknown_key(str(key), valid, "", dotted=_dotted_keys(config))
    for override in overrides:
        dimensions = list(checks.mapping("cases", config.get("cases")))
        if override.section not in valid and override.section not in dimensions:
            raise unknown_key(override.key, valid + dimensions, "", dotted=_dotted_keys(config))
        if override.section not in RUN_KEYS:
            override_config(config, override)
    if source is not None:
        config = interpolate(config)

    options = RunOptions.read(config, overrides)
    for required in (DESIGN, "methods"):
        if config.get(required) is None:
            raise InputError(f"the key {required!r} is missing")
    keys = {key: config[key] for key in STUDY_KEYS if key in config}
    return study_in_folder(keys, folder, source), options


def _dotted_keys(config: Mapping[str, Any]) -> list[str]:
    """The keys that a user may have meant by their last part alone, as in ``n=30``."""
    nodes = {}
    if isinstance(config.get("methods"), dict):
        for name, method in config["methods"].items():
            nodes[owner_of(str(name))] = method
    nodes[DESIGN] = config.get(DESIGN)
    keys = []
    for owner, node in nodes.items():
        if isinstance(node, dict):
            for parameter in node:
                keys.append(f"{owner}.{parameter}")
    return [*keys, *checks.mapping("sweep", config.get("sweep")), "cluster.workers"]
