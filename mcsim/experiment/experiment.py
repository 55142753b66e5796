"""An experiment: the part of a study that decides its numbers, as data that a store can hold.

The engine and the store see an `Experiment` and never the study itself. So a key can change the
numbers only by being part of it, and is then stored and compared without further ado.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

from mcsim.config import (
    DESIGN,
    Known,
    Label,
    checks,
    identity,
    key_owner,
    key_parameter,
    labels_for,
    leaves,
    map_leaves,
    owner_of,
    plain,
)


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
    """

    target: str
    parameters: Mapping[str, Any]
    defaults: Mapping[str, Any]

    def value(self, parameter: str) -> Any:
        """The value that the function sees where no axis sets the parameter."""
        return self.parameters.get(parameter, self.defaults.get(parameter))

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
        return cls(stored["target"], stored["parameters"], stored["defaults"])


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
        return cls(key_parameter(key), labels_for(values), points, key)

    @cached_property
    def keys(self) -> frozenset[str]:
        """Every key that some point of the axis sets."""
        return frozenset[str]().union(*self.points)

    def touches(self, owner: str) -> bool:
        """Whether the axis sets a parameter of the design or of the given method."""
        return owner in map(key_owner, self.keys)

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
    """A design, methods by name, the axes along which their parameters vary, and how to draw."""

    design: Component
    methods: Mapping[str, Component]
    axes: tuple[Axis, ...]

    @cached_property
    def components(self) -> dict[str, Component]:
        """The design and the methods, by owner."""
        components = {DESIGN: self.design}
        for name, method in self.methods.items():
            components[owner_of(name)] = method
        return components

    def value(self, key: str) -> Any:
        """The value of a key such as ``design.n`` where no axis sets it."""
        return self.components[key_owner(key)].value(key_parameter(key))

    def axis_of(self, key: str) -> Axis | None:
        """The axis along which a key varies, if any."""
        for axis in self.axes:
            if key in axis.keys:
                return axis
        return None

    def values_of(self, key: str) -> list[Any]:
        """A key's value at each point of its axis, or its one value if it does not vary."""
        fixed = self.value(key)
        axis = self.axis_of(key)
        if axis is None:
            return [fixed]
        return [point.get(key, fixed) for point in axis.points]

    def parameter_keys(self) -> list[str]:
        """Every key that has a value, fixed or varied."""
        keys = []
        for owner, component in self.components.items():
            for name in (*component.parameters, *component.defaults):
                keys.append(f"{owner}.{name}")
        for axis in self.axes:
            keys.extend(sorted(axis.keys))
        return list(dict.fromkeys(keys))

    def without(self, methods: set[str]) -> Self:
        """The experiment less some methods, and less the axes that varied them alone."""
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
        design = self.design.map_values(change)
        methods = {name: method.map_values(change) for name, method in self.methods.items()}
        axes = []
        for axis in self.axes:
            points = map_leaves(list(map(dict, axis.points)), change)
            axes.append(replace(axis, points=tuple(points)))
        return replace(self, design=design, methods=methods, axes=tuple(axes))

    def objects_of(self, owner: str) -> list[Any]:
        """The functions and other objects among the values of the design or of a method."""
        values = []
        for key in self.parameter_keys():
            if key_owner(key) == owner:
                values += leaves(self.values_of(key))
        return [value.value for value in values if isinstance(value, Known)]

    def to_json(self) -> dict[str, Any]:
        """The experiment as a store holds it."""
        return {
            "design": plain(vars(self.design)),
            "methods": {name: plain(vars(method)) for name, method in self.methods.items()},
            "axes": list(map(Axis.to_json, self.axes)),
            **plain(sampling_keys(self)),
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `to_json`."""
        sampling = dict(stored)
        design = Component.from_json(sampling.pop("design"))
        methods = {}
        for name, method in sampling.pop("methods").items():
            methods[name] = Component.from_json(method)
        axes = tuple(map(Axis.from_json, sampling.pop("axes")))
        return cls(design, methods, axes, **sampling)
