"""A paper's table that comes from data rather than a simulation, and the verdicts on it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

import pandas as pd

from mcsim.analysis.verdicts import (
    AGREES,
    DIFFERS,
    NOT_FACTORS,
    NOT_SCORED,
    RESULT_COLUMNS,
    Row,
    last_digit,
    meets,
)
from mcsim.errors import InputError
from mcsim.study import checks
from mcsim.study.axes import as_mapping
from mcsim.study.values import label_text

PAPERS_DATA = "default"
"""The reading of a table on the paper's own data; on any other data nothing is scored."""

_FIGURE_KEYS = ("x", "y", "lower", "upper", "x_label", "y_label", "legend")


@dataclass(frozen=True)
class Source:
    """The columns that an application reads, and their origin unless the user gives a file."""

    columns: Sequence[str]
    labels: Sequence[str] = ()
    panel: bool = False
    public: str | None = None
    synthetic: str | None = None


@dataclass(frozen=True)
class Application:
    """One entry under a paper's `applications`; docs/adding-a-paper.md describes each key."""

    name: str
    published: tuple[Row, ...]
    data: Source
    function: Mapping[str, Any]
    title: str = ""
    only_when_named: bool = False
    measures: Sequence[str] = ()
    rows: Sequence[str] = ()
    columns: Sequence[str] = ()
    tolerances: Sequence[Mapping[str, Any]] = ()
    figure: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()

    @classmethod
    def read(cls, name: str, node: Any, published: tuple[Row, ...]) -> Self:
        """Check an entry of a paper.yaml."""
        where = f"applications.{checks.folder_name('a table', name)}"
        given = dict(as_mapping(node, where))
        checks.known_keys(given, [each.name for each in fields(cls)][2:], where)
        data = as_mapping(given.pop("data", None), f"{where}.data")
        checks.known_keys(data, [each.name for each in fields(Source)], f"{where}.data")
        if "columns" not in data or ("public" in data and "synthetic" in data):
            raise InputError(f"{where}.data needs columns, and at most one of public and synthetic")
        if "_target_" not in as_mapping(given.get("function"), f"{where}.function"):
            raise InputError(f"{where}.function needs a _target_")
        for key in ("measures", "rows", "columns", "tolerances", "notes"):
            if not isinstance(given.get(key, []), list):
                raise InputError(f"{where}.{key} must be a list")
        application = cls(name, published, Source(**data), **given)
        checks.known_keys(as_mapping(application.figure, where), _FIGURE_KEYS, f"{where}.figure")
        for rule in application.tolerances:
            checks.known_keys(rule, [*(published[0] if published else ()), "within"], where)
            checks.positive_number(f"{where}.tolerances: within", rule.get("within"))
        return application

    def compare(self, computed: Sequence[Mapping[str, Any]], reading: str) -> pd.DataFrame:
        """A row per number of ours, with the published one if there is any."""
        cells = self._cells(computed)
        names = [
            name for name in (self.published or cells)[0] if name not in (*NOT_FACTORS, "ours")
        ]
        checks.known_keys(dict.fromkeys(names), cells[0], f"the rows of {self.name}")
        checks.known_keys(dict.fromkeys([*self.rows, *self.columns]), names, self.name)
        ours = {tuple(label_text(cell[name]) for name in names): cell["ours"] for cell in cells}
        printed = {tuple(row[name] for name in names): row["value"] for row in self.published}
        rows = []
        for key in {**ours, **printed} if reading == PAPERS_DATA else ours:
            value, theirs = float(ours.get(key, math.nan)), printed.get(key, "")
            verdict = NOT_SCORED
            if theirs and reading == PAPERS_DATA:
                within = self._tolerance(dict(zip(names, key, strict=True)), theirs)
                verdict = AGREES if abs(value - float(theirs)) <= within else DIFFERS
            rows.append([*key, reading, theirs, value, math.nan, math.nan, math.nan, verdict])
        return pd.DataFrame(rows, columns=[*names, *RESULT_COLUMNS])

    def rule(self) -> str:
        """When a number agrees, in words."""
        wider = [
            f"{rule['within']:g}"
            + "".join(f" if {key} is {label_text(rule[key])}" for key in rule if key != "within")
            for rule in self.tolerances
        ]
        return ", or ".join(["* differs by more than the printed rounding", *wider]) + "."

    def _cells(self, computed: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
        """Rows with one number each, as `ours`."""
        needed = self.measures or ["ours"]
        if not computed or not all(name in row for row in computed for name in needed):
            raise InputError(f"{self.name}: the function must return rows with {', '.join(needed)}")
        if not self.measures:
            return list(computed)
        return [
            {k: v for k, v in row.items() if k not in needed} | {"measure": name, "ours": row[name]}
            for row in computed
            for name in needed
        ]

    def _tolerance(self, cell: Row, printed: str) -> float:
        for rule in self.tolerances:
            if meets(cell, {name: value for name, value in rule.items() if name != "within"}):
                return float(rule["within"])
        return last_digit(printed) / 2
