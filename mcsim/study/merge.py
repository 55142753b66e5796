"""Joining a stored experiment with a requested one, so that nothing is lost or mixed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mcsim.errors import InputError
from mcsim.study.experiment import DESIGN, Axis, Component, Experiment, owner_of, split_key
from mcsim.study.fingerprint import same_code
from mcsim.study.grid import Grid
from mcsim.study.values import identity, is_number, label_text, labels_for


class ConflictError(InputError):
    """The requested study would give other numbers than the stored one.

    `methods` has the keys of the methods that differ, if nothing else does.
    """

    def __init__(self, message: str, methods: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.methods = methods


def merge(stored: Experiment, requested: Experiment) -> Experiment:
    """The smallest experiment that has every cell of both."""
    differences = list(_differences(stored, requested))
    if differences:
        owners = list(dict.fromkeys(owner for owner, _ in differences))
        only_methods = all(owner.startswith(owner_of("")) for owner in owners)
        message = "; ".join(difference for _, difference in differences)
        raise ConflictError(message, owners if only_methods else ())
    merged = replace(
        requested,
        methods={**stored.methods, **requested.methods},
        axes=_merge_axes(stored, requested),
    )
    for source, whose in ((stored, "stored"), (requested, "requested")):
        for method in source.methods:
            _check_contains(Grid(merged, method), Grid(source, method), whose)
    return merged


def _differences(stored: Experiment, requested: Experiment) -> Iterator[tuple[str, str]]:
    for key in ("seed", "common_random_numbers", "batch_size"):
        if getattr(stored, key) != getattr(requested, key):
            yield key, _changed(key, getattr(stored, key), getattr(requested, key))
    varied = {key for axis in (*stored.axes, *requested.axes) for key in axis.keys}
    for owner, new in requested.components.items():
        if owner in stored.components:
            for difference in _component_differences(owner, stored.components[owner], new, varied):
                yield owner, difference


def _component_differences(
    owner: str, old: Component, new: Component, varied: set[str]
) -> Iterator[str]:
    if old.target != new.target:
        yield _changed(f"{owner}._target_", old.target, new.target)
        return
    if not same_code(old.fingerprint, new.fingerprint):
        yield f"the code of {new.target} ({owner}), or something that it uses, has been edited"
    for name in dict.fromkeys((*old.parameters, *new.parameters)):
        before = old.parameters.get(name, {**new.defaults, **old.defaults}.get(name))
        if f"{owner}.{name}" not in varied and identity(before) != identity(new.value(name)):
            yield _changed(f"{owner}.{name}", before, new.value(name))


def _changed(key: str, old: Any, new: Any) -> str:
    before, after = label_text(old), label_text(new)
    if before == after:
        before, after = identity(old), identity(new)
    return f"{key} was {before} and is now {after}"


def _merge_axes(stored: Experiment, requested: Experiment) -> tuple[Axis, ...]:
    old = {axis.swept_key or axis.name: axis for axis in stored.axes}
    new = {axis.swept_key or axis.name: axis for axis in requested.axes}
    merged = [
        _merge_sweep(name, stored, requested)
        if (new.get(name) or old[name]).swept_key
        else _merge_cases(old.get(name), new.get(name), requested)
        # A request for part of the grid leaves its order alone.
        for name in ({**old, **new} if new.keys() <= old.keys() else {**new, **old})
    ]
    keys = [key for axis in merged for key in axis.keys]
    for key in keys:
        if keys.count(key) > 1:
            raise ConflictError(f"{key} has moved from one dimension to another")
    return tuple(merged)


def _merge_sweep(key: str, stored: Experiment, requested: Experiment) -> Axis:
    def values(experiment: Experiment) -> dict[str, Any]:
        axis = experiment.axis_setting(key)
        if split_key(key)[0] not in experiment.components:
            return {}
        fixed = experiment.value(key)
        found = [setting.get(key, fixed) for setting in axis.settings] if axis else [fixed]
        return {identity(value): value for value in found}

    old, new = values(stored), values(requested)
    if new.keys() <= old.keys():
        return Axis.sweep(key, list({**old, **new}.values()))
    joined = [*new.values(), *(value for text, value in old.items() if text not in new)]
    ascending = all(map(is_number, joined)) and list(new.values()) == sorted(new.values())
    return Axis.sweep(key, sorted(joined) if ascending else joined)


def _merge_cases(old: Axis | None, new: Axis | None, requested: Experiment) -> Axis:
    if old is None or new is None:
        return old or new  # type: ignore[return-value]
    before = dict(zip(old.labels, old.settings, strict=True))
    after = dict(zip(new.labels, new.settings, strict=True))
    # A case keeps what it set for stored methods that the request leaves out.
    for label in before.keys() & after.keys():
        absent = [key for key in before[label] if split_key(key)[0] not in requested.components]
        after[label] = {**after[label], **{key: before[label][key] for key in absent}}
    order = before if after.keys() <= before.keys() else {**after, **before}
    settings = tuple(after.get(label, before.get(label, {})) for label in order)
    return Axis(new.name, labels_for(list(order)), settings)


def _check_contains(merged: Grid, part: Grid, whose: str) -> None:
    if len(set(merged.dims)) < len(merged.dims):
        raise ConflictError(f"two dimensions of {merged.method} would share a name")
    for row, column in np.argwhere(part.locate_in(merged) < 0)[:1]:
        owners = {
            DESIGN: part.design_parameters(row),
            owner_of(part.method): part.method_parameters(row, column),
        }
        cell = ", ".join(
            f"{owner}.{name}={label_text(value)}"
            for owner, parameters in owners.items()
            for name, value in parameters.items()
        )
        raise ConflictError(f"the cases have changed, leaving no place for the {whose} cell {cell}")
