"""The frames of `solve` and `choose`, as tables.

Such a frame carries its title, note and labels in its ``attrs``, as plain data that pandas can copy
and save. So it is still laid out after its rows have been picked or sorted.
"""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mcsim.analysis import Choice, Labels, Measure, Presentation, TableSpec, format_of
from mcsim.config import as_list, key_parameter, label_text
from mcsim.errors import InputError, unknown
from mcsim.report.entries import number_text
from mcsim.report.factors import group_rows
from mcsim.report.formats import frame_as_csv
from mcsim.report.measure_tables import TableText, save_text
from mcsim.report.table import Entry, Table, factor_text, headings, pivot

_ANSWER = "mcsim_answer"
_COLUMN = "measure"  # its values head the columns without a factor's name
_NUMBERS = {
    "solve": ("value", "lower", "upper", "replications"),
    "choose": ("size", "size_se", "power", "power_se", "verdict"),
}
_ONLY_FOR_MEASURES = ("measures", "name", "where", "percent")


def described_solution(
    frame: pd.DataFrame, key: str, measure: Measure, target: Any, presentation: Presentation
) -> pd.DataFrame:
    """The frame of `solve`, with what its table needs."""
    title = f"{presentation.name}: {key} at which {measure.name} is {target}"
    if "level" in measure.options:
        title += f", at the level {label_text(measure.options['level'])}"
    return _described(frame, "solve", title, "lower and upper bound a 95% interval.", presentation)


def described_choice(choice: Choice, presentation: Presentation) -> pd.DataFrame:
    """The frame of `choose`, with what its table needs."""
    title = (
        f"{presentation.name}: the most powerful setting with a size of at most {choice.max_size:g}"
    )
    note = (
        f"At the level {choice.level:g}, size is the largest rejection frequency in a null cell, "
        "and power the mean in the other cells. Monte Carlo standard errors in parentheses."
    )
    if (choice.frame["size"] <= choice.max_size).sum() > 1:
        note += (
            " The power of the chosen setting is from replications that had no part in choosing it."
        )
    return _described(choice.frame, "choose", title, note, presentation)


def is_answer(frame: pd.DataFrame) -> bool:
    """Whether `solve` or `choose` made a frame."""
    return _ANSWER in frame.attrs


def render_answer(frame: pd.DataFrame, format: str, keys: Mapping[str, Any]) -> TableText:
    """Such a frame as text in a format. Without a layout, CSV is the frame at full precision.

    `keys` are those of a `TableSpec`, further ``labels``, and a ``file`` to write as well.
    """
    keys = dict(keys)
    file = keys.pop("file", None)
    if file is not None:
        save_text(render_answer(frame, format_of(Path(file)), keys), Path(file))
    table = _answer_table(frame, keys)
    if format == "csv" and not any(keys.get(side) for side in ("rows", "columns", "panels")):
        return TableText(frame_as_csv(frame))
    return TableText.of([table], format)


def _answer_table(frame: pd.DataFrame, keys: Mapping[str, Any]) -> Table:
    about = frame.attrs[_ANSWER]
    command = about["command"]
    given = {key: value for key, value in keys.items() if value is not None}
    for key in _ONLY_FOR_MEASURES:
        if key in given:
            raise InputError(f"{key} does not apply to the frame that {command} gives")
    labels = Labels().with_keys(about["labels"]).with_keys(given.pop("labels", None))
    spec = TableSpec().with_keys(given, "table")
    if isinstance(spec.digits, Mapping) or not spec.with_se:
        raise InputError(f"a table of {command} shows its errors, and takes one number as digits")

    note_column = "note_" if "note" in about["factors"] else "note"
    factors = _factors(frame, command, note_column)
    panels, rows, columns = _place_factors(factors, spec)
    if command == "solve":
        cells = _solution_cells(frame, spec.digits)
    else:
        cells = _choice_cells(frame, 3 if spec.digits is None else spec.digits)

    long: list[dict[str, Any]] = []
    notes = [spec.note, about["note"]] if spec.note else [about["note"]]
    for record, entries in zip(frame.to_dict("records"), cells, strict=True):
        own = {name: record[name] for name in factors}
        for column, entry in entries.items():
            long.append({**own, _COLUMN: column, "__entry": entry})
        if record.get(note_column):
            key_of_row = tuple(map(factor_text, own.values()))
            notes.append(f"{headings(labels, factors, key_of_row)}: {record[note_column]}")
    table = pivot(
        pd.DataFrame(long, dtype=object),
        [*panels, *rows],
        [*columns, _COLUMN],
        lambda row: row["__entry"],
        spec.title or about["title"],
        notes,
    )
    return table.as_asked(spec, labels, len(panels))


def _described(
    frame: pd.DataFrame, command: str, title: str, note: str, presentation: Presentation
) -> pd.DataFrame:
    factors = list(frame.columns[: frame.columns.get_loc(_NUMBERS[command][0])])
    described = frame.copy()
    described.attrs[_ANSWER] = {
        "command": command,
        "factors": factors,
        "title": title,
        "note": note,
        "labels": presentation.record.get("labels"),
    }
    return described


def _factors(frame: pd.DataFrame, command: str, note_column: str) -> list[str]:
    """The columns that tell the rows apart, with any that the user has added."""
    for name in _NUMBERS[command]:
        if name not in frame:
            raise InputError(f"a table of {command} needs the frame's column {name!r}")
    factors = [name for name in frame.columns if name not in (*_NUMBERS[command], note_column)]
    if not len(frame):
        raise InputError(f"the frame of {command} has no rows")
    if not factors or _COLUMN in factors or len(group_rows(frame, factors)) < len(frame):
        raise InputError(
            f"the frame of {command} needs columns that tell its rows apart, and none may be "
            f"called {_COLUMN!r}"
        )
    return factors


def _place_factors(
    factors: Sequence[str], spec: TableSpec
) -> tuple[list[str], list[str], list[str]]:
    """The factors of the panels, the rows and the columns. Any other joins the rows."""
    sides = []
    for names in (spec.panels, spec.rows, spec.columns):
        sides.append([key_parameter(str(name)) for name in as_list(names)])
    panels, rows, columns = sides
    placed = [*panels, *rows, *columns]
    for name in placed:
        if name not in factors:
            raise unknown("dimension", name, factors, "table")
    if len(set(placed)) < len(placed):
        raise InputError("table: a factor stands twice in rows and columns")
    return panels, rows + [name for name in factors if name not in placed], columns


def _solution_cells(frame: pd.DataFrame, digits: Any) -> list[dict[str, Entry]]:
    """Each cell's value and interval, by default to about two digits of the interval's width."""
    if digits is None and frame["value"].dtype.kind != "f":
        digits = 0
    elif digits is None:
        widths = (frame["upper"] - frame["lower"]).dropna().astype(float)
        narrowest = widths[widths > 0].min()
        digits = 3
        if not math.isnan(narrowest):
            digits = min(10, max(0, 1 - math.floor(math.log10(narrowest))))
    cells = []
    for record in frame.to_dict("records"):
        entries = {}
        for name in ("value", "lower", "upper"):
            number = math.nan if pd.isna(record[name]) else record[name]
            entries[name] = Entry(number_text(number, digits))
        cells.append({**entries, "replications": Entry(str(record["replications"]))})
    return cells


def _choice_cells(frame: pd.DataFrame, digits: int) -> list[dict[str, Entry]]:
    """Each setting's size, power and verdict."""
    cells = []
    for record in frame.to_dict("records"):
        entries = {}
        for column in ("size", "power"):
            se = number_text(record[f"{column}_se"], digits)
            entries[column] = Entry(number_text(record[column], digits), f"({se})")
        cells.append({**entries, "verdict": Entry(record["verdict"])})
    return cells
