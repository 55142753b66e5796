"""A paper's tables that come from data: its public data, a synthetic stand-in or a user's file.

A config calls such a table an application. Its options are overrides under ``application``, and
the user's own data are described under ``data``.
"""

import inspect
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcsim.applying import HINT_KEYS, PANEL_KEYS, PanelUse, read_hints, read_layout
from mcsim.config import (
    TARGET,
    Override,
    checks,
    import_target,
    importing_from,
    label_text,
    read_value,
)
from mcsim.data import (
    DataSet,
    Hints,
    Observations,
    Request,
    data_folder,
    parse_conditions,
    read_observations,
)
from mcsim.errors import InputError, naming
from mcsim.papers.compared_table import ComparedTable
from mcsim.papers.definition import DataSource, DataTable, Paper
from mcsim.papers.published import (
    AGREES,
    DIFFERS,
    NOT_FACTORS,
    NOT_SCORED,
    RESULT_COLUMNS,
    PublishedRow,
    meets,
    rounding_units,
)
from mcsim.report import Progress, draw_curve, save_figure

DATA_TABLE_KEYS = ("application", "data")

# The reading of a table on the paper's own data; on any other data nothing is scored.
_PAPERS_DATA = "default"
_SEED = 1


@dataclass(frozen=True)
class TableData:
    """The columns that a table is computed from, the reading that they make of it, and whence."""

    columns: Mapping[str, Any]
    reading: str
    origin: str


@dataclass(frozen=True)
class DataJob:
    """A table from data that is ready to be computed."""

    paper: Paper
    table: DataTable
    function: Callable[..., Any]
    options: Mapping[str, Any]
    data: TableData
    seed: int

    @property
    def name(self) -> str:
        """PAPER/TABLE."""
        return f"{self.paper.name}/{self.table.name}"

    def run(self, out: Path, progress: Progress) -> ComparedTable:
        """Compute the table in this process, and write it with any figure."""
        progress.note(f"{self.name}: computing")
        with naming(self.name), importing_from(self.paper.folder):
            rows = self.function(self.data.columns, self.seed, **self.options)
            frame, remarks = _compare(self.table, list(rows), self.data.reading)
        title = self.table.title
        if self.data.reading != _PAPERS_DATA:
            title += f" ({self.data.reading.replace('_', ' ')})"
        legend = self._legend(has_published=any(frame["published"]))
        layout = {"title": title, "legend": legend, "notes": [*remarks, *self.table.notes]}
        compared = ComparedTable.of(
            self.paper, self.table, frame, figure=self.table.figure, **layout
        )
        compared.save(out)
        if curve := compared.curve():
            file = out / f"{self.name}.png"
            save_figure(draw_curve(curve), file)
            progress.note(f"Wrote {file}")
        return compared

    def _legend(self, *, has_published: bool) -> str:
        legend = self.data.origin
        changed = []
        for name, value in self.options.items():
            if value != self.table.function.get(name):
                changed.append(f"{name}={value}")
        if changed:
            legend += f" Changed: {', '.join(changed)}."
        if not has_published:
            return legend
        if self.data.reading != _PAPERS_DATA:
            return f"Ours [published]. The published numbers are for other data. {legend}"
        return f"Ours [published]. {_rule_in_words(self.table)} {legend}"


def prepare_data_jobs(
    wanted: Sequence[tuple[Paper, DataTable]], overrides: Sequence[Override], data_dir: Path | None
) -> tuple[list[DataJob], list[str]]:
    """Check the options and read the data. Returns the jobs, and a remark on each one left out."""
    asked_options = _section("application", overrides)
    own_data = _section("data", overrides)
    if (asked_options or own_data) and not wanted:
        raise InputError("application.KEY and data.KEY need an application, named as PAPER/TABLE")
    seed = _SEED
    for override in overrides:
        if override.key == "seed":
            seed = checks.whole_number("seed", override.value, 0)
    jobs = []
    remarks = []
    all_keywords = []
    for paper, table in wanted:
        name = f"{paper.name}/{table.name}"
        options = dict(table.function)
        with naming(name), importing_from(paper.folder):
            function = import_target(options.pop(TARGET), "function")
            keywords = _keyword_names(function)
            checks.known_keys(options, keywords, "function")
            if own_data:
                data: TableData | str = _own_data(table, own_data)
            else:
                data = _usual_data(table.data, data_dir, seed)
        all_keywords += keywords
        if isinstance(data, str):
            remarks.append(f"{name} was left out: {data}")
            continue
        for key, value in asked_options.items():
            if key in keywords:
                options[key] = read_value(value)
        jobs.append(DataJob(paper, table, function, options, data, seed))
    checks.known_keys(asked_options, dict.fromkeys(all_keywords), "application")
    return jobs, remarks


def _section(section: str, overrides: Sequence[Override]) -> dict[str, Any]:
    """The keys below `section`, given one by one or as a mapping."""
    found: dict[str, Any] = {}
    for override in overrides:
        if override.section != section:
            continue
        if override.key != section:
            found[override.key.partition(".")[2]] = override.value_or_list
        elif isinstance(override.value, Mapping):
            found.update(override.value)
        else:
            raise InputError(f"{section} takes keys, as in data.file=FILE or application.draws=99")
    return found


def _keyword_names(function: Callable[..., Any]) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    return [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]


def _usual_data(source: DataSource, data_dir: Path | None, seed: int) -> TableData | str:
    """The public or the synthetic data, or else what the user can do about their absence."""
    if source.synthetic:
        columns = import_target(source.synthetic, "data.synthetic")(seed)
        origin = "The data are synthetic; data.file=FILE uses your own."
        return TableData(columns, "synthetic", origin)
    if source.public is None:
        return f"it needs data.file=FILE, with the columns {', '.join(source.columns)}."
    public = DataSet.named(source.public)
    folder = data_folder(data_dir)
    file = public.find(folder)
    if file is None:
        command = f"mcsim fetch {public.name}"
        if data_dir:
            command += f" data_dir={data_dir}"
        return (
            f"its data are missing, as {folder} has no {' or '.join(public.file_names)}. Download "
            f"them with `{command}`, or point data_dir=DIR at their folder."
        )
    observations = read_observations(file, Request(source.columns), Hints())
    if observations.rows.size != public.rows:
        raise InputError(
            f"{file} has {observations.rows.size} complete rows, but {public.name} has "
            f"{public.rows}; remove it and run mcsim fetch, or give it as data.file=FILE"
        )
    return TableData(observations.columns, _PAPERS_DATA, f"Data: {public.credit}.")


def _own_data(table: DataTable, keys: Mapping[str, Any]) -> TableData:
    source = table.data
    valid = ["file", *source.columns, *source.labels, "where", *HINT_KEYS]
    if source.panel:
        valid += PANEL_KEYS
    checks.known_keys(keys, valid, "data")
    file = keys.get("file")
    if file is None:
        raise InputError("data.file=FILE is missing")
    layout = None
    if source.panel:
        if "unit" not in keys or "time" not in keys:
            raise InputError("a panel needs data.unit=COLUMN and data.time=COLUMN")
        layout = read_layout(table.name, PanelUse(required=True, ordered=True), keys)
    numbers = {role: str(keys.get(role, role)) for role in source.columns}
    labels = {role: str(keys[role]) for role in source.labels if role in keys}
    conditions = parse_conditions(keys.get("where"))
    request = Request(list(numbers.values()), list(labels.values()), layout, conditions)
    observations = read_observations(file, request, read_hints(keys))
    columns = {role: observations.columns[name] for role, name in numbers.items()}
    for role, name in labels.items():
        columns[role] = _labels_by_unit(observations, name)
    called = "a data frame"
    if isinstance(file, str | os.PathLike):
        called = Path(file).name
    origin = f"Data: {called}. Rows: {observations.account()}."
    if observations.guesses:
        origin += f" Read as: {'; '.join(observations.guesses)}."
    return TableData(columns, "own_data", origin)


def _labels_by_unit(observations: Observations, name: str) -> Any:
    """A label for each row or, in a panel, for each unit."""
    labels = observations.columns[name]
    if observations.panel is None:
        return labels
    changes = np.argwhere(labels != labels[:, :1])
    if len(changes):
        unit, period = changes[0]
        raise InputError(
            f"{observations.table.place(observations.rows[unit, period])}: the unit "
            f"{observations.panel.units[unit]!r} changes its {name} from {labels[unit, 0]!r} to "
            f"{labels[unit, period]!r}; give it one"
        )
    return labels[:, 0]


def _compare(
    table: DataTable, computed: list[Mapping[str, Any]], reading: str
) -> tuple[pd.DataFrame, list[str]]:
    """A row per number of ours, with the published one if there is any; and remarks on them.

    A table from data may give its numbers to different digits. So one that is shorter than the
    others of its measure is taken as rounded by one digit more, with a remark if that decides.
    """
    numbers = _one_number_per_row(table, computed)
    first = (table.published or numbers)[0]
    factors = [name for name in first if name not in (*NOT_FACTORS, "ours")]
    shared = [name for name in factors if name in numbers[0]]
    if _tell_apart(shared, table.published) and _tell_apart(shared, numbers):
        factors = shared  # any other published column, such as the page, is not needed
    checks.known_keys(factors, numbers[0], f"the rows of {table.name}")
    checks.known_keys([*table.rows, *table.columns], factors, table.name)

    def labels_of(row: Mapping[str, Any]) -> tuple[str, ...]:
        return tuple(label_text(row[name]) for name in factors)

    ours = {labels_of(row): float(row["ours"]) for row in numbers}
    published = {labels_of(row): row["value"] for row in table.published}
    measures = [dict(zip(factors, labels, strict=True)).get("measure") for labels in published]
    units = dict(zip(published, rounding_units(list(published.values()), measures), strict=True))
    if reading == _PAPERS_DATA:  # a published number that we lack then counts against us
        for labels in published:
            ours.setdefault(labels, math.nan)
    rows = []
    lenient = []
    for labels, value in ours.items():
        theirs = published.get(labels, "")
        verdict = NOT_SCORED
        if theirs and reading == _PAPERS_DATA:
            row = dict(zip(factors, labels, strict=True))
            [own_unit] = rounding_units([theirs], [None])
            distance = abs(value - float(theirs))
            verdict = DIFFERS
            if distance <= _tolerance(table, row, min(own_unit, 10 * units[labels])):
                verdict = AGREES
                if distance > _tolerance(table, row, units[labels]):
                    lenient.append(theirs)
        rows.append([*labels, reading, theirs, value, math.nan, math.nan, math.nan, verdict])
    remarks = []
    if lenient:
        remarks.append(
            f"Ours agrees with {', '.join(lenient)} only if no trailing zero was lost there."
        )
    return pd.DataFrame(rows, columns=[*factors, *RESULT_COLUMNS]), remarks


def _tell_apart(factors: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> bool:
    return len({tuple(label_text(row[name]) for name in factors) for row in rows}) == len(rows)


def _one_number_per_row(
    table: DataTable, computed: list[Mapping[str, Any]]
) -> list[Mapping[str, Any]]:
    """Rows whose number is `ours`. Several numbers in a row become the factor `measure`."""
    needed = table.measures or ["ours"]
    if not computed or not all(set(needed) <= set(row) for row in computed):
        raise InputError(f"{table.name}: the function must return rows with {', '.join(needed)}")
    if not table.measures:
        return computed
    rows: list[Mapping[str, Any]] = []
    for row in computed:
        labels = {name: value for name, value in row.items() if name not in needed}
        for measure in needed:
            rows.append({**labels, "measure": measure, "ours": row[measure]})
    return rows


def _tolerance(table: DataTable, row: PublishedRow, unit: float) -> float:
    for rule in table.tolerances:
        conditions = dict(rule)
        within = conditions.pop("within")
        if meets(row, conditions):
            return float(within)
    return unit / 2


def _rule_in_words(table: DataTable) -> str:
    text = "* differs by more than the published rounding"
    for rule in table.tolerances:
        text += f", or {rule['within']:g}"
        for name, value in rule.items():
            if name != "within":
                text += f" if {name} is {label_text(value)}"
    return f"{text}."
