"""The sweep that an emission's carriers share. It smears the lines by which signals of like power are found."""

import math
from dataclasses import replace

from sdis_gr.acquisition.estimate.carrier import LONGEST_BLOCK
from sdis_gr.acquisition.estimate.lines import Oversampled
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.dsp.spectrum import Band, find_bands, survey_spectrum
from sdis_gr.dsp.sweep import sweep_of_band, sweep_of_line, unswept
from sdis_gr.dsp.tuning import Tuning
from sdis_gr.model.arrays import Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.tracking import Track

_BAND_ERROR = 0.015  # symbol rates by which the band's drift is misjudged at most, on a passband that slopes by 8 dB
_WEIGHTINGS = 2
_ROLLOFF = 0.35


def find_sweep(samples: Samples, band: Band) -> float:
    """In cycles per sample, per sample, or 0. The band's edges give it roughly, and a carrier line exactly."""
    samples = samples[-round(LONGEST_BLOCK / band.width) :]
    zoom = Tuning(0, band.centre, 1 / band.width, 1.0)
    if not (rough := sweep_of_band(zoom.baseband(samples, 1.0)) * (2 / zoom.period) ** 2):
        return 0.0
    still = unswept(samples, rough, samples.size / 2)
    bands, _ = find_bands(survey_spectrum(still))
    band = min(bands, key=lambda each: band.distance(each.centre), default=band)
    tuning = Tuning(0, band.centre, 1 / band.width, 1.0)
    filtered = Oversampled(tuning.baseband(still, 1.0), _ROLLOFF)
    # A small drift may be the band's error altogether, so the line is also sought standing still.
    error = _BAND_ERROR + min(abs(rough) * samples.size * tuning.period, _BAND_ERROR)
    for kind in (Modulation.BPSK, Modulation.QPSK):
        powers = filtered.weighted_powers(kind, filtered.bank(kind)[1][:_WEIGHTINGS])
        reach = kind.line_power * error / filtered.symbols
        excess, rest = max(sweep_of_line(each.mean(axis=0), reach)[::-1] for each in powers)
        if excess:
            return rough + rest / kind.line_power / tuning.period**2
    return rough


def swept(found: TunedLock, sweep: float, middle: float) -> TunedLock:
    """The signals as they were before `unswept`. `middle` is an input position."""
    tuning = found.tuning

    def moved(track: Track) -> Track:
        since = tuning.position(track.time) - middle
        return replace(
            track,
            phase=track.phase + math.tau * (sweep * since**2 / 2 % 1),
            frequency=track.frequency + sweep * since * tuning.period,
            sweep=track.sweep + sweep * tuning.period**2,
        )

    found = replace(found, lock=found.lock.mapped(moved))
    return found.under(replace(tuning, frequency=found.frequency))
