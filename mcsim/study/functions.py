"""A study's designs and methods, imported and checked against their signatures."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mcsim.config import DESIGN, DESIGNS, METHODS, RECURSIVE, TARGET, checks, expand_name, owner_of
from mcsim.errors import InputError
from mcsim.experiment import Signature, as_node, recorded_name, recorder_of, signature_of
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
    """The study's truth, and the text that measures and cases have in its place."""
    holders = list(keys["measures"].values()) if isinstance(keys["measures"], Mapping) else []
    for cases in checks.mapping("cases", keys["cases"]).values():
        holders += cases.values() if isinstance(cases, Mapping) else []
    truths = [keys["truth"]]
    for holder in holders:
        if isinstance(holder, Mapping) and isinstance(holder.get("truth"), str):
            truths.append(holder["truth"])
    return truths
