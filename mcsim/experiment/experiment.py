"""An experiment: the part of a study that decides its numbers, as data that a store can hold.

The engine and the store see an `Experiment` and never the study itself. So a key can change the
numbers only by being part of it, and is then stored and compared without further ado.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

from mcsim.config import (
    DESIGN,
    DESIGNS,
    WHICH_DESIGN,
    Known,
    Label,
    checks,
    dimension_name,
    function_of,
    identity,
    is_design,
    key_owner,
    key_path,
    labels_for,
    leaves,
    map_leaves,
    owner_of,
    plain,
    recipes_in,
    value_at,
)
from mcsim.experiment.recording import is_recorder


@dataclass(frozen=True, eq=False, kw_only=True)
class Sampling:
    """The keys of a study that change its numbers, other than its functions and their parameters.

    A field added here is a keyword of `mcsim.Study` and a key of the YAML file. A store records it,
    and refuses another value. A store that is older than the field counts as having its default.
    """

    seed: int = 0
    common_random_numbers: bool = False
    batch_size: int = 1000

    def __post_init__(self) -> None:
        object.__setattr__(self, "seed", checks.whole_number("seed", self.seed, 0))
        checks.flag("common_random_numbers", self.common_random_numbers)
        batch_size = checks.whole_number("batch_size", self.batch_size, 1)
        object.__setattr__(self, "batch_size", batch_size)


def sampling_keys(holder: Sampling) -> dict[str, Any]:
    """The fields of `Sampling` by name, from a study or an experiment."""
    return {each.name: getattr(holder, each.name) for each in fields(Sampling)}


@dataclass(frozen=True)
class Component:
    """A design or a method, apart from the grid.

    Attributes
    ----------
    target
        The function's dotted name.
    parameters, defaults
        The values that the study fixes, and those that the function's signature supplies.
    builds
        Whether nested ``_target_``s among the values are called.
    takes
        For one of several designs, the parameters that ``design.NAME`` can set in it.
    """

    target: str
    parameters: Mapping[str, Any]
    defaults: Mapping[str, Any]
    builds: bool = False
    takes: Sequence[str] | None = None

    def value(self, parameter: str) -> Any:
        """The value that the function sees where no axis sets the parameter."""
        return self.parameters.get(parameter, self.defaults.get(parameter))

    def takes_parameter(self, parameter: str) -> bool:
        """Whether a key that is shared among designs concerns this one."""
        return self.takes is None or parameter in self.takes

    def identify(
        self, parameters: Mapping[str, Any], spell: Callable[[Any], str] = identity
    ) -> str:
        """Text that is equal for equal values. A default left unsaid equals one spelled out."""
        parts = []
        for name in sorted(parameters):
            text = spell(parameters[name])
            if name not in self.defaults or text != spell(self.defaults[name]):
                parts.append(f"{name}={text}")
        return ",".join(parts)

    def map_values(self, change: Callable[[Any], Any]) -> Self:
        """The component with `change` applied to each value, also inside lists and mappings."""
        parameters, defaults = map_leaves([dict(self.parameters), dict(self.defaults)], change)
        return replace(self, parameters=parameters, defaults=defaults)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """A component from a store."""
        return cls(
            stored["target"],
            stored["parameters"],
            stored["defaults"],
            stored.get("builds", False),
            stored.get("takes"),
        )


@dataclass(frozen=True)
class Axis:
    """A dimension of the grid: the values of one swept key, or named cases that set several.

    Attributes
    ----------
    labels
        The coordinate of each point.
    points
        What each point sets, as values by key.
    swept_key
        The key of a sweep; None for cases.
    """

    name: str
    labels: tuple[Label, ...]
    points: tuple[Mapping[str, Any], ...]
    swept_key: str | None = None

    @classmethod
    def sweep(cls, key: str, values: list[Any]) -> Self:
        """The axis of one swept key, named by the key's last part."""
        points = tuple({key: value} for value in values)
        return cls(dimension_name(key), labels_for(values), points, key)

    @cached_property
    def keys(self) -> frozenset[str]:
        """Every key that some point of the axis sets."""
        return frozenset[str]().union(*self.points)

    def touches(self, owner: str) -> bool:
        """Whether the axis sets a parameter of the given method, or for `DESIGN` of any design."""
        owners = set(map(key_owner, self.keys))
        return owner in owners or (owner == DESIGN and any(map(is_design, owners)))

    def without(self, owners: set[str]) -> Self:
        """The axis less what it sets for the given owners."""
        points = []
        for point in self.points:
            points.append({key: point[key] for key in point if key_owner(key) not in owners})
        return replace(self, points=tuple(points))

    def to_json(self) -> dict[str, Any]:
        """The axis as a store holds it."""
        return {
            "name": self.name,
            "labels": plain(self.labels),
            "settings": plain(self.points),
            "swept_key": self.swept_key,
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `to_json`."""
        labels = tuple(stored["labels"])
        return cls(stored["name"], labels, tuple(stored["settings"]), stored["swept_key"])


@dataclass(frozen=True, eq=False)
class Experiment(Sampling):
    """Designs by owner, methods by name, the axes along which they vary, and how to draw."""

    designs: Mapping[str, Component]
    methods: Mapping[str, Component]
    axes: tuple[Axis, ...]

    @cached_property
    def components(self) -> dict[str, Component]:
        """The designs and the methods, by owner."""
        components = dict(self.designs)
        for name, method in self.methods.items():
            components[owner_of(name)] = method
        return components

    @property
    def has_named_designs(self) -> bool:
        """Whether its designs stand under ``designs``, and so make a dimension."""
        return DESIGN not in self.designs

    @cached_property
    def recorders(self) -> frozenset[str]:
        """The methods that only record a part of the sample for the others."""
        return frozenset(name for name, each in self.methods.items() if is_recorder(each.target))

    def value(self, key: str) -> Any:
        """The value of a key such as ``design.n`` where no axis sets it."""
        return next(iter(self.fixed_values(key)), None)

    def fixed_values(self, key: str) -> list[Any]:
        """That value in each function that takes the key, of which several designs may."""
        owner = key_owner(key)
        parameter, *path = key_path(key)
        if key == WHICH_DESIGN and self.has_named_designs:
            return [owner.partition(".")[2] for owner in self.designs]
        if owner == DESIGN:
            components = [each for each in self.designs.values() if each.takes_parameter(parameter)]
        else:
            components = [self.components[owner]] if owner in self.components else []
        return [value_at(component.value(parameter), path) for component in components]

    def axis_of(self, key: str) -> Axis | None:
        """The axis along which a key varies, if any."""
        for axis in self.axes:
            if key in axis.keys:
                return axis
        return None

    def values_of(self, key: str) -> list[Any]:
        """A key's value at each point of its axis, or its fixed value if it does not vary."""
        axis = self.axis_of(key)
        if axis is None:
            return self.fixed_values(key)
        fixed = self.value(key)
        return [point.get(key, fixed) for point in axis.points]

    def parameter_keys(self) -> list[str]:
        """Every key that has a value, fixed or varied."""
        keys = []
        for owner, component in self.components.items():
            for name in (*component.parameters, *component.defaults):
                keys.append(f"{DESIGN if is_design(owner) else owner}.{name}")
                keys.append(f"{owner}.{name}")
        for axis in self.axes:
            keys.extend(sorted(axis.keys))
        return list(dict.fromkeys(keys))

    def without(self, methods: set[str]) -> Self:
        """The experiment less some methods, and less the axes that varied them alone."""
        if not methods:
            return self
        owners = set(map(owner_of, methods))
        axes = []
        for axis in self.axes:
            reduced = axis.without(owners)
            if reduced.keys or not axis.keys:
                axes.append(reduced)
        kept = {name: method for name, method in self.methods.items() if name not in methods}
        return replace(self, methods=kept, axes=tuple(axes))

    def map_values(self, change: Callable[[Any], Any]) -> Self:
        """The experiment with `change` applied to each value, also inside lists and mappings."""
        designs = {owner: design.map_values(change) for owner, design in self.designs.items()}
        methods = {name: method.map_values(change) for name, method in self.methods.items()}
        axes = []
        for axis in self.axes:
            points = map_leaves(list(map(dict, axis.points)), change)
            axes.append(replace(axis, points=tuple(points)))
        return replace(self, designs=designs, methods=methods, axes=tuple(axes))

    def values_by_key(self, owner: str) -> dict[str, list[Any]]:
        """Every value that each parameter of a function takes somewhere in the grid."""
        component = self.components[owner]
        values = {}
        for name, value in {**component.defaults, **component.parameters}.items():
            values[f"{owner}.{name}"] = [value]
        for axis in self.axes:
            for key in sorted(axis.keys):
                is_shared = key_owner(key) == DESIGN and is_design(owner)
                if key_owner(key) == owner or (
                    is_shared and component.takes_parameter(key_path(key)[0])
                ):
                    values[key] = self.values_of(key)
        return values

    def objects_of(self, owner: str) -> list[Any]:
        """The functions and other objects among a function's values, and those that build some."""
        objects = []
        for key, values in self.values_by_key(owner).items():
            objects += [leaf.value for leaf in leaves(values) if isinstance(leaf, Known)]
            if self.components[owner].builds:
                objects += [function_of(recipe, key) for recipe in recipes_in(values)]
        return objects

    def to_json(self) -> dict[str, Any]:
        """The experiment as a store holds it."""
        designs = {owner: plain(vars(design)) for owner, design in self.designs.items()}
        if self.has_named_designs:
            designs = {DESIGNS: {owner.partition(".")[2]: each for owner, each in designs.items()}}
        return {
            **designs,
            "methods": {name: plain(vars(method)) for name, method in self.methods.items()},
            "axes": list(map(Axis.to_json, self.axes)),
            **plain(sampling_keys(self)),
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `to_json`."""
        sampling = dict(stored)
        designs = {}
        if DESIGN in sampling:
            designs[DESIGN] = Component.from_json(sampling.pop(DESIGN))
        for name, design in sampling.pop(DESIGNS, {}).items():
            designs[f"{DESIGNS}.{name}"] = Component.from_json(design)
        methods = {}
        for name, method in sampling.pop("methods").items():
            methods[name] = Component.from_json(method)
        axes = tuple(map(Axis.from_json, sampling.pop("axes")))
        return cls(designs, methods, axes, **sampling)
