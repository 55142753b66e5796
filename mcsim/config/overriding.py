"""What each override does to a study's config."""

import inspect
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mcsim.config import checks
from mcsim.config.groups import OwnDesign, expand_name
from mcsim.config.keys import (
    DESIGN,
    DESIGNS,
    METHODS,
    TARGET,
    key_owner,
    key_path,
    method_of,
    read_key,
    value_at,
    with_value_at,
)
from mcsim.config.overrides import Override
from mcsim.config.user_code import import_target
from mcsim.config.values import label_text, like, matches
from mcsim.errors import InputError, unknown


def override_config(config: dict[str, Any], override: Override, folder: Path | None) -> None:
    """Change a study's config in place. The folder has the user's own groups."""
    key = override.key
    method = method_of(key)
    if override.is_parameter:
        _set_parameter(config, override)
    elif key in checks.mapping("cases", config.get("cases")):
        config["cases"][key] = _chosen(config["cases"][key], override)
    elif key_owner(key) in (METHODS, DESIGNS) and not override.values:
        _drop_function(config, key)
    else:
        value = override.value
        if method is not None or key == DESIGN or key_owner(key) == DESIGNS:
            value = expand_name("design" if method is None else "method", value, folder)
        path = key.split(".")
        if override.merges and isinstance(override.value, dict):
            value = merged(value_at(config, path), value)
            _end_sweeps_within(config, key, override.value)
        config.update(with_value_at(config, path, value, key))


def _end_sweeps_within(config: dict[str, Any], key: str, given: Mapping[str, Any]) -> None:
    """Let a merged mapping fix the parameters that it names, as dotted overrides of them would."""
    if key.partition(".")[0] not in (DESIGN, DESIGNS, METHODS) or TARGET in given:
        return
    for name, value in given.items():
        inner = f"{key}.{name}"
        config["sweep"] = dict(checks.mapping("sweep", config.get("sweep")))
        config["sweep"].pop(inner, None)
        _check_not_hidden(config, inner, inner)
        if isinstance(value, dict):
            _end_sweeps_within(config, inner, value)


def picks_designs(config: Mapping[str, Any], override: Override) -> bool:
    """Whether an override is ``design=NAME`` or ``design=NAME,NAME``."""
    is_cases = DESIGN in checks.mapping("cases", config.get("cases"))
    are_names = bool(override.values) and all(isinstance(each, str) for each in override.values)
    return override.key == DESIGN and are_names and not is_cases


def pick_designs(
    config: dict[str, Any], override: Override, folder: Path | None, own: OwnDesign
) -> None:
    """Keep some of a study's designs, or put files of the group in the place of its one design."""
    present = checks.mapping(DESIGNS, config.get(DESIGNS))
    picked = {}
    for name in override.values:
        try:
            picked[name] = present.get(name) or expand_name("design", name, folder)
        except InputError:
            if not present:
                raise
            raise unknown("design", name, present) from None
    if present:
        for name in present.keys() - picked.keys():
            _drop_function(config, f"{DESIGNS}.{name}")
        config[DESIGNS] = picked
        return
    for name, node in picked.items():
        taken = {key: value for key, value in own.keys.items() if _takes(node, key, name)}
        if taken and own.wins:
            picked[name] = merged(node, taken)
        elif taken:
            picked[name] = merged({**taken, TARGET: node.get(TARGET)}, node)
    config[DESIGN] = None
    if override.swept:
        config[DESIGNS] = picked
    else:
        [config[DESIGN]] = picked.values()


def _takes(node: Mapping[str, Any], parameter: str, name: str) -> bool:
    if not isinstance(node.get(TARGET), str) or parameter.startswith("_"):
        return parameter != TARGET
    parameters = inspect.signature(import_target(node[TARGET], f"design={name}")).parameters
    return parameter in parameters or any(
        each.kind is each.VAR_KEYWORD for each in parameters.values()
    )


def merged(old: Any, new: Any) -> Any:
    """A mapping merged into another, as in Hydra. Another function starts without parameters."""
    if not (isinstance(old, dict) and isinstance(new, dict) and new):
        return new
    if new.get(TARGET, old.get(TARGET)) != old.get(TARGET):
        return new
    return {**old, **{key: merged(old.get(key), value) for key, value in new.items()}}


def _functions(config: dict[str, Any]) -> dict[str, Any]:
    """The mapping of ``_target_`` and parameters of each owner."""
    nodes = {}
    for section in (DESIGNS, METHODS):
        for name, node in checks.mapping(section, config.get(section)).items():
            nodes[f"{section}.{name}"] = node
    if config.get(DESIGNS) and config.get(DESIGN) is None:
        config[DESIGN] = {}
    return {**nodes, DESIGN: config.get(DESIGN)}


def _set_parameter(config: dict[str, Any], override: Override) -> None:
    """Fix a parameter, sweep it or delete it. Any sweep that the file has for it is replaced."""
    nodes = _functions(config)
    written = override.key
    key = read_key(written, nodes)
    owner = key_owner(key)
    if not isinstance(nodes.get(owner), dict):
        section, _, name = owner.partition(".")
        if name and owner not in nodes:
            raise unknown(section.removesuffix("s"), name, config.get(section) or (), written)
        raise InputError(f"{written}: the study has no {owner}")
    sweep = dict(checks.mapping("sweep", config.get("sweep")))
    config["sweep"] = sweep
    _check_not_hidden(config, key, written)

    path = key_path(key)
    targets = [nodes[owner]]
    if owner == DESIGN:  # and each of several designs that has a value of its own
        for node in checks.mapping(DESIGNS, config.get(DESIGNS)).values():
            if isinstance(node, dict) and path[0] in node:
                targets.append(node)
    in_file = value_at(targets[-1], path)
    if in_file is None and isinstance(sweep.get(written), list) and sweep[written]:
        in_file = sweep[written][0]
    values = [like(value, in_file) for value in override.values]
    if override.merges:
        values = [merged(in_file, value) for value in values]
    if override.swept:
        sweep[written] = values
        return
    sweep.pop(written, None)
    for node in targets:
        if values:
            node.update(with_value_at(node, path, values[0], written))
        else:
            _delete(node, path, override)


def _delete(node: dict[str, Any], path: Sequence[str], override: Override) -> None:
    held = value_at(node, path)
    if override.expected and not matches(held, override.expected[0]):
        wanted = label_text(override.expected[0])
        raise InputError(f"~{override.key}={wanted}: its value is {label_text(held)}")
    parent = value_at(node, path[:-1])
    if isinstance(parent, dict):
        parent.pop(path[-1], None)
    elif isinstance(parent, list) and held is not None:
        del parent[int(path[-1])]


def _check_not_hidden(config: dict[str, Any], key: str, written: str) -> None:
    """Refuse an override that the grid would leave without effect."""
    for dimension, given in checks.mapping("cases", config.get("cases")).items():
        cases = checks.mapping(f"cases.{dimension}", given).values()
        if cases and all(isinstance(case, dict) and written in case for case in cases):
            raise InputError(
                f"{written} is set by every case of {dimension}, so an override would change "
                f"nothing; edit the cases, or pick some with {dimension}=NAME"
            )
    shared = ".".join([DESIGN, *key_path(key)])
    if key.startswith(f"{DESIGNS}.") and shared in config["sweep"]:
        raise InputError(f"{written}: {shared} is swept in every design, so override that")


def _chosen(cases: Mapping[Any, Any], override: Override) -> dict[Any, Any]:
    picked: set[Any] = set()
    for wanted in override.values:
        matching = [label for label in cases if matches(label, wanted)]
        if not matching:
            raise unknown(override.key, wanted, map(label_text, cases))
        picked.update([wanted] if isinstance(wanted, str) and wanted in cases else matching)
    return {label: case for label, case in cases.items() if label in picked}


def _drop_function(config: dict[str, Any], owner: str) -> None:
    """Leave out a method or one of several designs, and what the grid says of its parameters."""
    section, _, name = owner.partition(".")
    owners = list(_functions(config))
    if owner not in owners:
        raise unknown(section.removesuffix("s"), name, config.get(section) or (), f"~{owner}")
    del config[section][name]

    def without_its_keys(keys: Any) -> dict[str, Any]:
        kept = dict(keys or {})
        return {key: kept[key] for key in kept if key_owner(read_key(str(key), owners)) != owner}

    config["sweep"] = without_its_keys(config.get("sweep"))
    config["variations"] = without_its_keys(config.get("variations"))
    dimensions: dict[str, Any] = {}
    for dimension, cases in (config.get("cases") or {}).items():
        dimensions[dimension] = {}
        for label, case in cases.items():
            if section == METHODS or (case or {}).get(DESIGN) != name:
                dimensions[dimension][label] = without_its_keys(case)
    config["cases"] = dimensions
    exclusions = config.get("exclude") or ()
    config["exclude"] = [cell for cell in exclusions if without_its_keys(cell) == cell]
