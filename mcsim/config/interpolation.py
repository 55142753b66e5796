"""Resolving ``${...}`` with OmegaConf, so that a value follows a sweep however it is spelled.

Hydra would compose a config for each cell. Here there is one, so each parameter is replaced by a
mark, and whatever an interpolation makes of a mark becomes a link. A value that no link can
express, and that would differ between cells, is refused.
"""

import re
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from mcsim.config import checks
from mcsim.config.input_files import file_value, named_file
from mcsim.config.keys import DESIGN, DESIGNS, METHODS, TARGET, key_owner
from mcsim.config.links import follow_links, link_to, linked_key, links_in
from mcsim.config.values import identity, leaves, map_leaves
from mcsim.config.yaml_text import first_line
from mcsim.errors import InputError

Place: TypeAlias = tuple[Any, ...]

_MARK = re.compile("\0([^\0]+)\0")
_FILE_MARK = "\1file:"
_HAVE_PARAMETERS = (DESIGN, DESIGNS, METHODS, "sweep", "cases", "variations")
_NAME_PARAMETERS = ("truth", "measures")
_VALUES_TRIED = 20


def interpolate(config: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The config with its interpolations resolved, and its files found from the study's folder."""
    places = list(_interpolations(config, ()))
    if not places:
        return config
    resolver = _Resolver(config)
    resolved = map_leaves(config, lambda leaf: leaf)
    for place, text in places:
        parent = resolved
        for step in place[:-1]:
            parent = parent[step]
        own = resolver
        if resolver.varies(_dotted(place)):  # some cases set it, and the others get this value
            own = _Resolver(config, leaving=_dotted(place))
        value = own.resolve(place, text)
        parent[place[-1]] = map_leaves(value, lambda leaf: _with_file_found(leaf, folder))
    return dict(resolved)


class _Resolver:
    def __init__(self, config: dict[str, Any], leaving: str | None = None) -> None:
        from hydra.core.utils import setup_globals

        setup_globals()  # Hydra's own resolvers, such as now
        self._config = map_leaves(config, _hide_file)
        self._varied = {key: own for key, own in _varied_values(config).items() if key != leaving}
        self._firsts = {key: values[0] for key, values in self._varied.items()}
        marked = [*self._varied, *_fixed_design_keys(config)]
        self._marked = self._with({key: f"\0{key}\0" for key in marked})
        self._real = self._with(self._firsts)

    def varies(self, key: str) -> bool:
        """Whether a sweep or a case sets a key."""
        return key in self._varied

    def resolve(self, place: Place, text: str) -> Any:
        """The value at a place. It has links if the place is one that can hold them."""
        candidate = self._candidate(place, text)
        followed = links_in(candidate)
        if place[0] in _NAME_PARAMETERS and linked_key(candidate):
            return linked_key(candidate)
        has_resolver = ":" in text and named_file(text) is None
        is_file = any(str(leaf).startswith(_FILE_MARK) for leaf in leaves(candidate))
        may_link = bool(followed) and place[0] in _HAVE_PARAMETERS and not is_file
        if may_link and (not has_resolver or self._holds_in_every_cell(place, candidate)):
            return candidate
        value = _select(self._real, place)
        for key in self._varied:
            if has_resolver or key in followed or candidate is None:
                self._check_constant(place, text, value, key)
        return value

    def _check_constant(self, place: Place, text: str, value: Any, key: str) -> None:
        if "${now:" in text and key not in text:  # the clock moves on between two calls
            return
        for other in self._varied[key][1:_VALUES_TRIED]:
            if identity(_select(self._with({**self._firsts, key: other}), place)) != identity(
                value
            ):
                raise InputError(
                    f"{_dotted(place)}: {text!r} uses {key}, which varies. Only a parameter can "
                    "follow another from cell to cell, as a whole value or inside text"
                )

    def _candidate(self, place: Place, text: str) -> Any:
        """What a place resolves to with links for the parameters; None if marks get in the way."""
        key = linked_key(text) or ""
        is_direct = key in self._varied or not isinstance(_fixed_value(self._config, key), str)
        if key_owner(key) == DESIGN and is_direct:  # also a parameter left at its default
            return text
        try:
            marked = _select(self._marked, place)
        except InputError:
            return None
        return map_leaves(marked, _marks_as_links)

    def _holds_in_every_cell(self, place: Place, candidate: Any) -> bool:
        """Whether links give what a resolver does, which may have computed with a mark."""
        cells = [self._firsts]
        for key, values in self._varied.items():
            cells += [{**self._firsts, key: value} for value in values[1:_VALUES_TRIED]]
        for cell in map(self._with, cells):
            linked = follow_links(candidate, partial(_select_key, cell))
            if identity(linked) != identity(_select(cell, place)):
                return False
        return True

    def _with(self, values: Mapping[str, Any]) -> Any:
        """The config for OmegaConf, with some parameters set."""
        from omegaconf import OmegaConf
        from omegaconf.errors import OmegaConfBaseException

        try:
            config = OmegaConf.create(self._config, flags={"allow_objects": True})
            for key, value in values.items():
                OmegaConf.update(config, key, map_leaves(value, _hide_file), merge=False)
        except OmegaConfBaseException as error:
            raise InputError(f"{error.full_key}: {first_line(error)}") from None
        return config


def _select(config: Any, place: Place) -> Any:
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    try:
        for step in place:
            config = config[int(step) if OmegaConf.is_list(config) else step]
        if OmegaConf.is_config(config):
            return OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    except (OmegaConfBaseException, RecursionError) as error:
        raise InputError(f"{_dotted(place)}: {first_line(error)}") from None
    return config


def _interpolations(value: Any, place: Place) -> Iterator[tuple[Place, str]]:
    if type(value) is dict:
        for key, item in value.items():
            yield from _interpolations(item, (*place, key))
    elif type(value) is list:
        for position, item in enumerate(value):
            yield from _interpolations(item, (*place, position))
    elif isinstance(value, str) and ("${" in value or value == "???"):
        yield place, value


def _varied_values(config: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The values of each parameter that the grid varies."""
    varied: dict[str, list[Any]] = {}
    for section in ("sweep", "variations"):
        for key, values in checks.mapping(section, config.get(section)).items():
            if isinstance(values, list) and values:
                varied[str(key)] = list(values)
    for dimension, cases in checks.mapping("cases", config.get("cases")).items():
        for case in checks.mapping(f"cases.{dimension}", cases).values():
            for key, value in case.items() if isinstance(case, dict) else ():
                varied.setdefault(str(key), []).append(value)
    for key, values in varied.items():
        # A key with one value is varied all the same, since other cells have its fixed one.
        if len(values) == 1 and key not in checks.mapping("sweep", config.get("sweep")):
            values.append(_fixed_value(config, key))
    return {key: values for key, values in varied.items() if "." in key}


def _fixed_value(config: Any, key: str) -> Any:
    for step in key.split("."):
        config = config.get(step) if isinstance(config, dict) else None
    return config


def _fixed_design_keys(config: Mapping[str, Any]) -> Iterator[str]:
    """The design's plain parameters, which a later run may come to sweep."""
    design = config.get(DESIGN)
    for name, value in design.items() if isinstance(design, dict) else ():
        is_plain = not isinstance(value, dict | list) and not list(_interpolations(value, ()))
        if is_plain and name != TARGET:
            yield f"{DESIGN}.{name}"


def _marks_as_links(leaf: Any) -> Any:
    if isinstance(leaf, str):
        return _MARK.sub(lambda mark: link_to(mark[1]), leaf)
    return leaf


def _hide_file(leaf: Any) -> Any:
    """Text that OmegaConf leaves alone, but for interpolations in the file's name."""
    name = named_file(leaf)
    return leaf if name is None else _FILE_MARK + name


def _with_file_found(leaf: Any, folder: Path) -> Any:
    if isinstance(leaf, str) and leaf.startswith(_FILE_MARK):
        return file_value(folder / Path(leaf.removeprefix(_FILE_MARK)).expanduser())
    return leaf


def _select_key(config: Any, key: str) -> Any:
    return _select(config, tuple(key.split(".")))


def _dotted(place: Place) -> str:
    return ".".join(map(str, place))
