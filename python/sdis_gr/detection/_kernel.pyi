"""Built from lib/detection. The headers in include/sdis_gr/detection explain each argument."""

from collections.abc import Sequence
from enum import Enum
from typing import Any

from sdis_gr.model.arrays import Bits, Points, Reals, Samples
from sdis_gr.model.tracking import Track

class Loss(Enum):
    NONE = 0
    RESIDUAL_JUMPED = 1
    RESIDUAL_GREW = 2
    NO_EVIDENCE = 3
    SIGNAL_FADED = 4

class Demodulator:
    def __init__(
        self,
        tracks: Sequence[Track],
        points: Sequence[Sequence[complex]],
        tones: Sequence[Track],
        *,
        rolloffs: Sequence[float],
        parities: Sequence[Sequence[tuple[Sequence[int], int]]],
        noise: float,
        uncertainty: float,
        threshold: float,
        max_paths: int,
        carrier_paths: int,
        fast_rows: int,
        jumps: bool,
        learn_pulses: bool,
        watch_lock: bool,
        forced_slope: float,
        waveforms: bool,
    ) -> None: ...
    def push_known(self, signal: int, labels: Points) -> None: ...
    def push_priors(self, signal: int, llrs: Reals) -> None: ...
    def push(self, baseband: Samples) -> dict[str, Any]: ...
    def flush(self, last_baseband: Samples) -> dict[str, Any]: ...

def relabel(bits: Bits, llrs: Reals, labels: Points, sources: Points) -> None: ...
def turn(values: Samples, turn: complex) -> None: ...
def simd_targets() -> dict[str, int]: ...
def use_simd_target(target: int) -> None: ...
