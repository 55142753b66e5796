"""Escaping the user's text, such as a method's name, for each output format.

A label may hold any character. Unescaped, ``a_b`` stops LaTeX, ``<b>`` is HTML in Markdown, and a
spreadsheet runs ``=1+1`` as a formula. Each function here makes text show as it was written.
"""

import re
import unicodedata
from collections.abc import Sequence

from mcsim.analysis import Wording
from mcsim.text import one_line

_LATEX = {
    "&": r"\&",
    "%": r"\%",
    "$": r"\$",
    "#": r"\#",
    "_": r"\_",
    "{": r"\{",
    "}": r"\}",
    # In braces, since after a line break LaTeX would read these as an option.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\N{LESS-THAN OR EQUAL TO}": r"$\leq$",
    "\N{GREATER-THAN OR EQUAL TO}": r"$\geq$",
    "\N{MINUS SIGN}": "$-$",
    "\N{INFINITY}": r"$\infty$",
    "\N{NOT EQUAL TO}": r"$\neq$",
    "\N{ALMOST EQUAL TO}": r"$\approx$",
    "\N{SQUARE ROOT}": r"$\surd$",
    "\N{DAGGER}": r"$^\dagger$",
    "\N{DOUBLE DAGGER}": r"$^\ddagger$",
    "\N{SECTION SIGN}": r"\S{}",
    "\N{PILCROW SIGN}": r"\P{}",
    **{chr(0x2080 + digit): f"$_{digit}$" for digit in range(10)},  # subscripts
}
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")
# The capitals that get a LaTeX command. Any other is left as it is.
_GREEK_CAPITALS = {"Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+|inf)([eE][+-]?\d+)?")
# A hyphen before a digit is a minus sign, unless it joins two things, as in 1-2.
_MINUS = re.compile(r"(?<![\w$-])-(?=\d)")
_LIGATURE = re.compile(r"-(?=-)")
# Markdown's special characters. An underscore is one only at the edge of a word.
_MARKDOWN = re.compile(r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])")


def latex(text: str) -> str:
    r"""Text for LaTeX, with true minus signs and Greek letters; or the LaTeX that a label gives.

    Examples
    --------
    >>> print(latex("50% of a_b"), latex("-0.3"))
    50\% of a\_b $-$0.3
    """
    if isinstance(text, Wording) and text.latex is not None:
        return text.latex
    escaped = ""
    for character in one_line(text):
        escaped += _LATEX.get(character) or _greek(character)
    return _LIGATURE.sub(r"\g<0>{}", _MINUS.sub("$-$", escaped))


def joined(parts: Sequence[str], separator: str = "") -> Wording:
    """Texts joined, with their LaTeX if any has some of its own."""
    text = separator.join(parts)
    if all(getattr(part, "latex", None) is None for part in parts):
        return Wording(text)
    return Wording.of(text, latex(separator).join(map(latex, parts)))


def markdown(text: str) -> str:
    """Text for Markdown, with HTML escaped too, since Markdown lets it through."""
    html = one_line(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return _MARKDOWN.sub(r"\\\g<0>", html)


def spreadsheet(text: str) -> str:
    """Text for a CSV file, with an apostrophe before what a spreadsheet would run as a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text):
        return f"'{text}"
    return text


def _greek(character: str) -> str:
    """LaTeX's command for a Greek letter; any other character as it is."""
    letter = _GREEK.fullmatch(unicodedata.name(character, ""))
    if letter is None:
        return character
    case, name = letter.groups()
    name = name.lower().replace("lamda", "lambda")  # Unicode's spelling
    if case == "SMALL":
        if name == "omicron":  # LaTeX has no command for it
            return "o"
        return f"$\\{name}$"
    if name.title() in _GREEK_CAPITALS:
        return f"$\\{name.title()}$"
    return character
