"""The kinds of plot and their options, known without importing matplotlib."""

from collections.abc import Mapping
from typing import Any

from mcsim.analysis.definitions import configured, find
from mcsim.analysis.evaluation import check_factors
from mcsim.errors import InputError, unknown
from mcsim.report.measure_tables import as_list
from mcsim.study import checks
from mcsim.study.axes import as_mapping
from mcsim.study.experiment import Experiment

_COMMON = ("kind", "title", "where", "panels")
_OF_A_MEASURE = ("measure", "level", "truth", "under_null", "against")
_OF_ESTIMATES = ("truth", "estimate", "se")

KINDS = {
    "power": (*_COMMON, "x", "lines", *_OF_A_MEASURE),
    "size": (*_COMMON, "lines", "pvalue", "max_level"),
    "heatmap": (*_COMMON, "x", "y", *_OF_A_MEASURE),
    "nested_loop": (*_COMMON, "loops", "lines", *_OF_A_MEASURE),
    "qq": (*_COMMON, "lines", "of", "distribution", "df", *_OF_ESTIMATES),
    "zip": (*_COMMON, "confidence", *_OF_ESTIMATES),
}


def check_plots(experiment: Experiment, config: Mapping[str, Any]) -> None:
    """Refuse a mistake in a study's plots before anything is run."""
    for name, node in as_mapping(config.get("plots"), "plots").items():
        spec = {"kind": checks.folder_name("a plot", name), **as_mapping(node, f"plots.{name}")}
        check_plot(experiment, spec, f"plots.{name}")
        if "measure" in spec:
            find(spec["measure"], configured(config, trusted=True))


def check_plot(experiment: Experiment, spec: Mapping[str, Any], where: str) -> None:
    """Refuse a plot's unknown kind, options and factors."""
    if spec["kind"] not in KINDS:
        raise unknown("kind of plot", spec["kind"], KINDS, where)
    checks.known_keys(spec, KINDS[spec["kind"]], where)
    roles = ("x", "y", "lines", "panels", "loops")
    placed = [factor for role in roles for factor in as_list(spec.get(role))]
    check_factors(experiment, [*placed, *as_mapping(spec.get("where"), f"{where}.where")], where)
    if len(set(placed)) < len(placed):
        raise InputError(f"{where}: a factor is given two roles")
