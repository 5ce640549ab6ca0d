"""Carriers in the power spectrum: where they are, how wide, and how far above the noise.

Frequencies are in cycles per sample.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage, optimize

from sdis_gr.dsp.peaks import running_median
from sdis_gr.model.arrays import Reals, Samples
from sdis_gr.model.pulse import raised_cosine_spectrum

_LONG = 3 << 18  # samples, which only a narrow carrier is given
_AVERAGES = 24
_TONE_BINS = 7  # a median over so many bins removes a tone
_FLOOR_PERCENTILE = 5
_TONE_CONTRAST = 10
_LEAST_CONTRAST = 1.7  # of a peak over the floor: 2 at an Es/N0 of 0 dB; noise is 10% rough
_EDGE = 0.25  # of the plateau; at half, the ripple that an echo makes would end a band early
_EDGE_WIDTH = 1.1  # over the symbol rate, for a common roll-off
_STRONGEST_BANDS, _MOST_BANDS = 8, 256
_REACH = 1.15  # widths from the centre, over which a shape is fitted

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


def apart(first: float, second: float) -> float:
    """The distance between two frequencies, the shorter way round."""
    return abs(math.remainder(first - second, 1))


@dataclass(frozen=True)
class Band:
    centre: float
    width: float  # for PSK, about the symbol rate
    power: float
    contrast: float = 1.0  # of its level over the floor, up to 30 dB

    def distance(self, frequency: float) -> float:
        """From the centre, in widths."""
        return apart(frequency, self.centre) / self.width


@dataclass(frozen=True)
class Shape:
    """The raised-cosine spectrum that fits a band best."""

    centre: float
    width: float
    rolloff: float
    floor: float  # noise power within `width`
    room: float  # from the centre to the nearest neighbour, or infinite


def power_spectrum(samples: Samples, bins: int, segments_wanted: int = 2048) -> Reals:
    """Mean power per unit of frequency, from -1/2 up, over evenly spread segments that overlap by half at most."""
    segments = np.lib.stride_tricks.sliding_window_view(samples, bins)
    hop = max(bins // 2, samples.size // segments_wanted)
    taper = np.hanning(bins).astype(np.float32)
    spectra = fft.fft(segments[::hop] * taper.astype(np.complex64), overwrite_x=True).view(np.float32)
    power = np.einsum("ij,ij->j", spectra, spectra).reshape(bins, 2).sum(axis=1)
    return fft.fftshift(power).astype(float) / (len(spectra) * float(np.sum(taper**2)))  # type: ignore[no-any-return]


def survey_spectrum(samples: Samples) -> Reals:
    """The finest spectrum that still has enough averages to tell a carrier from the noise."""
    bins = 1 << int(np.clip(np.log2(samples.size / _AVERAGES), 5, 12 if samples.size < _LONG else 14))
    return power_spectrum(samples, bins, 4 * _AVERAGES)


def holds_tone(spectrum: Reals) -> bool:
    """For a spectrum without bands."""
    return bool(spectrum.max() > _TONE_CONTRAST * np.median(spectrum))


def power_over_floor(samples: Samples) -> float:
    """The floor is the level that the quietest fifth of the spectrum stays under."""
    power = np.abs(fft.fft(samples * np.hanning(samples.size))) ** 2
    return float(power.mean() / (np.quantile(power, 0.2) + 1e-30))


def contrast(baseband: Samples, rolloff: float) -> float:
    """The level within a carrier over that just beside it, at two samples a symbol. Medians leave out tones."""
    power = np.abs(fft.fft(baseband * np.hanning(baseband.size))) ** 2
    beyond = np.abs(fft.fftfreq(baseband.size, 1 / 2)) - min((1 + rolloff) / 2, 0.8)
    return float(
        np.median(power[beyond < -rolloff / 2 - 0.1]) / (np.median(power[(beyond > -0.02) & (beyond < 0.1)]) + 1e-30)
    )


def is_one_sided(spectrum: Reals) -> bool:
    """As that of a real signal is once it has been made analytic: its negative frequencies lack even the noise."""
    below, above = np.split(spectrum, 2)
    return bool(np.median(below) < 1e-3 * above.mean() and np.median(below) < 0.1 * np.median(above))


def find_bands(
    spectrum: Reals, contrast: float = _LEAST_CONTRAST, is_rough: bool = True, every: bool = False
) -> tuple[list[Band], float]:
    """The few strongest carriers wider than a tone or `every` one, the strongest first; and the lowest noise floor.

    A receiver's passband is a band too, above its stop band. So each wide band is searched again, above its own floor.
    Unless the spectrum `is_rough`, from under a hundred averages, even a narrow gap parts two carriers.
    """
    level = running_median(spectrum, _TONE_BINS, "wrap")
    floor = float(np.percentile(level, _FLOOR_PERCENTILE))
    bands, most = list[Band](), _MOST_BANDS if every else _STRONGEST_BANDS
    for band, bins in _bands_above(floor, spectrum, level, np.ones(level.size, bool), contrast, is_rough, most):
        free = np.zeros(level.size, bool)
        free[bins] = True
        inner = _bands_above(float(np.percentile(level[bins], 30)), spectrum, level, free, contrast, is_rough, most)
        bands += [band, *(each for each, _ in inner if each.width < band.width / 2)]
    return bands, floor


def _bands_above(
    floor: float, spectrum: Reals, level: Reals, free: Mask, contrast: float, is_rough: bool, most: int
) -> list[tuple[Band, Indices]]:
    found = []
    for _ in range(most):
        left = level * free
        peak = int(np.argmax(left))
        if left[peak] <= max(contrast * floor, 1e-4 * level.max()):
            break
        first, last = _edge_bins(left, peak, floor, is_rough)
        bins = np.arange(first, last + 1) % level.size
        power = float((np.median(level[bins]) - floor) * bins.size / level.size)
        # The skirt of a tone, through the window or from its drift, is no carrier.
        around = spectrum.take(np.arange(first - 2 * _TONE_BINS, last + 2 * _TONE_BINS), mode="wrap")
        if bins.size >= 3 * _TONE_BINS or around.max() < _TONE_CONTRAST * level[peak]:
            over_floor = float(np.median(level[bins]) / max(floor, 1e-3 * np.median(level[bins])))
            centre = (first + last) / 2 / level.size % 1 - 0.5
            found.append((Band(centre, bins.size / level.size / _EDGE_WIDTH, power, over_floor), bins))
        free[np.arange(first - bins.size // 8 - 2, last + bins.size // 8 + 3) % level.size] = False
    return sorted(found, key=lambda each: -each[0].power)


def _edge_bins(level: Reals, peak: int, floor: float, is_rough: bool) -> tuple[int, int]:
    """The bins, maybe beyond the ends, between which the level stays near its plateau."""
    around = np.roll(level, -peak)
    plateau, smooth = around[0], around
    for _ in range(4):
        low = np.flatnonzero(smooth < floor + _EDGE * (plateau - floor))
        above, below = (max(low[0], 1), level.size - low[-1]) if low.size else (level.size // 2,) * 2
        inside = np.arange(1 - below, above)
        plateau = np.percentile(around[inside], 60)
        # Smoothing in step with the width keeps a chance dip from ending a wide band.
        smooth = ndimage.uniform_filter1d(around, 1 + 2 * (inside.size // 12), mode="wrap") if is_rough else around
    return peak + 1 - int(below), peak + int(above) - 1


def fit_shape(
    spectrum: Reals, centre: float, width: float, rolloff: float | None, fixed_width: bool, fixed_centre: bool = False
) -> Shape:
    """Refine a band by least squares on the logarithm of the spectrum, out to the noise on both sides."""
    frequency = (np.arange(spectrum.size) / spectrum.size - centre) % 1 - 0.5
    level = running_median(spectrum, 3, "wrap")
    top = float(np.median(level[np.abs(frequency) <= max(0.3 * width, 1 / spectrum.size)])) + 1e-30
    below, above = (_neighbour_begins(side * frequency / width, level, top) for side in (-1, 1))
    near = (frequency > -min(below, _REACH) * width) & (frequency < min(above, _REACH) * width)
    frequency, level = frequency[near], level[near]
    # What lies 30 dB down says more about the receiver's filters than about the pulse.
    cushion = 1e-3 * top
    seen = np.log(level + cushion)

    def shape_of(values: Reals) -> Shape:
        shift, stretch, excess, _, floor = np.clip(values[:5], [-0.3, 0.7, 0.05, -9, -30], [0.3, 1.4, 1, 9, 1]).tolist()
        fitted = width if fixed_width else stretch * width
        shift = 0 if fixed_centre else shift
        room = min(below + shift, above - shift) * width
        return Shape(shift * width, fitted, rolloff or excess, top * np.exp(floor) * fitted, room)

    def misfit(values: Reals) -> Reals:
        shape = shape_of(values)
        pulse = raised_cosine_spectrum((frequency - shape.centre) / shape.width, shape.rolloff)
        slope = values[5] * np.clip(frequency / width, -0.7, 0.7)
        error = (
            np.log(top * np.exp(np.clip(values[3], -9, 9)) * pulse + shape.floor / shape.width + cushion) + slope - seen
        )
        # Large errors count for less, so that a tone does not bend the fit. Few passbands slope.
        return np.append(error / (1 + 10 * error**2) ** 0.25, 0.2 * values[5])

    start = [0.001, 1, 0.4, 0.001, np.log(np.percentile(level, 8) / top + 1e-4), 0.001]
    if frequency.size >= len(start):
        start = optimize.leastsq(misfit, start, ftol=1e-4, epsfcn=1e-6, factor=0.3, diag=np.ones(6), full_output=True)[
            0
        ]
    best = shape_of(np.array(start))
    return replace(best, centre=centre + best.centre)


def _neighbour_begins(distance: Reals, level: Reals, top: float) -> float:
    """In widths from the centre: the valley beyond which the spectrum rises again, to a level that would do harm."""
    gap, beyond = np.flatnonzero((distance > 0.5) & (distance < 0.95)), (distance > 0.7) & (distance < 1.3)
    if not gap.size or not beyond.any():
        return math.inf
    valley = gap[level[gap].argmin()]
    height = np.percentile(level[beyond & (distance >= distance[valley])], 80)
    return max(float(distance[valley]), 0.56) if height > max(4 * level[valley], 0.3 * top) else math.inf
