"""Links: text such as ``${design.n}``, by which a value follows a parameter from cell to cell.

A value that is one link is that parameter's value. A link inside other text is written into it.
"""

import re
from collections.abc import Callable
from typing import Any

from mcsim.config.values import map_leaves, read_value, unwrap

_LINK = re.compile(r"\$\{((?:design|designs|methods)\.[^{}:$]+)\}")


def link_to(key: str) -> str:
    """The link that follows a key."""
    return f"${{{key}}}"


def linked_key(value: object) -> str | None:
    """For a value that is one link, the key that it follows."""
    if isinstance(value, str) and (link := _LINK.fullmatch(value)):
        return link[1]
    return None


def follow_links(value: Any, look_up: Callable[[str], Any]) -> Any:
    """A value with each link replaced by what `look_up` gives for its key."""

    def follow(leaf: Any) -> Any:
        if not isinstance(leaf, str) or "${" not in leaf:
            return leaf
        if key := linked_key(leaf):
            return look_up(key)
        text, count = _LINK.subn(lambda link: str(unwrap(look_up(link[1]))), leaf)
        return read_value(text) if count else leaf

    return map_leaves(value, follow)


def links_in(value: Any) -> list[str]:
    """The keys that a value follows, also inside its lists and mappings."""
    found: list[str] = []
    follow_links(value, found.append)
    return found
