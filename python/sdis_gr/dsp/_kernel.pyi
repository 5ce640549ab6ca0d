"""Built from lib/dsp. The headers in include/sdis_gr/dsp explain each argument."""

from sdis_gr.model.arrays import Reals, Samples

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
    def push(self, samples: Samples) -> Samples: ...
    def flush(self) -> Samples: ...

def block_levels(samples: Samples, length: int) -> tuple[Reals, Reals]: ...
