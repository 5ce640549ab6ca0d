"""Names for the array types that cross module boundaries."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# NumPy 1.21 cannot subscript its own types, so those are quoted.
Samples: TypeAlias = NDArray["np.complexfloating[Any, Any]"]
Reals: TypeAlias = NDArray["np.floating[Any]"]
Bits = NDArray[np.uint8]  # one bit a byte
Points = NDArray[np.uint8]  # indices into a constellation
Octets = NDArray[np.uint8]  # eight bits a byte
