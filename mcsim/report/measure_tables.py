"""Tables of a study's measures."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from mcsim.analysis.definitions import Measure, choose, configured, find
from mcsim.analysis.evaluation import VALUE_COLUMNS, check_factors, check_selection, evaluate
from mcsim.errors import InputError, unknown
from mcsim.report.formats import RENDERERS, frame_as_csv
from mcsim.report.table import Entry, Table, factor_text, pivot
from mcsim.store.results import Results
from mcsim.study import checks
from mcsim.study.axes import as_mapping
from mcsim.study.experiment import Experiment, split_key

TABLE_KEYS = ("title", "measures", "rows", "columns", "where", "digits", "with_se")


def render(
    results: Results,
    format: str,
    name: str | None = None,
    layout: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> str:
    """The study's tables, or the one that is named or laid out, in a format."""
    if format not in RENDERERS:
        raise unknown("format", format, RENDERERS)
    layout, options = layout or {}, options or {}
    check_selection(results, as_mapping(layout.get("where"), "where"))
    if format == "csv" and name is None and not {"rows", "columns"}.intersection(layout):
        measures = choose(results, layout.get("measures"), options)
        return frame_as_csv(evaluate(results, measures, layout.get("where")))
    made = tables(results, name, layout, options)
    return "\n\n".join(map(RENDERERS[format], made)) or "No finished replication is in these cells."


def tables(
    results: Results, name: str | None, layout: Mapping[str, Any], options: Mapping[str, Any]
) -> list[Table]:
    """The tables that a study declares, unless one is named or a layout is given."""
    declared = as_mapping(results.config.get("tables"), "tables")
    if name is not None and name not in declared:
        raise unknown("table", name, declared)
    own_layout = {"measures", "rows", "columns"}.intersection(layout)
    if name is None and declared and not own_layout:
        known = configured(results.config, trusted=results.trusted)
        names = [each for each, node in declared.items() if _can_compute(node or {}, known)]
        return [table for each in names for table in tables(results, each, layout, options)]
    spec = overlay(declared.get(name), layout)
    check_layout(results.experiment, spec, "table")
    frame = evaluate(results, choose(results, spec.get("measures"), options), spec.get("where"))
    title = spec.get("title") or name or results.config["name"]
    if name is not None or {"rows", "columns"}.intersection(spec):
        return [_table(frame, spec, title)] if len(frame) else []
    return [_table(part, spec, title) for part in _natural_parts(frame)]


def check_tables(experiment: Experiment, config: Mapping[str, Any]) -> None:
    """Refuse a mistake in a study's measures or tables before anything is run."""
    known = configured(config, trusted=True)
    for name in known:
        find(name, known).check_has_truth(config)
    for name, node in as_mapping(config.get("tables"), "tables").items():
        spec = as_mapping(node, f"tables.{name}")
        check_layout(experiment, spec, f"tables.{name}")
        for measure in as_list(spec.get("measures")):
            find(measure, known).check_complete()
            find(measure, known).check_has_truth(config)


def check_layout(experiment: Experiment, spec: Mapping[str, Any], where: str) -> None:
    """Refuse a table's unknown keys and factors."""
    checks.known_keys(spec, TABLE_KEYS, where)
    nested = [*as_list(spec.get("rows")), *as_list(spec.get("columns"))]
    check_factors(experiment, [*nested, *as_mapping(spec.get("where"), f"{where}.where")], where)
    if len(set(nested)) < len(nested):
        raise InputError(f"{where}: a factor stands twice in rows and columns")
    checks.whole_number(f"{where}.digits", spec.get("digits", 3), 0)


def overlay(declared: Mapping[str, Any] | None, given: Mapping[str, Any]) -> dict[str, Any]:
    """A study's table or plot under a caller's options, whose conditions add to its own."""
    conditions = [as_mapping(each.get("where"), "where") for each in (declared or {}, given)]
    return {**(declared or {}), **given, "where": {**conditions[0], **conditions[1]}}


def as_list(given: Any) -> list[Any]:
    """One item or several, as a list."""
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]


def present_factors(frame: pd.DataFrame, names: Any) -> list[str]:
    """The columns that names or keys stand for. A parameter that is not swept has none."""
    return [name for name in (split_key(str(each))[1] for each in as_list(names)) if name in frame]


def varying(frame: pd.DataFrame) -> list[str]:
    """The factors that have more than one label."""
    factors = [name for name in frame.columns if name not in VALUE_COLUMNS]
    return [name for name in factors if frame[name].nunique(dropna=False) > 1]


def constants(frame: pd.DataFrame, shown: Sequence[str]) -> str:
    """The factors that have one label throughout and are not shown otherwise."""
    hidden = [name for name in frame.columns if name not in (*shown, *VALUE_COLUMNS)]
    labels = {name: factor_text(frame[name].iloc[0]) for name in hidden}
    return ", ".join(
        label.replace("_", " ") if name == "measure" else f"{name} = {label}"
        for name, label in labels.items()
        if label
    )


def number_text(value: float, digits: int) -> str:
    """A number to fixed decimals, or in scientific form where those would mislead."""
    if math.isnan(value):
        return "-"
    return f"{value:z.{digits}f}" if abs(value) < 1e7 else f"{value:.{digits}e}"


def _can_compute(spec: Mapping[str, Any], known: Mapping[str, Measure | None]) -> bool:
    return all(known.get(name, True) for name in as_list(spec.get("measures")))


def _natural_parts(frame: pd.DataFrame) -> list[pd.DataFrame]:
    """Rows that have the same factors belong in one table."""
    factors = frame.drop(columns=list(VALUE_COLUMNS))
    patterns = [tuple(flags) for flags in factors.notna().to_numpy()]
    return [frame[[each == pattern for each in patterns]] for pattern in dict.fromkeys(patterns)]


def _table(frame: pd.DataFrame, spec: Mapping[str, Any], title: str) -> Table:
    rows, columns = (present_factors(frame, spec.get(side)) for side in ("rows", "columns"))
    unplaced = [name for name in varying(frame) if name not in (*rows, *columns)]
    if spec.get("columns") is None:
        columns = [name for name in unplaced if spec.get("rows") or name in ("measure", "level")]
    # Methods go innermost, where they stand next to each other.
    rows += sorted((n for n in unplaced if n not in columns), key=lambda name: name == "method")
    columns = columns or (["measure"] if "measure" not in rows else [])
    digits, with_se = spec.get("digits", _digits(frame)), spec.get("with_se", True)
    counts = frame["count"].unique()

    def entry(record: dict[str, Any]) -> Entry:
        aside = f"({number_text(record['se'], digits)})" if with_se else ""
        aside += f" [{record['count']}]" if len(counts) > 1 else ""
        return Entry(number_text(record["value"], digits), aside.strip())

    notes = ["Monte Carlo standard errors in parentheses."] * with_se
    notes.append(
        "Replications in brackets." if len(counts) > 1 else f"{counts[0]} replications per cell."
    )
    fixed = constants(frame, [*rows, *columns])
    if not spec.get("title"):
        title = f"{title}: {fixed}" if fixed else title
    elif fixed:
        notes.insert(0, f"Shown: {fixed}.")
    return pivot(frame, rows, columns, entry, title, [" ".join(notes)])


def _digits(frame: pd.DataFrame) -> int:
    """Three decimals, or more if a typical standard error would not show."""
    typical = frame["se"][frame["se"] > 0].median()
    return 3 if not 0 < typical < math.inf else min(10, max(3, -math.floor(math.log10(typical))))
