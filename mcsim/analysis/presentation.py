"""How a study's results are measured and shown: its levels, truth, measures, tables and plots.

None of this changes a stored number. It is read from a study's keys, or from the record of them
that a store keeps.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from difflib import get_close_matches
from typing import Any, Self

from mcsim.analysis.conditions import OUTPUT_PREFIX, read_where
from mcsim.analysis.definitions import Measure, read_measures
from mcsim.analysis.measures import BUILT_IN
from mcsim.config import as_list, checks, key_parameter, plain
from mcsim.errors import InputError, unknown
from mcsim.experiment import Experiment

# The columns that a frame of measures has besides the method and the grid's dimensions.
MEASURE_COLUMNS = ("measure", "level", "element")
VALUE_COLUMNS = ("value", "se", "count")
# It holds each row's `Estimate`, under a name that no dimension can have.
ESTIMATE_COLUMN = "__estimate"


@dataclass(frozen=True)
class TableSpec:
    """What a table shows and how it is laid out; docs/output.md describes each key."""

    title: str | None = None
    measures: Sequence[Any] | None = None
    rows: Sequence[str] | None = None
    columns: Sequence[str] | None = None
    where: Mapping[str, Any] = field(default_factory=dict)
    digits: int | None = None
    with_se: bool = True

    def with_keys(self, keys: Mapping[str, Any], place: str) -> Self:
        """The table with other values for some keys. Conditions under `where` add to its own."""
        checks.known_keys(keys, [each.name for each in fields(self)], place)
        changes = {key: value for key, value in keys.items() if value is not None}
        for key in ("measures", "rows", "columns"):
            if key in changes:
                changes[key] = as_list(changes[key])
        if "digits" in changes:
            changes["digits"] = checks.whole_number(f"{place}.digits", changes["digits"], 0)
        changes["where"] = {**self.where, **read_where(keys.get("where"), f"{place}.where")}
        return replace(self, **changes)

    @property
    def has_layout(self) -> bool:
        """Whether it says which factors go in the rows or in the columns."""
        return self.rows is not None or self.columns is not None

    def check(self, experiment: Experiment, place: str) -> None:
        """Refuse a factor that is unknown, or that stands twice."""
        nested = [*as_list(self.rows), *as_list(self.columns)]
        check_factors(experiment, nested, place)
        check_conditions(experiment, self.where, place)
        if len(set(nested)) < len(nested):
            raise InputError(f"{place}: a factor stands twice in rows and columns")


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


@dataclass(frozen=True)
class Presentation:
    """The keys of a study that say how its results are measured and shown.

    Attributes
    ----------
    measures
        None stands for a user's function that was not imported, since it was named by a store.
    record
        All the study's keys as JSON holds them. It is only kept, so that it can be read again.
    """

    name: str
    levels: Sequence[float]
    inclusive: bool
    truth: Any
    measures: Mapping[str, Measure | None]
    tables: Mapping[str, TableSpec]
    plots: Mapping[str, PlotSpec]
    record: Mapping[str, Any]

    @classmethod
    def read(cls, keys: Mapping[str, Any], *, trusted: bool) -> Self:
        """Read a study's keys. Those from a store are not `trusted` to name code to import."""
        tables = {}
        for name, node in checks.mapping("tables", keys["tables"]).items():
            place = f"tables.{name}"
            tables[name] = TableSpec().with_keys(checks.mapping(place, node), place)
        plots = {}
        for name, node in checks.mapping("plots", keys["plots"]).items():
            place = f"plots.{checks.folder_name('a plot', name)}"
            plots[name] = PlotSpec(name).with_keys(checks.mapping(place, node), place)
        return cls(
            name=keys["name"],
            levels=tuple(keys["levels"]),
            inclusive=keys["inclusive"],
            truth=keys["truth"],
            measures=read_measures(keys["measures"], trusted=trusted),
            tables=tables,
            plots=plots,
            record=plain(keys),
        )

    @property
    def precise(self) -> list[str]:
        """The measures that the key `precision` names."""
        precision = self.record.get("precision")
        return list(precision) if isinstance(precision, Mapping) else []

    def check(self, experiment: Experiment) -> None:
        """Refuse a table or a plot that names an unknown factor or measure."""
        for name, table in self.tables.items():
            table.check(experiment, f"tables.{name}")
            for wanted in as_list(table.measures):
                self.measure(wanted).check_has_null()
        for plot in self.plots.values():
            for wanted in as_list(plot.options.get("measure")):
                self.measure(wanted)

    def check_has_truth(self) -> None:
        """Refuse a measure, or a table's, that needs a true value if none is given."""
        wanted = [*self.measures, *self.precise]
        for table in self.tables.values():
            wanted.extend(as_list(table.measures))
        for each in wanted:
            self.measure(each).check_has_truth(self.truth)

    def measure(self, wanted: Any) -> Measure:
        """One of the study's measures or a built-in one by name, or a user's function."""
        if callable(wanted):
            return Measure(getattr(wanted, "__name__", "measure"), wanted)
        if wanted in self.measures:
            measure = self.measures[wanted]
            if measure is None:
                raise InputError(
                    f"the measure {wanted!r} is a function of your own, and opening a store runs "
                    "no code; run the study again to see it, or pass the function to mcsim.measure"
                )
            return measure
        if wanted not in BUILT_IN:
            raise unknown("measure", wanted, {**self.measures, **BUILT_IN})
        return Measure(wanted, BUILT_IN[wanted])

    def can_compute(self, table: TableSpec) -> bool:
        """Whether all of a table's measures are at hand."""
        return all(self.measures.get(name, True) for name in as_list(table.measures))


def column_of(dim: str) -> str:
    """A dimension's column in a frame of measures, renamed if the frame uses the name itself."""
    if dim in MEASURE_COLUMNS or dim in VALUE_COLUMNS:
        return f"{dim}_"
    return dim


def quantile_factor(experiment: Experiment) -> str:
    """The factor that says which quantile a number is: `at`, unless the study uses that name."""
    names = [axis.name for axis in experiment.axes]
    names += map(key_parameter, experiment.parameter_keys())
    return "at_" if "at" in names else "at"


def check_factors(
    experiment: Experiment, names: Iterable[str], place: str, others: Sequence[str] = ()
) -> None:
    """Refuse a name that is no dimension, parameter or column of measures, nor among `others`."""
    factors = _factors(experiment)
    keys = experiment.parameter_keys()
    valid = [*factors, quantile_factor(experiment), *keys, *map(key_parameter, keys), *others]
    for name in names:
        if name not in valid:
            raise unknown("dimension", name, [*factors, *_without_dots(others)], place)


def check_conditions(experiment: Experiment, where: Mapping[str, Any], place: str) -> None:
    """Refuse a misspelt factor under `where`. Any other name may be an output, not yet known."""
    factors = _factors(experiment)
    for name in map(str, where):
        if not name.startswith(OUTPUT_PREFIX) and (
            "." in name or get_close_matches(name.lower(), [*map(str.lower, factors)], cutoff=0.75)
        ):
            check_factors(experiment, [name], place)


def _factors(experiment: Experiment) -> list[str]:
    return ["method", *(column_of(axis.name) for axis in experiment.axes), *MEASURE_COLUMNS]


def _without_dots(names: Iterable[str]) -> list[str]:
    return [name for name in names if "." not in name]
