"""The root-raised-cosine matched filter, by FFT."""

import numpy as np
from scipy import fft

from sdis_gr.model.arrays import Samples
from sdis_gr.model.pulse import raised_cosine_spectrum
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL


def matched_filter(baseband: Samples, rolloff: float, timings: int) -> Samples:
    """Its output at so many evenly spread timings, by timing and symbol."""
    symbols = baseband.size // SAMPLES_PER_SYMBOL
    size = fft.next_fast_len(symbols + 16)
    frequency = fft.fftfreq(SAMPLES_PER_SYMBOL * size, 1 / SAMPLES_PER_SYMBOL)
    matched = fft.fft(baseband, frequency.size) * np.sqrt(raised_cosine_spectrum(frequency, rolloff))
    wide = np.zeros(timings * size, np.complex64)
    wide[:size], wide[-size:] = matched[:size], matched[size:]
    values = fft.ifft(wide, overwrite_x=True)[: timings * symbols] * np.float32(timings / SAMPLES_PER_SYMBOL)
    return values.reshape(-1, timings).T.copy()
