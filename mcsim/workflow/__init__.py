"""Each command, put together from the packages below. Start with `run`, which tells a whole run.

A module is a command, and none is imported here, so that each pays only for what it uses.
"""

__all__ = [
    "cautions",
    "choose",
    "export",
    "merge",
    "new",
    "page",
    "plot",
    "replay",
    "reproduce",
    "run",
    "solve",
    "tables",
]
