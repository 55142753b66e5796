"""Running a study, and writing those of its tables that name a file."""

from collections.abc import Sequence
from typing import Any

from mcsim.analysis import Results
from mcsim.config import Override
from mcsim.report import Progress, write_tables
from mcsim.study import Study, StudySource, load_study, within
from mcsim.workflow.run import run_study


def run_and_write(
    source: StudySource, overrides: Sequence[Override], client: Any = None
) -> tuple[Study, Results | str]:
    """As `run_study`, and then each table's `file` is written into the output folder."""
    study, results = run_study(source, overrides, client)
    has_files = any(table.file for table in study.presentation.tables.values())
    if has_files and not isinstance(results, str):
        _, options = load_study(source, overrides)
        with within(study):
            for file in write_tables(results, options.out):
                Progress(options.progress).note(f"Wrote {file}")
    return study, results
