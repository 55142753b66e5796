"""The kinds of array, besides doubles, that the kernels pass to each other."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Integers: TypeAlias = NDArray[np.int64]
Indices: TypeAlias = NDArray[np.uint32]
Singles: TypeAlias = NDArray[np.float32]
