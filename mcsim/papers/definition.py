"""A paper's definition: its tables, their published numbers, and where ours come from.

docs/adding-a-paper.md describes each key of a paper.yaml.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

from mcsim.analysis import Labels
from mcsim.catalogue import paper_files
from mcsim.config import TARGET, checks, matches, plain, read_yaml
from mcsim.errors import InputError, naming, unknown
from mcsim.papers.published import NOT_FACTORS, PublishedRow, meets, read_published

_TEXT_KEYS = ("citation", "subject", "what_differs")
_FIGURE_KEYS = ("x", "y", "lower", "upper", "x_label", "y_label", "legend")


@dataclass(frozen=True)
class SimulatedTable:
    """A table whose numbers come from studies: an entry under a paper's `tables`."""

    name: str
    published: tuple[PublishedRow, ...]
    title: str = ""
    study: str | None = None
    replications: int | None = None
    select: Mapping[str, Any] = field(default_factory=dict)
    factors: Mapping[str, Any] = field(default_factory=dict)
    readings: Mapping[str, Any] = field(default_factory=lambda: {"default": {}})
    rows: Sequence[str] = ()
    columns: Sequence[str] = ()
    not_scored: Sequence[Mapping[str, Any]] = ()
    percent: bool | Sequence[str] = False
    notes: Sequence[str] = ()

    @classmethod
    def read(cls, folder: Path, name: str, node: Any) -> Self:
        """Check an entry of a paper.yaml, and read its published numbers."""
        where = f"tables.{checks.folder_name('a table', name)}"
        given = _entry_keys(cls, node, where, lists=("rows", "columns", "not_scored", "notes"))
        table = cls(name, read_published(folder / "published" / f"{name}.csv"), **given)
        for names in (table.factors, *table.not_scored):
            checks.known_keys(names, table.factor_names, where)
        checks.known_keys([*table.rows, *table.columns], [*table.factor_names, "reading"], where)
        checks.whole_number(f"{where}.replications, the paper's own count,", table.replications, 1)
        if not isinstance(table.percent, bool | list):
            raise InputError(f"{where}.percent must be true, or a list of measures")
        if None in table.studies():
            raise InputError(f"{where} needs a study")
        return table

    @property
    def factor_names(self) -> list[str]:
        """The columns of the published file that say which cell a number is."""
        return [name for name in self.published[0] if name not in NOT_FACTORS]

    @property
    def unmentioned(self) -> list[str]:
        """The columns of the published file of which the definition says nothing."""
        mentioned = [*self.factors, *self.rows, *self.columns]
        return [name for name in self.factor_names if name not in mentioned]

    def is_in_percent(self, measure: str) -> bool:
        """Whether the paper gives a measure as a percentage."""
        return self.percent if isinstance(self.percent, bool) else measure in self.percent

    def selections(self) -> Iterator[tuple[PublishedRow, str, dict[str, Any]]]:
        """Each published row under each reading, with the selection that finds our number."""
        factor_names = self.factor_names
        for reading, picks in self.readings.items():
            for row in self.published:
                selection = {"study": self.study, **self.select}
                for name in factor_names:
                    selection |= self._selected_by(name, row[name])
                yield row, reading, selection | (picks or {})

    def studies(self) -> list[str]:
        """The studies that the table draws on."""
        return list(dict.fromkeys(selection["study"] for _, _, selection in self.selections()))

    def is_scored(self, row: PublishedRow) -> bool:
        """Whether a published number can be held against ours."""
        return not any(meets(row, conditions) for conditions in self.not_scored)

    def _selected_by(self, factor: str, text: str) -> Mapping[str, Any]:
        rule = self.factors.get(factor, factor)
        if rule is None:
            return {}
        if not isinstance(rule, Mapping):
            return {rule: text}
        for label, selection in rule.items():
            if matches(label, text):
                return checks.mapping(f"factors.{factor}.{label}", selection)
        raise unknown("value", text, rule, f"tables.{self.name}.factors.{factor}")


@dataclass(frozen=True)
class DataSource:
    """The columns that a table from data reads, and their origin unless the user gives a file."""

    columns: Sequence[str]
    labels: Sequence[str] = ()
    panel: bool = False
    public: str | None = None
    synthetic: str | None = None


@dataclass(frozen=True)
class DataTable:
    """A table whose numbers come from data: an entry under a paper's `applications`."""

    name: str
    published: tuple[PublishedRow, ...]
    data: DataSource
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
    def read(cls, folder: Path, name: str, node: Any) -> Self:
        """Check an entry of a paper.yaml. It need not have published numbers, or not all."""
        where = f"applications.{checks.folder_name('a table', name)}"
        lists = ("measures", "rows", "columns", "tolerances", "notes")
        given = _entry_keys(cls, node, where, lists)
        data = _entry_keys(DataSource, given.pop("data", None), f"{where}.data", lists=())
        if "columns" not in data or ("public" in data and "synthetic" in data):
            raise InputError(f"{where}.data needs columns, and at most one of public and synthetic")
        if TARGET not in checks.mapping(f"{where}.function", given.get("function")):
            raise InputError(f"{where}.function needs a {TARGET}")
        published: tuple[PublishedRow, ...] = ()
        columns = []
        path = folder / "published" / f"{name}.csv"
        if path.is_file():
            published = read_published(path)
            columns = list(published[0])
        table = cls(name, published, DataSource(**data), **given)
        checks.known_keys(checks.mapping(where, table.figure), _FIGURE_KEYS, f"{where}.figure")
        for rule in table.tolerances:
            checks.known_keys(rule, [*columns, "within"], where)
            checks.positive_number(f"{where}.tolerances: within", rule.get("within"))
        return table


@dataclass(frozen=True)
class Paper:
    """A folder with a paper.yaml and the published numbers.

    Attributes
    ----------
    subject, what_differs
        For a reader who does not have the paper: what it is about, in a few words, and a sentence
        on the published numbers that ours do not match. Each table's notes have the detail.
    """

    name: str
    folder: Path
    citation: str
    tables: Mapping[str, SimulatedTable]
    data_tables: Mapping[str, DataTable]
    labels: Mapping[str, Any]
    subject: str = ""
    what_differs: str = ""

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read and check a paper.yaml."""
        folder = path.parent
        with naming(f"{folder.name}/{path.name}"):
            config = read_yaml(path)
            checks.known_keys(config, (*_TEXT_KEYS, "labels", "tables", "applications"), "")
            Labels().with_keys(config.get("labels"))
            subject = _text(config, "subject")
            what_differs = _text(config, "what_differs")
            tables = {}
            for name, node in checks.mapping("tables", config.get("tables")).items():
                tables[str(name)] = SimulatedTable.read(folder, str(name), node)
            data_tables = {}
            for name, node in checks.mapping("applications", config.get("applications")).items():
                if str(name) in tables:
                    raise InputError(f"{name} is under both tables and applications")
                data_tables[str(name)] = DataTable.read(folder, str(name), node)
            if not tables and not data_tables:
                raise InputError("it has no tables")
        labels = plain(config.get("labels") or {})
        citation = config.get("citation", "")
        return cls(
            folder.name, folder, citation, tables, data_tables, labels, subject, what_differs
        )


def find_tables(
    names: Sequence[str],
) -> tuple[list[tuple[Paper, SimulatedTable | DataTable]], list[str]]:
    """The tables that names such as PAPER, PAPER/TABLE or a paper's folder stand for.

    With them comes a remark for each whole paper that has tables which run only when named.
    """
    found: dict[tuple[str, str], tuple[Paper, SimulatedTable | DataTable]] = {}
    whole_papers = {}
    for name in names or list(paper_files()):
        file, wanted = _paper_file(name)
        paper = Paper.read(file)
        tables: dict[str, SimulatedTable | DataTable] = {**paper.tables, **paper.data_tables}
        if wanted is None:
            whole_papers[name.removesuffix("paper.yaml").rstrip("/")] = paper
        elif wanted not in tables:
            raise unknown(f"table of {paper.name}", wanted, tables)
        for table in tables.values():
            is_usual = not (isinstance(table, DataTable) and table.only_when_named)
            if table.name == wanted or (wanted is None and is_usual):
                found[paper.name, table.name] = paper, table
    remarks = []
    for name, paper in whole_papers.items():
        left = [table for table in paper.data_tables if (paper.name, table) not in found]
        if left:
            remarks.append(
                f"{paper.name} also has {', '.join(left)}, run only when named: "
                f"mcsim reproduce {name}/{left[0]}"
            )
    return list(found.values()), remarks


def _paper_file(name: str) -> tuple[Path, str | None]:
    """The paper.yaml that a name stands for, and the table that it picks, if any."""
    built_in = paper_files()
    first, _, rest = name.rstrip("/").partition("/")
    if first in built_in:
        return built_in[first], rest or None
    path = Path(name)
    if path.name == "paper.yaml":
        path = path.parent
    if (path / "paper.yaml").is_file():
        return (path / "paper.yaml").resolve(), None
    if (path.parent / "paper.yaml").is_file():
        return (path.parent / "paper.yaml").resolve(), path.name
    raise unknown("paper", first or name, built_in)


def _entry_keys(kind: Any, node: Any, where: str, lists: Sequence[str]) -> dict[str, Any]:
    """An entry's keys, which must be fields of a dataclass; those under `lists` must be lists."""
    given = dict(checks.mapping(where, node))
    valid = [each.name for each in fields(kind) if each.name not in ("name", "published")]
    checks.known_keys(given, valid, where)
    for key in lists:
        if not isinstance(given.get(key, []), list):
            raise InputError(f"{where}.{key} must be a list")
    return given


def _text(config: Mapping[str, Any], key: str) -> str:
    """An optional key that holds words."""
    text = config.get(key) or ""
    if not isinstance(text, str):
        raise InputError(f"{key} must be text, not {text!r}; put it in quotes")
    return text
