"""Array types used across the package."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Mask = NDArray[np.bool_]
Samples = NDArray[Any]
"""Real or complex: one row a time, one column a channel."""
