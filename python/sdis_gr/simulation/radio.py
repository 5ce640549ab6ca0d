"""What a radio does to all that it receives: a sloping passband, a late Q and a mirrored spectrum."""

import math
from collections.abc import Callable
from functools import lru_cache
from statistics import fmean

import numpy as np
from scipy import fft, signal

from sdis_gr.model.arrays import Samples
from sdis_gr.simulation.carrier import BLOCK
from sdis_gr.simulation.scenario import Scenario

Part = Callable[[int], Samples]  # the block that starts at a sample
_REACH = 32  # symbols each side of the passband filter's peak, if a block holds that many


def through_radio(part: Part, scenario: Scenario) -> Part:
    """The radio is linear, so each part goes through on its own and their levels stay free to change."""
    if not (scenario.slope_db or scenario.late_q or scenario.mirrored):
        return part
    made = lru_cache(3)(part)  # phase noise needs each block to be made once, and in order
    taps = _sloping_passband(scenario) if scenario.slope_db else np.ones(1, complex)
    reach = len(taps) // 2

    def received(start: int) -> Samples:
        around = np.concatenate([made(start - BLOCK), made(start), made(start + BLOCK)])
        passed = signal.convolve(around[BLOCK - reach - 1 : 2 * BLOCK + reach], taps, "valid")
        samples = passed[1:].astype(np.complex64)
        if scenario.late_q:
            samples.imag = passed[:-1].imag
        return samples.conj() if scenario.mirrored else samples

    return received


def _sloping_passband(scenario: Scenario) -> Samples:
    """Taps that delay nothing, with unit gain in the middle of the signals' band."""
    reach = min(math.ceil(_REACH * scenario.samples_per_symbol), BLOCK - 1)
    centre = fmean([each.frequency for each in scenario.transmitters] or [0.0])
    frequencies = fft.fftfreq(2 * reach + 1, 1 / scenario.sample_rate)
    across = np.clip((frequencies - centre) / (scenario.symbol_rate * (1 + scenario.rolloff)), -0.5, 0.5)
    return np.asarray(fft.fftshift(fft.ifft(10 ** (scenario.slope_db / 20 * across))) * np.hanning(2 * reach + 1))
