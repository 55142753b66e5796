"""An estimated curve with its band, or p-values with their threshold."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mcsim.findings import Curve
from mcsim.report.plots.canvas import COLOURS, legend, new_figure, tidy
from mcsim.report.plots.wording import literal, literal_lines

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_curve(curve: Curve) -> Figure:
    """Draw a curve. A band without an end runs to the edge of the plot."""
    figure = new_figure(6.0, 4.2)
    axes = figure.subplots()
    order = np.argsort(curve.x)
    tidy(axes)
    x, y = np.asarray(curve.x)[order], np.asarray(curve.y)[order]
    axes.plot(x, y, color=COLOURS[0], linewidth=1.8)
    if curve.lower is not None and curve.upper is not None:
        ends = np.array([curve.lower, curve.upper], dtype=float)[:, order]
        for end in ends:
            axes.plot(x, end, color=COLOURS[0], linewidth=0.6)
        low, high = axes.set_ylim(axes.get_ylim())
        lower, upper = ends.clip(low, high)
        band = axes.fill_between(x, lower, upper, color=COLOURS[0], alpha=0.18, linewidth=0)
        legend(figure, [axes.lines[0], band], ["estimate", curve.legend])
    if curve.threshold is not None:
        line = axes.axhline(curve.threshold, color=COLOURS[1], linestyle="--", linewidth=1)
        legend(figure, [line], [curve.legend])
    axes.set_xlabel(literal(curve.x_label), fontsize=9.5)
    axes.set_ylabel(literal(curve.y_label), fontsize=9.5)
    figure.suptitle(literal_lines(curve.title, 66), fontsize=11)
    return figure
