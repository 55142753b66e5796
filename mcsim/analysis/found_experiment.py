"""The experiment behind a dataset whose cells are no longer, or never were, those of one study."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import xarray as xr

from mcsim.config import DESIGN, key_owner, key_parameter, label_text, owner_of
from mcsim.experiment import Axis, Component, Experiment, Grid

UNKNOWN_FUNCTION = Component("", {}, {})


def experiment_of(
    study: Experiment, whole: xr.Dataset, factors: Mapping[str, list[str]]
) -> tuple[Experiment, tuple[str, ...]]:
    """An experiment with each method's factors, and those that the study cannot vouch for."""
    methods = {method: study.methods.get(method, UNKNOWN_FUNCTION) for method in factors}
    axes = []
    doubts = []
    covered: dict[str, set[str]] = {method: set() for method in factors}
    for axis in study.axes:
        users = [
            name for name in methods if name in study.methods and axis in Grid(study, name).axes
        ]
        if axis.touches(DESIGN) or not axis.keys:
            users = list(methods)
        if not users:
            continue
        shared = sum(other.name == axis.name for other in study.axes) > 1
        extended, is_doubtful = _extended(
            axis, [] if shared else whole[axis.name].to_numpy().tolist()
        )
        axes.append(extended)
        doubts += [axis.name] if is_doubtful else []
        for method in users:
            covered[method].add(axis.name)
    for dim in dict.fromkeys(dim for dims in factors.values() for dim in dims):
        users = [
            method for method in methods if dim in factors[method] and dim not in covered[method]
        ]
        if users:
            axes.append(
                _new_axis(
                    study, dim, whole[dim].to_numpy().tolist(), users, len(users) == len(methods)
                )
            )
            doubts += [dim] if axes[-1].swept_key is None and study.methods else []
    return replace(study, methods=methods, axes=tuple(axes)), tuple(doubts)


def _extended(axis: Axis, labels: list[Any]) -> tuple[Axis, bool]:
    """An axis with the labels that a join has added, and whether their parameters are unknown."""
    known = {*axis.labels, *map(label_text, axis.labels)}
    added = [label for label in labels if label not in known]
    if not added:
        return axis, False
    points = [{axis.swept_key: label} if axis.swept_key else {} for label in added]
    extended = replace(axis, labels=(*axis.labels, *added), points=(*axis.points, *points))
    # If no label is the study's, they may have been renamed rather than added.
    return extended, axis.swept_key is None or len(added) == len(labels)


def _new_axis(
    study: Experiment, dim: str, labels: list[Any], methods: list[str], of_all: bool
) -> Axis:
    """A dimension that the study lacks. One that is named as a parameter holds its values."""
    labels = [label if isinstance(label, int | float | str) else str(label) for label in labels]
    for key in study.parameter_keys():
        is_theirs = (
            key_owner(key) == DESIGN if of_all else [key_owner(key)] == list(map(owner_of, methods))
        )
        if key_parameter(key) == dim and is_theirs and study.axis_of(key) is None:
            return Axis(dim, tuple(labels), tuple({key: label} for label in labels), key)
    return factor_axis(dim, labels, [] if of_all else methods)


def factor_axis(name: str, labels: list[Any], methods: list[str]) -> Axis:
    """A factor of some methods, or if none is given of all, about which nothing else is known."""
    keys = [f"{owner_of(method)}.{name.replace('.', '_')}" for method in methods]
    return Axis(name, tuple(labels), tuple(dict.fromkeys(keys, label) for label in labels))
