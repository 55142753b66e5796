"""A study's code, files and packages as they are now."""

from pathlib import Path

from mcsim.errors import naming
from mcsim.provenance import Digest, Present
from mcsim.study.study import Study


def present_of(study: Study) -> Present:
    """Digest each of a study's functions. The study's modules must be importable meanwhile."""
    targets = {}
    digests = {}
    for owner, signature in study.signatures.items():
        targets[owner] = signature.target
        with naming(f"{owner} ({signature.target})"):
            digests[owner] = Digest(signature.function, study.experiment.objects_of(owner))
    return Present(targets, digests, study.folder or Path.cwd())
