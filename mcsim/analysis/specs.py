"""What a study or a caller asks of a table or a plot; docs/output.md describes each key."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import PurePath
from typing import Any, Self

from mcsim.analysis.conditions import read_where
from mcsim.analysis.labels import Wording
from mcsim.config import as_list, checks
from mcsim.errors import InputError

FORMATS_BY_ENDING = {".tex": "latex", ".md": "markdown", ".csv": "csv", ".txt": "text"}

_UNSAFE_IN_A_REFERENCE = re.compile(r"[\\{}%#~^$&\x00-\x1f]")


@dataclass(frozen=True)
class TableSpec:
    """What a table shows and how it is laid out."""

    title: Wording | None = None
    measures: Sequence[Any] | None = None
    rows: Sequence[str] | None = None
    columns: Sequence[str] | None = None
    panels: Sequence[str] = ()
    where: Mapping[str, Any] = field(default_factory=dict)
    digits: int | Mapping[str, int] | None = None
    percent: Sequence[str] = ()
    with_se: bool = True
    note: Wording | None = None
    label: str | None = None
    tabular_only: bool = False
    file: str | None = None

    def with_keys(self, keys: Mapping[str, Any], place: str) -> Self:
        """The table with other values for some keys. Conditions under `where` add to its own."""
        checks.known_keys(keys, [each.name for each in fields(self)], place)
        changes = {}
        for key, value in keys.items():
            if value is not None:
                changes[key] = _read_key(key, value, f"{place}.{key}")
        changes["where"] = {**self.where, **changes.get("where", {})}
        return replace(self, **changes)

    @property
    def has_layout(self) -> bool:
        """Whether it says which factors go in the rows, the columns or the panels."""
        return self.rows is not None or self.columns is not None or bool(self.panels)

    @property
    def placed(self) -> list[str]:
        """The factors that it places."""
        return [*self.panels, *as_list(self.rows), *as_list(self.columns)]

    @property
    def formatted(self) -> list[str]:
        """The measures that it gives a format of their own."""
        return [*self.percent, *(self.digits if isinstance(self.digits, Mapping) else ())]


@dataclass(frozen=True)
class PlotSpec:
    """A kind of plot, the cells that it shows, and the options that this kind takes."""

    kind: str
    where: Mapping[str, Any] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)

    def with_keys(self, keys: Mapping[str, Any], place: str) -> "PlotSpec":
        """The plot with other values for some keys. Conditions under `where` add to its own."""
        options = {**self.options, **keys}
        kind = options.pop("kind", self.kind)
        where = read_where(options.pop("where", None), f"{place}.where")
        return PlotSpec(kind, {**self.where, **where}, options)


def format_of(file: PurePath) -> str:
    """The format that the ending of a table's file names."""
    if file.suffix.lower() not in FORMATS_BY_ENDING:
        raise InputError(f"{file}: a table's file must end in {', '.join(FORMATS_BY_ENDING)}")
    return FORMATS_BY_ENDING[file.suffix.lower()]


def _read_key(key: str, value: Any, place: str) -> Any:
    if key in ("measures", "rows", "columns", "panels"):
        return as_list(value)
    if key in ("title", "note"):
        return Wording.read(value, place)
    if key == "where":
        return read_where(value, place)
    if key == "digits" and isinstance(value, Mapping):
        return {name: checks.whole_number(f"{place}.{name}", n, 0) for name, n in value.items()}
    if key == "digits":
        return checks.whole_number(place, value, 0)
    if key == "percent":
        if not all(isinstance(name, str) for name in as_list(value)):
            raise InputError(f"{place} must list measures, such as [coverage], not {value!r}")
        return as_list(value)
    if key == "tabular_only":
        return checks.flag(place, value)
    if key == "label" and (not isinstance(value, str) or _UNSAFE_IN_A_REFERENCE.search(value)):
        raise InputError(f"{place} must be a name for \\ref, such as tab:main, not {value!r}")
    if key == "file":
        file = PurePath(str(value))
        if file.anchor or ".." in file.parts:
            raise InputError(f"{place} must be a path inside out, such as main.tex, not {value!r}")
        format_of(file)
        return str(value)
    return value
