"""Running one method on a user's file or frame."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.applying.applied import Applied
from mcsim.applying.registry import MethodSpec, PanelUse
from mcsim.config import checks
from mcsim.data import (
    Hints,
    Observations,
    PanelLayout,
    Request,
    parse_conditions,
    read_observations,
    split_list,
)
from mcsim.errors import InputError, McsimWarning, RowError
from mcsim.findings import Columns, Curve, Findings

HINT_KEYS = tuple(each.name for each in fields(Hints))
PANEL_KEYS = ("unit", "time", "drop_incomplete")


def apply_method(method: MethodSpec, source: Any, keys: Mapping[str, Any]) -> Applied:
    """Read the columns that a method needs, and run it on them.

    `keys` has the columns by role, how to read them, where to plot, and the method's options.
    """
    general = (*method.roles, *HINT_KEYS, *PANEL_KEYS, "where", "plot")
    options = method.read_options({key: keys[key] for key in keys if key not in general})
    plot = keys.get("plot")
    if plot and not method.plot:
        raise InputError(f"{method.name} has no plot")
    names = _names_by_role(method, keys)
    request = _request(method, names, keys)
    figure = None
    with _collecting_warnings() as messages:
        observations = read_observations(source, request, read_hints(keys))
        with _naming_rows(observations):
            findings = method.function(**_columns(method, names, observations), **options)
            if not isinstance(findings, Findings):
                findings = Findings(findings)
            if plot and findings.curve:
                figure = _draw(findings.curve(), plot)
    return Applied.of(method.name, findings, observations, messages, figure)


def read_hints(keys: Mapping[str, Any]) -> Hints:
    """The keys that say how to read a file."""
    given: dict[str, Any] = {key: str(keys[key]) for key in HINT_KEYS if keys.get(key) is not None}
    given["missing"] = _as_names(keys.get("missing"))
    return Hints(**given)


def read_layout(who: str, use: PanelUse | None, keys: Mapping[str, Any]) -> PanelLayout | None:
    """The keys that make the rows a panel."""
    unit = keys.get("unit")
    time = keys.get("time")
    drop = checks.flag("drop_incomplete", keys.get("drop_incomplete", False))
    if unit is None and time is None and not drop and not (use and use.required):
        return None
    if use is None:
        raise InputError(f"{who} takes independent rows, not a panel; leave out unit and time")
    if unit is None or time is None:
        raise InputError(f"{who} needs both --unit and --time, the columns that identify a panel")
    return PanelLayout(str(unit), str(time), use.ordered, drop)


def _as_names(given: Any) -> list[str]:
    """Names from a list, or from text with commas."""
    if given is None:
        return []
    if isinstance(given, str):
        return split_list(given)
    return list(map(str, np.atleast_1d(np.asarray(given, dtype=object))))


def _names_by_role(method: MethodSpec, keys: Mapping[str, Any]) -> dict[str, list[str]]:
    found = {}
    for key, role in method.roles.items():
        given = keys.get(key)
        if np.asarray(given).dtype.kind == "f" and np.asarray(given).size > 1:
            raise InputError(f"{key} takes the names of columns; mcsim.methods takes arrays")
        names = _as_names(given)
        if not names and not role.optional:
            raise InputError(f"{method.name} needs --{key}, {role.help}")
        if len(names) > 1 and not role.several:
            raise InputError(f"{method.name} takes one column as {key}, not {', '.join(names)}")
        if names:
            found[key] = names
    return found


def _request(
    method: MethodSpec, names: Mapping[str, list[str]], keys: Mapping[str, Any]
) -> Request:
    numbers = []
    needed_if = {}
    for key, own in names.items():
        numbers += own
        flag_role = method.roles[key].needed_if
        if flag_role and flag_role in names:
            needed_if.update(dict.fromkeys(own, names[flag_role][0]))
    return Request(
        numbers=list(dict.fromkeys(numbers)),
        layout=read_layout(method.name, method.panel, keys),
        conditions=parse_conditions(keys.get("where")),
        needed_if=needed_if,
    )


def _columns(
    method: MethodSpec, names: Mapping[str, list[str]], observations: Observations
) -> dict[str, Columns]:
    """Each role's columns. One that is spelled in two ways goes by the first."""
    spellings: dict[int, str] = {}
    found: dict[str, Columns] = {}
    for key, given in names.items():
        own: list[str] = []
        for spelling in given:
            name = spellings.setdefault(observations.table.find(spelling), spelling)
            if name in own:
                raise InputError(f"{key} has the column {name!r} twice")
            if "y" in found and name in found["y"].columns:
                raise InputError(f"the column {name!r} cannot be both y and in {key}")
            own.append(name)
        values = np.stack([observations.columns[name] for name in given], axis=-1)
        if not method.roles[key].several:
            values = values[..., 0]
        found[key] = Columns(tuple(own), values)
    return found


def _draw(curve: Curve, file: Any) -> Any:
    """Draw a method's curve, and save it unless `file` is just True."""
    from mcsim.report import draw_curve, save_figure

    figure = draw_curve(curve)
    if file is not True:
        save_figure(figure, Path(file))
    return figure


@contextmanager
def _collecting_warnings() -> Iterator[list[str]]:
    """Note the messages of mcsim's warnings, and then issue each warning once."""
    messages: list[str] = []
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", McsimWarning)
            yield messages
    finally:
        for text, category in dict.fromkeys((str(each.message), each.category) for each in caught):
            if issubclass(category, McsimWarning):
                messages.append(text)
            warnings.warn(text, category, stacklevel=5)


@contextmanager
def _naming_rows(observations: Observations) -> Iterator[None]:
    """A method counts among the rows that it was given, but the user among those of the file."""
    try:
        yield
    except RowError as error:
        if observations.panel:
            raise
        place = observations.table.place(observations.rows[error.row])
        raise InputError(error.at(place)) from None
