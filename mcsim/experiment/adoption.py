"""Giving a request's values the forms by which a store already knows them.

A value's stored form is its identity and part of its streams' address. So a store that is continued
must keep its own, even where a new store would choose another.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from mcsim.config import (
    Known,
    identity,
    is_number,
    key_owner,
    label_text,
    leaves,
    method_of,
    name_in,
    nearest,
    owner_of,
    plain,
    rounded_zero,
    unwrap,
)
from mcsim.experiment.experiment import Component, Experiment
from mcsim.experiment.merge import Difference


def adopt_stored_forms(
    requested: Experiment,
    stored: Experiment,
    aliases: dict[str, Any],
    former: Callable[[Any], Any] | None,
) -> Experiment:
    """The request, with each object in the form that the store has for it.

    Parameters
    ----------
    aliases
        Forms that are known to stand for others, by identity. Those found here are added.
    former
        Gives the form that an earlier format had for a value.
    """
    held = identity(stored.to_json())
    taken: dict[str, str] = {}

    def adopt(value: Any) -> Any:
        if not isinstance(value, Known):
            return value
        own = identity(value)
        if own in held:
            return value
        form = aliases.get(own)
        if form is None and former is not None:
            form = former(value.value)
        # An earlier format took some different objects for one; only the first can be that one.
        if (
            form is None
            or identity(form) not in held
            or taken.setdefault(identity(form), own) != own
        ):
            return value
        aliases[own] = form
        return replace(value, stored=form, address=None)

    return requested.map_values(adopt)


def adopt_stored_numbers(requested: Experiment, stored: Experiment) -> tuple[Experiment, list[str]]:
    """The request, with the store's number wherever it has one that differs only by rounding.

    Returns it with a note of each such number.
    """
    notes = []

    def adopt(key: str, values: list[Any]) -> list[Any]:
        held = plain(stored.values_of(key))
        exact = set(map(identity, held))
        in_use = set(map(identity, values))
        held_zero = rounded_zero(held)
        own_zero = rounded_zero(plain(values))
        adopted = []
        for place, value in enumerate(values):
            if identity(value) not in exact:
                found = nearest(0 if place == own_zero else plain(value), held)
                if found is None and (place == own_zero or plain(value) == 0):
                    found = held_zero
                if found is not None and identity(held[found]) not in in_use:
                    asked, had = identity(value), identity(held[found])
                    notes.append(f"{key}={asked:.60} is taken for the stored {had:.60}")
                    value = held[found] if is_number(value) else Known(unwrap(value), held[found])
            adopted.append(value)
        return adopted

    def adopt_fixed(owner: str, component: Component) -> Component:
        parameters = {}
        for name, value in component.parameters.items():
            key = f"{owner}.{name}"
            [parameters[name]] = [value] if requested.axis_of(key) else adopt(key, [value])
        return replace(component, parameters=parameters)

    axes = []
    for axis in requested.axes:
        points = list(map(dict, axis.points))
        for key in axis.keys:
            having = [point for point in points if key in point]
            for point, value in zip(
                having, adopt(key, [each[key] for each in having]), strict=True
            ):
                point[key] = value
        axes.append(replace(axis, points=tuple(points)))
    designs = {owner: adopt_fixed(owner, each) for owner, each in requested.designs.items()}
    methods = {name: adopt_fixed(owner_of(name), each) for name, each in requested.methods.items()}
    adopted = replace(requested, designs=designs, methods=methods, axes=tuple(axes))
    return adopted, list(dict.fromkeys(notes))


def replaced_objects(
    requested: Experiment, stored: Experiment
) -> tuple[dict[str, Any], list[Difference]]:
    """Aliases for the objects that stand where the store has others, and a note of each.

    A renamed function is such an object, and so is a fitted model under another library.
    """
    aliases = {}
    differences = []
    for key, new, old in _values_in_one_place(requested, stored):
        for now, before in zip(leaves(new), leaves(plain(old)), strict=False):
            if isinstance(now, Known) and name_in(before) and now.stored != before:
                aliases[identity(now)] = before
                text = f"{key} was {before} and is now {label_text(now)}"
                differences.append(Difference(text, method_of(key_owner(key))))
    return aliases, differences


def _values_in_one_place(
    requested: Experiment, stored: Experiment
) -> Iterator[tuple[str, Any, Any]]:
    """The new and the old value of each fixed parameter, and of each that a case sets."""
    for owner, component in requested.components.items():
        if owner in stored.components:
            yield from _pairs(
                component.parameters, stored.components[owner].parameters, f"{owner}."
            )
    old_axes = {axis.name: axis for axis in stored.axes if axis.swept_key is None}
    for axis in requested.axes:
        if axis.name in old_axes:
            old_points = dict(
                zip(old_axes[axis.name].labels, old_axes[axis.name].points, strict=True)
            )
            for label, point in zip(axis.labels, axis.points, strict=True):
                yield from _pairs(point, old_points.get(label, {}), "")


def _pairs(
    new: Mapping[str, Any], old: Mapping[str, Any], prefix: str
) -> Iterator[tuple[str, Any, Any]]:
    for name in new:
        if name in old:
            yield prefix + name, new[name], old[name]
