"""Built from lib/dvbs2. The headers in include/sdis_gr/dvbs2 explain each argument."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sdis_gr.model.arrays import Bits, Octets, Reals, Samples

BLOCK_TIME: int
MOST_NEIGHBOURS: int
PHASES: int

class Bch:
    def __init__(self, field_polynomial: int, strength: int, /) -> None: ...
    def encode(self, word: Octets) -> None: ...
    def correct(self, word: Octets) -> int: ...

class LdpcCode:
    def __init__(self, layers: list[list[tuple[int, int, bool]]], places: NDArray[np.uint32], /) -> None: ...

class LdpcDecoder:
    def __init__(self, code: LdpcCode, /) -> None: ...
    def iterate(self, channel: Reals, fewest: int, most: int, extrinsic: Reals) -> tuple[int, float]: ...
    def decisions(self, size: int, /) -> Bits: ...

# A run has the members of the C++ `Run` as attributes.
def detect(
    runs_by_signal: Sequence[Sequence[object]],
    overlaps: Samples,
    steps: float,
    neighbours: int,
    passes: int,
    noises: Sequence[float],
    start: float,
    /,
) -> None: ...
def score_blocks(run: object, length: int, block: int, turn: complex, /) -> Reals: ...
def header_powers(symbols: Samples, signs: Sequence[float], in_quadrature: bool, /) -> Reals: ...
def likeliest_phases(log_likelihoods: Reals, variance: float, /) -> Reals: ...
def mix(items: Samples, starts: Samples, within: Samples, /) -> Samples: ...
