"""Showing results: tables in four formats, plots, and the progress of a run.

`make_tables` and `draw_plot` work from a study's results. `pivot`, `Table` and `Canvas` are the
parts from which other packages lay out tables and plots of their own.
"""

from mcsim.report.formats import as_markdown, as_text, frame_as_csv
from mcsim.report.measure_tables import make_tables, number_text, render_tables
from mcsim.report.plots.canvas import COLOURS, GUIDE, Canvas, legend, legend_line, save_figure
from mcsim.report.plots.curve import draw_curve
from mcsim.report.plots.drawing import check_plot, draw_plot
from mcsim.report.plots.kinds import KINDS, PlotRequest
from mcsim.report.progress import Progress, duration
from mcsim.report.table import Entry, Table, pivot

__all__ = [
    "COLOURS",
    "GUIDE",
    "KINDS",
    "Canvas",
    "Entry",
    "PlotRequest",
    "Progress",
    "Table",
    "as_markdown",
    "as_text",
    "check_plot",
    "draw_curve",
    "draw_plot",
    "duration",
    "frame_as_csv",
    "legend",
    "legend_line",
    "make_tables",
    "number_text",
    "pivot",
    "render_tables",
    "save_figure",
]
