"""The outcome of `mcsim apply` as a table: in CSV, Markdown or LaTeX.

Estimates that have names get a row each, and whatever else was found goes into further columns of
the CSV, or into a note. Any other outcome is a list of its numbers, with its words in a note.
"""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mcsim.applying.own import value_text
from mcsim.errors import InputError
from mcsim.report import Entry, Table, as_markdown, frame_as_csv

_HEADINGS = {
    "estimate": "Estimate",
    "se": "Std. error",
    "pvalues": "p-value",
    "lower": "Lower",
    "upper": "Upper",
}
_WORDS = {
    "n": "Observations",
    "pvalue": "p-value",
    "se": "Std. error",
    "df": "Degrees of freedom",
    "r_squared": "R-squared",
    "first_stage_f": "First-stage F",
    "j_statistic": "J",
    "j_pvalue": "p-value of J",
}
# The notes on reading the file have these in words.
_IN_NOTES = (
    *("method", "rows_used", "rows_dropped", "rows_outside"),
    *("lines_ignored", "guesses", "dummies", "warnings"),
)


def as_table(values: Mapping[str, Any], title: str, notes: Sequence[str], format: str) -> str:
    """The entries of the JSON in a format. `notes` say how the file was read."""
    by_name: dict[str, Mapping[Any, Any]] = {}
    facts = {}
    for key, value in values.items():
        if key in _HEADINGS and isinstance(value, Mapping):
            by_name[key] = value
        elif key != "names" and value is not None:
            facts[key] = value
    if format == "csv":
        return _as_csv(by_name, facts)

    texts, sentences = {}, []
    for key, value in facts.items():
        if key in _IN_NOTES or value in ([], {}):
            continue
        name = _WORDS.get(key, key.replace("_", " ").capitalize())
        if isinstance(value, Real) and not by_name:
            texts[name, "Value"] = _fact_text(key, values)
        else:
            sentences.append(f"{name}: {_fact_text(key, values)}.")
    for key, heading in _HEADINGS.items():
        for name, value in by_name.get(key, {}).items():
            texts[str(name), heading] = f"{value:.4f}" if key == "pvalues" else _number_text(value)
    if not texts:
        raise InputError(f"{title} gives no single number, and so no table; use --format json")

    notes = [*notes, *(f"Warning: {text}." for text in values["warnings"])]
    if sentences:
        notes.insert(0, " ".join(sentences))
    table = _table(texts, title, notes)
    if format == "markdown":
        return as_markdown(table)
    from mcsim.report import renderer

    return renderer(format)(table)


def _as_csv(by_name: Mapping[str, Mapping[Any, Any]], facts: Mapping[str, Any]) -> str:
    frame = pd.DataFrame(index=[0])
    if by_name:
        frame = pd.DataFrame(by_name).rename_axis("name").reset_index()
    for key, value in facts.items():
        if isinstance(value, list) and all(isinstance(each, str) for each in value):
            value = "; ".join(value)
        frame[key] = value_text(value, "") if isinstance(value, list | Mapping) else value
    return frame_as_csv(frame)


def _table(texts: Mapping[tuple[str, str], str], title: str, notes: Sequence[str]) -> Table:
    """A table from the text at each row and column."""
    entries: dict[tuple[tuple[str, ...], tuple[str, ...]], Entry] = {}
    for (row, column), text in texts.items():
        entries[(row,), (column,)] = Entry(text)
    rows = list(dict.fromkeys(row for row, _ in entries))
    columns = list(dict.fromkeys(column for _, column in entries))
    return Table(title, ("",), ("",), rows, columns, entries, notes)


def _fact_text(key: str, values: Mapping[str, Any]) -> str:
    value = values[key]
    if key == "pvalue" and value == 0 and values.get("draws"):
        return f"below {1 / values['draws']:.4g}"
    if isinstance(value, list):
        return ", ".join(map(value_text, value))
    return _number_text(value)


def _number_text(value: Any) -> str:
    """Four significant digits, and all of a large number's whole part."""
    if not isinstance(value, float):
        return value_text(value)
    if 1e-6 <= abs(value) < 1000:
        return np.format_float_positional(value, 4, unique=False, fractional=False).rstrip(".")
    return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"
