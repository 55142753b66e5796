"""What decides a study's numbers, as plain data that a store can hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from mcsim.study.values import Label, identity, labels_for, plain

DESIGN = "design"


def owner_of(method: str) -> str:
    """The prefix of a method's keys."""
    return f"methods.{method}"


def split_key(key: str) -> tuple[str, str]:
    """``methods.t.mu0`` as its owner ``methods.t`` and its parameter ``mu0``."""
    owner, _, parameter = key.rpartition(".")
    return owner, parameter


@dataclass(frozen=True)
class Component:
    """A design or a method: its function's name and digest, and its parameters' fixed values."""

    target: str
    parameters: Mapping[str, Any]
    defaults: Mapping[str, Any]
    fingerprint: Mapping[str, str]

    def value(self, parameter: str) -> Any:
        """The value that the function sees where no axis sets the parameter."""
        return self.parameters.get(parameter, self.defaults.get(parameter))

    def identify(self, parameters: Mapping[str, Any]) -> str:
        """Text that is equal for equal values. A default left unsaid equals one spelled out."""
        spelled = ((name, identity(value)) for name, value in sorted(parameters.items()))
        return ",".join(
            f"{name}={text}"
            for name, text in spelled
            if name not in self.defaults or text != identity(self.defaults[name])
        )


@dataclass(frozen=True)
class Axis:
    """A dimension of the grid: the values of one swept key, or named cases that set several."""

    name: str
    labels: tuple[Label, ...]
    settings: tuple[Mapping[str, Any], ...]
    swept_key: str | None = None

    @classmethod
    def sweep(cls, key: str, values: list[Any]) -> Self:
        """The axis of one swept key, named by the key's last part."""
        return cls(split_key(key)[1], labels_for(values), tuple({key: v} for v in values), key)

    @property
    def keys(self) -> set[str]:
        """Every key that some point of the axis sets."""
        return {key for setting in self.settings for key in setting}

    def touches(self, owner: str) -> bool:
        """Whether the axis sets a parameter of the design or of the given method."""
        return any(split_key(key)[0] == owner for key in self.keys)

    def without(self, owners: set[str]) -> Self:
        """The axis less what it sets for the given owners."""
        kept = {key for key in self.keys if split_key(key)[0] not in owners}
        settings = ({k: v for k, v in setting.items() if k in kept} for setting in self.settings)
        return replace(self, settings=tuple(settings))


@dataclass(frozen=True)
class Experiment:
    """A design, methods, the axes along which their parameters vary, and the seed."""

    design: Component
    methods: Mapping[str, Component]
    axes: tuple[Axis, ...]
    seed: int
    common_random_numbers: bool
    batch_size: int
    components: Mapping[str, Component] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        by_owner = {owner_of(name): method for name, method in self.methods.items()}
        object.__setattr__(self, "components", {DESIGN: self.design, **by_owner})

    def value(self, key: str) -> Any:
        """The value of a key such as ``design.n`` where no axis sets it."""
        owner, parameter = split_key(key)
        return self.components[owner].value(parameter)

    def axis_setting(self, key: str) -> Axis | None:
        """The axis along which a key varies, if any."""
        return next((axis for axis in self.axes if key in axis.keys), None)

    def parameter_keys(self) -> list[str]:
        """Every key that has a value, fixed or varied."""
        fixed = (
            f"{owner}.{name}"
            for owner, component in self.components.items()
            for name in (*component.parameters, *component.defaults)
        )
        varied = (key for axis in self.axes for key in sorted(axis.keys))
        return list(dict.fromkeys((*fixed, *varied)))

    def without(self, methods: set[str]) -> Self:
        """The experiment less some methods, and less the axes that varied them alone."""
        gone = {owner_of(method) for method in methods}
        axes = [axis.without(gone) for axis in self.axes]
        return replace(
            self,
            methods={name: each for name, each in self.methods.items() if name not in methods},
            axes=tuple(
                new for new, old in zip(axes, self.axes, strict=True) if new.keys or not old.keys
            ),
        )

    def to_json(self) -> dict[str, Any]:
        """The experiment as JSON can hold it."""
        return {
            "design": plain(vars(self.design)),
            "methods": {name: plain(vars(method)) for name, method in self.methods.items()},
            "axes": [plain(vars(axis)) for axis in self.axes],
            "seed": self.seed,
            "common_random_numbers": self.common_random_numbers,
            "batch_size": self.batch_size,
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `to_json`."""
        return cls(
            Component(**stored["design"]),
            {name: Component(**method) for name, method in stored["methods"].items()},
            tuple(
                Axis(
                    axis["name"], tuple(axis["labels"]), tuple(axis["settings"]), axis["swept_key"]
                )
                for axis in stored["axes"]
            ),
            stored["seed"],
            stored["common_random_numbers"],
            stored["batch_size"],
        )
