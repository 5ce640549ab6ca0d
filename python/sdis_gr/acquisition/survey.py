"""Where in time and frequency something is on the air."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sdis_gr.dsp.segments import steady_spans
from sdis_gr.dsp.spectrum import Band, find_bands, survey_spectrum
from sdis_gr.dsp.tuning import Tuning
from sdis_gr.model.arrays import Samples
from sdis_gr.model.settings import MAX_SAMPLES_PER_SYMBOL, Settings

FEWEST_SYMBOLS = 128  # in which one clean signal's clock line can be told from chance
_RAW_BLOCK = 128  # samples
_BAND_BLOCK = 64  # samples at two for each cycle of the band's width
_MOST_BANDS = 3


@dataclass(frozen=True)
class Emission:
    """A time of steady power, and the bands that it holds, the likeliest first."""

    span: slice
    bands: tuple[Band, ...]
    floor: float  # the least noise anywhere in the spectrum


def survey(samples: Samples, settings: Settings, frequency: float | None) -> Iterator[Emission]:
    """In order of time. Bands that hold `frequency`, in cycles per sample, come first."""
    for span in steady_spans(samples, _RAW_BLOCK):
        whole = _measure(samples, span, settings, frequency)
        parts = _cut_by_band(samples, whole)
        yield from (_measure(samples, part, settings, frequency) for part in parts) if len(parts) > 1 else [whole]


def _measure(samples: Samples, span: slice, settings: Settings, frequency: float | None) -> Emission:
    if span.stop - span.start < 2 * FEWEST_SYMBOLS:
        return Emission(span, (), 0)
    bands, floor = find_bands(survey_spectrum(samples[span]))
    bands = [band for band in bands if band.width * MAX_SAMPLES_PER_SYMBOL > 0.7]
    if settings.symbol_rate is not None:
        width = settings.symbol_rate / settings.sample_rate
        bands.sort(key=lambda band: abs(np.log(band.width / width)) > 0.5)
        if settings.offset is not None:
            bands.append(Band(settings.offset / settings.sample_rate, width, 0))
    if frequency is not None:
        bands.sort(key=lambda band: max(band.distance(frequency), 0.5))
    return Emission(span, tuple(bands[:_MOST_BANDS]), floor)


def _cut_by_band(samples: Samples, whole: Emission) -> list[slice]:
    """A narrow signal comes and goes without moving the power of the whole input."""
    if not whole.bands:
        return [whole.span]
    tuning = Tuning(whole.span.start, whole.bands[0].centre, 1 / whole.bands[0].width, 1.0)
    spans = steady_spans(tuning.baseband(samples[whole.span], 0.0), _BAND_BLOCK)
    cuts = [round(tuning.position(span.start / 2)) for span in spans]
    return [slice(*ends) for ends in zip(cuts, [*cuts[1:], whole.span.stop], strict=True)]
