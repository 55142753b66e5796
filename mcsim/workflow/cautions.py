"""What a store's history says against trusting its results, for whoever shows them."""

from collections.abc import Mapping

from mcsim.config import is_design, method_of
from mcsim.engine import STATUS_ITSELF
from mcsim.experiment import Component
from mcsim.store import History, Manifest

_FROM_RNG = (
    "Draw every random number from the argument rng: rng.normal(size=n), SciPy's "
    "rvs(n, random_state=rng), or seed=rng.integers(2**32) for a library that wants a seed"
)


def store_cautions(manifest: Manifest) -> list[str]:
    """Results that were kept unchecked, and randomness that does not come from the streams."""
    history = manifest.history
    return unchecked_cautions(history) + randomness_cautions(
        history, manifest.experiment.components
    )


def unchecked_cautions(history: History) -> list[str]:
    """A sentence for each time that ``keep=unchecked`` was used."""
    cautions = []
    for event in history.unchecked:
        caution = (
            f"On {event['when'][:10]}, results of {', '.join(event['methods'])} were kept with "
            "keep=unchecked, so they may come from different code"
        )
        if event["changed"]:
            caution += f" ({'; '.join(event['changed'])})"
        cautions.append(f"{caution}.")
    return list(dict.fromkeys(cautions))


def randomness_cautions(history: History, components: Mapping[str, Component]) -> list[str]:
    """What a store's checks have found wrong with the randomness of some functions, by owner."""
    cautions = []
    for owner, component in components.items():
        design = f"{owner} ({component.target})"
        if owner in history.repeats_samples:
            cautions.append(
                f"{design} makes the same draws in different replications, so they are not "
                f"independent. It may seed a generator of its own. {_FROM_RNG}."
            )
        elif is_design(owner) and owner in history.unrepeatable:
            cautions.append(
                f"{design} gives another sample when one replication is drawn twice, so it reads a "
                "clock, keeps a state, or has a generator of its own. Such samples cannot be "
                f"reproduced or checked, and may repeat. {_FROM_RNG}. What is to be drawn once "
                "and held fixed belongs in a nested _target_."
            )
    if cautions:  # and then every output differs too
        return cautions
    for owner in sorted(components.keys() & history.mixing):
        cautions.append(
            f"{owner} ({components[owner].target}) is vectorised, but its outputs for one "
            "replication depend on the others in its batch. Replications run along the first "
            "axis: look for an axis=0, a missing axis, or a len(x) that stands for the sample size."
        )
    for owner, names in history.unrepeatable.items():
        if owner in components and method_of(owner) is not None:
            named = ["whether it fails" if name == STATUS_ITSELF else repr(name) for name in names]
            cautions.append(
                f"{owner} ({components[owner].target}) differs when one replication is run twice, "
                f"in {', '.join(named)}, which is left out when the store is checked. A timing "
                "does no harm, but draws of its own cannot be reproduced, and may repeat. "
                f"{_FROM_RNG}."
            )
    return cautions
