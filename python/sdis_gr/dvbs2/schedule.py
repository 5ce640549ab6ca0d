"""Which band to search for headers, and when. It depends on the samples alone, not on how they are cut."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sdis_gr.dsp.conditioning import DC_SAMPLES, normalise
from sdis_gr.dsp.spectrum import Band, find_bands, fit_shape, power_spectrum, survey_spectrum
from sdis_gr.dsp.tuning import Tuning
from sdis_gr.dvbs2.physical_layer import LONGEST_FRAME
from sdis_gr.model.arrays import Reals
from sdis_gr.model.settings import Settings
from sdis_gr.receiver.history import History

_SEARCHED = 3 * LONGEST_FRAME  # symbols
_MOST_SAMPLES = 1 << 23  # 64 MB
_NARROWEST = LONGEST_FRAME / _MOST_SAMPLES  # cycles a sample, so that a search holds a header
_SLOWEST_AMONG_OTHERS = 20e3  # Bd. Other links wait for the search, which at this rate is 5 s
_HOP_SECONDS, _HOP_SAMPLES = 0.25, (1 << 15, 1 << 18)  # fewest and most
_FEWEST_SAMPLES = 4096  # less than any frame has
_LEAST_CONTRAST = 1.35  # over the floor. QPSK 1/4 has 1.58 at its threshold, and noise has 1.15
_MOST_BANDS = 3
_WIDER = (1.17, 4)  # A band's own skirts give 1.11, and the search reaches a quarter of a band's width.
_BINS = 64  # across a band, when its shape is fitted
_LONGEST_PAUSE = 31  # searches' lengths, between those of a carrier that has no headers


@dataclass(frozen=True)
class Attempt:
    tuning: Tuning  # from a little before the span, where the signal may have begun
    start: int
    stop: int


class Schedule:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._hop = round(min(max(_HOP_SECONDS * settings.sample_rate, _HOP_SAMPLES[0]), _HOP_SAMPLES[1]))
        has_others = len(settings.links.names) > 1 and settings.links.gold_codes
        self._narrowest = max(_NARROWEST, _SLOWEST_AMONG_OTHERS / settings.sample_rate if has_others else 0)
        self.restart(0)

    def restart(self, position: int) -> None:
        self.oldest = position  # of the samples that an attempt may still need
        self.has_carrier = False
        self._start = self._next = position  # of the hop that was last surveyed, and of the next
        self._bands: list[Band] = []  # that are still to be tried there
        self._tried: list[Band] = []
        self._pause, self._paused_until = 0, 0

    def go_on(self, position: int) -> None:
        """After headers that came to nothing."""
        self.oldest = self._start = position
        self._next, self._bands = max(self._next, position), []

    def next_attempt(self, history: History, closing: bool) -> Attempt | None:
        """Once its samples have come. Asking again means that the last one found nothing."""
        while not self._bands:
            stop = min(self._next + self._hop, history.end)
            if stop - self._next < (_FEWEST_SAMPLES if closing else self._hop):
                return None
            self.oldest, self._start, self._next = max(self._start, self._next - self._hop), self._next, stop
            self._survey(history)
        band = self._bands[0]
        stop = self._start + min(math.ceil(_SEARCHED / band.width), _MOST_SAMPLES)
        if stop > history.end and not closing:
            return None
        del self._bands[0]
        stop = min(stop, history.end)
        self._paused_until = max(self._paused_until, stop + self._pause * (stop - self._start))
        if not self._bands:
            self._next, self._pause = stop, min(2 * self._pause + 1, _LONGEST_PAUSE)
        return Attempt(self._tune(history, band, stop), self._start, stop)

    def _survey(self, history: History) -> None:
        settings = self._settings
        spectrum = survey_spectrum(normalise(history.view(self._start, self._next))[0])
        offset = settings.channel.signals[0].frequency if settings.channel else settings.offset
        bands, floor = find_bands(spectrum, _LEAST_CONTRAST, every=offset is not None)
        bands = [band for band in bands if floor + band.power / band.width > _LEAST_CONTRAST * floor]  # not just a peak
        bands = _pedestal(spectrum, floor, bands[0]) + bands if bands else []
        if offset is not None:
            if settings.highest_rate:
                bands.append(Band(offset / settings.sample_rate, settings.highest_rate / settings.sample_rate, 0))
            bands = [band for band in bands if band.distance(offset / settings.sample_rate) < 0.5]
        bands = [band for band in bands if band.width > self._narrowest][:_MOST_BANDS]
        self.has_carrier = bool(bands)
        is_new = any(not any(_is_same(band, other) for other in self._tried) for band in bands)
        if is_new:
            self._pause, self._paused_until = 0, 0
        if self._start >= self._paused_until and bands:
            self._bands, self._tried = bands, bands.copy()

    def _tune(self, history: History, band: Band, stop: int) -> Tuning:
        samples, scale, dc = normalise(history.view(self._start, stop))
        spectrum = power_spectrum(samples, 1 << math.ceil(math.log2(_BINS / band.width)))
        shape = fit_shape(spectrum, band.centre, band.width, self._settings.rolloff, fixed_width=not band.power)
        # Two signals of unlike rates are no one raised cosine, and the fit may then take only the narrower.
        fit = shape if _WIDER[0] * shape.width > band.width else band
        return Tuning(self.oldest, fit.centre, 1 / min(fit.width, 1 / 1.05), scale, dc, min(samples.size, DC_SAMPLES))


def _pedestal(spectrum: Reals, floor: float, band: Band) -> list[Band]:
    """A wider signal that the band stands on, which shows once the band's top is cut off."""
    lowered = np.minimum(spectrum, floor + band.power / band.width / 4)
    distances = np.abs((np.arange(spectrum.size) / spectrum.size - band.centre) % 1 - 0.5)
    for each in find_bands(lowered, _LEAST_CONTRAST)[0]:
        if each.distance(band.centre) < 0.5 and _WIDER[0] < each.width / band.width < _WIDER[1]:
            shoulders = spectrum[(distances > 0.55 * band.width) & (distances < 0.55 * each.width)]
            if shoulders.sum() > _LEAST_CONTRAST * floor * shoulders.size:  # or it is only the noise's roughness
                return [replace(each, power=0)]
    return []


def _is_same(band: Band, other: Band) -> bool:
    return band.distance(other.centre) < 0.25 and abs(math.log(band.width / other.width)) < 0.25
