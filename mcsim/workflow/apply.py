"""Running one method on a user's file or frame."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.data import (
    Hints,
    Observations,
    PanelLayout,
    Request,
    parse_conditions,
    read_observations,
    split_list,
)
from mcsim.errors import InputError, McsimWarning
from mcsim.findings import Columns, Findings
from mcsim.report.applied import Applied
from mcsim.study import checks
from mcsim.study.applicable import Applicable, PanelUse

HINT_KEYS = tuple(each.name for each in fields(Hints))
PANEL_KEYS = ("unit", "time", "drop_incomplete")


def apply_method(method: Applicable, source: Any, keys: Mapping[str, Any]) -> Applied:
    """`keys` has columns by role, how to read them, where to plot, and the method's options."""
    general = (*method.roles, *HINT_KEYS, *PANEL_KEYS, "where", "plot")
    options = method.options({key: value for key, value in keys.items() if key not in general})
    plot, figure = keys.get("plot"), None
    if plot and not method.plot:
        raise InputError(f"{method.name} has no plot")
    names = _names_by_role(method, keys)
    request = Request(
        numbers=list(dict.fromkeys(name for each in names.values() for name in each)),
        layout=read_layout(method.name, method.panel, keys),
        conditions=parse_conditions(keys.get("where")),
        needed_if={
            name: names[role.needed_if][0]
            for key, role in method.roles.items()
            if role.needed_if in names
            for name in names[key]
        },
    )
    with _collecting_warnings() as messages:
        sample = read_observations(source, request, read_hints(keys))
        with _naming_rows(sample):
            found = method.function(**_columns(method, names, sample), **options)
            findings = found if isinstance(found, Findings) else Findings(found)
            if plot and findings.curve:
                from mcsim.report.plots import of_curves, save

                figure = of_curves.draw_curve(findings.curve())
                if plot is not True:
                    save(figure, Path(plot))
    return Applied.of(method.name, findings, sample, messages, figure)


def read_hints(keys: Mapping[str, Any]) -> Hints:
    """The keys that say how to read a file."""
    given: dict[str, Any] = {key: str(keys[key]) for key in HINT_KEYS if keys.get(key) is not None}
    return Hints(**{**given, "missing": as_names(keys.get("missing"))})


def read_layout(who: str, use: PanelUse | None, keys: Mapping[str, Any]) -> PanelLayout | None:
    """The keys that make the rows a panel."""
    unit, time = keys.get("unit"), keys.get("time")
    drop = checks.flag("drop_incomplete", keys.get("drop_incomplete", False))
    if unit is None and time is None and not drop and not (use and use.required):
        return None
    if use is None:
        raise InputError(f"{who} takes independent rows, not a panel; leave out unit and time")
    if unit is None or time is None:
        raise InputError(f"{who} needs both --unit and --time, the columns that identify a panel")
    return PanelLayout(str(unit), str(time), use.ordered, drop)


def as_names(given: Any) -> list[str]:
    """Names from a list, or from text with commas."""
    if given is None:
        return []
    if isinstance(given, str):
        return split_list(given)
    return [str(name) for name in np.atleast_1d(np.asarray(given, dtype=object))]


def _names_by_role(method: Applicable, keys: Mapping[str, Any]) -> dict[str, list[str]]:
    found = {}
    for key, role in method.roles.items():
        given = keys.get(key)
        if np.asarray(given).dtype.kind == "f" and np.asarray(given).size > 1:
            raise InputError(f"{key} takes the names of columns; mcsim.methods takes arrays")
        if names := as_names(given):
            found[key] = names
        elif not role.optional:
            raise InputError(f"{method.name} needs --{key}, {role.help}")
        if len(names) > 1 and not role.several:
            raise InputError(f"{method.name} takes one column as {key}, not {', '.join(names)}")
    return found


def _columns(
    method: Applicable, names: Mapping[str, list[str]], sample: Observations
) -> dict[str, Columns]:
    """Each role's columns. One that is spelled in two ways goes by the first."""
    spellings: dict[int, str] = {}
    found: dict[str, Columns] = {}
    for key, given in names.items():
        own = tuple(spellings.setdefault(sample.table.find(name), name) for name in given)
        for name in own:
            if own.count(name) > 1:
                raise InputError(f"{key} has the column {name!r} twice")
            if "y" in found and name in found["y"].columns:
                raise InputError(f"the column {name!r} cannot be both y and in {key}")
        values = np.stack([sample.columns[name] for name in given], axis=-1)
        found[key] = Columns(own, values if method.roles[key].several else values[..., 0])
    return found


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
            messages += [text] * issubclass(category, McsimWarning)
            warnings.warn(text, category, stacklevel=5)


@contextmanager
def _naming_rows(sample: Observations) -> Iterator[None]:
    """A method counts among the rows that it was given, but the user among those of the file."""
    try:
        yield
    except InputError as error:
        if sample.panel:
            raise

        def place(index: re.Match[str]) -> str:
            return f"at {sample.table.place(sample.rows[int(index[1])])}"

        raise InputError(re.sub(r"at index (\d+)", place, str(error))) from None
