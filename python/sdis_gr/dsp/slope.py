"""A passband that slopes across a signal: the logarithm of its power rises in step with the frequency."""

import math

import numpy as np
from scipy import fft

from sdis_gr.dsp.peaks import squared
from sdis_gr.model.arrays import Samples
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL

_BANDS = 8
_LEAST_SLOPE = 0.4  # 1.7 dB over the symbol rate, which leaves ISI of -25 dB
_MOST_SLOPE = 2.0  # 9 dB. Beyond that, one sideband of a baseband stream would pass for PSK
_MOST_MISFIT = 22  # chi-squared with six degrees of freedom, once in a thousand
_RIPPLE = 0.05  # by which a real passband's level leaves a straight line


def find_slope(baseband: Samples, rolloff: float) -> float:
    """The rise over one symbol rate, or 0 unless it is steep, straight and beyond chance."""
    reach = max((1 - rolloff) / 2, 0.25)
    frequency = fft.fftshift(fft.fftfreq(baseband.size, 1 / SAMPLES_PER_SYMBOL))
    inside = squared(fft.fftshift(fft.fft(baseband)))[np.abs(frequency) < reach]
    if (bins := inside.size // _BANDS) < 16:
        return 0.0
    levels = np.log(inside[: bins * _BANDS].reshape(_BANDS, bins).mean(axis=1) + 1e-30)
    places, variance = reach * (2 * np.arange(_BANDS) + 1 - _BANDS) / _BANDS, 1 / bins + _RIPPLE**2
    slope = float(np.sum(places * levels) / np.sum(places**2))
    straight = np.sum((levels - levels.mean() - slope * places) ** 2) < _MOST_MISFIT * variance
    least = max(_LEAST_SLOPE, 3.5 * math.sqrt(variance / np.sum(places**2)))
    return slope * bool(straight and least < abs(slope) < _MOST_SLOPE)


def levelled(baseband: Samples, slope: float) -> Samples:
    """Without that slope, and with the same power."""
    if not slope:
        return baseband
    frequency = np.clip(fft.fftfreq(baseband.size, 1 / SAMPLES_PER_SYMBOL), -0.7, 0.7)
    level = fft.ifft(fft.fft(baseband) * np.exp(-slope / 2 * frequency, dtype=np.float32))
    return level * np.float32(math.sqrt(squared(baseband).sum() / (squared(level).sum() + 1e-30)))  # type: ignore[no-any-return]
