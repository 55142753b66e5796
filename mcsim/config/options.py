"""The options of a run: where and how a study is computed. None of them changes its numbers."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal, Self, TypeAlias

from mcsim.config import checks
from mcsim.config.groups import expand_name
from mcsim.config.keys import method_of, value_at, with_value_at
from mcsim.config.overrides import Override
from mcsim.config.overriding import merged
from mcsim.errors import InputError

Keep: TypeAlias = bool | Literal["unchecked"]


@dataclass(frozen=True)
class RunOptions:
    """The keys of a run, checked; docs/configuration.md describes each.

    Attributes
    ----------
    overwrite
        True or false for the whole store, or the names of the methods to start afresh.
    keep
        Whether to keep stored results after an edit: if a probe agrees, or even unchecked.
    shard, shards
        Which part of the replications this run computes, from 0, and how many parts there are.
    """

    out: Path
    cluster: Mapping[str, Any]
    overwrite: bool | frozenset[str]
    keep: Keep
    retry_failed: bool
    dry_run: bool
    progress: bool
    timeout: float | None
    data_dir: Path | None
    shard: int | None = None
    shards: int | None = None

    @classmethod
    def read(cls, config: Mapping[str, Any], overrides: Iterable[Override]) -> Self:
        """The options that a study's config and the overrides give, with defaults for the rest."""
        given = _given_options(config, overrides)
        timeout = given.get("timeout")
        if timeout is not None:
            timeout = checks.positive_number("timeout", timeout)
        data_dir = given.get("data_dir")
        if data_dir is not None:
            data_dir = _folder("data_dir", data_dir)
        return cls(
            out=_folder("out", given.get("out", "results")),
            cluster=read_cluster(given.get("cluster", "local")),
            overwrite=_overwrite(given.get("overwrite", False)),
            keep=read_keep(given.get("keep", False)),
            retry_failed=checks.flag("retry_failed", given.get("retry_failed", False)),
            dry_run=checks.flag("dry_run", given.get("dry_run", False)),
            progress=checks.flag("progress", given.get("progress", True)),
            timeout=timeout,
            data_dir=data_dir,
            **_shards(given.get("shard"), given.get("shards")),
        )


RUN_KEYS = tuple(each.name for each in fields(RunOptions))


def read_cluster(given: Any) -> dict[str, Any]:
    """A cluster's config: the file of its kind, under the keys that the user changed."""
    if isinstance(given, str):
        given = {"kind": given}
    changes = checks.mapping("cluster", given)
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
    if cluster.get("worker_timeout") is not None:
        checks.positive_number("cluster.worker_timeout", cluster["worker_timeout"])
    if not isinstance(cluster.get("walltime"), str | None):
        raise InputError('cluster.walltime must be text in quotes, such as "01:30:00"')
    checks.mapping("cluster.options", cluster.get("options"))
    if "address" in cluster and not isinstance(cluster["address"], str):
        raise InputError("cluster=remote needs cluster.address, such as tcp://127.0.0.1:8786")
    return cluster


def _given_options(config: Mapping[str, Any], overrides: Iterable[Override]) -> dict[str, Any]:
    given = {key: config[key] for key in RUN_KEYS if key in config}
    # Undotted keys come first, so that cluster.workers=2 may stand before cluster=local.
    for override in sorted(overrides, key=lambda each: "." in each.key):
        if override.section not in RUN_KEYS:
            continue
        if isinstance(given.get("cluster"), str):
            given["cluster"] = {"kind": given["cluster"]}
        path = override.key.split(".")
        value = override.value
        if override.merges and not _is_another_cluster(override, given.get("cluster")):
            value = merged(value_at(given, path), value)
        given = with_value_at(given, path, value, override.key)
    return given


def _is_another_cluster(override: Override, cluster: Any) -> bool:
    """Whether an override changes the cluster's kind, whose other keys then do not carry over."""
    if override.key != "cluster" or not isinstance(override.value, dict):
        return False
    kind = value_at(cluster, ["kind"]) or "local"
    return bool(override.value.get("kind", kind) != kind)


def _overwrite(given: Any) -> bool | frozenset[str]:
    if isinstance(given, bool):
        return given
    owners = given if isinstance(given, list | tuple) else [given]
    methods = set()
    for owner in owners:
        method = method_of(str(owner))
        if method is None:
            raise InputError(f"overwrite must be true or false, or methods.NAME, not {given!r}")
        methods.add(method)
    return frozenset(methods)


def _shards(shard: Any, shards: Any) -> dict[str, int]:
    if shard is None and shards is None:
        return {}
    if shard is None or shards is None:
        raise InputError("shard and shards go together, as in shard=0 shards=100")
    shards = checks.whole_number("shards", shards, 1)
    shard = checks.whole_number("shard", shard, 0)
    if shard >= shards:
        raise InputError(f"shard counts from 0, so with shards={shards} the last is {shards - 1}")
    return {"shard": shard, "shards": shards}


def read_keep(given: Any) -> Keep:
    """The key `keep`, checked."""
    if isinstance(given, bool):
        return given
    if given != "unchecked":
        raise InputError(f"keep must be true, false or unchecked, not {given!r}")
    return "unchecked"


def _folder(key: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise InputError(f"{key} must be the path of a folder, not {value!r}")
    return Path(value).expanduser()
