"""The frames of `solve` and `choose`, as tables."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from mcsim.analysis import Choice, Labels
from mcsim.report.entries import number_text
from mcsim.report.table import Entry, Table, factor_text, headings, pivot

_COLUMN = "measure"  # its values head the columns without a factor's name


def solution_table(
    frame: pd.DataFrame, factors: Sequence[str], title: str, labels: Labels
) -> Table:
    """Each cell's value, with its interval to about two digits of its width."""
    widths = (frame["upper"] - frame["lower"]).dropna().astype(float)
    digits = 0
    if frame["value"].dtype.kind == "f":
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
    note = "lower and upper bound a 95% interval."
    return _table(frame, factors, cells, title, note, labels)


def choice_table(choice: Choice, name: str, labels: Labels) -> Table:
    """Each setting's size, power and verdict."""
    cells = []
    for record in choice.frame.to_dict("records"):
        entries = {}
        for column in ("size", "power"):
            se = number_text(record[f"{column}_se"], 3)
            entries[column] = Entry(number_text(record[column], 3), f"({se})")
        cells.append({**entries, "verdict": Entry(record["verdict"])})
    title = f"{name}: the most powerful setting with a size of at most {choice.max_size:g}"
    note = (
        f"At the level {choice.level:g}, size is the largest rejection frequency in a null cell, "
        "and power the mean in the other cells. Monte Carlo standard errors in parentheses. The "
        "power of the chosen setting is from replications that had no part in choosing it."
    )
    return _table(choice.frame, choice.factors, cells, title, note, labels)


def _table(
    frame: pd.DataFrame,
    factors: Sequence[str],
    cells: Sequence[dict[str, Entry]],
    title: str,
    note: str,
    labels: Labels,
) -> Table:
    rows: list[dict[str, Any]] = []
    notes = [note]
    note_column = "note_" if "note" in factors else "note"
    for record, entries in zip(frame.to_dict("records"), cells, strict=True):
        own = {name: record[name] for name in factors}
        for column, entry in entries.items():
            rows.append({**own, _COLUMN: column, "__entry": entry})
        if record.get(note_column):
            key = tuple(map(factor_text, own.values()))
            notes.append(f"{headings(labels, factors, key)}: {record[note_column]}")
    long = pd.DataFrame(rows, dtype=object)
    table = pivot(long, factors, [_COLUMN], lambda row: row["__entry"], title, notes)
    return replace(table, labels=labels)
