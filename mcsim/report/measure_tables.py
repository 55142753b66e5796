"""Tables of a study's measures: those that it declares, or one that a caller lays out."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from mcsim.analysis import (
    Results,
    TableSpec,
    check_selection,
    evaluate,
    for_users,
    select_measures,
)
from mcsim.errors import unknown
from mcsim.report.factors import NOT_FACTORS, describe_constants, present_factors, varying_factors
from mcsim.report.formats import RENDERERS, frame_as_csv
from mcsim.report.table import Entry, Table, pivot

_USUAL_DIGITS = 3
_MOST_DIGITS = 10


def render_tables(
    results: Results,
    format: str,
    name: str | None = None,
    keys: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> str:
    """As `make_tables`, but as text in a format."""
    if format not in RENDERERS:
        raise unknown("format", format, RENDERERS)
    asked = TableSpec().with_keys(keys or {}, "table")
    check_selection(results, asked.where)
    if format == "csv" and name is None and not asked.has_layout:
        measures = select_measures(results, asked.measures, options or {})
        return frame_as_csv(for_users(evaluate(results, measures, asked.where)))
    tables = make_tables(results, name, keys or {}, options or {})
    if not tables:
        return "No finished replication is in these cells."
    return "\n\n".join(map(RENDERERS[format], tables))


def make_tables(
    results: Results, name: str | None, keys: Mapping[str, Any], options: Mapping[str, Any]
) -> list[Table]:
    """The tables that a study declares, unless one is named or the keys lay out another.

    Parameters
    ----------
    keys
        Those of a `TableSpec`, which override a declared table's.
    options
        The options of the measures.
    """
    presentation = results.presentation
    declared = presentation.tables
    asked = TableSpec().with_keys(keys, "table")
    if name is not None:
        if name not in declared:
            raise unknown("table", name, declared)
        return _tables(results, declared[name].with_keys(keys, "table"), options, name)
    if not declared or asked.has_layout or asked.measures is not None:
        return _tables(results, asked, options, None)
    tables = []
    for declared_name, spec in declared.items():
        if presentation.can_compute(spec):
            tables += _tables(results, spec.with_keys(keys, "table"), options, declared_name)
    return tables


def number_text(value: float, digits: int) -> str:
    """A number to fixed decimals, or in scientific form where those would mislead."""
    if math.isnan(value):
        return "-"
    if abs(value) < 1e7:
        return f"{value:z.{digits}f}"
    return f"{value:.{digits}e}"


def _tables(
    results: Results, spec: TableSpec, options: Mapping[str, Any], name: str | None
) -> list[Table]:
    spec.check(results.experiment, "table")
    frame = evaluate(results, select_measures(results, spec.measures, options), spec.where)
    if not len(frame):
        return []
    title = spec.title or name or results.presentation.name
    if name is not None or spec.has_layout:
        return [_table(frame, spec, title)]
    return [_table(part, spec, title) for part in _parts_with_same_factors(frame)]


def _parts_with_same_factors(frame: pd.DataFrame) -> list[pd.DataFrame]:
    has_factor = frame.drop(columns=list(NOT_FACTORS)).notna()
    patterns = pd.Series(map(tuple, has_factor.to_numpy()), frame.index)
    return [part for _, part in frame.groupby(patterns, sort=False)]


def _table(frame: pd.DataFrame, spec: TableSpec, title: str) -> Table:
    rows, columns = _place_factors(frame, spec)
    digits = _usual_digits(frame) if spec.digits is None else spec.digits
    counts = frame["count"].unique()

    def entry(record: dict[str, Any]) -> Entry:
        asides = []
        if spec.with_se:
            asides.append(f"({number_text(record['se'], digits)})")
        if len(counts) > 1:
            asides.append(f"[{record['count']}]")
        return Entry(number_text(record["value"], digits), " ".join(asides))

    notes = []
    constants = describe_constants(frame, [*rows, *columns])
    if constants and spec.title:
        notes.append(f"Shown: {constants}.")
    elif constants:
        title = f"{title}: {constants}"
    if spec.with_se:
        notes.append("Monte Carlo standard errors in parentheses.")
    if len(counts) > 1:
        notes.append("Replications in brackets.")
    else:
        notes.append(f"{counts[0]} replications per cell.")
    return pivot(frame, rows, columns, entry, title, [" ".join(notes)])


def _place_factors(frame: pd.DataFrame, spec: TableSpec) -> tuple[list[str], list[str]]:
    """The factors of the rows and of the columns: those asked for, and then others that vary."""
    rows = present_factors(frame, spec.rows)
    columns = present_factors(frame, spec.columns)
    other_rows = []
    for factor in varying_factors(frame):
        if factor in rows or factor in columns:
            continue
        if spec.columns is None and (spec.rows or factor in ("measure", "level")):
            columns.append(factor)
        else:
            other_rows.append(factor)
    # Methods go innermost, where they stand next to each other.
    rows += sorted(other_rows, key=lambda factor: factor == "method")
    if not columns and "measure" not in rows:
        columns = ["measure"]
    return rows, columns


def _usual_digits(frame: pd.DataFrame) -> int:
    """Three decimals, or more if a typical standard error would not show."""
    typical = frame["se"][frame["se"] > 0].median()
    if not 0 < typical < math.inf:
        return _USUAL_DIGITS
    return min(_MOST_DIGITS, max(_USUAL_DIGITS, -math.floor(math.log10(typical))))
