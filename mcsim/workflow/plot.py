"""Plotting what is on disk: a store, or a table that `mcsim reproduce` wrote."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcsim.analysis import Labels, Results
from mcsim.config import checks
from mcsim.errors import unknown
from mcsim.papers import ComparedTable
from mcsim.report import COMMON_OPTIONS, PlotRequest, draw_plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_file(path: Path, name: str, options: Mapping[str, Any]) -> "Figure":
    """A plot of a store, or the plot ``published`` of a reproduced table's CSV file."""
    if path.suffix != ".csv":
        return draw_plot(Results.open(path), name, options)
    checks.known_keys(
        options, [each for each in COMMON_OPTIONS if each != "panels"], f"plot {name}"
    )
    if name != "published":
        raise unknown("plot of a reproduced table", name, ["published"])
    return ComparedTable.read(path).plot(PlotRequest.read({}, {}, options, Labels()))
