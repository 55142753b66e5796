"""A paper's definition: its tables, their published numbers, and where ours come from."""

import csv
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from itertools import zip_longest
from pathlib import Path
from typing import Any, Self

from mcsim.analysis.application import Application
from mcsim.analysis.verdicts import NOT_FACTORS, Row, meets
from mcsim.errors import InputError, unknown
from mcsim.study import checks
from mcsim.study.axes import as_mapping
from mcsim.study.config import naming
from mcsim.study.groups import decode_text, read_yaml
from mcsim.study.values import matches


@dataclass(frozen=True)
class PaperTable:
    """One table of a paper; docs/adding-a-paper.md describes each key."""

    name: str
    published: tuple[Row, ...]
    title: str = ""
    study: str | None = None
    replications: int | None = None
    select: Mapping[str, Any] = field(default_factory=dict)
    factors: Mapping[str, Any] = field(default_factory=dict)
    readings: Mapping[str, Any] = field(default_factory=lambda: {"default": {}})
    rows: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    not_scored: tuple[Mapping[str, Any], ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def factor_names(self) -> list[str]:
        """The columns of the published file that say which cell a number is."""
        return [name for name in self.published[0] if name not in NOT_FACTORS]

    def cells(self) -> Iterator[tuple[Row, str, dict[str, Any]]]:
        """Each published row under each reading, with the selection that finds our number."""
        for reading, picks in self.readings.items():
            for row in self.published:
                selection = {"study": self.study, **self.select}
                for name in self.factor_names:
                    selection |= self._selected_by(name, row[name])
                yield row, reading, selection | (picks or {})

    def studies(self) -> list[str]:
        """The studies that the table draws on."""
        return list(dict.fromkeys(selection["study"] for _, _, selection in self.cells()))

    def is_scored(self, row: Row) -> bool:
        """Whether a published number can be held against ours."""
        return not any(meets(row, conditions) for conditions in self.not_scored)

    def _selected_by(self, factor: str, text: str) -> Mapping[str, Any]:
        rule = self.factors.get(factor, factor)
        if not isinstance(rule, Mapping):
            return {} if rule is None else {rule: text}
        for label, selection in rule.items():
            if matches(label, text):
                return as_mapping(selection, f"factors.{factor}.{label}")
        raise unknown("value", text, rule, f"tables.{self.name}.factors.{factor}")


@dataclass(frozen=True)
class Paper:
    """A folder with a paper.yaml and the published numbers."""

    name: str
    folder: Path
    citation: str
    tables: Mapping[str, PaperTable]
    applications: Mapping[str, Application]

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read and check a paper.yaml."""
        with naming(f"{path.parent.name}/{path.name}"):
            config = read_yaml(path)
            checks.known_keys(config, ("citation", "tables", "applications"), "")
            tables = {
                str(name): _read_table(path.parent, str(name), node)
                for name, node in as_mapping(config.get("tables"), "tables").items()
            }
            applications = {
                str(name): _read_application(path.parent, str(name), node)
                for name, node in as_mapping(config.get("applications"), "applications").items()
            }
            if not tables and not applications:
                raise InputError("it has no tables")
            for name in tables.keys() & applications.keys():
                raise InputError(f"{name} is under both tables and applications")
        return cls(path.parent.name, path.parent, config.get("citation", ""), tables, applications)


def _read_application(folder: Path, name: str, node: Any) -> Application:
    """An application need not have published numbers, and some of them may be blank."""
    path = folder / "published" / f"{name}.csv"
    return Application.read(
        name, node, _read_published(path, blanks=True) if path.is_file() else ()
    )


def _read_table(folder: Path, name: str, node: Any) -> PaperTable:
    where, given = f"tables.{checks.folder_name('a table', name)}", as_mapping(node, name)
    keys = [each.name for each in fields(PaperTable) if each.name not in ("name", "published")]
    checks.known_keys(given, keys, where)
    values: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in given.items()}
    table = PaperTable(name, _read_published(folder / "published" / f"{name}.csv"), **values)
    for key in ("rows", "columns", "not_scored", "notes"):
        if not isinstance(getattr(table, key), tuple):
            raise InputError(f"{where}.{key} must be a list")
    for names in (table.factors, *table.not_scored):
        checks.known_keys(names, table.factor_names, where)
    layout = dict.fromkeys((*table.rows, *table.columns))
    checks.known_keys(layout, [*table.factor_names, "reading"], where)
    checks.whole_number(f"{where}.replications, the paper's own count,", table.replications, 1)
    if None in table.studies():
        raise InputError(f"{where} needs a study")
    return table


def _read_published(path: Path, *, blanks: bool = False) -> tuple[Row, ...]:
    where = f"published/{path.name}"
    if not path.is_file():
        raise InputError(f"{where} is missing")
    with naming(where):
        text = decode_text(path.read_bytes())
        lines = [line for line in text.splitlines() if line.strip(",; \t")]
        reader = csv.reader(lines, delimiter=max(",;\t", key="".join(lines[:1]).count))
        header, *body = [[cell.strip() for cell in row] for row in reader] or [[]]
        header = [name.lower() if name.lower() in NOT_FACTORS else name for name in header]
        if not body or "value" not in header:
            raise InputError("it must have a header with a column value, and then the rows")
        rows = tuple({k: v for k, v in zip_longest(header, row, fillvalue="") if k} for row in body)
        for number, row in enumerate(rows, start=1):
            try:
                float(row["value"] or ("nan" if blanks else ""))
            except (KeyError, ValueError):
                raise InputError(f"row {number} has no number in the column value") from None
    return rows
