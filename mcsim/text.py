"""Text that came from a user, made safe to print."""

import re

_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def one_line(text: str) -> str:
    """Text with a space in place of each line break or other control character."""
    return _CONTROL_CHARACTER.sub(" ", text)
