"""From a built-in name, a YAML file or a `Study`, with overrides, to the study that is run."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mcsim.catalogue import group_files
from mcsim.config import (
    DESIGN,
    DESIGNS,
    RUN_KEYS,
    TARGET,
    Override,
    OwnDesign,
    RunOptions,
    checks,
    compose_study,
    groups_in,
    importing_from,
    interpolate,
    key_parameter,
    map_leaves,
    override_config,
    owner_of,
    pick_designs,
    picks_designs,
    read_yaml,
    recipes_in,
    unknown_key,
)
from mcsim.errors import InputError, McsimWarning, naming, unknown
from mcsim.experiment import grids_of
from mcsim.study.study import STUDY_KEYS, Study, keys_of, study_in_folder

StudySource = Study | str | os.PathLike[str]


def load_study(source: StudySource, overrides: Sequence[Override]) -> tuple[Study, RunOptions]:
    """Compose, override and validate a study, and the options of its run."""
    if isinstance(source, Study):
        # A copy, so that overrides leave the caller's study as it is.
        config = map_leaves(keys_of(source), lambda leaf: leaf)
        return _from_config(config, OwnDesign(), overrides, None, None, None)
    path = _find_file(source)
    if path in group_files("study").values():
        name = path.stem
        folder = Path.cwd()
    else:
        name = os.fspath(source)
        folder = path.parent
    with naming(name), importing_from(folder, afresh=True):
        written = read_yaml(path)
        groups = groups_in(written)
        options = {}
        others = []
        for override in overrides:
            is_group = override.key in groups or "@" in override.section
            is_option = is_group and isinstance(override.value_or_list, str)
            if is_option and override.key not in (DESIGN, *RUN_KEYS):
                options[override.key] = override.value
            else:
                others.append(override)
        config = {"name": path.stem, **compose_study(written, path.parent, options)}
        return _from_config(config, OwnDesign.of(written), others, folder, path.parent, name)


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
    config: dict[str, Any],
    own_design: OwnDesign,
    overrides: Sequence[Override],
    folder: Path | None,
    groups: Path | None,
    source: str | None,
) -> tuple[Study, RunOptions]:
    """`folder` has the study's modules and files, and `groups` its own config groups."""
    valid = [*STUDY_KEYS, *RUN_KEYS]
    for key in config:
        if key not in valid:
            raise unknown_key(str(key), valid, "", dotted=_dotted_keys(config))
    picks = [override for override in overrides if picks_designs(config, override)]
    if DESIGN in checks.mapping("sweep", config.get("sweep")):
        names = checks.swept_values(DESIGN, config["sweep"].pop(DESIGN), "sweep")
        picks.insert(0, Override(DESIGN, tuple(names), swept=True))
    if picks:  # first, as in Hydra, so that other overrides reach the designs that are picked
        pick_designs(config, picks[-1], groups, own_design)
    for override in overrides:
        dimensions = list(checks.mapping("cases", config.get("cases")))
        if override.section not in valid and override.section not in dimensions:
            raise unknown_key(override.key, valid + dimensions, "", dotted=_dotted_keys(config))
        if override.section not in RUN_KEYS and not picks_designs(config, override):
            override_config(config, override, groups)
    if folder is not None:
        config = interpolate(config, folder)

    options = RunOptions.read(config, overrides)
    if config.get("methods") is None:
        raise InputError("the key 'methods' is missing")
    keys = {key: config[key] for key in STUDY_KEYS if key in config}
    study = study_in_folder(keys, folder, source)
    if options.shards and study.precision is not None:
        raise InputError(
            "shards cannot use precision, which looks at all replications; give replications"
        )
    _warn_of_unbuilt_targets(study)
    _warn_of_idle_exclusions(study, overrides)
    return study, options


def _warn_of_unbuilt_targets(study: Study) -> None:
    for owner, signature in study.signatures.items():
        for key, values in study.experiment.values_by_key(owner).items():
            if signature.builds is None and next(recipes_in(values), None):
                warnings.warn(
                    f"{key} has a {TARGET}, but reaches {signature.target} as a mapping. Set "
                    f"{owner}._recursive_ to true to have it called, or to false to keep it so.",
                    McsimWarning,
                    stacklevel=2,
                )


def _warn_of_idle_exclusions(study: Study, overrides: Sequence[Override]) -> None:
    """An override may rightly take away the cells that an entry of `exclude` is about."""
    overridden = {key_parameter(override.key) for override in overrides}
    if any(override.section == "methods" and not override.values for override in overrides):
        overridden.add("method")
    if any(override.section == DESIGNS and not override.values for override in overrides):
        overridden.add(DESIGN)
    grids = grids_of(study.experiment).values()

    def matches_a_cell(conditions: Mapping[str, Any]) -> bool:
        return any(grid.matching(conditions).any() for grid in grids)

    for conditions in study.exclude:
        if not overridden.isdisjoint(map(key_parameter, conditions)):
            continue
        idle = [] if matches_a_cell(conditions) else [conditions]
        for key, wanted in conditions.items():
            if not idle and isinstance(wanted, list | tuple):
                met = {
                    place: matches_a_cell({**conditions, key: each})
                    for place, each in enumerate(wanted)
                }
                if any(met.values()):  # otherwise the list is itself the value
                    idle = [{**conditions, key: wanted[place]} for place in met if not met[place]]
        if idle:
            warnings.warn(f"exclude: no cell has {idle[0]}", McsimWarning, stacklevel=2)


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
