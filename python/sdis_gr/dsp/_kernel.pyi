"""Built from lib/dsp. The headers in include/sdis_gr/dsp explain each argument."""

from typing import overload

import numpy as np
from numpy.typing import NDArray

from sdis_gr.model.arrays import Samples

class FrontEnd:
    def __init__(
        self,
        *,
        frequency: float,
        step: float,
        passband: float,
        stopband: float = 0,
        scale: float,
        dc: complex,
        dc_weight: float,
    ) -> None: ...
    def push(self, parts: list[Samples], frame: int = 0) -> Samples: ...
    def flush(self) -> Samples: ...

def find_clicks(samples: Samples, block: int, frame: int) -> NDArray[np.intp]: ...

class FilterBank:
    @overload
    def __init__(self, *, width: float, length: int, phases: int) -> None: ...
    @overload
    def __init__(self, response: list[float], phases: int) -> None: ...
    def at(self, samples: Samples, first: float, step: float, count: int) -> Samples: ...
