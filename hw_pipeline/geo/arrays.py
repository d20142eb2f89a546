"""The array types of the geography."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Codes = NDArray[np.int8]  # values of an IntEnum
