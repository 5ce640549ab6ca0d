"""Names for the array types that cross module boundaries."""


import numpy as np
from numpy.typing import NDArray

# NumPy 1.21 cannot subscript its own types, so those are quoted.
Samples = NDArray["np.complexfloating[Any, Any]"]
Reals = NDArray["np.floating[Any]"]
Bits = NDArray[np.uint8]  # one bit a byte
Points = NDArray[np.uint8]  # constellation points, counted anticlockwise
