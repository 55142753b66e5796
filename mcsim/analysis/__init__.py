"""Measures with their Monte Carlo standard errors.

`Results` holds a study's replications and its `Presentation`. `select_measures` and `evaluate` turn
them into a frame, from which `mcsim.report` makes tables and plots. The measures themselves are
the plain functions in `measures`. `CrossingSearch` solves for a parameter, and `choose_setting`
picks among tuning values.
"""

from mcsim.analysis import rejections
from mcsim.analysis.cells import Cell, MethodResults
from mcsim.analysis.choosing import AS_GOOD, CHOSEN, OVERSIZED, WEAKER, Choice, choose_setting
from mcsim.analysis.conditions import describe, holds, is_comparison, read_where
from mcsim.analysis.crossing import STEP, CrossingSearch, Steps
from mcsim.analysis.definitions import MEASURE_OPTIONS, Measure, ideal_value
from mcsim.analysis.derived import Convention
from mcsim.analysis.evaluation import (
    Readout,
    at_one_level,
    check_selection,
    collect,
    evaluate,
    for_users,
    outputs_of,
    readings,
    select_measures,
    with_notes,
)
from mcsim.analysis.evaluator import Evaluator
from mcsim.analysis.frames import results_from_frame, results_to_frame
from mcsim.analysis.joined import join
from mcsim.analysis.labels import Labels, Wording
from mcsim.analysis.measures import BUILT_IN
from mcsim.analysis.of_tests import check_below_cut, rejects
from mcsim.analysis.pairing import plain_truth
from mcsim.analysis.presentation import (
    ESTIMATE_COLUMN,
    VALUE_COLUMNS,
    Presentation,
    check_conditions,
    check_factors,
    column_of,
    quantile_factor,
)
from mcsim.analysis.problems import Problem, find_problems
from mcsim.analysis.results import Results
from mcsim.analysis.span import SearchRange
from mcsim.analysis.specs import PlotSpec, TableSpec, format_of
from mcsim.analysis.splitting import split
from mcsim.analysis.uncertainty import NO_ESTIMATE, Estimate

__all__ = [
    "AS_GOOD",
    "BUILT_IN",
    "CHOSEN",
    "ESTIMATE_COLUMN",
    "MEASURE_OPTIONS",
    "NO_ESTIMATE",
    "OVERSIZED",
    "STEP",
    "VALUE_COLUMNS",
    "WEAKER",
    "Cell",
    "Choice",
    "Convention",
    "CrossingSearch",
    "Estimate",
    "Evaluator",
    "Labels",
    "Measure",
    "MethodResults",
    "PlotSpec",
    "Presentation",
    "Problem",
    "Readout",
    "Results",
    "SearchRange",
    "Steps",
    "TableSpec",
    "Wording",
    "at_one_level",
    "check_below_cut",
    "check_conditions",
    "check_factors",
    "check_selection",
    "choose_setting",
    "collect",
    "column_of",
    "describe",
    "evaluate",
    "find_problems",
    "for_users",
    "format_of",
    "holds",
    "ideal_value",
    "is_comparison",
    "join",
    "outputs_of",
    "plain_truth",
    "quantile_factor",
    "read_where",
    "readings",
    "rejections",
    "rejects",
    "results_from_frame",
    "results_to_frame",
    "select_measures",
    "split",
    "with_notes",
]
