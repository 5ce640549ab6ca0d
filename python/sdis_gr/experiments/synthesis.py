"""One signal rebuilt from its symbols and its channel."""

from collections.abc import Callable

import numpy as np

from sdis_gr.model.arrays import Reals, Samples
from sdis_gr.model.pulse import raised_cosine
from sdis_gr.paper import Estimate

REACH = 8  # symbols each side of a pulse's peak

Pulse = Callable[[Reals, float], Reals]


def baseband(symbols: Samples, timing: float, rolloff: float, rate: int = 1, pulse: Pulse = raised_cosine) -> Samples:
    """The pulse train at `rate` samples a symbol."""
    times = np.arange(-REACH, REACH + 1) + np.arange(rate)[:, None] / rate - timing
    phases = [np.convolve(symbols, taps)[REACH:-REACH] for taps in pulse(times, rolloff)]
    return np.stack(phases, axis=1).ravel()


def rebuild(symbols: Samples, csi: Estimate, rolloff: float, rate: int = 1, pulse: Pulse = raised_cosine) -> Samples:
    """The pulse train on its carrier."""
    carrier = np.exp(1j * (csi.phase + 2 * np.pi * csi.frequency / rate * np.arange(len(symbols) * rate)))
    return csi.gain * carrier * baseband(symbols, csi.timing, rolloff, rate, pulse)
