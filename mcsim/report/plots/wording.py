"""The user's text in a plot. It stays text, unless a label gives LaTeX that matplotlib can set."""

import re
import textwrap
from functools import lru_cache

from mcsim.text import one_line

_MATHEMATICS = re.compile(r"((?<!\\)\$.+?(?<!\\)\$)")
# A character that LaTeX wants escaped, and matplotlib does not.
_ESCAPED = re.compile(r"\\([_%&#])|\{([\[\]*])\}")
_WORD = re.compile(r"(?:\$[^$]*\$|\S)+")


def literal(text: str) -> str:
    """Text as matplotlib must get it, which would otherwise read dollar signs as mathematics."""
    return _mathtext(getattr(text, "latex", None)) or one_line(text).replace("$", r"\$")


def literal_lines(text: str, width: int) -> str:
    """Literal text, wrapped, but never within a formula."""
    mathtext = _mathtext(getattr(text, "latex", None))
    if mathtext is None:
        return "\n".join(map(literal, textwrap.wrap(str(text), width)))
    lines = [""]
    for word in _WORD.findall(mathtext):
        if lines[-1] and len(re.sub(r"\\\w+|[${}]", "", lines[-1] + word)) >= width:
            lines.append("")
        lines[-1] = f"{lines[-1]} {word}".lstrip()
    return "\n".join(lines)


@lru_cache(maxsize=256)
def _mathtext(latex: str | None) -> str | None:
    """LaTeX as matplotlib's mathtext; None if it has a command that matplotlib lacks."""
    if latex is None:
        return None
    from matplotlib.mathtext import MathTextParser

    pieces = _MATHEMATICS.split(one_line(latex))
    for at in range(0, len(pieces), 2):  # the text between formulas
        pieces[at] = _ESCAPED.sub(r"\1\2", pieces[at]).replace("~", " ")
        if re.search(r"[{}]|\\(?!\$)", pieces[at]):
            return None
    mathtext = "".join(pieces)
    try:
        MathTextParser("path").parse(mathtext)
    except ValueError:
        return None
    return mathtext
