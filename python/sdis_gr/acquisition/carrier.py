"""From raw samples to a tuning: which carrier, at what symbol rate and roll-off."""

from dataclasses import dataclass, replace

import numpy as np

from sdis_gr.acquisition.explanation import has_constant_envelope
from sdis_gr.acquisition.no_lock import NoLock
from sdis_gr.acquisition.symbol_rate import clock_lines, rate_from_carrier_lines
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.dsp.spectrum import Band, find_bands, fit_shape, holds_tone, power_spectrum, survey_spectrum
from sdis_gr.dsp.tuning import Tuning
from sdis_gr.model.arrays import Samples
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.settings import MAX_SAMPLES_PER_SYMBOL, MIN_SAMPLES_PER_SYMBOL, Settings
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL

FEWEST_SYMBOLS = 400
LONGEST_STRETCH = 32768  # symbols
_POWER_BLOCK = 128  # symbols
_BURST_BLOCK = 512  # samples
_FEWEST_BLOCKS = 5
_ZOOM = 2  # the shape is fitted in a band of twice so many symbol rates
_RATE_REACH = 0.25  # how far the symbol rate may be from the band's width
_SIDEBAND_REACH = 0.08  # the same, when it has to come from a carrier line's sidebands
_GIVEN_RATE_REACH = 0.005  # and from the one the user gave


@dataclass(frozen=True)
class Carrier:
    tuning: Tuning
    end: int  # the carrier is at its strongest from the tuning's start to this input position
    rolloff: float
    floor: float  # the noise beside it at baseband, as in `Lock`
    lowest_floor: float  # and the least anywhere in the input
    flat_input: bool  # whether the whole input has a constant envelope
    familiar: bool  # whether it is the carrier of the last lock
    rates: tuple[float, ...] = ()  # of its clock lines, in Hz
    timed: bool = False  # whether the tuning's period is a symbol's, and not just the band's width


def find_carrier(samples: Samples, start: int, settings: Settings, previous: TunedLock | None) -> Carrier | NoLock:
    """`samples` begin at input position `start`, and are of about unit size, without DC."""
    spectrum = survey_spectrum(samples)
    bands, noise = find_bands(spectrum)
    if not bands and (burst := samples[_loudest_run(samples, _BURST_BLOCK)]).size < samples.size // 2:
        bands, _ = find_bands(survey_spectrum(burst))
    bands = [band for band in bands if band.width * MAX_SAMPLES_PER_SYMBOL > 0.7]
    if not bands:
        return NoLock(NoLockReason.TONE if holds_tone(spectrum) else NoLockReason.NO_CARRIER)
    band = _choose(bands, settings, previous)
    if isinstance(band, NoLock):
        return band
    familiar = previous is not None and _resembles(band, previous)
    given_period = settings.sample_rate / settings.symbol_rate if settings.symbol_rate else None
    period = previous.period if previous is not None and familiar else given_period
    rough = Tuning(start, band.centre, period or 1 / band.width, 1.0)
    if samples.size < FEWEST_SYMBOLS * rough.period:
        leakage = band.power < 1e-4 * spectrum.mean() and holds_tone(spectrum)  # a pure tone's, through the window
        return NoLock(NoLockReason.TONE if leakage else NoLockReason.TOO_SHORT, period=rough.period)

    on = _loudest_run(rough.baseband(samples, 0.0), SAMPLES_PER_SYMBOL * _POWER_BLOCK)
    stop = min(samples.size, round(on.stop / SAMPLES_PER_SYMBOL * rough.period))
    first = max(round(on.start / SAMPLES_PER_SYMBOL * rough.period), stop - round(LONGEST_STRETCH * rough.period))
    samples = samples[first:stop]
    tuning, rolloff, floor = _fit(samples, replace(rough, start=start + first), settings, period)
    flat_input = has_constant_envelope(samples, noise)
    carrier = Carrier(tuning, start + stop, rolloff, floor, min(floor, noise / tuning.period), flat_input, familiar)
    if previous is not None and familiar:
        rates = (settings.sample_rate / tuning.period,)
        return replace(carrier, rolloff=previous.lock.rolloff, rates=rates, timed=True)
    return _timed(carrier, samples, settings)


def _timed(carrier: Carrier, samples: Samples, settings: Settings) -> Carrier:
    """The carrier tuned to its exact symbol rate, if that can be found."""
    tuning, rolloff = carrier.tuning, carrier.rolloff
    baseband = tuning.baseband(samples, 1.0)
    rates = clock_lines(baseband, rolloff, _RATE_REACH)
    carrier = replace(carrier, rates=tuple(rate * settings.sample_rate / tuning.period for rate in rates))
    rate: float | None = None
    if settings.symbol_rate is not None:
        # The receiver's clock makes the given rate slightly wrong.
        rate = next(iter(clock_lines(baseband, rolloff, _GIVEN_RATE_REACH)), 1.0)
    elif rates:
        rate = rates[0]
    elif not has_constant_envelope(baseband, SAMPLES_PER_SYMBOL * carrier.floor):
        rate = rate_from_carrier_lines(baseband, rolloff, _SIDEBAND_REACH)
    if rate is None or tuning.period / rate < 0.95 * MIN_SAMPLES_PER_SYMBOL:
        return carrier
    tuning, floor = replace(tuning, period=tuning.period / rate), carrier.floor
    if abs(rate - 1) > 0.01:
        tuning, rolloff, floor = _fit(samples, tuning, settings, tuning.period)
    return replace(carrier, tuning=tuning, rolloff=rolloff, floor=floor, timed=True)


def _loudest_run(samples: Samples, block: int) -> slice:
    """The longest span in which the power stays near its highest, spikes aside, or else everything."""
    parts = samples[: samples.size // block * block].view(np.float32).reshape(-1, 2 * block)
    power = np.einsum("ij,ij->i", parts, parts)
    if power.size < _FEWEST_BLOCKS:
        return slice(0, samples.size)
    highest = np.sort(power)[-_FEWEST_BLOCKS]
    loud = (power > 0.4 * highest) & (power < 4 * highest)
    runs = np.flatnonzero(np.diff(loud, prepend=False, append=False)).reshape(-1, 2)
    first, last = max(runs.tolist(), key=lambda run: run[1] - run[0], default=(0, 0))
    if last - first < _FEWEST_BLOCKS:
        return slice(0, samples.size)
    return slice(first * block, samples.size if last == power.size else last * block)


def _resembles(band: Band, previous: TunedLock) -> bool:
    return band.distance(previous.frequency) < 0.2 and abs(np.log(band.width * previous.period)) < 0.35


def _choose(bands: list[Band], settings: Settings, previous: TunedLock | None) -> Band | NoLock:
    """The carrier of the last lock, or the one that the user's figures fit, or the strongest."""
    for band in bands:
        if previous is not None and _resembles(band, previous):
            return band
    if settings.symbol_rate is not None:
        width = settings.symbol_rate / settings.sample_rate
        fitting = [band for band in bands if 0.6 < band.width / width < 1.6]
        if not fitting:
            seen = bands[0].width * settings.sample_rate
            return NoLock(NoLockReason.WRONG_RATE, (seen, settings.symbol_rate))
        bands = fitting
    if settings.offset is None:
        return bands[0]
    frequency = settings.offset / settings.sample_rate
    nearest = min(bands, key=lambda band: band.distance(frequency))
    if nearest.distance(frequency) > 1:
        seen = nearest.centre * settings.sample_rate
        return NoLock(NoLockReason.WRONG_OFFSET, (settings.offset, seen))
    return nearest


def _fit(samples: Samples, rough: Tuning, settings: Settings, period: float | None) -> tuple[Tuning, float, float]:
    """A better tuning, the roll-off and the noise floor, from the shape of the spectrum."""
    # A narrow carrier is brought to a low rate first, so that the spectrum has enough bins across it.
    zoom = max(1.0, rough.period / (2 * _ZOOM))
    centre = rough.frequency
    if zoom > 1:
        samples, centre = replace(rough, period=2 * zoom).baseband(samples, 0.5), 0.0
    bins = 1 << int(np.clip(np.log2(samples.size / 24), 5, 9))
    shape = fit_shape(power_spectrum(samples, bins), centre, zoom / rough.period, settings.rolloff, period is not None)
    frequency = rough.frequency + (shape.centre - centre) / zoom
    return replace(rough, frequency=frequency, period=period or zoom / shape.width), shape.rolloff, shape.floor
