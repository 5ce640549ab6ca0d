"""Tones among wider signals: finding them, and cutting them out. Frequencies are in cycles per sample."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from sdis_gr.dsp.peaks import against_floor, chance_level, refine_peak, squared
from sdis_gr.model.arrays import Samples

_TONE_EXCESS = 14.0  # above the chance level; where a spectrum slopes, its local floor is up to half too low
_FLOOR_SPANS = 24  # across the whole spectrum
_SWEPT_BINS = np.arange(-24, 25)  # how far a tone may drift within the samples


@dataclass(frozen=True)
class Tone:
    amplitude: complex  # at the middle sample
    frequency: float
    sweep: float  # change of frequency a sample


def find_tones(samples: Samples, most: int) -> list[Tone]:
    """The strongest first."""
    time = np.arange(samples.size) - samples.size // 2
    tones: list[Tone] = []
    while len(tones) < most:
        power = squared(fft.fft(samples, 2 * samples.size))
        standing = _strength(power) > chance_level(power.size) + _TONE_EXCESS
        if not standing.any():
            break
        near = (int(np.argmax(power * standing)) + np.arange(-2 * _SWEPT_BINS[-1], 2 * _SWEPT_BINS[-1])) % power.size
        sweeps = _SWEPT_BINS / samples.size**2
        chirps = np.exp(-1j * np.pi * sweeps[:, None] * time**2).astype(np.complex64)
        spectra = squared(fft.fft(samples * chirps, power.size))
        row, column = np.unravel_index(spectra[:, near].argmax(), (sweeps.size, near.size))
        frequency = (refine_peak(spectra[row], int(near[column])) / power.size + 0.5) % 1 - 0.5
        carrier = np.exp(2j * np.pi * frequency * time) * chirps[row].conj()
        tones.append(Tone(complex(np.mean(samples * carrier.conj())), frequency, float(sweeps[row])))
        samples = (samples - tones[-1].amplitude * carrier).astype(np.complex64)
    return tones


def excised(samples: Samples) -> Samples:
    """With every bin that stands above its neighbours cut down to their level."""
    spectrum = fft.fft(samples, fft.next_fast_len(samples.size))
    strength = _strength(squared(spectrum))
    return fft.ifft(spectrum / np.sqrt(np.where(strength > 6, strength, 1)).astype(np.float32))[: samples.size]


def _strength(power: np.ndarray) -> np.ndarray:
    # A stop band holds nothing but leakage, however that stands out.
    return against_floor(power + 1e-3 * power.mean(), max(power.size // _FLOOR_SPANS, 16))
