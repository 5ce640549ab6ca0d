"""A carrier that sweeps, as Doppler makes it. Sweeps are in cycles per sample, per sample."""

import math

import numpy as np
from scipy import fft

from sdis_gr.dsp.peaks import chance_level, squared, vertex
from sdis_gr.dsp.spectrum import power_spectrum
from sdis_gr.model.arrays import Reals, Samples

_SLICES = 16
_BINS = 128
_CUSHION = 0.01  # of the band's level: what lies lower says more about the receiver's filters than about the signal
_LEAST_SAVING = 35.0  # nats. Of 800 still bands from 1 to 20 dB, the highest reached 24
_FIRST_LOOK = 4096  # samples, in which the line of one of two like signals shows
_CLEAR = 4.0  # above the chance level


def unswept(samples: Samples, sweep: float, middle: float) -> Samples:
    """Sample number `middle` keeps its frequency and its phase."""
    return samples * _chirps(np.array([sweep]), np.arange(samples.size) - middle)[0]


def sweep_of_band(samples: Samples) -> float:
    """That of a band in the middle half of the spectrum, or 0. It is the sweep that leaves the band sharpest."""
    length = samples.size // _SLICES
    if length < 2 * _BINS:
        return 0.0
    slices = samples[: _SLICES * length].reshape(_SLICES, length)
    spectra = np.array([power_spectrum(each, _BINS) for each in slices])
    spectra /= spectra.mean(axis=1, keepdims=True) + 1e-30
    cushion, ripples = _CUSHION * np.percentile(spectra, 90), fft.rfft(spectra)
    turns = np.outer((np.arange(_SLICES) + 0.5) / _SLICES - 0.5, np.arange(ripples.shape[1]))

    def cost(drift: float) -> float:
        """Nats a sample, as Gaussian noise. The band moves by `drift` cycles a sample in all."""
        mean = fft.irfft(np.mean(ripples * np.exp(2j * np.pi * drift * turns), axis=0), 4 * _BINS) * 4
        middle = (np.maximum(mean, 0) + cushion)[_BINS // 2 : -_BINS // 2]
        # Against its own power, or a faint band would gain by being smeared beyond the middle.
        return float(np.log(middle / middle.mean()).mean())

    drift = min(np.linspace(-0.5, 0.5, 33).tolist(), key=cost)
    for step in (1 / 32, 1 / 96, 1 / 192):
        drift += step * vertex(*(-cost(drift + side * step) for side in (-1, 0, 1)))
    return drift / (_SLICES * length) if (cost(0) - cost(drift)) * samples.size > _LEAST_SAVING else 0.0


def sweep_of_line(series: Samples, reach: float) -> tuple[float, float]:
    """That of the clearest line, within `reach`, and the line's excess over chance. Both are 0 without one."""
    length = min(_FIRST_LOOK, series.size)
    steps = math.ceil(reach * length**2 / 2)
    sweep, power = _clearest(series, length, 2 * np.arange(-steps, steps + 1) / length**2)
    if (excess := power - chance_level(2 * length * (2 * steps + 1))) < _CLEAR:
        return 0.0, 0.0
    while length < series.size:
        length = min(2 * length, series.size)
        sweep, _ = _clearest(series, length, sweep + np.arange(-6, 7) / length**2)
    return sweep, excess


def _clearest(series: Samples, length: int, sweeps: Reals) -> tuple[float, float]:
    """Of those sweeps, in the middle `length` samples. Also gives the line's power over the noise's."""
    part = series[(series.size - length) // 2 :][:length]
    power = squared(fft.fft(part * _chirps(sweeps, np.arange(length) - length / 2), fft.next_fast_len(2 * length)))
    peaks = power.max(axis=1)
    return float(sweeps[peaks.argmax()]), float(peaks.max() / (power[0].mean() + 1e-30))


def _chirps(sweeps: Reals, times: Reals) -> Samples:
    cycles = -sweeps[:, None] / 2 * times**2
    angle = (math.tau * (cycles - np.rint(cycles))).astype(np.float32)
    chirps = np.empty(angle.shape, np.complex64)
    chirps.real, chirps.imag = np.cos(angle), np.sin(angle)
    return chirps
