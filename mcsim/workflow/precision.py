"""A study's `precision`: how many replications each cell needs, judging by those that it has."""

import numpy as np

from mcsim.analysis import rejections
from mcsim.experiment import Counts
from mcsim.report import Progress
from mcsim.store import Store
from mcsim.study import Study


def next_counts(study: Study, store: Store, counts: Counts, progress: Progress) -> Counts | None:
    """Each cell's replications for a further round; None if no round is needed, or allowed."""
    if study.precision is None:
        return None
    pvalues = store.datasets(study.experiment, counts, rejections.NEEDED_OUTPUTS)
    summaries = rejections.summarise(pvalues, study.presentation)
    more = rejections.next_round(summaries, counts, study.precision, study.max_replications)
    if not all(np.array_equal(more[method], counts[method]) for method in counts):
        return more
    worst = max(float(each["rejection_frequency_se"].max()) for each in summaries.values())
    if worst > study.precision:
        progress.warn(
            f"max_replications={study.max_replications} was reached with a "
            f"standard error of {worst:.2g}, above precision={study.precision:g}."
        )
    return None
