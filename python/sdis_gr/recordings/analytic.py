"""Turns a real signal into a complex one at the same rate, by removing its negative frequencies."""

import numpy as np
from scipy import signal

from sdis_gr.model.arrays import Reals, Samples

_DELAY = 256  # with the window below, images are 70 dB down from 0.5% of the sample rate on


class AnalyticFilter:
    """Output sample n belongs to input sample n: the filter's delay is taken out."""

    def __init__(self) -> None:
        low_pass = signal.firwin(2 * _DELAY + 1, 0.5, window=("kaiser", 7.0))
        self._taps = 2 * low_pass * 1j ** np.arange(-_DELAY, _DELAY + 1)
        self._held = np.zeros(_DELAY)

    def push(self, values: Reals) -> Samples:
        # One bad value would spread over a whole transform.
        self._held = np.concatenate([self._held, np.nan_to_num(values, posinf=0, neginf=0)])
        if self._held.size < self._taps.size:
            return np.empty(0, np.complex64)
        samples = signal.oaconvolve(self._held, self._taps, "valid")
        self._held = self._held[samples.size :]
        return samples.astype(np.complex64)

    def flush(self) -> Samples:
        return self.push(np.zeros(_DELAY))
