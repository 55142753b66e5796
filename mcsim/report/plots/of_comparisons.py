"""Our numbers against the published ones."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mcsim.analysis.verdicts import AGREES, DIFFERS
from mcsim.report.plots.canvas import COLOURS, GUIDE, Canvas, legend

_MARKS: dict[str, dict[str, Any]] = {
    AGREES: {"marker": "o", "color": COLOURS[0], "markerfacecolor": "none", "markersize": 4},
    DIFFERS: {"marker": "x", "color": COLOURS[1], "markersize": 5},
}


def against_published(comparison: pd.DataFrame, title: str) -> Figure:
    """Each scored cell, on the diagonal if it agrees exactly; a panel per reading."""
    scored = comparison[comparison["verdict"].isin(list(_MARKS))]
    readings = scored[["reading"]] if scored["reading"].nunique() > 1 else scored[[]]
    canvas = Canvas.lay_out(readings, {}, title, with_lines=False, panel_size=(3.0, 2.6))
    for axes, rows in canvas.panels:
        cells = scored.loc[rows.index]
        for verdict, mark in _MARKS.items():
            part = cells[cells["verdict"] == verdict]
            axes.plot(part["published"].astype(float), part["ours"], linestyle="none", **mark)
        ends = np.quantile([*scored["published"].astype(float), *scored["ours"]], [0, 1])
        axes.plot(ends, ends, **GUIDE)
    handles = [Line2D([], [], linestyle="none", **mark) for mark in _MARKS.values()]
    legend(canvas.figure, handles, list(_MARKS))
    return canvas.finish("published", "ours")
