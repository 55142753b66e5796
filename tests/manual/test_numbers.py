"""The limits and defaults that the manual's sentences state are the code's own.

Each phrase is spelled from a constant, so that changing one without the other fails here. What the
constants do is tested in tests/framework, often with smaller values to save time.
"""

import pytest

from mcsim.analysis import choosing, crossing, evaluation, of_intervals, span, uncertainty
from mcsim.catalogue import group_files, paper_files
from mcsim.config import input_files, read_cluster, values, yaml_text
from mcsim.engine import asking, caretaker, clusters, collector, driver, health, supply
from mcsim.experiment import grid
from mcsim.papers import compare
from mcsim.provenance import summaries
from mcsim.report import measure_tables
from mcsim.report.plots import canvas
from mcsim.store import manifest, on_demand
from mcsim.workflow import continuation, early_stop, page, precision, probe
from tests.manual.pages import prose

WORDS = {2: "two", 5: "five", 1e-6: "a millionth"}
REMOTE = read_cluster({"kind": "remote", "address": ""})

PHRASES = {
    "configuration.md": [
        f"up to {grid.MAX_CELLS:,} cells, and {grid.MAX_CELL_REPLICATIONS:,} replications",
        f"of up to {input_files._LARGEST >> 20} MB",
        f"an array of more than {values._LARGEST_SPELLED_OUT:,} numbers",
        f"A file may hold {yaml_text.MOST_VALUES:,} values",
        f"may nest {yaml_text.DEEPEST} levels deep",
        f"A sweep may have {yaml_text.MOST_VALUES:,} values",
    ],
    "running-again.md": [
        f"to {WORDS[summaries.TOLERANCE]} of their spread",
        f"a replication takes over {continuation._SLOW_SECONDS:g} s",
        f"more of each, up to {probe._REPLICATIONS_SEARCHED:,} ",
        f"after {probe._LEAST_BUDGET:g} s or {probe._SHARE_OF_STORED_TIME:.0%} of the stored CPU",
    ],
    "measures.md": [
        f"`estimate` and `se`; by default {of_intervals.USUAL_CONFIDENCE} ",
        f"no sooner than at {precision._EVENTS} / precision replications",
        f"any other measure no sooner than at {precision._FEWEST}.",
        f"bootstrapped from {uncertainty._RESAMPLES} resamples",
    ],
    "output.md": [
        f"over {measure_tables._MOST_ROWS_UNASKED} rows",
        f"prints the first {measure_tables._ROWS_OF_AN_EXCERPT} ",
        f"`rejection_frequency` at {evaluation._USUAL_LEVEL:.0%}",
        f"that makes at most {canvas._LINES_BY_DEFAULT},",
        f"With up to {canvas._PANELS_ON_A_PAGE} panels",
        f"is {canvas._TEXT_WIDTH} wide",
        f"more than {len(canvas.COLOURS)} lines or {canvas._MOST_PANELS} panels",
        f"Where {page._CELLS_FOR_A_PLOT} or more are scored",
    ],
    "solve.md": [
        f"by default {evaluation._USUAL_LEVEL}, or the first",
        f"by default that of {crossing._USUAL_REPLICATIONS:,} replications",
        f"starts from {span._SCANNED} values",
        f"with {crossing.STEP} replications at each value",
        f"batches of at most {crossing.STEP},",
    ],
    "choose.md": [
        f"by default {evaluation._USUAL_LEVEL}, or the first",
        f"by default {choosing._USUAL_TOLERANCE} times the level",
        f"one-sided at {choosing._RISK:.1%}, divided among the comparisons",
        f"at {choosing._RISK:.1%}, divided among the null cells",
    ],
    "command-line.md": [
        f"all {WORDS[len(paper_files())]} papers",
        f"the {WORDS[len(group_files('data'))]} public data sets",
        f"if z is at most {compare.LARGEST_AGREEING_Z:g} in absolute value",
    ],
    "clusters.md": [
        f"`cluster.connect_timeout`, which is {REMOTE['connect_timeout']} seconds",
        f"waits {clusters._SECONDS_FOR_FIRST_WORKERS / 60:g} minutes for its first worker",
        f"it waits {supply.WorkerSupply.patience:g} seconds",
        f"end {caretaker._IDLE_SECONDS:g} seconds after its last task",
        f"tasks of about {driver._LONGEST_TASK:g} seconds",
        f"in at least {early_stop._FAILURES_TO_STOP} replications",
        f"or at {early_stop._DESIGN_CELLS_TO_TRY} of them",
        f"A worker does not answer for {health._SILENT_SECONDS:g} s",
        f"is lost or does not answer for {asking._SCHEDULER_SECONDS:g} s",
    ],
    "store.md": [
        f"an output of over {on_demand.LARGEST_READ_AT_ONCE >> 20} MB",
        f"of up to {collector._MESSAGE_LENGTH} characters",
        f"`mcsim`, and {manifest.FORMAT_VERSION} for the version",
        f"the first {summaries.SAMPLES_SUMMARISED} samples",
    ],
}


@pytest.mark.parametrize("name", PHRASES)
def test_a_page_states_the_numbers_of_the_code(name):
    text = prose(name)
    assert [phrase for phrase in PHRASES[name] if phrase not in text] == []
