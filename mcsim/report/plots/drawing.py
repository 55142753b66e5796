"""Plots of a study's results. Lines differ in dash and marker, so colour is never the only cue.

matplotlib is imported only when something is drawn, so that checking a study's plots is quick.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from mcsim.analysis import BUILT_IN, Labels, PlotSpec, Results, check_conditions, check_factors
from mcsim.config import as_list, checks
from mcsim.errors import InputError, naming, unknown
from mcsim.experiment import Experiment
from mcsim.report.plots import (  # noqa: F401 (they register the kinds)
    of_choices,
    of_distributions,
    of_measures,
    of_replications,
)
from mcsim.report.plots.kinds import KINDS, PlotRequest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The options whose values are factors.
_ROLES = ("x", "y", "lines", "panels", "loops")


def check_plot(experiment: Experiment, spec: PlotSpec, place: str) -> None:
    """Refuse a plot's unknown kind, options and factors."""
    if spec.kind not in KINDS:
        raise unknown("kind of plot", spec.kind, KINDS, place)
    checks.known_keys(spec.options, KINDS[spec.kind].options, place)
    placed = []
    for role in _ROLES:
        placed += as_list(spec.options.get(role))
    check_factors(experiment, placed, place)
    check_conditions(experiment, spec.where, place)
    with naming(place):
        PlotRequest.read(spec.where, {}, spec.options, Labels())
    if len(set(placed)) < len(placed):
        raise InputError(f"{place}: a factor is given two roles")


def draw_plot(results: Results, name: str, options: Mapping[str, Any]) -> "Figure":
    """One of a study's own plots, or a kind of plot, with further options."""
    declared = results.presentation.plots
    if name not in declared and name not in KINDS:
        if name in BUILT_IN or name in results.presentation.measures:
            raise InputError(
                f"{name} is a measure and no kind of plot; draw it with power, dot, heatmap or "
                f"nested_loop, and measure={name}"
            )
        raise unknown("plot", name, {**declared, **KINDS})
    place = f"plot {name}"
    spec = declared.get(name, PlotSpec(name)).with_keys(options, place)
    check_plot(results.experiment, spec, place)
    with naming(place):
        return KINDS[spec.kind].draw(results, spec.where, spec.options)
