"""Running one study."""

from collections.abc import Sequence
from typing import Any

from mcsim.engine.dispatch import Dispatcher
from mcsim.report.progress import Progress
from mcsim.store.results import Results
from mcsim.study.config import StudySource, resolve
from mcsim.study.overrides import Override
from mcsim.study.study import Resolved
from mcsim.workflow.dry_run import dry_run
from mcsim.workflow.simulate import check_runnable, simulate


def run_study(
    source: StudySource, overrides: Sequence[Override], client: Any = None
) -> tuple[Resolved, Results | str]:
    """The study, with its results or, for a dry run, the forecast."""
    study, settings = resolve(source, overrides)
    path = settings.out / f"{study.study.name}.zarr"
    check_runnable(study, settings, path)
    progress = Progress(settings.progress)
    if settings.dry_run:
        return study, dry_run(study, settings, path, progress)
    with Dispatcher(progress, client) as dispatcher:
        return study, simulate(study, settings, path, dispatcher, progress)
