"""Type aliases used throughout the package."""

from collections.abc import Hashable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
Ints: TypeAlias = NDArray[np.int64]
Name: TypeAlias = Hashable
Seed: TypeAlias = int | np.integer | np.random.SeedSequence | np.random.Generator | None
