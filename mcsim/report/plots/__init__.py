"""Plots of a study's results. Lines differ in dash and marker, so colour is never the only cue."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from mcsim.errors import InputError, unknown
from mcsim.report.comparisons import Comparison
from mcsim.report.measure_tables import overlay
from mcsim.report.plot_specs import KINDS, check_plot
from mcsim.report.plots import of_measures, of_replications
from mcsim.report.plots.canvas import save
from mcsim.report.plots.of_comparisons import against_published
from mcsim.store.results import Results
from mcsim.study import checks

__all__ = ["draw", "draw_from", "save", "save_declared"]

_DRAW = {
    "power": of_measures.power,
    "heatmap": of_measures.heatmap,
    "nested_loop": of_measures.nested_loop,
    "size": of_replications.size,
    "qq": of_replications.qq,
    "zip": of_replications.zip_plot,
}


def draw(results: Results, name: str, options: Mapping[str, Any]) -> Figure:
    """One of a study's own plots, or a kind of plot, with further options."""
    declared = results.config.get("plots") or {}
    if name not in declared and name not in KINDS:
        raise unknown("plot", name, {**declared, **KINDS})
    spec = {"kind": name, **overlay(declared.get(name), options)}
    check_plot(results.experiment, spec, f"plot {name}")
    try:
        return _DRAW[spec["kind"]](results, spec)
    except InputError as error:
        raise InputError(f"plot {name}: {error}") from None


def draw_from(path: Path, name: str, options: Mapping[str, Any]) -> Figure:
    """A plot of a store, or the plot ``published`` of a reproduced table's CSV file."""
    if path.suffix != ".csv":
        return draw(Results.open(path), name, options)
    checks.known_keys(options, ["title"], f"plot {name}")
    if name != "published":
        raise unknown("plot of a reproduced table", name, ["published"])
    comparison = Comparison.read(path)
    title = options.get("title", f"{comparison.paper}/{comparison.name}: ours against published")
    return against_published(comparison.frame, title)


def save_declared(results: Results, folder: Path) -> Iterator[Path]:
    """Write each of a study's own plots as NAME.png."""
    for name in results.config.get("plots") or ():
        save(draw(results, name, {}), folder / f"{name}.png")
        yield folder / f"{name}.png"
