"""From a band to the tunings that it may need: a centre, a symbol rate and a roll-off for each clock in it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property

import numpy as np

from sdis_gr.acquisition.estimate.faint_clock import likeliest_rates
from sdis_gr.acquisition.estimate.summary import summarise
from sdis_gr.acquisition.estimate.symbol_rate import ANY_RATES, NEAR_RATES, ClockLine, Edges, rate_from_carrier_lines
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.dsp.conditioning import blank_clicks
from sdis_gr.dsp.spectrum import Band, apart, fit_shape, power_spectrum
from sdis_gr.dsp.tuning import Tuning
from sdis_gr.model.arrays import Samples
from sdis_gr.model.modulation import SEARCHED
from sdis_gr.model.settings import MAX_SAMPLES_PER_SYMBOL, MIN_SAMPLES_PER_SYMBOL, Settings
from sdis_gr.model.tracking import SAME_RATE

LONGEST_BLOCK = 32768  # symbols
_BRIEF = 768  # symbols, in which a faint clock line is sought
_WIDE_SEARCH = 4096  # cycles of the width: ten times what the clock line of one signal at 0 dB needs
_OVERSAMPLING = 6  # samples for each cycle of the width, to hold the widest of `ANY_RATES`
_ZOOM = 2  # the shape is fitted in a band of twice so many symbol rates
_SIDEBAND_REACH = 0.08  # how far the rate may be from the width, when it comes from a carrier line's sidebands
_FAINTEST_LINE = 0.03  # of the clearest; a strong line has sidebands
_PLAIN_LINE = 12  # an excess. The ends of short bursts make lines of their own, which had up to 8
_CENTRES_AGREE = 0.12  # symbol rates: as far as a search for the signals reaches
_MOST_CLOCKS = 3
_WIDEST_CHANNEL = 0.85  # cycles a symbol


class Clock(Enum):
    """The clock line at a carrier's rate."""

    CLEAR = auto()
    FAINT = auto()  # chance may have made it
    UNSEEN = auto()  # the rate is known otherwise


@dataclass(frozen=True)
class Carrier:
    tuning: Tuning
    rolloff: float
    floor: float  # the noise beside it at baseband, as in `Lock`
    clock: Clock
    familiar: bool  # whether it has the rate and the frequency of the last lock
    is_offset: bool = False  # whether its clock is that of offset QPSK


Rates = list[tuple[float, Clock]]  # in widths of the band


def find_carriers(
    samples: Samples, band: Band, settings: Settings, previous: TunedLock | None, idle: bool, ended: bool = False
) -> list[Carrier]:
    """The likeliest first. `samples` are of about unit size, without DC. If `idle`, they show no new rate.

    If `ended`, no more will come.
    """
    samples = samples[-round(LONGEST_BLOCK / band.width) :]
    finder = _Finder(samples, band, settings, previous)
    lines = finder.clock_lines(idle)
    kinds = settings.modulations or SEARCHED
    # A saturated amplifier gives offset QPSK a line at twice its rate.
    rates = [] if all(kind.is_offset for kind in kinds) else [(rate, Clock.CLEAR) for rate in _distinct(lines)]
    may_be_offset = not idle and any(kind.is_offset for kind in kinds) and not any(fills(rate) for rate, _ in rates)
    offset_qpsk = finder.offset_carriers(lines if rates else []) if may_be_offset else []
    # A short burst will never show more, and a trial of it costs little.
    brief = ended and samples.size * band.width < _BRIEF
    # Two BPSK signals whose clock lines cancel have the lines of offset QPSK at half their rate.
    if not (rates or brief) and any(fills(1 / (each.tuning.period * band.width)) for each in offset_qpsk):
        return offset_qpsk
    rates = finder.with_last_rate(rates)
    if finder.given:
        rates = rates if rates or offset_qpsk else [(finder.given[0], Clock.UNSEEN)]
    elif not idle:
        rates += finder.hidden_rates(lines, rates, brief)
    return [carrier for rate, clock in rates for carrier in finder.carriers_at(rate, clock)] + offset_qpsk


class _Finder:
    def __init__(self, samples: Samples, band: Band, settings: Settings, previous: TunedLock | None) -> None:
        self._samples, self._band, self._settings, self._previous = samples, band, settings, previous
        self.given = sorted({rate / settings.sample_rate / band.width for rate in settings.symbol_rates}, reverse=True)
        oversampling = max(_OVERSAMPLING, 3 * max(self.given, default=0))
        zoom = Tuning(0, band.centre, max(2 / (oversampling * band.width), 2), 1.0)
        self._zoomed, self._oversampling = zoom.baseband(samples, 1.0), 2 / (zoom.period * band.width)
        self._edges = Edges(self._zoomed, self._oversampling)

    @cached_property
    def _recent_edges(self) -> Edges:
        recent = self._zoomed[-round(_WIDE_SEARCH * self._oversampling) :]
        return self._edges if recent.size == self._zoomed.size else Edges(recent, self._oversampling)

    def clock_lines(self, idle: bool) -> list[ClockLine]:
        if self.given or idle:
            lines = self._edges.clock_lines(self.given, SAME_RATE)
        elif self._recent_edges is self._edges:
            lines = self._edges.clock_lines(ANY_RATES)
        else:
            far = (rate for rate in ANY_RATES if rate not in NEAR_RATES)
            lines = self._edges.clock_lines(NEAR_RATES) + self._recent_edges.clock_lines(far)
        # The spectrum's own repeat makes a line at the sample rate.
        return [line for line in lines if _is_in_range(1 / (line.rate * self._band.width))]

    def offset_carriers(self, plain: list[ClockLine]) -> list[Carrier]:
        band, given, carriers = self._band, self.given, []
        lowest, highest = min(given, default=ANY_RATES[0]) * 0.9, max(given, default=ANY_RATES[-1]) * 1.1
        for line in self._recent_edges.offset_clocks(lowest, highest, plain):
            rough = Tuning(0, band.centre + line.centre * band.width, 1 / (line.rate * band.width), 1.0)
            # Near two samples a symbol, the edges also pair up the other way round the spectrum.
            in_band = abs(line.centre) < max(line.rate, 1) / 2
            wanted = not given or any(abs(line.rate / rate - 1) < SAME_RATE for rate in given)
            if in_band and wanted and _is_in_range(rough.period):
                tuning, rolloff, floor = _fit(self._samples, rough, self._settings, fixed_centre=not fills(line.rate))
                familiar = self._previous is not None and is_like(tuning, self._previous)
                carriers.append(Carrier(tuning, rolloff, floor, Clock.CLEAR, familiar, is_offset=True))
                if fills(line.rate) or len(carriers) == _MOST_CLOCKS:
                    break
        return carriers

    def with_last_rate(self, rates: Rates) -> Rates:
        """The last lock measured its rate better than a short burst allows, and two signals' clock lines may cancel."""
        band, previous = self._band, self._previous
        if previous is None or band.distance(previous.frequency) >= 0.5:
            return rates
        known = 1 / (previous.period * band.width)
        alike = [rate for rate, _ in rates if abs(rate / known - 1) < SAME_RATE]
        if alike and abs(alike[0] - known) * band.width * self._samples.size < 0.5:
            return [(known if rate == alike[0] else rate, Clock.CLEAR) for rate, _ in rates]
        return [*rates, (known, Clock.UNSEEN)] if not alike and fills(known) else rates

    def hidden_rates(self, lines: list[ClockLine], rates: Rates, brief: bool) -> Rates:
        """Beside `rates`, where a burst is too short for a clock line or two signals' lines cancel."""
        samples, band = self._samples, self._band
        if any(fills(line.rate) and line.excess > _PLAIN_LINE for line in lines) or (rates and not brief):
            return []
        whole = Tuning(0, band.centre, 1 / band.width, 1.0)
        if brief:
            faint = likeliest_rates(self._edges, whole.baseband(samples, 1.0))
            is_new = faint and not any(abs(faint[0] / rate - 1) < SAME_RATE for rate, _ in rates)
            return [(rate, Clock.FAINT) for rate in faint] if is_new else []
        rough, rolloff, _ = _fit(samples, whole, self._settings, fixed_width=False)
        baseband = rough.baseband(samples, 1.0)
        rate = summarise(baseband, rolloff).like_psk and rate_from_carrier_lines(baseband, rolloff, _SIDEBAND_REACH)
        return [(rate / (rough.period * band.width), Clock.UNSEEN)] if rate else []

    def carriers_at(self, rate: float, clock: Clock) -> Iterator[Carrier]:
        samples, band, settings, previous = self._samples, self._band, self._settings, self._previous
        rough = Tuning(0, band.centre, 1 / (rate * band.width), 1.0)
        if not _is_in_range(rough.period):
            return
        fits = [_fit(samples, rough, settings)] if fills(rate) or clock is not Clock.CLEAR else []
        if clock is Clock.CLEAR:
            # The band's shape tells the centre better than the clock's edges do, unless it is a passband's.
            offset = settings.offset
            near = None if offset is None else (offset / settings.sample_rate - band.centre) / band.width
            by_edges = replace(rough, frequency=band.centre + self._edges.centre(rate, near) * band.width)
            if not fits or abs(fits[0][0].frequency - by_edges.frequency) * rough.period > _CENTRES_AGREE:
                fits.append(_fit(samples, by_edges, settings, fixed_centre=True))
        for tuning, rolloff, floor in fits:
            if previous is not None and is_like(tuning, previous):
                yield Carrier(tuning, previous.lock.rolloff, floor, clock, familiar=True)
            else:
                yield Carrier(tuning, rolloff, floor, clock, familiar=False)


def _is_in_range(period: float) -> bool:
    return 0.95 * MIN_SAMPLES_PER_SYMBOL < period < 1.05 * MAX_SAMPLES_PER_SYMBOL


def fills(rate: float) -> bool:
    """Whether a signal would make the whole band. Roll-offs and noise move a band's width by up to a third."""
    return 0.75 < rate < 1.33


def is_like(tuning: Tuning, previous: TunedLock) -> bool:
    near = apart(tuning.frequency, previous.frequency) * tuning.period < 0.2
    return near and abs(tuning.period / previous.period - 1) < SAME_RATE


def _distinct(lines: list[ClockLine]) -> list[float]:
    rates: list[float] = []
    for line in sorted(lines, key=lambda line: -line.excess):
        strong = not rates or line.excess > max(_FAINTEST_LINE * max(each.excess for each in lines), _PLAIN_LINE)
        if strong and all(abs(line.rate / rate - 1) > SAME_RATE for rate in rates):
            rates.append(line.rate)
    return rates[:_MOST_CLOCKS]


def _fit(
    samples: Samples, rough: Tuning, settings: Settings, fixed_width: bool = True, fixed_centre: bool = False
) -> tuple[Tuning, float, float]:
    """A better tuning, the roll-off and the noise floor, from the shape of the spectrum."""
    # A narrow carrier is brought to a low rate first, so that the spectrum has enough bins across it.
    zoom = max(1.0, rough.period / (2 * _ZOOM))
    if zoom > 1:
        samples, centre = replace(rough, period=2 * zoom).baseband(samples, 0.7), 0.0
    else:
        samples, centre = blank_clicks(samples, rough.period), rough.frequency
    bins = 1 << int(np.clip(np.log2(samples.size / 24), 5, 9))
    shape = fit_shape(
        power_spectrum(samples, bins), centre, zoom / rough.period, settings.rolloff, fixed_width, fixed_centre
    )
    frequency = rough.frequency + (shape.centre - centre) / zoom
    period = rough.period if fixed_width else zoom / shape.width
    edge = min(shape.room / shape.width, _WIDEST_CHANNEL) if math.isfinite(shape.room) else None
    return replace(rough, frequency=frequency, period=period, channel_edge=edge), shape.rolloff, shape.floor
