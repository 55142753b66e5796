"""Reading a YAML file so that each value is what its writer meant, or is refused with its line.

YAML 1.1, which Hydra reads, takes ``050`` for 40, ``10:50`` for 650 and ``-.5`` for text, lets a
repeated key replace the first, and has no limit on what aliases expand to.
"""

import codecs
import re
from functools import cache
from pathlib import Path
from typing import Any

from mcsim.errors import InputError

MOST_VALUES = 1_000_000
DEEPEST = 40

_TAG = "tag:yaml.org,2002:"
_NUMBER = re.compile(r"[-+]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_LEADING_ZERO = re.compile(r"[-+]?0\d+")
_WITH_COMMA = re.compile(r"[-+]?(\d{1,3}(,\d{3})+|0,\d+)")
_SWITCHES = ("true", "false")


def read_yaml(path: Path) -> dict[str, Any]:
    """A YAML mapping, with its interpolations left as they are."""
    import yaml

    try:
        loader = _loader()(decode_text(path.read_bytes()))
        root = loader.get_single_node()
        loaded = {} if root is None else _Reading(loader).value(root, ())
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error) from None
    except yaml.YAMLError as error:
        raise InputError(f"not valid YAML: {first_line(error)}") from None
    except OSError as error:
        raise InputError(f"cannot be read as YAML: {error.strerror or error}") from None
    if not isinstance(loaded, dict):
        kind = "a list" if isinstance(loaded, list) else repr(loaded)[:40]
        raise InputError(f"must hold a mapping of keys to values, not {kind}")
    return loaded


def decode_text(raw: bytes) -> str:
    """A config file's text: UTF-8, or UTF-16 with a byte-order mark."""
    encoding = "utf-8-sig"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text; save the file as UTF-8") from None


def read_unquoted(text: str, key: str) -> Any:
    """What text without quotes stands for, in a file and on the command line alike."""
    if text == "None":
        return None
    number = text.replace("\N{MINUS SIGN}", "-")
    if _LEADING_ZERO.fullmatch(number):
        raise InputError(
            f"{key}: {text} starts with a zero, as an octal number does; write {int(number)}, or "
            f"'{text}' in quotes for text. A number takes no commas"
        )
    if _WITH_COMMA.fullmatch(number):
        raise InputError(f"{key}: write {text} with a decimal point and no commas, or in quotes")
    if not _NUMBER.fullmatch(number):
        return text
    if number.lstrip("+-").replace("_", "").isdigit():
        return int(number)
    return float(number)


def first_line(error: Exception) -> str:
    """The first line of a library's error, which names the cause."""
    return str(error).strip().partition("\n")[0]


@cache
def _loader() -> Any:
    import yaml

    class ShallowLoader(yaml.SafeLoader):
        depth = 0

        def compose_node(self, parent: Any, index: Any) -> Any:
            self.depth += 1
            if self.depth > DEEPEST:
                raise InputError(f"line {self.line + 1}: nested more than {DEEPEST} levels deep")
            try:
                return super().compose_node(parent, index)
            finally:
                self.depth -= 1

    return ShallowLoader


class _Reading:
    """Turns YAML's nodes into values."""

    def __init__(self, loader: Any) -> None:
        self._loader = loader
        self._sizes: dict[int, int] = {}

    def value(self, node: Any, path: tuple[str, ...]) -> Any:
        if not path and self._size(node, 0) > MOST_VALUES:
            raise InputError(f"it has more than {MOST_VALUES:,} values once aliases are expanded")
        if node.id == "mapping":
            return self._mapping(node, path)
        if node.id == "sequence" and "pathlib" in node.tag:  # as OmegaConf writes a path
            return Path(*(item.value for item in node.value))
        if node.id == "sequence" and node.tag == f"{_TAG}seq":
            return [self.value(item, path or ("",)) for item in node.value]
        if node.id == "scalar" and node.style is None:
            return self._unquoted(node, f"line {node.start_mark.line + 1}: {'.'.join(path)}")
        return self._loader.construct_object(node)

    def _size(self, node: Any, depth: int) -> int:
        if depth > DEEPEST:
            line = node.start_mark.line + 1
            raise InputError(f"line {line}: nested more than {DEEPEST} levels deep, or in itself")
        if node.id == "scalar":
            return 1
        if id(node) not in self._sizes:
            parts = node.value if node.id == "sequence" else [pair[1] for pair in node.value]
            self._sizes[id(node)] = 1 + sum(self._size(part, depth + 1) for part in parts)
        return self._sizes[id(node)]

    def _mapping(self, node: Any, path: tuple[str, ...]) -> dict[Any, Any]:
        merged: dict[Any, Any] = {}
        own: dict[Any, Any] = {}
        for key_node, value_node in node.value:
            line = key_node.start_mark.line + 1
            if key_node.id != "scalar":
                raise InputError(f"line {line}: a key must be a name; is a comma or a colon amiss?")
            value = self.value(value_node, (*path, key_node.value))
            if key_node.tag == f"{_TAG}merge":
                for other in value if isinstance(value, list) else [value]:
                    if not isinstance(other, dict):
                        raise InputError(f"line {line}: << takes a mapping, or a list of them")
                    merged = {**other, **merged}
                continue
            key = self._key(key_node)
            if key in own:
                place = ".".join([*path, key_node.value])
                raise InputError(
                    f"line {line}: duplicate key {place}, which would replace the first"
                )
            own[key] = value
        return {**merged, **own}

    def _key(self, node: Any) -> Any:
        """A key is a name: ``no``, ``null`` and ``010`` stay as they are written."""
        text = node.value
        if node.style is not None or _LEADING_ZERO.fullmatch(text):
            return text
        if text.lower() in _SWITCHES:
            return text.lower() == "true"
        if _NUMBER.fullmatch(text):
            return read_unquoted(text, text)
        return text

    def _unquoted(self, node: Any, place: str) -> Any:
        kind = node.tag.removeprefix(_TAG)
        text = node.value
        if kind in ("int", "float") and ":" in text:
            raise InputError(f"{place}: YAML reads {text} as a number in base 60; put it in quotes")
        has_own_tag = node.end_mark.index - node.start_mark.index > len(text) and kind == "str"
        if (
            (kind == "str" and not has_own_tag)
            or kind == "timestamp"
            or _LEADING_ZERO.fullmatch(text)
        ):
            return read_unquoted(text, place)
        return self._loader.construct_object(node)


def _syntax_error(error: Any) -> InputError:
    message = f"not valid YAML: {error.problem}"
    if "'\\t'" in str(error.problem):
        message += "; indent with spaces, not tabs"
    mark = error.problem_mark or error.context_mark
    if mark:
        message = f"line {mark.line + 1}: {message}"
    return InputError(message)
