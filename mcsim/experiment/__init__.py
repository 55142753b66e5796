"""What decides a study's numbers: its functions, its grid of cells and its random streams.

`read_experiment` makes an `Experiment` of a study's keys, `Grid` lists one method's cells, and
`merge_experiments` says whether a stored experiment can be continued with a requested one.
"""

from mcsim.experiment.adoption import adopt_stored_forms, adopt_stored_numbers, replaced_objects
from mcsim.experiment.experiment import Axis, Component, Experiment, Sampling, sampling_keys
from mcsim.experiment.grid import Counts, Grid, check_count, grids_of, with_recorders
from mcsim.experiment.merge import ConflictError, Difference, merge_experiments
from mcsim.experiment.reading import read_experiment
from mcsim.experiment.recording import COMPUTED_TRUTH, recorded_name, recorder_of, same_value
from mcsim.experiment.signature import Signature, as_node, signature_of
from mcsim.experiment.streams import Streams, stream_key

__all__ = [
    "COMPUTED_TRUTH",
    "Axis",
    "Component",
    "ConflictError",
    "Counts",
    "Difference",
    "Experiment",
    "Grid",
    "Sampling",
    "Signature",
    "Streams",
    "adopt_stored_forms",
    "adopt_stored_numbers",
    "as_node",
    "check_count",
    "grids_of",
    "merge_experiments",
    "read_experiment",
    "recorded_name",
    "recorder_of",
    "replaced_objects",
    "same_value",
    "sampling_keys",
    "signature_of",
    "stream_key",
    "with_recorders",
]
