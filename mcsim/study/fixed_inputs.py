"""Random inputs that are fixed over the replications, but not from one design cell to the next."""

from mcsim.config import draws_at_random, is_design, key_owner, key_parameter, links_in
from mcsim.study.study import Study, within


def redrawn_inputs(study: Study) -> dict[str, str]:
    """By each swept key that changes such an input without being its argument, a sentence on it."""
    if study.common_random_numbers:
        return {}
    swept = []
    for axis in study.experiment.axes:
        if len(axis.points) > 1:
            swept += [key for key in sorted(axis.keys) if is_design(key_owner(key))]
    sentences = {}
    for owner, signature in study.signatures.items():
        for name, value in signature.configured.items() if signature.builds else ():
            with within(study):
                is_random = draws_at_random(value, f"{owner}.{name}")
            followed = [name, *map(key_parameter, links_in(value))]
            for key in swept:
                if is_random and key_parameter(key) not in followed:
                    sentences[key] = (
                        f"{owner}.{name} is drawn anew for each value of {key_parameter(key)}; "
                        "common_random_numbers=true keeps it the same"
                    )
    return sentences
