"""From the names that the user gives for each role to the columns that a method gets.

A column of words becomes a dummy for each of its values but the first, where the role allows it.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mcsim.applying.registry import MethodSpec
from mcsim.data import Observations, PanelLayout, Request, parse_conditions, split_list
from mcsim.errors import InputError, McsimWarning, unknown
from mcsim.findings import Columns

_MOST_DUMMIES = 200


@dataclass(frozen=True)
class ChosenColumns:
    """The names of the columns by role, and of those that are to be dummies whatever they hold.

    `dummies` is None if the user has not said.
    """

    method: MethodSpec
    names: Mapping[str, list[str]]
    dummies: list[str] | None

    @classmethod
    def of(cls, method: MethodSpec, keys: Mapping[str, Any]) -> Self:
        """Check what the user gave for each of a method's roles."""
        found = {}
        for key, role in method.roles.items():
            given = keys.get(key)
            has_data = hasattr(given, "iloc") or np.asarray(given).dtype.kind == "f"
            if has_data and np.asarray(given).size > 1 and not _is_all_text(given):
                raise InputError(f"{key} takes the names of columns; mcsim.methods takes arrays")
            names = as_names(given)
            if not names and not role.optional:
                raise InputError(f"{method.name} needs {flag_of(key)}, {role.help}")
            if len(names) > 1 and not role.several:
                listed = ", ".join(names[:8])
                raise InputError(f"{method.name} takes one column as {key}, not {listed}")
            if names:
                found[key] = names

        dummies = None if keys.get("dummies") is None else as_names(keys["dummies"])
        chosen = cls(method, found, dummies)
        for name in dummies or ():
            if not chosen._may_be_dummies():
                raise InputError(f"{method.name} takes no dummies")
            if name not in chosen._may_be_dummies():
                raise unknown("regressor or instrument", name, chosen._may_be_dummies(), "dummies")
        return chosen

    def request(self, layout: PanelLayout | None, where: Any) -> Request:
        """What to read from the file."""
        numbers, groups = [], list(self.dummies or ())
        needed_if = {}
        for key, names in self.names.items():
            role = self.method.roles[key]
            if role.groups:
                groups += names
                continue
            numbers += [name for name in names if name not in (self.dummies or ())]
            if role.needed_if and role.needed_if in self.names:
                needed_if.update(dict.fromkeys(names, self.names[role.needed_if][0]))
        return Request(
            numbers=list(dict.fromkeys(numbers)),
            layout=layout,
            conditions=parse_conditions(where),
            needed_if=needed_if,
            groups=list(dict.fromkeys(groups)),
            may_be_groups=self._may_be_dummies(),
        )

    def bases(self, observations: Observations) -> dict[str, str]:
        """For each column that enters as dummies, the value that gets none."""
        found = {}
        for name in self._may_be_dummies():
            if observations.columns[name].dtype == object:
                found[name] = observations.groups[name].levels[0]
        return found

    def by_role(self, observations: Observations) -> dict[str, Columns]:
        """Each role's columns. One that is spelled in two ways goes by the first."""
        self._warn_of_codes(observations)
        spellings: dict[int, str] = {}
        found: dict[str, Columns] = {}
        for key, given in self.names.items():
            role = self.method.roles[key]
            own = [spellings.setdefault(observations.table.find(each), each) for each in given]
            if role.groups:
                found[key] = Columns((own[0],), observations.groups[given[0]].codes.astype(float))
                continue
            columns: dict[str, Any] = {}
            for spelling, name in zip(given, own, strict=True):
                if own.count(name) > 1:
                    raise InputError(f"{key} has the column {name!r} twice")
                if "y" in found and name in found["y"].columns:
                    raise InputError(f"the column {name!r} cannot be both y and in {key}")
                if observations.columns[spelling].dtype == object:
                    columns |= _dummies(observations, spelling, name)
                else:
                    columns[name] = observations.columns[spelling]
            values = np.stack(list(columns.values()), axis=-1)
            found[key] = Columns(tuple(columns), values if role.several else values[..., 0])
        return found

    def _may_be_dummies(self) -> list[str]:
        """The columns that are in a role which takes dummies, and in none that needs numbers."""
        allowed, needed = [], []
        for key, names in self.names.items():
            if self.method.roles[key].dummies:
                allowed += names
            elif not self.method.roles[key].groups:
                needed += names
        return [name for name in dict.fromkeys(allowed) if name not in needed]

    def _warn_of_codes(self, observations: Observations) -> None:
        """Warn where codes 1 to K, which may only be names, enter as one variable."""
        if self.dummies is not None:
            return
        for name in self._may_be_dummies():
            labels = observations.value_labels.get(name, {})
            if len(labels) > 2 and np.isin(observations.columns[name], list(labels)).all():
                examples = ", ".join(f"{code:g} for {labels[code]}" for code in list(labels)[:3])
                warnings.warn(
                    f"{name!r} enters as one variable, by its codes ({examples}); say --dummies "
                    f"{name} for a dummy per value, or --dummies= if the codes are meant",
                    McsimWarning,
                    stacklevel=2,
                )


def flag_of(key: str) -> str:
    """A keyword as the command line spells it."""
    return f"--{key.replace('_', '-')}"


def as_names(given: Any) -> list[str]:
    """Names from a list, or from text with commas."""
    if given is None:
        return []
    if isinstance(given, str):
        return split_list(given)
    return list(map(str, np.atleast_1d(np.asarray(given, dtype=object))))


def _is_all_text(given: Any) -> bool:
    return all(isinstance(each, str) for each in np.ravel(given))


def _dummies(observations: Observations, spelling: str, name: str) -> dict[str, Any]:
    """A column of 0 and 1 for each value but the first, named like region=South."""
    grouping = observations.groups[spelling]
    count = len(grouping.levels)
    if count == 1:
        raise InputError(f"{name!r} is {grouping.levels[0]!r} in every row in use; leave it out")
    if count > _MOST_DUMMIES or count == grouping.codes.size:
        raise InputError(
            f"{name!r} has {count} values, such as {grouping.levels[0]!r}, which are too many for "
            "dummies; mend it if it should hold numbers, or use pyfixest or linearmodels for "
            "fixed effects"
        )
    dummies = {}
    for code, level in enumerate(grouping.levels[1:], start=1):
        dummies[f"{name}={level}"] = (grouping.codes == code).astype(float)
    return dummies
