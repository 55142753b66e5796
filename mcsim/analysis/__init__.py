"""Measures with their Monte Carlo standard errors.

`Results` holds a study's replications and its `Presentation`. `select_measures` and `evaluate` turn
them into a frame, from which `mcsim.report` makes tables and plots. The measures themselves are
the plain functions in `measures`.
"""

from mcsim.analysis import rejections
from mcsim.analysis.cells import Cell, MethodResults
from mcsim.analysis.definitions import Measure
from mcsim.analysis.evaluation import Evaluator, check_selection, collect, evaluate, select_measures
from mcsim.analysis.joined import join, split
from mcsim.analysis.measures import check_below_cut, rejects
from mcsim.analysis.presentation import (
    VALUE_COLUMNS,
    PlotSpec,
    Presentation,
    TableSpec,
    check_factors,
)
from mcsim.analysis.problems import Problem, find_problems
from mcsim.analysis.results import Results
from mcsim.analysis.uncertainty import NO_ESTIMATE, Estimate

__all__ = [
    "NO_ESTIMATE",
    "VALUE_COLUMNS",
    "Cell",
    "Estimate",
    "Evaluator",
    "Measure",
    "MethodResults",
    "PlotSpec",
    "Presentation",
    "Problem",
    "Results",
    "TableSpec",
    "check_below_cut",
    "check_factors",
    "check_selection",
    "collect",
    "evaluate",
    "find_problems",
    "join",
    "rejections",
    "rejects",
    "select_measures",
    "split",
]
