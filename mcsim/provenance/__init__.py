"""What computed a store's results, and whether any of it has changed since.

A `Digest` covers the user's code that one function reaches. `Present` joins a study's digests with
its files and packages into the `Origin` that a store keeps, and compares it with earlier ones.
"""

from mcsim.provenance.digest import Digest
from mcsim.provenance.format1 import stored_in_format_1
from mcsim.provenance.origin import Origin, Present, differences_between
from mcsim.provenance.packages import imported_versions
from mcsim.provenance.summaries import (
    ROUNDING,
    SAMPLES_SUMMARISED,
    TOLERANCE,
    Sketch,
    Summary,
    changed_part,
    read_summary,
    summarise,
)

__all__ = [
    "ROUNDING",
    "SAMPLES_SUMMARISED",
    "TOLERANCE",
    "Digest",
    "Origin",
    "Present",
    "Sketch",
    "Summary",
    "changed_part",
    "differences_between",
    "imported_versions",
    "read_summary",
    "stored_in_format_1",
    "summarise",
]
