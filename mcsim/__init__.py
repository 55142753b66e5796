"""Monte Carlo studies and replications of econometrics papers."""

from mcsim._checkout import expose_siblings as _expose_siblings
from mcsim._version import VERSION as __version__
from mcsim.errors import InputError, McsimError, McsimWarning
from mcsim.protocol import shared, vectorised

__all__ = ["InputError", "McsimError", "McsimWarning", "__version__", "shared", "vectorised"]

_expose_siblings()
