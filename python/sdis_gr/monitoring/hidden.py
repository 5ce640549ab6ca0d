"""What a residual's waterfall holds beyond noise and our own misfit.

Each row is fitted by a sloping floor and by the signals' own spectra, since wrong decisions and tracking errors have
that shape. A narrow interferer stands above the fit. One as wide as the carrier shows only as too much of its shape.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage, special

from sdis_gr.dsp.spectrum import Mask
from sdis_gr.dsp.waterfall import HANN_BINS, Tile, Waterfall, strongest_excess
from sdis_gr.model.arrays import Reals
from sdis_gr.model.channel import Channel, Other
from sdis_gr.model.pulse import raised_cosine_spectrum

FALSE_ALARMS = 1e-4  # for each of the two tests, whenever a lock is judged
# What a clean signal may leave beyond the fit, over its own density. Of 86 carriers up to 30 dB, none needed any within
# its band, or more than half of this at the band's edges, where the cut-off pulse spills.
_MISFIT, _EDGE_MISFIT = 1e-4, 1e-3
_RIPPLE = 0.02  # of the floor, which is 0.1 dB
# The front end takes the mean of N symbols for DC, which leaves a tone of 1/N of their power. This is 12/4096.
_DC_MISFIT = 3e-3
_MOST_TILES = 24
_TONE_SPREAD = 1 / 3  # the variance, in bins, that the window gives a tone
_NARROWEST = 1.5  # bins; anything narrower is a tone
_SURE = 8  # deviations between on and off, so four from each to the threshold


class ResidualFit:
    def __init__(self, waterfall: Waterfall, frequencies: Reals, passed: Mask, channel: Channel) -> None:
        """`passed` marks the bins that the front end has left as they were."""
        self._rows, self._count, self._spans = waterfall.rows[:, passed], waterfall.count_a_row, waterfall.spans
        self._frequencies, self._bin_width = frequencies[passed], frequencies[1] - frequencies[0]
        self._channel, self._strongest = channel, max(csi.gain for csi in channel.signals) ** 2
        self._fastest = max(channel.signals, key=lambda csi: csi.symbol_rate)
        shared, slower, self._misfit = np.zeros(self._frequencies.size), [], np.zeros(self._frequencies.size)
        for csi in channel.signals:
            place, rolloff = (self._frequencies - csi.frequency) / csi.symbol_rate, channel.rolloff_of(csi)
            density = raised_cosine_spectrum(place, rolloff) * csi.gain**2 / csi.symbol_rate
            self._misfit += _misfit(place, rolloff) * csi.gain**2 / csi.symbol_rate
            if csi.has_rate_of(self._fastest):
                shared += density
            else:
                slower.append(density / (density.max() or 1))
        at_dc = np.abs(self._frequencies) < 2 * self._bin_width
        self._misfit += at_dc * _DC_MISFIT * sum(csi.gain**2 for csi in channel.signals) / (1.5 * self._bin_width)
        self._shape = shared / np.max(shared)
        self._basis = np.array([self._shape, np.ones(self._shape.size), np.linspace(-1, 1, self._shape.size), *slower])
        self._free = np.ones(self._shape.size, bool)
        self._fit()
        for _ in range(_MOST_TILES):
            ratios = np.where(self._free, self._rows / (self._baseline * (1 + _RIPPLE) + self._misfit), 1)
            ratios[:, at_dc] = np.maximum(ratios[:, at_dc], 1)  # what may hide there is no sign against an interferer
            if not (tile := strongest_excess(ratios, self._count, self._free.size // 4, FALSE_ALARMS)):
                break
            self._free &= ~_extent(tile, ratios, at_dc)
            self._fit()

    def narrow(self) -> Iterator[Other]:
        """One that peaks beyond the carrier's band is a neighbour."""
        for (bins,) in ndimage.find_objects(ndimage.label(~self._free)[0]):
            wider = slice(max(bins.start - 1, 0), bins.stop + 1)
            excess = (self._rows - self._baseline)[:, wider]
            deviation = np.median(self._baseline[:, wider]) * math.sqrt(HANN_BINS * excess.shape[1] / self._count)
            on = _rows_on(excess.sum(axis=1), float(deviation))
            spectrum, frequencies = excess[on].mean(axis=0), self._frequencies[wider]
            is_peak = spectrum.sum() > 0 and self._is_a_peak(bins, on)
            if not (is_peak and self._is_in_band(frequencies[spectrum.argmax()])):
                continue
            centre = float(np.average(frequencies, weights=(weights := np.maximum(spectrum, 0))))
            spread = np.average(((frequencies - centre) / self._bin_width) ** 2, weights=weights) - _TONE_SPREAD
            width = math.sqrt(12 * max(spread, 0))  # of a flat one with that spread
            kind, bandwidth = ("tone", 0.0) if width < _NARROWEST else ("noise-like", float(width * self._bin_width))
            yield Other(kind, centre, bandwidth, self._level_db(spectrum.sum()), self._times(on))

    def wide(self, jitter: float) -> Iterator[Other]:
        """`jitter` is the power that the signals' own errors of phase and gain leave."""
        height = float(np.median(self._heights))
        allowed = np.median(self._misfit) + _RIPPLE * np.median(self._baseline) + jitter / self._fastest.symbol_rate
        # A median of Gaussian values varies pi/2 times as much as their mean.
        deviation = self._height_deviation * math.sqrt(math.pi / 2 / len(self._rows))
        centre, level = float(np.average(self._frequencies, weights=self._shape)), np.median(self._rows, axis=0)
        # The edge of a radio's filter lowers one side, and so it must stand above both.
        beside = (self._free & (self._shape < 0.1) & (side * (self._frequencies - centre) > 0) for side in (-1, 1))
        floor = max((level[side].mean() for side in beside if side.any()), default=0)
        is_raised = np.median(level[self._shape > 0.9]) - floor > height / 2
        if is_raised and height > allowed - special.ndtri(FALSE_ALARMS) * deviation:
            power = (height - jitter / self._fastest.symbol_rate) * self._shape.sum()
            on = _rows_on(self._heights, self._height_deviation)
            yield Other("noise-like", centre, float(self._fastest.symbol_rate), self._level_db(power), self._times(on))

    def _fit(self) -> None:
        """By least squares of the relative error, in which a peak that is still free counts for little."""
        level = ndimage.uniform_filter1d(self._rows.mean(axis=0), 9) + np.median(self._misfit) / 100
        weighted = self._basis * self._free / level
        solver = np.linalg.pinv(np.einsum("ik,jk->ij", weighted, weighted), hermitian=True)
        projection = np.einsum("ij,jk->ik", solver, weighted / level)
        parts = np.einsum("ik,rk->ri", projection, self._rows)
        self._baseline = np.maximum(np.einsum("ri,ik->rk", parts, self._basis), level.min() / 4)
        self._heights, self._height_deviation = parts[:, 0], math.sqrt(solver[0, 0] * HANN_BINS / self._count)

    def _is_a_peak(self, bins: slice, on: Mask) -> bool:
        """The edge of a radio's filter pulls the fit down, and the level floor beside it then stands above that."""
        level, reach = self._rows[on].mean(axis=0), max((bins.stop - bins.start) // 4, 3)
        own, fitted = level[bins].mean(), self._baseline[on, bins].mean()
        sides = level[max(bins.start - reach, 0) : bins.start], level[bins.stop : bins.stop + reach]
        return own > fitted and all(side.size and own - side.mean() > (own - fitted) / 2 for side in sides)

    def _is_in_band(self, frequency: float) -> bool:
        return any(
            abs(frequency - csi.frequency) < csi.symbol_rate * (1 + self._channel.rolloff_of(csi)) / 2
            for csi in self._channel.signals
        )

    def _level_db(self, summed_density: float) -> float:
        return 10 * math.log10(summed_density * self._bin_width / self._strongest)

    def _times(self, on: Mask) -> tuple[tuple[int, int], ...]:
        runs: Sequence[tuple[slice]] = ndimage.find_objects(ndimage.label(on)[0])
        return tuple((round(self._spans[run.start, 0]), round(self._spans[run.stop - 1, 1])) for (run,) in runs)


def _misfit(places: Reals, rolloff: float) -> Reals:
    """At so many symbol rates from a signal's centre. A sharper pulse spills more, and further."""
    beyond, sharpness = np.abs(places) - (1 + rolloff) / 2, max((0.35 / rolloff) ** 2, 1)
    return np.where(np.abs(beyond) < 0.1, _EDGE_MISFIT, _MISFIT * (beyond < 0)) * sharpness


def _extent(tile: Tile, ratios: Reals, unknown: Mask) -> Mask:
    """Tiles come in octaves, so the bins beside one may be as high. With one more on either side, for the window."""
    profile = ratios[tile.rows].mean(axis=0)
    high = unknown | (ndimage.uniform_filter1d(profile, 3) > (1 + profile[tile.bins].mean()) / 2)
    high[tile.bins] = True
    runs = ndimage.label(high)[0]
    return ndimage.binary_dilation(runs == runs[tile.bins.start])  # type: ignore[no-any-return]


def _rows_on(powers: Reals, deviation: float) -> Mask:
    """Those above half the highest level, once so many are averaged that on can be told from off."""
    for octave in range(powers.size.bit_length() + 1):
        smooth = ndimage.uniform_filter1d(powers, 1 << octave)
        if smooth.max() > (_SURE + 3) * deviation / 2 ** (octave / 2):  # the highest lies three deviations high
            return smooth > np.median(smooth[smooth > smooth.max() / 2]) / 2  # type: ignore[no-any-return]
    return np.ones(powers.size, bool)
