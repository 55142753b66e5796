"""Joining a stored experiment with a requested one, so that nothing is lost or mixed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcsim.config import (
    DESIGN,
    RECURSIVE,
    identity,
    is_design,
    is_number,
    key_owner,
    key_path,
    label_text,
    labels_for,
    links_in,
    method_of,
    name_in,
    owner_of,
    plain,
)
from mcsim.errors import InputError
from mcsim.experiment.experiment import Axis, Component, Experiment, sampling_keys
from mcsim.experiment.grid import Grid, grids_of


@dataclass(frozen=True)
class Difference:
    """One way in which a request differs from a store.

    Attributes
    ----------
    method
        The one method whose results it concerns; None if it concerns them all.
    """

    text: str
    method: str | None = None


class ConflictError(InputError):
    """The requested study would give other numbers than the stored one."""

    def __init__(self, differences: Sequence[Difference]) -> None:
        super().__init__(differences)
        self.differences = differences

    @property
    def methods(self) -> list[str]:
        """The methods that differ, if nothing else does."""
        methods = []
        for difference in self.differences:
            if difference.method is None:
                return []
            if difference.method not in methods:
                methods.append(difference.method)
        return methods

    def __str__(self) -> str:
        return "; ".join(difference.text for difference in self.differences)


def merge_experiments(stored: Experiment, requested: Experiment) -> Experiment:
    """The smallest experiment that has every cell of both; raises `ConflictError` if none has."""
    differences = list(_differences(stored, requested))
    if differences:
        raise ConflictError(differences)
    methods = {**stored.methods, **requested.methods}
    designs = {**stored.designs, **requested.designs}
    merged = replace(
        requested, designs=designs, methods=methods, axes=_merge_axes(stored, requested)
    )
    for method in stored.methods:
        _check_contains(grids_of(merged)[method], grids_of(stored)[method], "stored")
    for method in requested.methods:
        _check_contains(grids_of(merged)[method], grids_of(requested)[method], "requested")
    return merged


def _differences(stored: Experiment, requested: Experiment) -> Iterator[Difference]:
    for key, before in sampling_keys(stored).items():
        if identity(before) != identity(getattr(requested, key)):
            yield Difference(_changed(key, before, getattr(requested, key)))
    if stored.has_named_designs != requested.has_named_designs:
        kinds = ["a single design", "designs by name"]
        had, has = kinds[stored.has_named_designs], kinds[requested.has_named_designs]
        yield Difference(f"it had {had} and now has {has}")
        return
    varied: set[str] = set()
    for axis in (*stored.axes, *requested.axes):
        varied.update(f"{key_owner(key)}.{key_path(key)[0]}" for key in axis.keys)
    for owner, new in requested.components.items():
        if owner in stored.components:
            for text in _component_differences(owner, stored.components[owner], new, varied):
                yield Difference(text, method_of(owner))


def _component_differences(
    owner: str, old: Component, new: Component, varied: set[str]
) -> Iterator[str]:
    if old.builds != new.builds:
        yield _changed(f"{owner}.{RECURSIVE}", old.builds, new.builds)
    # A parameter that the function has gained since counts as having had its default.
    old_values = {**new.defaults, **old.defaults, **old.parameters}
    for name in {**old.parameters, **new.parameters}:
        key = f"{owner}.{name}"
        before = old_values.get(name)
        is_varied = key in varied or (is_design(owner) and f"{DESIGN}.{name}" in varied)
        # Where only one is a link, it is the cells that tell whether they are the same.
        is_linked = bool(links_in(before)) != bool(links_in(new.value(name)))
        if not is_varied and not is_linked and identity(before) != identity(new.value(name)):
            yield _changed(key, before, new.value(name))


def _changed(key: str, old: Any, new: Any) -> str:
    if name_in(plain(old)) and name_in(plain(old)) == name_in(plain(new)):
        return f"the content of {key}, {name_in(plain(old))}, has changed"
    if label_text(old) == label_text(new):  # they differ in digits that a label leaves out
        return f"{key} was {identity(old)} and is now {identity(new)}"
    return f"{key} was {label_text(old)} and is now {label_text(new)}"


def _merge_axes(stored: Experiment, requested: Experiment) -> tuple[Axis, ...]:
    old = {axis.swept_key or axis.name: axis for axis in stored.axes}
    new = {axis.swept_key or axis.name: axis for axis in requested.axes}
    merged = []
    for name in _joint_order(list(old), list(new)):
        axis = new.get(name) or old[name]
        if axis.swept_key:
            axis = _merge_sweep(name, stored, requested)
        elif name in old and name in new:
            axis = _merge_cases(old[name], new[name], requested)
        merged.append(axis)

    seen: set[str] = set()
    for axis in merged:
        if moved := seen & axis.keys:
            raise _conflict(f"{min(moved)} has moved from one dimension to another")
        seen |= axis.keys
    return tuple(merged)


def _joint_order(old: list[Any], new: list[Any]) -> list[Any]:
    """The items of both. A request for part of what is stored leaves the stored order alone."""
    if set(new) <= set(old):
        return old
    return list(dict.fromkeys([*new, *old]))


def _merge_sweep(key: str, stored: Experiment, requested: Experiment) -> Axis:
    old = _values_by_identity(stored, key)
    new = _values_by_identity(requested, key)
    both = {**old, **new}
    values = [both[text] for text in _joint_order(list(old), list(new))]
    if len(both) > len(old) and all(map(is_number, values)):
        asked = list(new.values())
        if asked == sorted(asked):
            values.sort()
    return Axis.sweep(key, values)


def _values_by_identity(experiment: Experiment, key: str) -> dict[str, Any]:
    return {identity(value): value for value in experiment.values_of(key)}


def _merge_cases(old: Axis, new: Axis, requested: Experiment) -> Axis:
    before = dict(zip(old.labels, old.points, strict=True))
    after = dict(zip(new.labels, new.points, strict=True))
    labels = _joint_order(list(before), list(after))
    points = []
    for label in labels:
        point = dict(after.get(label, {}))
        for key, value in before.get(label, {}).items():
            # A case keeps what it set for stored methods that the request leaves out.
            if label not in after or key_owner(key) not in (DESIGN, *requested.components):
                point[key] = value
        points.append(point)
    return Axis(new.name, labels_for(labels), tuple(points))


def _check_contains(merged: Grid, part: Grid, whose: str) -> None:
    if len(set(merged.dims)) < len(merged.dims):
        raise _conflict(f"two dimensions of {merged.method} would share a name")
    homeless = np.flatnonzero(part.locate_in(merged) < 0)
    if not homeless.size:
        return
    cell = int(homeless[0])
    values = []
    for name, value in part.design_parameters(cell // part.settings).items():
        values.append(f"{DESIGN}.{name}={label_text(value)}")
    for name, value in part.method_parameters(cell).items():
        values.append(f"{owner_of(part.method)}.{name}={label_text(value)}")
    named = ", ".join(values) or f"of {part.method} that has no parameters set"
    raise _conflict(f"the cases have changed, leaving no place for the {whose} cell {named}")


def _conflict(text: str) -> ConflictError:
    return ConflictError([Difference(text)])
