"""One transmitter's symbols and waveform."""

import cmath
import itertools
import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdis_gr.model.arrays import Bits, Points, Reals, Samples
from sdis_gr.model.code import MEMORY, Code
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.pulse import root_raised_cosine
from sdis_gr.simulation.carrier import BLOCK, LocalOscillator
from sdis_gr.simulation.dvb_s2 import modulated
from sdis_gr.simulation.links import sent_by
from sdis_gr.simulation.scenario import Scenario, Transmitter

_PAGE = 8192  # symbols that share one random seed
_LATEST_FIRST_FRAME = 20_000  # symbols
_DEGREE = 7  # of the polynomial that stands for one symbol period of the pulse
# A pulse with sharp edges is averaged over these instants of each sample, as a radio's filter would. Sampled at one
# instant, it would alias and lose its timing.
_INSTANTS = (np.arange(8) - 3.5) / 8


def pulse_reach(rolloff: float) -> int:
    """Symbols each side of the peak, beyond which the pulse's energy is over 50 dB down."""
    return math.ceil(8 / rolloff ** (2 / 3))


def _repeated(symbols: Samples, first: int, count: int) -> Samples:
    return symbols.take(first % symbols.size + np.arange(count), mode="wrap")


class Waveform:
    """A transmitter at unit gain. `index` chooses its random numbers.

    Each block's start is worked out in exact fractions, so timing and phase are as precise after a year
    as in the first second.
    """

    def __init__(self, scenario: Scenario, transmitter: Transmitter, index: int) -> None:
        self._scenario = scenario
        self._index = index
        self._transmitter = transmitter
        self._payload = (
            sent_by(transmitter.link, index, scenario.seed).bits if transmitter.link else transmitter.payload
        )
        self._symbol_rate = scenario.symbol_rate_of(self._transmitter)
        self._symbols_per_sample = Fraction(self._symbol_rate) / Fraction(scenario.sample_rate)
        self._rolloff = transmitter.rolloff or scenario.rolloff
        self._constellation = transmitter.modulation.with_rings(transmitter.ring_ratio).astype(np.complex64)
        self._frames: Samples | None = None  # of DVB-S2
        if transmitter.link and (modcod := transmitter.sent_modcod):
            frames = modulated(sent_by(transmitter.link, index, scenario.seed).packets, modcod, self._rolloff)
            late = np.random.default_rng([scenario.seed, index, 3]).integers(_LATEST_FIRST_FRAME)
            self._frames = np.roll(frames, late) * np.complex64(cmath.exp(-1j * modcod.turn))
        self._reach = pulse_reach(self._rolloff) + math.ceil(self._paths()[-1][0])
        self._polynomials = self._fit_pulse()
        self._offsets = np.arange(BLOCK, dtype=float)
        jitter = np.random.default_rng([scenario.seed, index, 0])
        self._carrier = LocalOscillator(transmitter, scenario.sample_rate, self._symbols_per_sample, jitter)

    def points(self, first: int, count: int) -> Points:
        """The symbols from number `first` on, which may be negative, whether or not they are sent."""
        if self._frames is not None:
            symbols = _repeated(self._frames, first, count)
            return np.abs(symbols[:, None] - self._constellation).argmin(axis=1).astype(np.uint8)
        if (modulation := self._transmitter.modulation).turn:
            return np.diff(self._turned_points(first - 1, count + 1)) % np.uint8(modulation.order)
        if not self._transmitter.manchester:
            return self._whole_symbols(first, count)
        data, modulation = self._whole_symbols(first // 2, count // 2 + 1), self._transmitter.modulation
        return np.column_stack([data, modulation.turned(modulation.symmetry // 2)[data]]).ravel()[first % 2 :][:count]

    def _turned_points(self, first: int, count: int) -> Points:
        """Those on the air, where the data is in the steps between them."""
        modulation, payload = self._transmitter.modulation, self._payload
        if payload is None:
            return self._random(first, count, modulation.order)
        sums = np.cumsum(self._whole_symbols(0, len(payload)))  # a whole number of payloads
        rounds, places = np.divmod(first + np.arange(count), sums.size)
        return np.asarray((rounds * sums[-1] + sums[places]) % modulation.order, np.uint8)

    def data(self, first: int, count: int) -> Bits:
        """The bits before coding. Number 0 is the newest in the encoder for symbol 0."""
        payload = self._payload
        return self._random(first, count, 2) if payload is None else payload[(first + np.arange(count)) % len(payload)]

    def _whole_symbols(self, first: int, count: int) -> Points:
        modulation, code, link = self._transmitter.modulation, self._transmitter.code, self._transmitter.link
        if code:
            period, skipped = divmod(first * modulation.width, len(code.kept))
            periods = (skipped + count * modulation.width) // len(code.kept) + 1
            data = self.data(period * code.inputs - MEMORY, periods * code.inputs + MEMORY)
            bits = code.encode(data, as_ccsds=link != "dvb-s")[skipped:][: count * modulation.width]
        elif self._payload is not None:
            bits = self.data(first * modulation.width, count * modulation.width)
        else:
            return self._random(first, count, modulation.order)
        # The standards' QPSK is the mirror image of GNU Radio's. Rate 5/6 obeys the same checks in both.
        as_standard = modulation is Modulation.QPSK and (link is not None or code is Code.RATE_5_6)
        return modulation.to_points(1 - bits.reshape(-1, 2)[:, ::-1] if as_standard else bits)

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
        return self._baseband(start) * self._carrier.block(start)

    def _random(self, first: int, count: int, order: int) -> Points:
        pages = range(first // _PAGE, (first + count) // _PAGE + 1)
        seeded = (np.random.default_rng([self._scenario.seed, self._index, 1, page % 2**64]) for page in pages)
        values = np.concatenate([random.integers(order, size=_PAGE, dtype=np.uint8) for random in seeded])
        return values[first % _PAGE :][:count]

    def _fit_pulse(self) -> Samples:
        """Entry [p, j] weighs the j-th symbol in reach, for the p-th power of the time from mid-period."""
        nodes = np.polynomial.chebyshev.chebpts1(_DEGREE + 1) / 2
        times = nodes[:, None] + 0.5 + np.arange(self._reach - 1, -self._reach - 1, -1)
        pulse = root_raised_cosine(times, self._rolloff).astype(complex)
        if self._transmitter.pulse == "rrc":  # any other is shaped before the echo is added
            for delay, gain in self._paths()[1:]:
                pulse += gain * root_raised_cosine(times - delay, self._rolloff)
        return np.polynomial.polynomial.polyfit(nodes, pulse, _DEGREE).astype(np.complex64)

    def _paths(self) -> list[tuple[float, complex]]:
        """The delay and gain of the direct path, and of any echo."""
        if not (echo := self._scenario.echo):
            return [(0, 1)]
        delay = echo.delay * (self._scenario.nominal_rate_of(self._transmitter) / self._scenario.symbol_rate)
        lag = cmath.exp(-2j * math.pi * self._transmitter.frequency * delay / self._symbol_rate)
        return [(0, 1), (delay, echo.gain * lag)]

    def _baseband(self, start: int) -> Samples:
        if self._transmitter.pulse == "rrc":
            values = self._shaped(self._smooth, start, 0)
        else:
            values = np.zeros(BLOCK, np.complex64)
            for (delay, gain), instant in itertools.product(self._paths(), _INSTANTS):
                values += gain / len(_INSTANTS) * self._sharp(start, delay + instant * float(self._symbols_per_sample))
        if level := self._transmitter.residual_carrier:
            for delay, gain in self._paths():
                values += 1j * level * gain * self._on_air(start, delay)
        return values

    def _shaped(self, shape: Callable[[int, Reals, Samples], Samples], start: int, delay: float) -> Samples:
        points = self._constellation
        if not self._transmitter.modulation.is_offset:
            return shape(*self._times(start, delay), points)
        in_phase = shape(*self._times(start, delay), points.real.astype(np.complex64))
        return in_phase + shape(*self._times(start, delay + 0.5), 1j * points.imag)

    def _on_air(self, start: int, delay: float) -> Samples:
        return self._rectangular(*self._times(start, delay), np.ones_like(self._constellation))

    def _times(self, start: int, delay: float = 0.0) -> tuple[int, Reals]:
        """The last symbol to peak by a block's start, and each sample's time from that peak in symbol periods."""
        whole, part = divmod(start * self._symbols_per_sample - Fraction(float(self._transmitter.timing + delay)), 1)
        return whole, float(part) + self._offsets * float(self._symbols_per_sample)

    def _rectangular(self, whole: int, times: Reals, points: Samples) -> Samples:
        nearest = (times + 0.5).astype(np.intp)
        return self._symbols(whole, int(nearest[-1]) + 1, points).take(nearest)

    def _sharp(self, start: int, delay: float) -> Samples:
        if self._transmitter.pulse == "rectangular":
            return self._shaped(self._rectangular, start, delay)
        # The limiter would raise the pulses' tails to full power while the transmitter is off.
        return self._on_air(start, delay) * np.exp(1j * np.angle(self._shaped(self._smooth, start, delay)))

    def _smooth(self, whole: int, times: Reals, points: Samples) -> Samples:
        periods = times.astype(np.intp)
        symbols = self._symbols(whole - self._reach + 1, int(periods[-1]) + 2 * self._reach, points)
        powers = self._polynomials @ np.ascontiguousarray(sliding_window_view(symbols, 2 * self._reach)).T
        from_middle = (times - periods - 0.5).astype(np.complex64)
        values = powers[-1].take(periods)
        for coefficients in powers[-2::-1]:
            values *= from_middle
            values += coefficients.take(periods)
        return values

    def _symbols(self, first: int, count: int, points: Samples) -> Samples:
        if (turn := self._transmitter.modulation.turn) and points is self._constellation:
            turns = np.exp(1j * turn * ((first + np.arange(count)) % round(math.tau / turn))).astype(np.complex64)
            symbols = points.take(self._turned_points(first, count)) * turns
        elif self._frames is None or points is not self._constellation:
            symbols = points.take(self.points(first, count))
        else:
            symbols = _repeated(self._frames, first, count)
        sent = self.sent_among(first, count)
        symbols[: sent.start] = symbols[sent.stop :] = 0
        return symbols
