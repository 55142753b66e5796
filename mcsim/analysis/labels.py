"""The names under which factors, their values, methods and measures are shown."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from mcsim.config import checks, key_parameter, label_text, read_value
from mcsim.errors import InputError


class Wording(str):
    """Text to show, with the form that it takes in LaTeX if that is not merely the text escaped."""

    latex: str | None = None

    @classmethod
    def of(cls, text: str, latex: str | None) -> Self:
        """Text with its LaTeX."""
        wording = cls(text)
        wording.latex = latex
        return wording

    @classmethod
    def read(cls, given: Any, place: str, default: str | None = None) -> Self:
        """From text, or from a mapping of ``text`` and ``latex``."""
        if isinstance(given, cls):
            return given
        if not isinstance(given, Mapping):
            given = {"text": given}
        checks.known_keys(given, ("text", "latex"), place)
        text, latex = given.get("text", default), given.get("latex")
        if text is None:
            text = latex
        if not isinstance(text, str | int | float) or not isinstance(latex, str | None):
            raise InputError(f"{place} must be text, or a mapping of text and latex")
        return cls.of(label_text(text), latex)


@dataclass(frozen=True)
class Labels:
    """A study's key `labels`. Anything that has none is shown as it is.

    Attributes
    ----------
    names
        By the name of a factor, or by a value of any factor, which methods and measures are.
    values
        By a factor's name and one of its values.
    """

    names: Mapping[str, Wording] = field(default_factory=dict)
    values: Mapping[tuple[str, str], Wording] = field(default_factory=dict)

    def with_keys(self, given: Any) -> "Labels":
        """These labels with further ones."""
        names, values = dict(self.names), dict(self.values)
        for key, node in checks.mapping("labels", given).items():
            name, place = _spelled(key), f"labels.{key}"
            if name.startswith(("design.", "methods.")):
                name = key_parameter(name)
            if isinstance(node, Mapping):
                checks.known_keys(node, ("text", "latex", "values"), place)
                node = dict(node)
                own = checks.mapping(f"{place}.values", node.pop("values", None))
                for value, label in own.items():
                    text = _spelled(value)
                    values[name, text] = Wording.read(label, f"{place}.values.{value}", text)
            if node != {}:
                names[name] = Wording.read(node, place, name)
        return Labels(names, values)

    def factor(self, name: str) -> str:
        """How a factor's name is shown."""
        return self.names.get(name, name)

    def value(self, factor: str, text: str) -> str:
        """How one of a factor's values, given as text, is shown."""
        if not (self.names or self.values):
            return text
        spelled = _spelled(text)
        return self.values.get((factor, spelled), self.names.get(spelled, text))


def _spelled(key: Any) -> str:
    """One spelling of a value, which a store keeps as text such as "True" or "30.0"."""
    key = read_value(key)
    if key in ("True", "False"):
        return str(key).lower()
    if isinstance(key, str) and key.lstrip("-")[:1].isdigit():
        try:
            return label_text(float(key))
        except ValueError:
            return key
    return label_text(key)
