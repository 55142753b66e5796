"""A whole study: its experiment, how many replications it wants, and how they are shown.

`Study` validates all three, so this package stands above those that define measures, tables and
plots. `load_study` makes one from a file and overrides, and `restore_study` from a store.
"""

from mcsim.study.fixed_inputs import redrawn_inputs
from mcsim.study.load import StudySource, load_study
from mcsim.study.present import present_of
from mcsim.study.restore import restore_study
from mcsim.study.study import STUDY_KEYS, Study, initial_counts, keys_of, with_experiment, within

__all__ = [
    "STUDY_KEYS",
    "Study",
    "StudySource",
    "initial_counts",
    "keys_of",
    "load_study",
    "present_of",
    "redrawn_inputs",
    "restore_study",
    "with_experiment",
    "within",
]
