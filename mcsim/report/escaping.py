"""Keeping users' text as text in each format."""

import re
import unicodedata

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    # In braces, since after a line break LaTeX would read these as an option.
    **{character: f"{{{character}}}" for character in "[]*"},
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
}
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")
_GREEK_CAPITALS = {"Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+|inf)([eE][+-]?\d+)?")
_MARKDOWN = re.compile(r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])")


def one_line(text: str) -> str:
    """Text without line breaks or other control characters."""
    return "".join(" " if unicodedata.category(each) == "Cc" else each for each in text)


def latex(text: str) -> str:
    r"""Text for LaTeX, with true minus signs and Greek letters.

    Examples
    --------
    >>> print(latex("50% of a_b"), latex("-0.3"))
    50\% of a\_b $-$0.3
    """
    escaped = "".join(_LATEX.get(each) or _greek(each) for each in one_line(text))
    return re.sub(r"(?<![\w$-])-(?=\d)", "$-$", escaped)


def markdown(text: str) -> str:
    """Text for Markdown, which also takes HTML."""
    html = one_line(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return _MARKDOWN.sub(r"\\\g<0>", html)


def spreadsheet(text: str) -> str:
    """Text for a CSV file, with an apostrophe before what a spreadsheet would run as a formula."""
    formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
    return f"'{text}" if formula else text


def _greek(character: str) -> str:
    letter = _GREEK.fullmatch(unicodedata.name(character, ""))
    if letter is None:
        return character
    name = letter[2].lower().replace("lamda", "lambda")
    if letter[1] == "SMALL":
        return "o" if name == "omicron" else f"$\\{name}$"
    return f"$\\{name.title()}$" if name.title() in _GREEK_CAPITALS else character
