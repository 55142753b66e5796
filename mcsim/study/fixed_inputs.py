"""Random inputs that are fixed over the replications, but not from one design cell to the next."""

from typing import Any

from mcsim.config import (
    DESIGN,
    WHICH_DESIGN,
    draws_at_random,
    is_design,
    key_owner,
    key_parameter,
    links_in,
)
from mcsim.study.study import Study, within


def redrawn_inputs(study: Study) -> dict[str, str]:
    """By each swept key that changes such an input without being its argument, a sentence on it."""
    if study.common_random_numbers:
        return {}
    swept: set[str] = set()
    for axis in study.experiment.axes:
        if len(axis.points) > 1:
            swept |= axis.keys - {WHICH_DESIGN}
    sentences = {}
    for owner, name, value in _random_inputs(study):
        followed = [name, *map(key_parameter, links_in(value))]
        for key in sorted(swept):
            changes_stream = key_owner(key) in (DESIGN, owner) and is_design(key_owner(key))
            if changes_stream and key_parameter(key) not in followed:
                sentences[key] = (
                    f"{owner}.{name} is drawn anew for each value of {key_parameter(key)}; "
                    "common_random_numbers=true keeps it the same"
                )
    return sentences


def _random_inputs(study: Study) -> list[tuple[str, str, Any]]:
    """The owner, name and value of each parameter that is built from a stream."""
    found = []
    with within(study):
        for owner, signature in study.signatures.items():
            for name, value in signature.configured.items():
                if signature.builds and draws_at_random(value, f"{owner}.{name}"):
                    found.append((owner, name, value))
    return found
