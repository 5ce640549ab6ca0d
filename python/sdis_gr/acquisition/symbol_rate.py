"""The symbol rate, from baseband that is tuned to a rough one. Rates are multiples of that rough rate."""

import numpy as np
from scipy import fft

from sdis_gr.acquisition.lines import PHASES, Oversampled
from sdis_gr.dsp.peaks import against_floor, chance_level, refine_peak, squared
from sdis_gr.model.arrays import Samples
from sdis_gr.model.modulation import Modulation

_PADDING = 2
_SURE = 5.0  # above the chance level: wrong about once in 400 tries
_SECOND_RATE_SHARE = 0.02  # of the first line's power; weaker lines may be its sidebands
_DISTINCT = 2e-3
_WEIGHTINGS = 4


def clock_lines(baseband: Samples, rolloff: float, reach: float) -> list[float]:
    """The rates within `reach` of 1 at which the band's two edges beat together, the clearest first.

    A signal's spectrum repeats every symbol rate, so what lies at its upper edge is a copy of its lower edge.
    """
    size = 2 * fft.next_fast_len(baseband.size // 2 + 1)
    spectrum = fft.fft(baseband, size)
    quarter = size // 4
    half_width = min(0.5, rolloff / 2 + 0.06 + reach / 4)
    taper = np.cos(np.pi / 2 * np.clip(np.arange(-quarter, quarter) / (half_width * size / 2), -1, 1))
    upper = fft.ifft(spectrum[: 2 * quarter] * taper.astype(np.float32))
    lower = fft.ifft(spectrum[-2 * quarter :] * taper.astype(np.float32))
    beat = fft.fftshift(squared(fft.fft(upper * lower.conj(), _PADDING * upper.size)))
    rates = (2 * quarter + np.arange(-beat.size // 2, beat.size // 2) / _PADDING) / (size / 2)
    strength = against_floor(beat, max(128, beat.size // 64)) * (np.abs(rates - 1) <= reach)
    least = chance_level(2 * reach * upper.size * _PADDING) + _SURE
    found: list[float] = []
    while len(found) < 2 and strength.max() > least:
        peak = int(strength.argmax())
        found.append(float(np.interp(refine_peak(beat, peak), np.arange(rates.size), rates)))
        least = max(least, _SECOND_RATE_SHARE * strength[peak])
        strength[np.abs(rates - found[-1]) < max(_DISTINCT, 8 / upper.size)] = 0
    return found


def rate_from_carrier_lines(baseband: Samples, rolloff: float, reach: float) -> float | None:
    """The rate, as the distance between a carrier line and its sideband.

    Two equal signals half a symbol apart cancel each other's clock line, but not these.
    """
    filtered = Oversampled(baseband, rolloff)
    best, found = 0.0, None
    for modulation in Modulation:
        for series in filtered.weighted_powers(modulation, filtered.bank(modulation)[1][:_WEIGHTINGS]):
            power = squared(fft.fft(series.T.ravel(), _PADDING * series.size))
            bins = power.size // PHASES  # in one rough symbol rate
            near = np.arange(-2 * bins, 2 * bins)
            strength = against_floor(power[near], bins // 8)
            middle = bins + int(strength[bins:-bins].argmax())
            if strength[middle] < chance_level(2 * bins) + 2:
                continue
            distances = np.arange(int(bins * (1 - reach)), int(bins * (1 + reach)))
            sides = strength.take(middle + distances, mode="wrap") + strength.take(middle - distances, mode="wrap")
            peak = int(sides.argmax())
            if sides[peak] > max(best, chance_level(distances.size) + _SURE + 2):
                best, found = sides[peak], (distances[0] + refine_peak(sides, peak)) / bins
    return found
