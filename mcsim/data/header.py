"""Finding the table among the rows of a text file or a sheet.

People put titles above their data, and footnotes or further tables below. The header is taken to be
the row that has the most of the column names that the user asked for. The data run from there to
the footnotes or the next table. Every other row is counted, with the reason.
"""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mcsim.data.grid import RowGrid, filled, is_blank, reach_of
from mcsim.data.numerals import is_missing_number, is_number
from mcsim.data.raw import UNNAMED, Hints, Ignored, Rows, caution, name_keys, tidy
from mcsim.errors import InputError

ROWS_TO_SEARCH = 200
_BREAKS_TO_SEARCH = 5000
_ROWS_TO_COMPARE = 20
_FOOTNOTE = re.compile(r"(sources?|notes?|quelle|fuente)\s*:|[*†©]|# |copyright\b", re.IGNORECASE)


class HeaderGuess(NamedTuple):
    """The rows that may be the header, and the evidence for the first.

    Attributes
    ----------
    positions
        Their positions in the grid, one for each table that has the wanted names.
    names_found
        How many of the wanted column names they have.
    rows_as_wide
        How many of the first rows have as many entries as it has, if that is more than one.
    """

    positions: list[int]
    names_found: int
    rows_as_wide: int


@dataclass(frozen=True)
class Extent:
    """Where a table is in a grid: the position of its header, and that after its last row."""

    header: int
    stop: int
    ignored: Sequence[Ignored]

    @property
    def body(self) -> slice:
        """The positions of the rows of data."""
        return slice(self.header + 1, self.stop)


def header_keys(wanted: Collection[str]) -> set[str]:
    """The keys of the wanted names that a header can have."""
    return name_keys(name for name in wanted if not UNNAMED.fullmatch(name))


def find_header(grid: RowGrid, wanted: Collection[str]) -> HeaderGuess:
    """The rows that have the most wanted names, or else the first full row."""
    top = range(min(len(grid), ROWS_TO_SEARCH))
    if not top:
        return HeaderGuess(positions=[0], names_found=0, rows_as_wide=0)
    keys, breaks = header_keys(wanted), set(_breaks(grid)[:_BREAKS_TO_SEARCH].tolist())
    rows = {at: grid.entries(at) for at in sorted(breaks.union(top))}
    found = {at: len(keys & name_keys(entries)) for at, entries in rows.items()}
    most = max(found.values())

    positions: list[int] = []
    if most == 0:
        # Only the message on an unknown column rests on this guess. One name may be empty.
        fullness = [len(filled(rows[at])) for at in top]
        positions.append(next(at for at in top if fullness[at] >= max(fullness) - 1))
    else:
        has_data = False  # whether a row with numbers has come since the last candidate
        for at, entries in rows.items():
            if found[at] < most:
                has_data = has_data or any(map(is_number, entries))
            elif not positions or (at in breaks and (has_data or at > top[-1])):
                positions.append(at)
                has_data = False
            elif not has_data and len(filled(entries)) > len(filled(rows[positions[-1]])):
                positions[-1] = at  # the other was a title that has the names in it

    widths = Counter(width for width in grid.widths[: len(top)].tolist() if width > 1)
    return HeaderGuess(positions, most, widths[int(grid.widths[positions[0]])])


def find_table(grid: RowGrid, guess: HeaderGuess, wanted: Collection[str], hints: Hints) -> Extent:
    """The header and the rows of data, and an account of the other rows."""
    if len(grid) == 0:
        raise InputError("it is empty")
    if (hints.table or 1) > len(guess.positions):
        raise InputError(f"it has only {len(guess.positions)} table(s) with these columns")
    header = guess.positions[(hints.table or 1) - 1]
    if guess.names_found < len(header_keys(wanted)):
        # The unknown column is the mistake to report, not rows that do not fit.
        return Extent(header, header + 1, ())
    _refuse_data_above(grid, header)
    ignored = []
    if header:
        ignored.append(Ignored(header, f"{grid.place(0, header)}, above the column names"))

    shape = _Shape.of(grid, header, wanted, hints)
    next_table = stop = _next_table(grid, shape)
    if len(filled(shape.names)) > 1:  # with a single column, a footnote looks like any other row
        _refuse_other_separators(grid, shape, next_table)
        stop = _first_footnote(grid, shape, next_table)
        _warn_of_headings(grid, shape, stop)
    if next_table < len(grid):
        ignored.append(Ignored(len(grid) - stop, f"{grid.place(stop, len(grid))}, below the table"))
        if hints.table is None:
            _warn_of_more_data(grid, shape, next_table, guess)
    elif stop < len(grid):
        ignored.append(Ignored(len(grid) - stop, f"{grid.place(stop, len(grid))}, as footnotes"))
    if grid.empty:
        ignored.append(Ignored(grid.empty, f"{grid.empty} empty"))
    return Extent(header, stop, ignored)


@dataclass(frozen=True)
class _Shape:
    """What a table's rows look like.

    Attributes
    ----------
    header, names
        The position of its header, and the entries there.
    numeric, needed
        The columns that have numbers in its first rows, and the wanted ones among those.
    widths
        The numbers of entries that a row of it may have without a doubt.
    """

    header: int
    names: list[Any]
    numeric: set[int]
    needed: set[int]
    widths: set[int]
    missing: Sequence[str]

    @classmethod
    def of(cls, grid: RowGrid, header: int, wanted: Collection[str], hints: Hints) -> "_Shape":
        names = grid.entries(header)
        numeric: set[int] = set()
        for at in range(header + 1, min(header + 1 + _ROWS_TO_COMPARE, len(grid))):
            if numeric and grid.follows_empty[at]:
                break
            for column, entry in enumerate(grid.entries(at)):
                if is_number(entry):
                    numeric.add(column)
        keys = name_keys(wanted)
        needed = {at for at in numeric if name_keys(names[at : at + 1]) & keys}
        widths = set(grid.widths[header : header + 2].tolist())
        return cls(header, names, numeric, needed, widths, hints.missing)

    def is_text(self, entry: object) -> bool:
        """Whether an entry is text that is neither a number nor a mark of a missing value."""
        if not isinstance(entry, str) or is_number(entry):
            return False
        return tidy(entry) not in self.missing and not is_missing_number(tidy(entry))

    def is_foreign(self, entries: Sequence[Any]) -> bool:
        """Whether a row is all names or words, and cannot be an observation."""
        texts = filled(entries)
        if name_keys(texts) == name_keys(filled(self.names)):
            return True
        if not all(map(self.is_text, texts)) or len(set(texts)) < len(texts):
            return False
        if any(map(is_number, re.split(r"[;\t|]", "\t".join(texts)))):  # another separator's row
            return False
        if len(entries) not in self.widths:
            return True
        needed = [entries[at] for at in self.needed if at < len(entries)]
        return bool(filled(needed)) and (len(filled(needed)) > 1 or len(texts) > 2)

    def is_observation(self, text: str, separator: str | None) -> bool:
        """Whether a text splits into values, rather than being a sentence with a number in it."""
        pieces, by_spaces = text.split(separator), separator is None
        numbers = sum(map(is_number, pieces))
        if numbers > 1 and 4 * numbers >= 3 * len(pieces):
            return True
        # A label with spaces in it moves the pieces after it, so they also count from the right.
        spare = len(pieces) - reach_of(self.names)
        fewest = 2 if spare else 1
        if spare < 0 or numbers < fewest or (by_spaces and 2 * numbers < len(pieces)):
            return False
        for shift in {0, spare}:
            needed = [pieces[at + shift] for at in self.needed if at + shift < len(pieces)]
            if len(needed) >= fewest and not any(map(self.is_text, needed)):
                return True
        return False

    def is_note(self, entries: Sequence[Any]) -> bool:
        """Whether a row is one piece of text, which the separator may have cut up."""
        texts = filled(entries)
        if not self.is_text(texts[0]):
            return False
        if len(texts) == 1:
            return not is_blank(entries[0]) or bool(_FOOTNOTE.match(tidy(texts[0])))
        has_values = len(entries) in self.widths and any(map(is_number, texts))
        return not has_values and bool(_FOOTNOTE.match(tidy(texts[0])))


def _breaks(grid: RowGrid) -> Rows:
    """The rows at which a table may start: those after an empty row or a row with one entry."""
    follows_title = np.concatenate([[False], grid.reaches[:-1] == 1])
    return np.flatnonzero((grid.follows_empty | follows_title) & (grid.reaches > 1))


def _refuse_data_above(grid: RowGrid, header: int) -> None:
    """Refuse numbers above the header, unless they are a table of their own, set apart from it."""
    enough = max(len(filled(grid.entries(header))), 2) / 2
    is_apart = False
    for at in reversed(range(header)):
        is_apart = is_apart or grid.follows_empty[at + 1] or grid.reaches[at] == 1
        if is_apart:
            at = 0  # a table of its own would start with names or a title
        if sum(map(is_number, grid.entries(at))) > enough:
            raise InputError(
                f"{grid.place(at)} holds numbers, but the column names are below it in "
                f"{grid.place(header)}; keep one table, with its names on top"
            )
        if is_apart:
            return


def _next_table(grid: RowGrid, shape: _Shape) -> int:
    """The position of the next table's header, or else the end of the grid."""
    for at in _breaks(grid).tolist():
        if at > shape.header + 1 and shape.is_foreign(grid.entries(at)):
            return int(at)
    return len(grid)


def _first_footnote(grid: RowGrid, shape: _Shape, stop: int) -> int:
    """The position of the first of the footnotes before `stop`; that itself if there are none."""
    start = stop
    while start > shape.header + 1 and shape.is_note(grid.entries(start - 1)):
        start -= 1
    # Such a row could also be an observation with a label and no values.
    for at in range(start, stop):
        text = tidy(filled(grid.entries(at))[0])
        is_sentence_among_numbers = 0 in shape.numeric and " " in text
        is_apart = grid.widths[at] == 1 or grid.follows_empty[at]
        if is_apart or is_sentence_among_numbers or _FOOTNOTE.match(text):
            return at
    return stop


def _refuse_other_separators(grid: RowGrid, shape: _Shape, stop: int) -> None:
    """Refuse a row of one entry that is a whole observation, as after pasting two exports."""
    for at in np.flatnonzero(grid.reaches[:stop] == 1).tolist():
        text = tidy(str(grid.entries(at)[0]))
        if at <= shape.header or is_number(text) or _FOOTNOTE.match(text):
            continue
        for separator in ("\t", ";", "|", ",", None):
            if shape.is_observation(text, separator):
                count = len(text.split(separator))
                raise InputError(
                    f"{grid.place(at)} has 1 field, but splits into {count} at "
                    f"{separator or ' '!r}; give every row the separator of the header"
                )


def _warn_of_headings(grid: RowGrid, shape: _Shape, stop: int) -> None:
    """Warn of a lone text after an empty row, which may head a table with other columns."""
    is_apart = (grid.reaches[:stop] == 1) & grid.follows_empty[:stop]
    for at in np.flatnonzero(is_apart).tolist():
        entries = grid.entries(at)
        if at > shape.header + 1 and len(entries) > 1 and shape.is_text(entries[0]):
            caution(
                f"{grid.place(at)} has only {tidy(entries[0])!r}, like a heading, but the rows "
                "below it are read as part of the same table; delete them if they are not"
            )
            return


def _warn_of_more_data(grid: RowGrid, shape: _Shape, start: int, guess: HeaderGuess) -> None:
    """Warn if the rows that are ignored below the table could have been meant too."""
    if len(guess.positions) > 1:
        caution(
            f"{len(guess.positions)} tables have these columns, and only the first is read, as the "
            f"next starts in {grid.place(guess.positions[1])}; choose with --table 1 or --table 2"
        )
        return
    for at in range(start, min(start + _ROWS_TO_COMPARE, len(grid))):
        entries = grid.entries(at)
        needed = [entries[column] for column in shape.needed if column < len(entries)]
        if len(entries) in shape.widths and needed and all(map(is_number, needed)):
            caution(
                f"{grid.place(start)} is taken to start another table, and nothing from there on "
                "is read; delete it if the table goes on, or confirm with --table 1"
            )
            return
