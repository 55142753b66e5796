"""Tables of a study's measures: those that it declares, or one that a caller lays out."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import pandas as pd

from mcsim.analysis import (
    Labels,
    MethodResults,
    Results,
    TableSpec,
    check_selection,
    evaluate,
    for_users,
    format_of,
    quantile_factor,
    select_measures,
)
from mcsim.config import as_list, key_parameter, label_text
from mcsim.errors import InputError, unknown
from mcsim.report.entries import Entries
from mcsim.report.escaping import joined
from mcsim.report.factors import (
    NOT_FACTORS,
    describe_constants,
    group_rows,
    in_asked_order,
    present_factors,
    varying_factors,
)
from mcsim.report.formats import frame_as_csv, renderer
from mcsim.report.html import for_notebook
from mcsim.report.table import Table, pivot

_MOST_ROWS_UNASKED = 200
_ROWS_OF_AN_EXCERPT = 40


class TableText(str):
    """Tables as text. A notebook or a prompt shows them as tables, and not as a quoted string."""

    html: str | None = None

    @classmethod
    def of(cls, tables: list[Table], format: str) -> Self:
        """Tables in a format. A notebook shows the source of LaTeX and CSV, to be copied."""
        if not tables:
            return cls("No finished replication is in these cells.")
        text = cls("\n\n".join(map(renderer(format), tables)))
        if format in ("text", "markdown"):
            text.html = for_notebook(tables)
        return text

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str | None:
        return self.html


def render_tables(
    results: Results,
    format: str,
    name: str | None = None,
    keys: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> TableText:
    """As `make_tables`, but as text in a format."""
    renderer(format)
    asked = TableSpec().with_keys(keys or {}, "table")
    check_selection(results, asked.where)
    if format == "csv" and name is None and not asked.has_layout:
        measures = select_measures(results, asked.measures, options or {})
        return TableText(frame_as_csv(for_users(evaluate(results, measures, asked.where))))
    return TableText.of(make_tables(results, name, keys or {}, options or {}), format)


def render_unasked(results: Results) -> str:
    """What a run prints: the study's tables, or else the usual ones, of which a long one is cut."""
    tables = []
    for table in make_tables(results, None, {}, {}):
        count = len(table.row_keys)
        if count > _MOST_ROWS_UNASKED and not results.presentation.tables:
            note = (
                f"These are the first {_ROWS_OF_AN_EXCERPT} of {count:,} rows; mcsim show or "
                "--format text prints them all."
            )
            rows = table.row_keys[:_ROWS_OF_AN_EXCERPT]
            table = replace(table, row_keys=rows, notes=[*table.notes, note])
        tables.append(table)
    return "\n\n".join(map(renderer("text"), tables)) or TableText.of([], "text")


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
    # If none can be computed, the first says why.
    names = [name for name in declared if presentation.can_compute(declared[name])] or declared
    tables = []
    for each in names:
        tables += _tables(results, declared[each].with_keys(keys, "table"), options, each)
    return tables


def write_tables(results: Results, folder: Path) -> Iterator[Path]:
    """Write each of a study's tables that names a file, and yield the files."""
    for name, spec in results.presentation.tables.items():
        if spec.file is not None:
            file = folder / spec.file
            save_text(render_tables(results, format_of(file), name), file)
            yield file


def save_text(text: str, file: Path) -> None:
    """Write a table's file."""
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(f"{text}\n", encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None


def _tables(
    results: Results, spec: TableSpec, options: Mapping[str, Any], name: str | None
) -> list[Table]:
    presentation = results.presentation
    presentation.check_table(spec, results.experiment, "table")
    frame = evaluate(results, select_measures(results, spec.measures, options), spec.where)
    if not len(frame):
        return []
    frame = in_asked_order(frame, spec.where)
    parts = [frame]
    # These belong to some measures only, and stand below them.
    qualifiers = [each for each in ("level", quantile_factor(results.experiment)) if each in frame]
    if name is None and not spec.has_layout and spec.label is None:
        parts = _parts_with_same_factors(frame, qualifiers if spec.measures else [])
    tables = []
    for part in parts:
        title = name or presentation.name
        tables.append(_table(results, part, spec, title, qualifiers))
    return tables


def _parts_with_same_factors(frame: pd.DataFrame, ignored: list[str]) -> list[pd.DataFrame]:
    has_factor = frame.drop(columns=[*NOT_FACTORS, *ignored]).notna()
    patterns = pd.Series(map(tuple, has_factor.to_numpy()), frame.index)
    return [part for _, part in frame.groupby(patterns, sort=False)]


def _table(
    results: Results, frame: pd.DataFrame, spec: TableSpec, name: str, qualifiers: list[str]
) -> Table:
    entries = Entries(frame, spec)
    labels = _with_percent_signs(results.presentation.labels, spec, frame)
    panels = present_factors(frame, spec.panels)
    rows, columns = _place_factors(frame, spec, qualifiers)
    for factor in qualifiers:
        if factor in (*panels, *rows, *columns) and (factor in columns) != ("measure" in columns):
            frame = _repeated_along(frame, factor)

    title: str = spec.title or name
    notes: list[str] = [spec.note] if spec.note else []
    sentences: list[str] = []
    fixed = _fixed_parameters(results, frame, spec)
    constants = describe_constants(frame.assign(**fixed), [*panels, *rows, *columns], labels)
    if constants and spec.title:
        sentences.append(joined(["Shown: ", constants, "."]))
    elif constants:
        title = joined([title, constants], ": ")
    sentences += entries.notes(results)
    notes.append(joined(sentences, " "))
    table = pivot(frame, [*panels, *rows], columns, entries.entry, title, notes)
    return table.as_asked(spec, labels, len(panels))


def _fixed_parameters(results: Results, frame: pd.DataFrame, spec: TableSpec) -> dict[str, str]:
    """The value of each parameter that the layout names, but that this run did not sweep."""
    fixed = {}
    for name in spec.placed:
        if present_factors(frame, name):
            continue
        values: set[str] = set()
        for method in results.datasets:
            own = MethodResults(results, method)
            if key := own.key_of(name):
                values.update(label_text(own.parameter(key, cell)) for cell in own.begun_cells())
        if len(values) == 1:
            fixed[key_parameter(name)] = values.pop()
    return fixed


def _with_percent_signs(labels: Labels, spec: TableSpec, frame: pd.DataFrame) -> Labels:
    values = dict(labels.values)
    for name in set(frame["measure"]).intersection(spec.percent):
        shown = labels.value("measure", name)
        if "%" not in shown:
            values["measure", name] = joined([shown, " (%)"])
    return replace(labels, values=values)


def _place_factors(
    frame: pd.DataFrame, spec: TableSpec, qualifiers: list[str]
) -> tuple[list[str], list[str]]:
    """The factors of the rows and of the columns: those asked for, and then others that vary."""
    placed = present_factors(frame, spec.placed)
    rows = present_factors(frame, spec.rows)
    columns = present_factors(frame, spec.columns)
    other_rows, below_measure = [], []
    on_measures = ("measure", *qualifiers)
    for factor in varying_factors(frame):
        if factor in placed:
            continue
        fills_columns = spec.columns is None and (as_list(spec.rows) or factor in on_measures)
        if factor in qualifiers and frame[factor].isna().any():
            if frame[factor].nunique() > 1:
                below_measure.append(factor)
        elif fills_columns or _follows_from(frame, factor, present_factors(frame, spec.columns)):
            columns.append(factor)
        else:
            other_rows.append(factor)
    # Methods go innermost, where they stand next to each other.
    rows += sorted(other_rows, key=lambda factor: factor == "method")
    if not columns and "measure" not in (*placed, *rows):
        columns = ["measure"]
    side = columns if "measure" in columns else rows
    after = side.index("measure") + 1 if "measure" in side else 0
    side[after:after] = below_measure
    return rows, columns


def _follows_from(frame: pd.DataFrame, factor: str, others: list[str]) -> bool:
    """Whether other factors fix a factor's value, as when each method has a measure of its own.

    Such a factor stands below them. On the other side of the table it would leave gaps in each row.
    """
    if not others:
        return False
    return len(group_rows(frame, [*others, factor])) == len(group_rows(frame, others))


def _repeated_along(frame: pd.DataFrame, factor: str) -> pd.DataFrame:
    """A frame in which the measures that lack a factor stand at each of its values."""
    values = frame[factor].dropna().unique().tolist()
    listed = [values if pd.isna(value) else [value] for value in frame[factor]]
    return frame.assign(**{factor: listed}).explode(factor, ignore_index=True)
