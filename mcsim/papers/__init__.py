"""Papers: their definitions, and our numbers beside the published ones.

`find_tables` reads the papers that a user names. A `SimulatedTable` is held against studies by
`compare_table`, and a `DataTable` is computed by a job from `prepare_data_jobs`. Either gives a
`ComparedTable`, which is shown and saved.
"""

from mcsim.papers.compare import agreement, compare_table
from mcsim.papers.compared_table import ComparedTable, table_number
from mcsim.papers.definition import DataTable, Paper, SimulatedTable, find_tables
from mcsim.papers.from_data import DATA_TABLE_KEYS, prepare_data_jobs

__all__ = [
    "DATA_TABLE_KEYS",
    "ComparedTable",
    "DataTable",
    "Paper",
    "SimulatedTable",
    "agreement",
    "compare_table",
    "find_tables",
    "prepare_data_jobs",
    "table_number",
]
