"""How and where to run: the keys that do not change a study's numbers."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

from mcsim.errors import InputError
from mcsim.study import checks
from mcsim.study.axes import as_mapping
from mcsim.study.experiment import owner_of
from mcsim.study.groups import expand_name


@dataclass(frozen=True)
class Settings:
    """The keys of a run; docs/configuration.md describes each."""

    out: Path
    cluster: Mapping[str, Any]
    overwrite: bool | frozenset[str]
    retry_failed: bool
    dry_run: bool
    progress: bool
    timeout: float | None
    data_dir: Path | None

    @classmethod
    def read(cls, config: Mapping[str, Any]) -> Self:
        """Check the keys of a run, and fill in their defaults."""
        timeout, data_dir = config.get("timeout"), config.get("data_dir")
        return cls(
            out=_path("out", config.get("out", "results")),
            cluster=read_cluster(config.get("cluster", "local")),
            overwrite=_overwrite(config.get("overwrite", False)),
            retry_failed=checks.flag("retry_failed", config.get("retry_failed", False)),
            dry_run=checks.flag("dry_run", config.get("dry_run", False)),
            progress=checks.flag("progress", config.get("progress", True)),
            timeout=None if timeout is None else checks.positive_number("timeout", timeout),
            data_dir=None if data_dir is None else _path("data_dir", data_dir),
        )


SETTINGS_KEYS = tuple(each.name for each in fields(Settings))


def read_cluster(given: Any) -> dict[str, Any]:
    """A cluster's config: its group's file, under the keys that the user changed."""
    changes = {"kind": given} if isinstance(given, str) else dict(as_mapping(given, "cluster"))
    cluster: dict[str, Any] = expand_name("cluster", str(changes.get("kind", "local")))
    checks.known_keys(changes, cluster, f"cluster={cluster['kind']}")
    cluster.update(changes)
    for count in ("workers", "max_workers", "cores"):
        if cluster.get(count) is not None:
            cluster[count] = checks.whole_number(f"cluster.{count}", cluster[count], 1)
    if "dashboard" in cluster:
        checks.flag("cluster.dashboard", cluster["dashboard"])
    if "connect_timeout" in cluster:
        checks.positive_number("cluster.connect_timeout", cluster["connect_timeout"])
    if not isinstance(cluster.get("walltime", ""), str):
        raise InputError('cluster.walltime must be text in quotes, such as "01:30:00"')
    as_mapping(cluster.get("options"), "cluster.options")
    if "address" in cluster and not isinstance(cluster["address"], str):
        raise InputError("cluster=remote needs cluster.address, such as tcp://127.0.0.1:8786")
    return cluster


def _overwrite(given: Any) -> bool | frozenset[str]:
    """True or false for the whole store, or the names of the methods to start afresh."""
    if isinstance(given, bool):
        return given
    owners, prefix = given if isinstance(given, list | tuple) else [given], owner_of("")
    if not all(isinstance(owner, str) and owner.startswith(prefix) for owner in owners):
        raise InputError(f"overwrite must be true or false, or methods.NAME, not {given!r}")
    return frozenset(owner.removeprefix(prefix) for owner in owners)


def _path(key: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise InputError(f"{key} must be the path of a folder, not {value!r}")
    return Path(value).expanduser()
