"""Where in time and frequency something is on the air."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sdis_gr.dsp.segments import repeats, steady_spans
from sdis_gr.dsp.spectrum import Band, find_bands, survey_spectrum
from sdis_gr.dsp.tuning import Tuning
from sdis_gr.model.arrays import Samples
from sdis_gr.model.settings import MAX_SAMPLES_PER_SYMBOL, Settings

FEWEST_SYMBOLS = 128  # in which one clean signal's clock line can be told from chance
_RAW_BLOCK = 128  # samples
_IDLE_BLOCK = 256
_BAND_BLOCK = 64  # samples at two for each cycle of the band's width
_MOST_BANDS = 3


@dataclass(frozen=True)
class Emission:
    """A time of steady power, and the bands that it holds, the likeliest first."""

    span: slice
    bands: tuple[Band, ...]
    floor: float  # the least noise anywhere in the spectrum
    idle: bool = False  # it repeats itself, and so fits many symbol rates
    passed: tuple[Band, ...] = ()  # those of `bands` that are not to be tried

    @property
    def length(self) -> int:
        return int(self.span.stop - self.span.start)

    @property
    def brief(self) -> bool:
        """Whether it is too short for more than one signal to be judged well."""
        return self._is_shorter(4 * FEWEST_SYMBOLS)

    @property
    def too_short(self) -> bool:
        """Whether it is too short to be tried without an earlier lock."""
        return self._is_shorter(FEWEST_SYMBOLS)

    def _is_shorter(self, symbols: int) -> bool:
        return bool(self.bands) and self.length * self.bands[0].width < symbols


def survey(samples: Samples, settings: Settings, frequency: float | None) -> Iterator[Emission]:
    """In order of time. Bands that hold `frequency`, in cycles per sample, come first."""
    for span in steady_spans(samples, _RAW_BLOCK):
        whole = _measure(samples, span, settings, frequency)
        parts = _cut_by_band(samples, whole)
        for part, idle in parts:
            yield replace(
                _measure(samples, part, settings, frequency) if len(parts) > 1 and not idle else whole,
                span=part,
                idle=idle,
            )


def _measure(samples: Samples, span: slice, settings: Settings, frequency: float | None) -> Emission:
    if span.stop - span.start < FEWEST_SYMBOLS:
        return Emission(span, (), 0)
    bands, floor = find_bands(survey_spectrum(samples[span]), every=frequency is not None)
    bands = [band for band in bands if band.width * MAX_SAMPLES_PER_SYMBOL > 0.7]
    if settings.highest_rate is not None:
        width = settings.highest_rate / settings.sample_rate
        bands.sort(key=lambda band: abs(np.log(band.width / width)) > 0.5)
        if settings.offset is not None:
            bands.append(Band(settings.offset / settings.sample_rate, width, 0))
    if frequency is not None:
        bands.sort(key=lambda band: max(band.distance(frequency), 0.5))
    return Emission(span, tuple(bands[:_MOST_BANDS]), floor)


def _cut_by_band(samples: Samples, whole: Emission) -> list[tuple[slice, bool]]:
    """A narrow signal comes and goes without moving the power of the whole input. Also says which parts idle."""
    if not whole.bands:
        return [(whole.span, False)]
    tuning = Tuning(whole.span.start, whole.bands[0].centre, 1 / whole.bands[0].width, 1.0)
    baseband = tuning.baseband(samples[whole.span], 0.0)
    idle = repeats(baseband, _IDLE_BLOCK, shortest=8) or [False]
    changes = [_IDLE_BLOCK * block for block in range(1, len(idle)) if idle[block] != idle[block - 1]]
    # An idle pattern's power differs from that of data, and that is not a second change.
    steps = [span.start for span in steady_spans(baseband, _BAND_BLOCK)]
    starts = sorted({0, *changes, *(step for step in steps if all(abs(step - at) > _IDLE_BLOCK for at in changes))})
    cuts = [*(round(tuning.position(start / 2)) for start in starts), whole.span.stop]
    return [
        (slice(*ends), idle[min(start // _IDLE_BLOCK, len(idle) - 1)])
        for start, ends in zip(starts, pairwise(cuts), strict=True)
    ]
