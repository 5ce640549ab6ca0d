"""Band-limited interpolation, and root-raised-cosine pulses at any instants. Zeros lie beyond the ends of an input."""

import math
from functools import cache, lru_cache

import numpy as np

from sdis_gr.dsp import _kernel
from sdis_gr.model.arrays import Samples
from sdis_gr.model.pulse import root_raised_cosine

REACH = 16  # samples either side. The response is then flat up to 0.43 cycles a sample
_LANES = 16  # of which a filter's length is a multiple
_PHASES = 512  # a symbol


def interpolate(samples: Samples, first: float, step: float, count: int) -> Samples:
    """At the positions first + k step, for a step of up to 4/3."""
    return _sinc().at(samples, first, step, count)


def pulse_reach(rolloff: float) -> float:
    """Symbols either side, beyond which lies 45 dB less energy."""
    return 3.9 / rolloff ** (2 / 3)


def match_pulses(
    samples: Samples, first: float, period: float, count: int, rolloff: float, timings: int = 1
) -> Samples:
    """The matched filter at the positions first + k period / timings. A pulse of unit energy gives 1."""
    return _pulse(_rounded(period), rolloff).at(samples, first, period / timings, count)


def shape_pulses(symbols: Samples, first: float, period: float, count: int, rolloff: float) -> Samples:
    """So many samples of pulses of unit energy, of which the first peaks at the position `first`."""
    return _pulse(1.0, rolloff).at(symbols, -first / period, 1 / period, count) * np.float32(period**-0.5)


def _rounded(period: float) -> float:
    """To a part in 2,000, so that a clock's wander makes no new filter."""
    return math.exp(round(math.log(period) * 1000) / 1000)


@cache
def _sinc() -> _kernel.FilterBank:
    return _kernel.FilterBank(width=1.0, length=2 * REACH, phases=1024)


@lru_cache(maxsize=16)
def _pulse(period: float, rolloff: float) -> _kernel.FilterBank:
    length, phases = _LANES * math.ceil(2 * pulse_reach(rolloff) * period / _LANES), math.ceil(_PHASES / period)
    times = (np.arange(length * phases + 1) / phases - length / 2) / period
    response = root_raised_cosine(times, rolloff) / math.sqrt(period)
    return _kernel.FilterBank(response.tolist(), phases)
