"""Showing results: tables in four formats, plots, and the progress of a run.

`make_tables` and `draw_plot` work from a study's results. `pivot`, `Table` and `Canvas` are the
parts from which other packages lay out tables and plots of their own.
"""

from mcsim.report.answers import described_choice, described_solution, is_answer, render_answer
from mcsim.report.entries import number_text
from mcsim.report.escaping import spreadsheet
from mcsim.report.formats import as_markdown, as_text, frame_as_csv, renderer
from mcsim.report.html import TABLE_STYLE, as_html, note_as_html
from mcsim.report.measure_tables import (
    TableText,
    make_tables,
    render_tables,
    render_unasked,
    save_text,
    write_tables,
)
from mcsim.report.plots.canvas import (
    COLOURS,
    GUIDE,
    Canvas,
    legend,
    legend_line,
    save_figure,
    show_with_pyplot,
)
from mcsim.report.plots.curve import draw_curve
from mcsim.report.plots.drawing import check_plot, draw_plot
from mcsim.report.plots.kinds import COMMON_OPTIONS, KINDS, PlotRequest
from mcsim.report.plots.of_choices import draw_choice
from mcsim.report.progress import Progress, duration
from mcsim.report.table import Entry, Table, pivot

__all__ = [
    "COLOURS",
    "COMMON_OPTIONS",
    "GUIDE",
    "KINDS",
    "TABLE_STYLE",
    "Canvas",
    "Entry",
    "PlotRequest",
    "Progress",
    "Table",
    "TableText",
    "as_html",
    "as_markdown",
    "as_text",
    "check_plot",
    "described_choice",
    "described_solution",
    "draw_choice",
    "draw_curve",
    "draw_plot",
    "duration",
    "frame_as_csv",
    "is_answer",
    "legend",
    "legend_line",
    "make_tables",
    "note_as_html",
    "number_text",
    "pivot",
    "render_answer",
    "render_tables",
    "render_unasked",
    "renderer",
    "save_figure",
    "save_text",
    "show_with_pyplot",
    "spreadsheet",
    "write_tables",
]
