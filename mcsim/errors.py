"""The project's exceptions and its warning.

An error that another part of mcsim acts on carries fields. Its message is only ever shown.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

_SHORT_LIST = 8
_LONGEST_LIST = 30


class McsimError(Exception):
    """Base of every error that mcsim raises on purpose."""


class InputError(McsimError, ValueError):
    """A mistake in what the user gave: data, arguments, a study or a store."""

    def _render_traceback_(self) -> list[str]:
        """What IPython shows in place of a traceback."""
        return [f"InputError: {self}"]


class McsimWarning(UserWarning):
    """A result was computed, but there is a reason to read it with care."""


class RowError(InputError):
    """A mistake in one row of the arrays that a method was given.

    A method knows the row by its index only. Whoever read the arrays from a file can say the same
    thing with the file's line, through `at`.

    Examples
    --------
    >>> error = RowError("y is negative", 3, "; drop that row")
    >>> print(error)
    y is negative at index 3; drop that row
    >>> error.at("line 5")
    'y is negative at line 5; drop that row'
    """

    def __init__(self, before: str, row: int, after: str = "") -> None:
        super().__init__(before, int(row), after)
        self.before = before
        self.row = int(row)
        self.after = after

    def at(self, place: str) -> str:
        """The message, with the row called by the given name."""
        return f"{self.before} at {place}{self.after}"

    def __str__(self) -> str:
        return self.at(f"index {self.row}")


class SourceError(InputError):
    """A mistake, together with the file or the part of a study in which it was found."""

    def __init__(self, source: str, mistake: str) -> None:
        super().__init__(source, mistake)
        self.source = source
        self.mistake = mistake

    def __str__(self) -> str:
        return f"{self.source}: {self.mistake}"


@contextmanager
def naming(source: str | None) -> Iterator[None]:
    """Put the name of a file, once, before the message of any mistake that is found meanwhile."""
    try:
        yield
    except InputError as error:
        is_named = isinstance(error, SourceError) and error.source == source
        if source is None or is_named:
            raise
        raise SourceError(source, str(error)) from error.__cause__


def unknown(kind: str, name: object, valid: Iterable[object], where: str = "") -> InputError:
    """Build the error for a name outside a closed set, with the nearest valid name.

    Examples
    --------
    >>> print(unknown("link", "logti", ["identity", "logit"]))
    unknown link 'logti'; did you mean 'logit'? Choose from: identity, logit
    """
    names = [str(choice) for choice in valid]
    by_lower_case = {choice.lower(): choice for choice in names}
    nearest = get_close_matches(str(name).lower(), by_lower_case, n=1)

    message = f"unknown {kind} {name!r}"
    if where:
        message = f"{where}: {message}"
    if nearest:
        message += f"; did you mean {by_lower_case[nearest[0]]!r}?"
    else:
        message += "."
    if names and (len(names) <= _SHORT_LIST or not nearest):
        message += f" Choose from: {', '.join(names[:_LONGEST_LIST])}"
        if len(names) > _LONGEST_LIST:
            message += ", ..."
    return InputError(message)
