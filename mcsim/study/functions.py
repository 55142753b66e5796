"""A study's designs and methods, imported and checked against their signatures."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mcsim.config import (
    DESIGN,
    DESIGNS,
    METHODS,
    RECURSIVE,
    TARGET,
    as_known,
    checks,
    expand_name,
    link_to,
    owner_of,
    plain,
    stand_ins,
)
from mcsim.errors import InputError
from mcsim.experiment import (
    Signature,
    as_node,
    recorded_name,
    recorder_of,
    same_value,
    signature_of,
)
from mcsim.protocol import is_vectorised


def read_functions(keys: Mapping[str, Any]) -> dict[str, Any]:
    """A study's keys `design`, `designs` and `methods` as mappings, and the `signatures`."""
    if checks.mapping(DESIGNS, keys[DESIGNS]):
        read = _read_designs(keys[DESIGNS], keys[DESIGN])
    elif keys[DESIGN] is None:
        raise InputError(f"the key {DESIGN!r} is missing")
    else:
        design = as_node(expand_name("design", keys[DESIGN]), DESIGN)
        read = {DESIGN: design, DESIGNS: {}, "signatures": {DESIGN: Signature.read(design, DESIGN)}}
    signatures = read["signatures"]
    in_batches = all(is_vectorised(design.function) for design in signatures.values())

    if not checks.mapping(METHODS, keys[METHODS]):
        raise InputError("methods is empty: a study needs at least one method")
    read[METHODS] = {}
    for name, given in keys[METHODS].items():
        owner = owner_of(checks.folder_name("a method", name))
        read[METHODS][name] = as_node(expand_name("method", given), owner)
        signatures[owner] = Signature.read(read[METHODS][name], owner)
    for truth in _truths(keys):
        if _is_beyond_json(truth, keys, signatures):
            truth = {TARGET: same_value, "value": link_to(truth)}
        if name := recorded_name(truth):
            recorder = recorder_of(truth, keys["batch_size"] if in_batches else None)
            signatures[owner_of(name)] = Signature.read(recorder, owner_of(name))
    return read


def _read_designs(designs: Mapping[str, Any], shared: Any) -> dict[str, Any]:
    if shared is not None and (not isinstance(shared, Mapping) or TARGET in shared):
        raise InputError(
            "designs stands in place of design, which can then only hold shared parameters"
        )
    nodes = {}
    signatures = {}
    for name, given in designs.items():
        owner = f"{DESIGNS}.{checks.folder_name('a design', str(name))}"
        nodes[str(name)] = as_node(expand_name("design", given), owner)
        signatures[owner] = Signature.read(nodes[str(name)], owner)
    for parameter, value in (shared or {}).items():
        if parameter == RECURSIVE:
            raise InputError(f"{RECURSIVE} belongs beside the {TARGET} of each design")
        signature_of(signatures, f"{DESIGN}.{parameter}", DESIGN)
        for owner, signature in signatures.items():
            if signature.takes(parameter):
                configured = {parameter: value, **signature.configured}
                signatures[owner] = replace(signature, configured=configured)
    return {DESIGN: shared, DESIGNS: nodes, "signatures": signatures}


def _truths(keys: Mapping[str, Any]) -> list[Any]:
    """The study's truth, and the text that measures have in its place."""
    holders = list(keys["measures"].values()) if isinstance(keys["measures"], Mapping) else []
    truths = [keys["truth"]]
    for holder in holders:
        if isinstance(holder, Mapping) and isinstance(holder.get("truth"), str):
            truths.append(holder["truth"])
    return truths


def _is_beyond_json(
    truth: Any, keys: Mapping[str, Any], signatures: Mapping[str, Signature]
) -> bool:
    """Whether the study's truth is a design's parameter that a store knows only by a digest."""
    if (
        truth is not keys["truth"]
        or not isinstance(truth, str)
        or not truth.startswith(f"{DESIGN}.")
    ):
        return False
    name = truth.removeprefix(f"{DESIGN}.")
    values = [each.configured.get(name) for each in signatures.values()]
    values.append(checks.mapping("sweep", keys["sweep"]).get(truth))
    for cases in checks.mapping("cases", keys["cases"]).values():
        values += [case.get(truth) for case in cases.values() if isinstance(case, Mapping)]
    return bool(stand_ins(plain(list(map(as_known, values)))))
