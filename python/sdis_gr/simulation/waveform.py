"""One transmitter's symbols and waveform."""

import cmath
import math
from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdis_gr.model.arrays import Points, Reals, Samples
from sdis_gr.model.pulse import root_raised_cosine
from sdis_gr.simulation.scenario import Scenario

BLOCK = 8192  # samples; always making whole blocks keeps the stream independent of how it is read
_PAGE = 8192  # symbols that share one random seed
_DEGREE = 7  # of the polynomial that stands for one symbol period of the pulse


def pulse_reach(rolloff: float) -> int:
    """Symbols each side of the peak, beyond which the pulse's energy is over 50 dB down."""
    return math.ceil(8 / rolloff ** (2 / 3))


class Waveform:
    """Transmitter `index` of a scenario, at unit gain.

    Each block's start is worked out in exact fractions, so timing and phase are as precise after a year
    as in the first second.
    """

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._scenario = scenario
        self._index = index
        self._transmitter = scenario.transmitters[index]
        self._symbol_rate = scenario.symbol_rate_of(self._transmitter)
        self._symbols_per_sample = Fraction(self._symbol_rate) / Fraction(scenario.sample_rate)
        self._reach = pulse_reach(scenario.rolloff) + (math.ceil(scenario.echo.delay) if scenario.echo else 0)
        self._polynomials = self._fit_pulse()
        self._offsets = np.arange(BLOCK, dtype=float)
        self._jitter = np.random.default_rng([scenario.seed, index, 0])
        self._wander = 0.0  # cycles of phase noise so far

    def points(self, first: int, count: int) -> Points:
        """The symbols from number `first` on, which may be negative, whether or not they are sent."""
        modulation, payload = self._transmitter.modulation, self._transmitter.payload
        if payload is not None:
            places = first * modulation.width + np.arange(count * modulation.width)
            return modulation.to_points(payload[places % len(payload)])
        pages = [self._random_page(page) for page in range(first // _PAGE, (first + count) // _PAGE + 1)]
        return np.concatenate(pages)[first % _PAGE :][:count]

    def symbol_after(self, seconds: float) -> int:
        """The first symbol that peaks at or after a time."""
        return math.ceil(round(seconds * self._symbol_rate - self._transmitter.timing, 6))

    def sent_among(self, first: int, count: int) -> range:
        """Which of `count` symbols from `first` on are on the air, counted from `first`."""
        start, stop = self._transmitter.start, self._transmitter.stop
        low = self.symbol_after(start) - first if start else 0
        high = self.symbol_after(stop) - first if math.isfinite(stop) else count
        return range(min(max(low, 0), count), min(max(high, 0), count))

    def block(self, start: int) -> Samples:
        """`BLOCK` samples from sample `start` on. Phase noise goes on from the previous call."""
        angle = self._carrier_angle(start)
        carrier = np.empty(BLOCK, np.complex64)
        carrier.real, carrier.imag = np.cos(angle), np.sin(angle)
        if self._transmitter.fading_db:
            carrier *= self._fading(start)
        return self._baseband(start) * carrier

    def _random_page(self, page: int) -> Points:
        random = np.random.default_rng([self._scenario.seed, self._index, 1, page % 2**64])
        return random.integers(self._transmitter.modulation.order, size=_PAGE, dtype=np.uint8)

    def _fit_pulse(self) -> Samples:
        """Entry [p, j] weighs the j-th symbol in reach, for the p-th power of the time from mid-period."""
        nodes = np.polynomial.chebyshev.chebpts1(_DEGREE + 1) / 2
        times = nodes[:, None] + 0.5 + np.arange(self._reach - 1, -self._reach - 1, -1)
        pulse = root_raised_cosine(times, self._scenario.rolloff).astype(complex)
        if echo := self._scenario.echo:
            lag = cmath.exp(-2j * math.pi * self._transmitter.frequency * echo.delay / self._symbol_rate)
            pulse += echo.gain * lag * root_raised_cosine(times - echo.delay, self._scenario.rolloff)
        return np.polynomial.polynomial.polyfit(nodes, pulse, _DEGREE).astype(np.complex64)

    def _baseband(self, start: int) -> Samples:
        whole, part = divmod(start * self._symbols_per_sample - Fraction(float(self._transmitter.timing)), 1)
        times = float(part) + self._offsets * float(self._symbols_per_sample)
        periods = times.astype(np.intp)
        symbols = self._symbols(whole - self._reach + 1, int(periods[-1]) + 2 * self._reach)
        powers = self._polynomials @ np.ascontiguousarray(sliding_window_view(symbols, 2 * self._reach)).T
        from_middle = (times - periods - 0.5).astype(np.complex64)
        values = powers[-1].take(periods)
        for coefficients in powers[-2::-1]:
            values *= from_middle
            values += coefficients.take(periods)
        return values

    def _symbols(self, first: int, count: int) -> Samples:
        symbols = self._transmitter.modulation.constellation.astype(np.complex64).take(self.points(first, count))
        sent = self.sent_among(first, count)
        symbols[: sent.start] = symbols[sent.stop :] = 0
        return symbols

    def _carrier_angle(self, start: int) -> Reals:
        transmitter, rate = self._transmitter, Fraction(self._scenario.sample_rate)
        step, bend = Fraction(float(transmitter.frequency)) / rate, Fraction(float(transmitter.sweep)) / rate**2
        at_start = float(start * (step + bend * start / 2) % 1) + transmitter.phase / math.tau
        cycles = at_start + self._offsets * (float((step + bend * start) % 1) + float(bend / 2) * self._offsets)
        if transmitter.phase_noise:
            spread = math.sqrt(transmitter.phase_noise * self._symbols_per_sample) / math.tau
            wander = self._wander + spread * np.cumsum(self._jitter.standard_normal(BLOCK))
            self._wander = wander[-1] % 1
            cycles += wander
        return (math.tau * (cycles - np.rint(cycles))).astype(np.float32)

    def _fading(self, start: int) -> Reals:
        step = Fraction(self._transmitter.fading_rate) / Fraction(self._scenario.sample_rate)
        swing = np.sin(math.tau * (float(start * step % 1) + float(step) * self._offsets))
        return 10 ** (self._transmitter.fading_db / 20 * swing)
