"""Reading a user's data file, and finding or fetching the public data sets.

What the package offers:

- `read_observations` turns a file or a data frame into `Observations`: arrays for a method, with
  a count of the lines that were left out and a list of the guesses that were made.
- A `Request` names the columns to read, a `PanelLayout` those that identify a panel's rows, and
  `Hints` hold what the file does not say of itself, such as its decimal mark.
- `parse_conditions` and `split_list` read the text of ``--where`` and of lists of columns.
- A `DataSet` is a public data set, which is kept in the `data_folder`.

A file has rows and columns, and an *entry* where they meet. `observations` calls these steps in
turn, and is the place to start reading:

1. `formats` opens the file, whose bytes come from `files`, as the table that `raw` defines. Text
   goes through `text` (with `encoding`, `lines` and `bulk`), and a workbook through `workbooks`.
   Both make a `grid` of rows, in which `header` finds the table.
2. `matching` picks the rows that meet the `conditions`.
3. `parse` (with `numerals` and `decimal_mark`) reads entries as numbers or labels, `groups` numbers
   the labels, and `summaries` looks for rows of totals.
4. `panel` (with `periods`) sorts the rows by unit and time.
"""

from mcsim.data.conditions import parse_conditions, split_list
from mcsim.data.observations import Observations, Request, read_observations
from mcsim.data.panel import PanelLayout
from mcsim.data.public import DataSet, data_folder
from mcsim.data.raw import Hints

__all__ = [
    "DataSet",
    "Hints",
    "Observations",
    "PanelLayout",
    "Request",
    "data_folder",
    "parse_conditions",
    "read_observations",
    "split_list",
]
