"""Running papers' applications, on their public data, a synthetic stand-in or a user's file."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.analysis.application import PAPERS_DATA, Application
from mcsim.analysis.paper import Paper
from mcsim.data import (
    DataSet,
    Hints,
    Observations,
    Request,
    data_folder,
    parse_conditions,
    read_observations,
)
from mcsim.errors import InputError, unknown
from mcsim.report.comparisons import Comparison
from mcsim.report.progress import Progress
from mcsim.study import checks
from mcsim.study.applicable import PanelUse
from mcsim.study.axes import as_mapping
from mcsim.study.config import naming
from mcsim.study.overrides import Override
from mcsim.study.settings import Settings
from mcsim.study.user_code import import_target, importing_from
from mcsim.study.values import read_fractions
from mcsim.workflow.apply import HINT_KEYS, PANEL_KEYS, read_hints, read_layout

APPLICATION_KEYS = ("application", "data")

_SEED = 1


@dataclass(frozen=True)
class Data:
    """An application's columns, the reading that they make of its table, and their origin."""

    columns: Mapping[str, Any]
    reading: str
    origin: str


@dataclass(frozen=True)
class ApplicationJob:
    """An application that is ready to run."""

    paper: Paper
    application: Application
    function: Callable[..., Any]
    options: Mapping[str, Any]
    data: Data
    seed: int

    @property
    def name(self) -> str:
        """PAPER/TABLE."""
        return f"{self.paper.name}/{self.application.name}"

    def run(self, out: Path, progress: Progress) -> Comparison:
        """Compute the table in this process, and write it with any figure."""
        progress.note(f"{self.name}: computing")
        with naming(self.name), importing_from(self.paper.folder):
            rows = self.function(self.data.columns, self.seed, **self.options)
            frame = self.application.compare(list(rows), self.data.reading)
        changed = [
            f"{name}={value}"
            for name, value in self.options.items()
            if value != self.application.function.get(name)
        ]
        origin = self.data.origin + f" Changed: {', '.join(changed)}." * bool(changed)
        comparison = Comparison.of_application(self.paper, self.application, frame, origin)
        comparison.save(out)
        if curve := comparison.curve():
            from mcsim.report.plots import of_curves, save

            save(of_curves.draw_curve(curve), file := out / f"{self.name}.png")
            progress.note(f"Wrote {file}")
        return comparison


def prepare_applications(
    wanted: Sequence[tuple[Paper, Application]], overrides: Sequence[Override], settings: Settings
) -> tuple[list[ApplicationJob], list[str]]:
    """Check the options and read the data. Returns the jobs, and a remark on each one left out."""
    options, own = (_section(key, overrides) for key in APPLICATION_KEYS)
    if (options or own) and not wanted:
        raise InputError("application.KEY and data.KEY need an application, named as PAPER/TABLE")
    seeds = [each.value for each in overrides if each.key == "seed"]
    seed = checks.whole_number("seed", seeds[-1], 0) if seeds else _SEED
    jobs, remarks = [], []
    known: dict[str, Any] = {}
    for paper, application in wanted:
        name, given = f"{paper.name}/{application.name}", dict(application.function)
        with naming(name), importing_from(paper.folder):
            function = import_target(given.pop("_target_"), "function")
            known |= (keywords := _keywords(function))
            checks.known_keys(given, keywords, "function")
            data = _own_data(application, own) if own else _usual_data(application, settings, seed)
        if isinstance(data, str):
            remarks.append(f"{name} was left out: {data}")
        else:
            given |= {key: read_fractions(options[key]) for key in options if key in keywords}
            jobs.append(ApplicationJob(paper, application, function, given, data, seed))
    checks.known_keys(options, known, "application")
    return jobs, remarks


def _section(section: str, overrides: Sequence[Override]) -> dict[str, Any]:
    """The keys below `section`, given one by one or as a mapping. Here a,b is a list."""
    found: dict[str, Any] = {}
    for each in overrides:
        top, _, key = each.key.partition(".")
        if top == section and key:
            found[key] = list(each.values) if each.swept else each.value
        elif top == section and isinstance(each.value, Mapping):
            found |= as_mapping(each.value, section)
        elif top == section:
            raise InputError(f"{section} takes keys, as in data.file=FILE or application.draws=99")
    return found


def _keywords(function: Callable[..., Any]) -> dict[str, Any]:
    parameters = inspect.signature(function).parameters.values()
    return {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}


def _usual_data(application: Application, settings: Settings, seed: int) -> Data | str:
    """The public or the synthetic data, or else what the user can do about their absence."""
    source = application.data
    if source.synthetic:
        columns = import_target(source.synthetic, "data.synthetic")(seed)
        return Data(columns, "synthetic", "The data are synthetic; data.file=FILE uses your own.")
    if source.public is None:
        return f"it needs data.file=FILE, with the columns {', '.join(source.columns)}."
    public, folder = DataSet.named(source.public), data_folder(settings.data_dir)
    file = public.find(folder)
    if file is None:
        there = f" data_dir={settings.data_dir}" if settings.data_dir else ""
        return (
            f"its data are missing, as {folder} has no {' or '.join(public.file_names)}. Download "
            f"them with `mcsim fetch {public.name}{there}`, or point data_dir=DIR at their folder."
        )
    sample = read_observations(file, Request(source.columns), Hints())
    if sample.rows.size != public.rows:
        raise InputError(
            f"{file} has {sample.rows.size} complete rows, but {public.name} has {public.rows}; "
            "remove it and run mcsim fetch, or give it as data.file=FILE"
        )
    return Data(sample.columns, PAPERS_DATA, f"Data: {public.credit}.")


def _own_data(application: Application, keys: Mapping[str, Any]) -> Data:
    source, file = application.data, keys.get("file")
    valid = ["file", *source.columns, *source.labels, "where", *HINT_KEYS]
    for key in keys:
        if key not in (*valid, *PANEL_KEYS * source.panel):
            raise unknown("key", key, (*valid, *PANEL_KEYS * source.panel), "data")
    if file is None:
        raise InputError("data.file=FILE is missing")
    numbers = {role: str(keys.get(role, role)) for role in source.columns}
    labels = {role: str(keys[role]) for role in source.labels if role in keys}
    if source.panel and not ("unit" in keys and "time" in keys):
        raise InputError("a panel needs data.unit=COLUMN and data.time=COLUMN")
    layout = read_layout(application.name, PanelUse(True, True) if source.panel else None, keys)
    conditions = parse_conditions(keys.get("where"))
    request = Request(list(numbers.values()), list(labels.values()), layout, conditions)
    sample = read_observations(file, request, read_hints(keys))
    columns = {role: sample.columns[name] for role, name in numbers.items()}
    columns |= {role: _by_unit(sample, name) for role, name in labels.items()}
    name = Path(file).name if isinstance(file, str | os.PathLike) else "a data frame"
    return Data(columns, "own_data", f"Data: {name}. Rows: {sample.account()}.")


def _by_unit(sample: Observations, name: str) -> Any:
    """A label for each row or, in a panel, for each unit."""
    labels = sample.columns[name]
    if sample.panel is None:
        return labels
    for unit, period in np.argwhere(labels != labels[:, :1])[:1]:
        raise InputError(
            f"{sample.table.place(sample.rows[unit, period])}: the unit "
            f"{sample.panel.units[unit]!r} changes its {name} from {labels[unit, 0]!r} to "
            f"{labels[unit, period]!r}; give it one"
        )
    return labels[:, 0]
