"""The carriers of a whole band, as they first appear. Frequencies are in cycles a sample."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from sdis_gr.acquisition.estimate.carrier import Clock, fills, find_carriers
from sdis_gr.acquisition.survey import FEWEST_SYMBOLS
from sdis_gr.dsp.envelope import has_constant_envelope
from sdis_gr.dsp.peaks import running_median
from sdis_gr.dsp.spectrum import Band, Indices, Mask, apart, find_bands, survey_spectrum
from sdis_gr.dsp.tuning import Tuning
from sdis_gr.dsp.waterfall import Waterfall, periodograms, strongest_excess
from sdis_gr.model.arrays import Reals, Samples
from sdis_gr.model.settings import Settings

MOST_CARRIERS = 256
_FRAMES = 128  # in a window, which give each bin's level to 9%
_FEWEST_BINS, _PICTURE_BINS, _PICTURE_ROWS = 32, 2048, 256
_BURST_BINS = 512
_BURST_CONTRAST = 1.5  # over a bin's median in time, which is up to 1.44 times under its mean
_FALSE_ALARMS = 1e-4  # in a window
_MOST_BURSTS = 16  # that are looked at in a window
_OCCUPIED = 0.75  # widths from a carrier's centre, for a roll-off of 0.5
_VALLEY = 1.4  # by which a carrier stands over both its sides. Another's skirt has one side only
_WIDEST_WITHOUT_CLOCK = 0.35  # or else it is the radio's passband, which for a real signal is 0.45 wide
_TONE_CONTRAST, _TONE_SKIRT = 3, 8  # over the bins around it, which is 15 deviations; and bins
_ENVELOPE_SYMBOLS = 1 << 13


@dataclass(frozen=True)
class Sighting:
    band: Band  # as it was first seen
    kind: str  # if it turns out not to be ours: see `Other`


class CarrierSurvey:
    def __init__(self, sample_rate: float, window: int) -> None:
        """Samples come in windows of about that length."""
        self.found: list[Sighting] = []
        self.is_full = False  # whether a carrier was left out
        self.bins = max(1 << int(math.log2(max(window / _FRAMES, 1))), _FEWEST_BINS)
        self.waterfall = Waterfall(min(self.bins, _PICTURE_BINS), _PICTURE_ROWS)
        self._settings = Settings(sample_rate)
        self._refused: list[Band] = []

    def add(self, samples: Samples, start: int, scale: float) -> list[Sighting]:
        """The new ones, in order of frequency. `samples` begin at that position, and were scaled to about unit size."""
        known, count = len(self.found), samples.size // self.bins
        frames = periodograms(samples[: count * self.bins].reshape(count, self.bins))
        picture = _pooled(frames, _PICTURE_BINS).astype(float) / scale**2
        self.waterfall.add(picture, start + self.bins * np.arange(count, dtype=float), self.bins)
        if count >= _FRAMES // 2:
            spectrum = frames.mean(axis=0, dtype=float)
            while self._take_new(spectrum, samples):
                pass
            for span, frequency in self._bursts(frames):
                self._take_new(survey_spectrum(samples[span]), samples[span], frequency)
            for tone in self._tones(spectrum):
                self._take(Sighting(tone, "tone"))
        self.found[known:] = sorted(self.found[known:], key=lambda each: each.band.centre)
        return self.found[known:]

    def _take(self, sighting: Sighting) -> None:
        self.is_full |= len(self.found) == MOST_CARRIERS
        self.found += [] if self.is_full else [sighting]

    def _take_new(self, spectrum: Reals, samples: Samples, frequency: float | None = None) -> bool:
        """Those that hold `frequency`, if it is given. Returns whether there were any."""
        level, rest, known = running_median(spectrum, 5, "wrap"), spectrum.copy(), len(self.found)
        for each in self.found:
            (first, below), (last, above) = (_valley(each.band, side * _OCCUPIED, level) for side in (-1, 1))
            rest.put(np.arange(first, last + 1), min(below, above), mode="wrap")
        bands = [
            band
            for band in find_bands(rest, is_rough=frequency is not None)[0]
            if (band.width > _WIDEST_WITHOUT_CLOCK or _contrast(band, level) > _VALLEY)
            and (frequency is None or band.distance(frequency) < _OCCUPIED)
            and band.width * samples.size >= FEWEST_SYMBOLS
        ]
        # One that holds others is judged before them, and a carrier before its sidelobes.
        for band in sorted(bands, key=lambda band: (-sum(_holds(band, x) for x in bands), -band.power / band.width)):
            # The search gave its stronger neighbour a margin, and it is measured better once that is gone.
            is_cut = any(
                apart(x.band.centre, band.centre) < 0.8 * (x.band.width + band.width) for x in self.found[known:]
            )
            if not (self.is_full or is_cut or self._is_known(band)):
                self._consider(band, [each for each in bands if _holds(band, each)], level, samples)
        return len(self.found) > known

    def _consider(self, band: Band, inner: list[Band], level: Reals, samples: Samples) -> None:
        """A radio's passband is a band too, and so are a carrier's skirts and sidelobes. None of them has a clock."""
        part = samples[: round(_ENVELOPE_SYMBOLS / band.width)]
        is_constant = has_constant_envelope(Tuning(0, band.centre, max(1 / band.width, 2), 1.0).baseband(part, 1.0))
        known = [each.band for each in self.found if each.kind != "tone"]
        holds_known = any(_holds(band, each) for each in known)
        looks_false = band.width > _WIDEST_WITHOUT_CLOCK or any(_may_be_sidelobe(band, each, level) for each in known)
        holds_carriers = holds_known or any(self._has_clock(each, samples) for each in inner)
        is_doubtful = holds_carriers or (looks_false and not is_constant)
        if is_doubtful and not self._has_clock(band, samples):
            self._refused.append(band)
        else:
            kind = "constant envelope" if is_constant else "noise-like"
            self._take(Sighting(replace(band, contrast=_contrast(band, level)), kind))

    def _is_known(self, band: Band) -> bool:
        carriers = (each.band for each in self.found if not _holds(band, each.band))
        alike = (each for each in self._refused if not _holds(each, band) and band.contrast < 2 * each.contrast)
        return any(each.distance(band.centre) < 0.6 for each in (*carriers, *alike))

    def _has_clock(self, band: Band, samples: Samples) -> bool:
        carriers = find_carriers(samples, band, self._settings, None, idle=False)
        rates = (1 / each.tuning.period for each in carriers if each.clock is not Clock.FAINT)
        return any(fills(rate / band.width) for rate in rates)

    def _is_free(self, bins: int) -> Mask:
        free = np.ones(bins, bool)
        for each in self.found:
            reach = 1 + 1 / (bins * each.band.width)
            free.put(_bins_at(each.band, -reach, reach, bins), False, mode="wrap")
        return free

    def _bursts(self, frames: Reals) -> Iterator[tuple[slice, float]]:
        """The samples and the frequency of whatever is too brief to show in the mean of the frames."""
        rows = _pooled(frames, _BURST_BINS)
        bins = rows.shape[1]
        ratios = rows / (_BURST_CONTRAST * np.median(rows, axis=0) + 1e-6 * rows.mean() + 1e-30)
        for _ in range(_MOST_BURSTS):
            ratios[:, ~self._is_free(bins)] = 0
            if self.is_full or not (tile := strongest_excess(ratios, self.bins / bins, bins, _FALSE_ALARMS)):
                return
            middle = (tile.bins.start + tile.bins.stop) / 2 / bins - 0.5
            yield slice(tile.rows.start * self.bins, tile.rows.stop * self.bins), middle
            ratios[tile.rows, tile.bins] = 0

    def _tones(self, spectrum: Reals) -> Iterator[Band]:
        around = running_median(spectrum, 2 * _TONE_SKIRT + 1, "wrap") + 1e-6 * spectrum.max()
        highest = ndimage.maximum_filter1d(spectrum, 2 * _TONE_SKIRT + 1, mode="wrap")
        bins, free = spectrum.size, self._is_free(spectrum.size)
        free[bins // 2 - 1 : bins // 2 + 2] = False  # DC
        for peak in np.flatnonzero((spectrum == highest) & (spectrum > _TONE_CONTRAST * around) & free):
            if not any(abs(each.band.centre + 0.5 - peak / bins) * bins < _TONE_SKIRT for each in self.found):
                lobe = spectrum.take(peak + np.arange(-1, 2), mode="wrap") - around[peak]
                centre = float(peak + (lobe[2] - lobe[0]) / lobe.sum()) / bins - 0.5
                yield Band(centre, 1 / bins, float(lobe.sum()) / bins, 1 + float(lobe.sum() / around[peak]))


def _pooled(frames: Reals, most: int) -> Reals:
    """With no more than so many bins."""
    factor = max(frames.shape[1] // most, 1)
    return sum(frames[:, first::factor] for first in range(factor)) / np.float32(factor)  # type: ignore[return-value]


def _holds(outer: Band, inner: Band) -> bool:
    return inner.width < outer.width / 2 and outer.distance(inner.centre) < 0.5


def _bins_at(band: Band, nearest: float, furthest: float, bins: int) -> Indices:
    """From so many widths above its centre to so many, and at least one. They may lie beyond the ends."""
    first, last = (round((band.centre + 0.5 + each * band.width) * bins) for each in (nearest, furthest))
    return np.arange(min(first, last), max(first, last) + 1)


def _valley(band: Band, reach: float, level: Reals) -> tuple[int, float]:
    """The lowest bin from its edge to so many widths above its centre, and the level there."""
    bins = _bins_at(band, math.copysign(0.45, reach), reach, level.size)
    smooth = ndimage.uniform_filter1d(level.take(bins, mode="wrap"), 1 + int(band.width * level.size / 16))
    return int(bins[smooth.argmin()]), float(smooth.min())


def _may_be_sidelobe(band: Band, carrier: Band, level: Reals) -> bool:
    """The first of a rectangular pulse lies 13 dB down, the third 3.5 symbol rates out, and each has a twin."""
    own, twin, main = (
        np.median(level.take(_bins_at(replace(band, centre=centre), -0.3, 0.3, level.size), mode="wrap"))
        for centre in (band.centre, 2 * carrier.centre - band.centre, carrier.centre)
    )
    return carrier.distance(band.centre) < 4 and bool(10 * own < main and own < 3 * twin)


def _contrast(band: Band, level: Reals) -> float:
    """Its level over the higher of the valleys on its two sides."""
    inside = float(np.median(level.take(_bins_at(band, -0.4, 0.4, level.size), mode="wrap")))
    return inside / (max(_valley(band, side * 1.2, level)[1] for side in (-1, 1)) + 1e-30)
