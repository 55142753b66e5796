"""Computing replications: planning blocks of them, running a block, and driving Dask.

`make_plan` cuts what is missing into blocks, and a `Dispatcher` runs those wherever the run's
options say. This is the only package that uses Dask, which it imports once a cluster is needed.
"""

from mcsim.engine.audit import STATUS_ITSELF
from mcsim.engine.collector import users_traceback
from mcsim.engine.driver import Dispatcher, SerialExecutor, expected_workers
from mcsim.engine.head_start import head_start
from mcsim.engine.plan import Block, BlockResult, Functions, Plan, Repeat, make_plan
from mcsim.engine.runner import replay_block

__all__ = [
    "STATUS_ITSELF",
    "Block",
    "BlockResult",
    "Dispatcher",
    "Functions",
    "Plan",
    "Repeat",
    "SerialExecutor",
    "expected_workers",
    "head_start",
    "make_plan",
    "replay_block",
    "users_traceback",
]
