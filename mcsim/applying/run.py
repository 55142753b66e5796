"""Running one method on a user's file or frame."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.applying.applied import FORMATS, Applied
from mcsim.applying.columns import ChosenColumns, as_names
from mcsim.applying.own import as_findings
from mcsim.applying.registry import GENERAL_KEYS, HINT_KEYS, MethodSpec, PanelUse
from mcsim.config import checks, importing_from
from mcsim.data import Hints, Observations, PanelLayout, read_observations
from mcsim.errors import InputError, McsimWarning, RowError, unknown
from mcsim.findings import Curve


def apply_method(method: MethodSpec, source: Any, keys: Mapping[str, Any]) -> Applied:
    """Read the columns that a method needs, and run it on them.

    `keys` has the columns by role, how to read them, what to put out, and the method's options.
    """
    general = (*method.roles, *GENERAL_KEYS)
    options = method.read_options({key: keys[key] for key in keys if key not in general})
    plot, format = keys.get("plot"), keys.get("format") or "text"
    if plot and not method.plot:
        raise InputError(f"{method.name} has no plot")
    if format not in FORMATS:
        raise unknown("format", format, FORMATS)
    chosen = ChosenColumns.of(method, keys)
    request = chosen.request(read_layout(method.name, method.panel, keys), keys.get("where"))
    figure = None
    with _collecting_warnings() as messages:
        observations = read_observations(source, request, read_hints(keys))
        columns = chosen.by_role(observations)
        with _naming_rows(observations, options), importing_from(method.folder):
            findings = as_findings(method.name, method.function(**columns, **options))
            if plot and findings.curve:
                figure = _draw(findings.curve(), plot)
    bases = chosen.bases(observations)
    return Applied.of(method.name, findings, observations, bases, messages, figure, format)


def read_hints(keys: Mapping[str, Any]) -> Hints:
    """The keys that say how to read a file."""
    given: dict[str, Any] = {key: str(keys[key]) for key in HINT_KEYS if keys.get(key) is not None}
    given["missing"] = as_names(keys.get("missing"))
    if "table" in given:
        given["table"] = checks.whole_number("table", keys["table"], 1)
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
def _naming_rows(observations: Observations, options: Mapping[str, Any]) -> Iterator[None]:
    """A method counts among the rows that it was given, but the user among those of the file."""
    try:
        yield
    except RowError as error:
        _refuse_option_at(error.row, options)
        if observations.panel:
            raise
        place = observations.table.place(observations.rows[error.row])
        raise InputError(error.at(place)) from None


def _refuse_option_at(index: int, options: Mapping[str, Any]) -> None:
    """Methods check an option's list as they do a column, so the row may be one of its elements."""
    for name, value in options.items():
        try:
            numbers = np.atleast_1d(np.asarray(value, dtype=float))
        except (TypeError, ValueError):
            continue
        if value is not None and not np.isfinite(numbers[index : index + 1]).all():
            raise InputError(
                f"the option {name} must hold finite numbers, but its element {index + 1} is "
                f"{numbers[index]}"
            ) from None
