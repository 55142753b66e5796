"""The project's exceptions and its warning."""

from collections.abc import Iterable
from difflib import get_close_matches


class McsimError(Exception):
    """Base of every error that mcsim raises on purpose."""


class InputError(McsimError, ValueError):
    """A mistake in what the user gave: data, arguments, a study or a store."""


class McsimWarning(UserWarning):
    """A result was computed, but there is a reason to read it with care."""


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
    message = f"{where}: " if where else ""
    message += f"unknown {kind} {name!r}"
    message += f"; did you mean {by_lower_case[nearest[0]]!r}?" if nearest else "."
    if names and (len(names) <= 8 or not nearest):
        message += f" Choose from: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}"
    return InputError(message)
