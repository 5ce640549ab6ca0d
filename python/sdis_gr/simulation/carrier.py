"""One transmitter's carrier, and how it moves."""

import math
from fractions import Fraction

import numpy as np
from numpy.random import Generator

from sdis_gr.model.arrays import Reals, Samples
from sdis_gr.simulation.scenario import Transmitter

BLOCK = 8192  # samples; always making whole blocks keeps the stream independent of how it is read
_OFFSETS = np.arange(BLOCK, dtype=float)


class LocalOscillator:
    """Each block's start is worked out in exact fractions. Only phase noise needs the last two arguments."""

    def __init__(
        self,
        transmitter: Transmitter,
        sample_rate: float,
        symbols_per_sample: Fraction = Fraction(0),
        jitter: Generator | None = None,
    ) -> None:
        self._transmitter = transmitter
        self._rate = Fraction(sample_rate)
        self._jitter = jitter
        self._spread = math.sqrt(transmitter.phase_noise * symbols_per_sample) / math.tau
        self._wander = 0.0  # cycles of phase noise so far

    def block(self, start: int) -> Samples:
        """`BLOCK` samples from sample `start` on. Phase noise goes on from the previous call."""
        cycles = self._swept(start)
        if self._transmitter.step:
            cycles += self._stepped(start)
        if self._transmitter.jump:
            cycles += self._jumped(start)
        if self._jitter and self._spread and start >= 0:
            wander = self._wander + self._spread * np.cumsum(self._jitter.standard_normal(BLOCK))
            self._wander = wander[-1] % 1
            cycles += wander
        angle = (math.tau * (cycles - np.rint(cycles))).astype(np.float32)
        carrier = np.empty(BLOCK, np.complex64)
        carrier.real, carrier.imag = np.cos(angle), np.sin(angle)
        if self._transmitter.fading_db:
            carrier *= self._fading(start)
        return carrier

    def _swept(self, start: int) -> Reals:
        transmitter, rate = self._transmitter, self._rate
        turn, bend = Fraction(float(transmitter.frequency)) / rate, Fraction(float(transmitter.sweep)) / rate**2
        at_start = float(start * (turn + bend * start / 2) % 1) + transmitter.phase / math.tau
        return at_start + _OFFSETS * (float((turn + bend * start) % 1) + float(bend / 2) * _OFFSETS)

    def _stepped(self, start: int) -> Reals:
        """Each step adds cycles in proportion to the time since it was made."""
        step = Fraction(float(self._transmitter.step)) / self._rate
        interval = Fraction(float(self._transmitter.step_interval)) * self._rate
        earlier, since, further = _events(start, interval)
        at_start = step * earlier * (start - interval * (earlier + 1) / 2)
        of_earlier = float(at_start % 1) + float(step * earlier % 1) * _OFFSETS
        return of_earlier + float(step) * further * (since - float(interval) * (further + 1) / 2)

    def _jumped(self, start: int) -> Reals:
        jump = self._transmitter.jump / math.tau
        earlier, _, further = _events(start, Fraction(float(self._transmitter.jump_interval)) * self._rate)
        return float(earlier * Fraction(jump) % 1) + jump * further

    def _fading(self, start: int) -> Reals:
        turn = Fraction(self._transmitter.fading_rate) / self._rate
        swing = np.sin(math.tau * (float(start * turn % 1) + float(turn) * _OFFSETS))
        return 10 ** (self._transmitter.fading_db / 20 * swing)


def _events(start: int, interval: Fraction) -> tuple[int, Reals, Reals]:
    """How many events come by `start`; and at each sample the time since the last of those, and how many more came."""
    earlier = max(start // interval, 0)
    since = float(start - earlier * interval) + _OFFSETS
    # An interval given in decimal seconds may be a hair longer than the whole number of samples that was meant.
    return earlier, since, np.maximum((since + 1e-6) // float(interval), 0)
