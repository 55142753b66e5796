"""How a study's results are measured and shown: its levels, truth, measures, tables and plots.

None of this changes a stored number. It is read from a study's keys, or from the record of them
that a store keeps.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, Self

from mcsim.analysis.conditions import OUTPUT_PREFIX
from mcsim.analysis.definitions import Measure, read_measures
from mcsim.analysis.labels import Labels
from mcsim.analysis.measures import BUILT_IN
from mcsim.analysis.specs import PlotSpec, TableSpec
from mcsim.config import as_known, as_list, checks, key_parameter, matches, plain, read_value
from mcsim.errors import InputError, unknown
from mcsim.experiment import Experiment

# The columns that a frame of measures has besides the method and the grid's dimensions.
MEASURE_COLUMNS = ("measure", "level", "element")
VALUE_COLUMNS = ("value", "se", "count")
# It holds each row's `Estimate`, under a name that no dimension can have.
ESTIMATE_COLUMN = "__estimate"
# Large arrays under these keys are recorded by their digests.
_HAVE_VALUES = ("design", "designs", "methods", "sweep", "cases", "variations")


@dataclass(frozen=True)
class TruthByCase:
    """A truth that cases set, by dimension and label, and the study's own for the other cases."""

    cases: Mapping[str, Mapping[Any, Any]]
    otherwise: Any

    def in_cell(self, cell: Mapping[str, Any]) -> Any:
        """The truth in a cell."""
        for dim, truths in self.cases.items():
            for label, truth in truths.items():
                if dim in cell and matches(cell[dim], label):
                    return read_value(truth)
        if self.otherwise is None:
            raise InputError(
                f"no truth is given for {', '.join(f'{d}={cell.get(d)}' for d in self.cases)}"
            )
        return self.otherwise


@dataclass(frozen=True)
class Presentation:
    """The keys of a study that say how its results are measured and shown.

    Attributes
    ----------
    measures
        None stands for a user's function that was not imported, since it was named by a store.
    record
        All the study's keys as JSON holds them. It is only kept, so that it can be read again.
    is_joined, doubts
        Whether xarray has joined other results to this study's, and the dimensions along which
        those are not even known to be values of a parameter.
    """

    name: str
    levels: Sequence[float]
    inclusive: bool
    truth: Any
    measures: Mapping[str, Measure | None]
    tables: Mapping[str, TableSpec]
    plots: Mapping[str, PlotSpec]
    labels: Labels
    record: Mapping[str, Any]
    is_joined: bool = False
    doubts: Sequence[str] = ()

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
            truth=_truth_of(keys),
            measures=read_measures(keys["measures"], trusted=trusted),
            tables=tables,
            plots=plots,
            labels=Labels().with_keys(keys.get("labels")),
            record=plain(
                {key: as_known(each) if key in _HAVE_VALUES else each for key, each in keys.items()}
            ),
        )

    @classmethod
    def of_outside_results(cls, truth: Any = None) -> Self:
        """That of results which no study of mcsim's has made."""
        keys = {"name": "results", "levels": (0.01, 0.05, 0.1), "inclusive": False, "truth": truth}
        return cls.read({**keys, "measures": {}, "tables": {}, "plots": {}}, trusted=False)

    @property
    def precise(self) -> list[str]:
        """The measures that the key `precision` names."""
        precision = self.record.get("precision")
        return list(precision) if isinstance(precision, Mapping) else []

    def check(self, experiment: Experiment) -> None:
        """Refuse a table or a plot that names an unknown factor or measure."""
        for name, table in self.tables.items():
            self.check_table(table, experiment, f"tables.{name}")
            for wanted in as_list(table.measures):
                self.measure(wanted).check_has_null()
        files = [table.file for table in self.tables.values() if table.file]
        if len(set(files)) < len(files):
            raise InputError("tables: two of them name the same file")
        for plot in self.plots.values():
            for wanted in as_list(plot.options.get("measure")):
                self.measure(wanted)

    def check_table(self, table: TableSpec, experiment: Experiment, place: str) -> None:
        """Refuse a factor that is unknown or stands twice, and a format of an unknown measure."""
        check_factors(experiment, table.placed, place)
        check_conditions(experiment, table.where, place)
        if len(set(table.placed)) < len(table.placed):
            raise InputError(f"{place}: a factor stands twice in rows and columns")
        known = [*self.measures, *BUILT_IN]
        known += [self.measure(each).name for each in as_list(table.measures) if callable(each)]
        for name in table.formatted:
            if name not in known and not str(name).startswith("mean "):  # that of any output
                raise unknown("measure", name, known, place)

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
                    "no code; mcsim run shows it in any --format, computing nothing again, and "
                    "mcsim.measure and mcsim.table take the function"
                )
            return measure
        if wanted not in BUILT_IN:
            raise unknown("measure", wanted, {**self.measures, **BUILT_IN})
        return Measure(wanted, BUILT_IN[wanted])

    @property
    def not_imported(self) -> list[str]:
        """The user's own measures, if this was read from a store."""
        return [name for name, measure in self.measures.items() if measure is None]

    def can_compute(self, table: TableSpec) -> bool:
        """Whether all of a table's measures are at hand."""
        return all(self.measures.get(name, True) for name in as_list(table.measures))


def _truth_of(keys: Mapping[str, Any]) -> Any:
    by_case: dict[str, dict[Any, Any]] = {}
    for dim, cases in (keys.get("cases") or {}).items():
        for label, case in cases.items():
            if "truth" in (case or ()):
                by_case.setdefault(str(dim), {})[label] = case["truth"]
    if by_case:
        return TruthByCase(by_case, keys["truth"])
    return keys["truth"]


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
