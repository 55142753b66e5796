"""The origin of results: the code, files and packages that computed them, and what has changed."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from mcsim.config import short_hash, top_package, user_files
from mcsim.provenance.digest import Digest, DigestEntry
from mcsim.provenance.packages import imported_versions, versions_of

_ABSENT = "absent"
_WHOLE_UP_TO = 64 << 20
_ENDS = 1 << 20


@dataclass
class Origin:
    """What a store knows of how some of its results were computed.

    Attributes
    ----------
    targets, code
        By owner, the function's dotted name and the entries of its digest. Format 1 has neither.
    modules, files
        Digests of the whole text of the user's modules by name, and of other files that were read
        by their path from the study's folder.
    """

    targets: dict[str, str] = field(default_factory=dict)
    code: dict[str, dict[str, DigestEntry]] = field(default_factory=dict)
    modules: dict[str, str] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        """The origin as a store holds it."""
        code = {}
        for owner, entries in self.code.items():
            code[owner] = {key: entry.to_json() for key, entry in entries.items()}
        return {**vars(self), "code": code}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `to_json`."""
        code = {}
        for owner, entries in stored["code"].items():
            code[owner] = {key: DigestEntry.from_json(entry) for key, entry in entries.items()}
        return cls(**{**stored, "code": code})


class Present:
    """A study's code, files and packages as they are now, to compare with a stored `Origin`.

    Attributes
    ----------
    sources
        The text of the user's modules that the digests have reached, by name.
    """

    def __init__(
        self, targets: Mapping[str, str], digests: Mapping[str, Digest], folder: Path
    ) -> None:
        self.sources: dict[str, bytes] = {}
        self._digests = digests
        self._folder = folder
        self.origin = Origin(targets=dict(targets), versions=imported_versions())
        for owner, digest in digests.items():
            self.origin.code[owner] = digest.entries
            self.add_use(digest.files, {})
            for name, text in digest.modules.items():
                self.sources[name] = text
                self.origin.modules[name] = short_hash(text)

    def edits(self, owner: str, before: Origin) -> list[str]:
        """How the code of the design or of a method differs from what it was."""
        if owner not in before.code:
            return []
        target = self.origin.targets[owner]
        if before.targets[owner] != target:
            return [f"{owner}._target_ was {before.targets[owner]} and is now {target}"]
        edited = self._digests[owner].edits_since(before.code[owner])
        if not edited:
            return []
        others = [name for name in edited if name != target]
        if target in edited:
            return [f"{target} ({owner}) has been edited"]
        user = owner if top_package(target) == "mcsim" else f"{target} ({owner})"
        return [f"{', '.join(others)}, which {user} uses, has been edited"]

    def changes(self, before: Origin) -> list[str]:
        """The files, computed values and versions that differ. Any of them may move a number."""
        if not before.code:
            return ["the store's format"]
        self.inherit(before)
        now = self.origin
        changes = []
        for name, digest in before.modules.items():
            if now.modules[name] != digest:
                changes.append(_file_name(name))
        for name, digest in before.files.items():
            if now.files[name] != digest:
                changes.append(name)
        for owner, own in self._digests.items():
            changes += own.moved_since(before.code.get(owner, {}))
        for name, version in before.versions.items():
            if now.versions[name] != version:
                changes.append(f"{name} from {version} to {now.versions[name]}")
        return list(dict.fromkeys(changes))

    def inherit(self, before: Origin) -> None:
        """Keep watching what an earlier run used, though this one may not come to use it."""
        now = self.origin
        for name in before.modules.keys() - now.modules.keys():
            file = user_files(top_package(name)).get(name)
            now.modules[name] = _content_digest(file) if file else _ABSENT
        for name in before.files.keys() - now.files.keys():
            now.files[name] = _content_digest(self._folder / name)
        now.versions.update(versions_of(sorted(before.versions.keys() - now.versions.keys())))

    def add_use(self, files: Iterable[str], versions: Mapping[str, str]) -> None:
        """Record the files that a block has read, and the packages of the process that ran it."""
        self.origin.versions.update(versions)
        for file in map(Path, files):
            name = str(file)
            if file.is_relative_to(self._folder):
                name = Path(os.path.relpath(file, self._folder)).as_posix()
            if name not in self.origin.files and file.is_file():
                self.origin.files[name] = _content_digest(file)


def differences_between(owner: str, first: Origin, second: Origin) -> list[str]:
    """How one function differs between two stores: in its code, its values and its files."""
    if owner not in first.code or owner not in second.code:
        return []
    found = set()
    if first.targets[owner] != second.targets[owner]:
        found.add(f"{owner}._target_ was {first.targets[owner]} and is now {second.targets[owner]}")
    for key in first.code[owner].keys() & second.code[owner].keys():
        one, other = first.code[owner][key], second.code[owner][key]
        name = key.removesuffix("()")
        if one.constant and other.constant:
            if not one.constant.equals(other.constant):
                found.add(f"{name}, which {owner} uses, has another value")
        elif one.text != other.text:
            found.add(f"{name}, which {owner} uses, has been edited")
    for name in first.files.keys() & second.files.keys():
        if first.files[name] != second.files[name]:
            found.add(f"{name} has changed")
    return sorted(found)


def _file_name(module: str) -> str:
    if module == "__main__":
        return "the script"
    return module.replace(".", "/") + ".py"


def _content_digest(file: Path) -> str:
    """A digest of a file's content. Of a very large one, it covers the size and the two ends."""
    try:
        with file.open("rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            if size <= _WHOLE_UP_TO:
                return short_hash(stream.read())
            start = stream.read(_ENDS)
            stream.seek(-_ENDS, os.SEEK_END)
            return short_hash(start + str(size).encode() + stream.read())
    except OSError:
        return _ABSENT
