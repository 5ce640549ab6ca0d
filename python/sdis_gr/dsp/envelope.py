"""Whether all that stands above the noise has a constant envelope, as FM, FSK and hard-limited PSK have."""

import numpy as np
from scipy import fft, ndimage

from sdis_gr.dsp.peaks import squared
from sdis_gr.model.arrays import Samples

_MOST_SAMPLES = 1 << 15
_BINS = 128
# The variance of the power over its squared mean is 0 for FM, and a filter that cuts its skirts adds up to 0.1.
# Root-raised-cosine PSK has 0.13 to 0.5, and two signals within 10 dB of each other more than 0.3.
_MOST_VARIANCE = 0.12


def has_constant_envelope(samples: Samples) -> bool:
    # From the middle, in case a burst does not quite fill the samples.
    spare = max((samples.size - _MOST_SAMPLES) // 2, samples.size // 10)
    spectrum = fft.fft(samples[spare : samples.size - spare])
    span = max(spectrum.size // _BINS, 24)
    level = ndimage.uniform_filter1d(squared(spectrum).astype(float), span, mode="wrap")
    floor = float(np.percentile(level, 15)) * (1 + 1 / np.sqrt(span))  # a percentile lies below the mean
    occupied = ndimage.maximum_filter1d(level > 1.8 * floor, 2 * span + 1, mode="wrap")
    power = squared(fft.ifft(spectrum * occupied, norm="ortho")).astype(float)
    noise = floor * float(occupied.mean())
    signal = float(power.mean()) - noise
    # In more noise than this, the variance is mostly the noise's own.
    return bool(signal > noise and power.var() - noise**2 - 2 * signal * noise < _MOST_VARIANCE * signal**2)
