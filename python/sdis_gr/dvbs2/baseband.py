"""The session's baseband, and signals' pulses in it. Time is in nominal symbols, of two samples each."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from sdis_gr.dsp.interpolation import match_pulses, pulse_reach, shape_pulses
from sdis_gr.dvbs2 import _kernel
from sdis_gr.model.arrays import Samples
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL

BLOCK = 256  # symbols, over which the gain and the phase are held


def mixed(items: Samples, frequency: float, first: float = 0, log_gains: Samples | float = 0) -> Samples:
    """Times exp(2j pi frequency n), from n = `first` on, and times each block's gain."""
    turn = 1j * math.tau * frequency
    starts = np.exp(log_gains + turn * (first + np.arange(0, items.size, BLOCK)))
    return _kernel.mix(items, starts, _within_block(turn))


@lru_cache(maxsize=64)
def _within_block(turn: complex) -> Samples:
    return np.exp(turn * np.arange(BLOCK)).astype(np.complex64)


@dataclass(frozen=True)
class Pulses:
    """Pulse k peaks at `start` + k `period`. The carrier's phase is 0 at `start`."""

    start: float
    period: float
    frequency: float  # cycles a nominal symbol
    rolloff: float

    @property
    def reach(self) -> float:
        return self.period * pulse_reach(self.rolloff)

    def time(self, symbol: Any) -> Any:
        return self.start + symbol * self.period

    @property
    def cycles(self) -> float:
        """Of the carrier, from one peak to the next."""
        return self.frequency * self.period


@dataclass(frozen=True)
class Baseband:
    """Beyond its ends lies silence."""

    samples: Samples
    first: int  # their index in the session

    @property
    def start(self) -> float:
        return self.first / SAMPLES_PER_SYMBOL

    @property
    def end(self) -> float:
        return (self.first + self.samples.size) / SAMPLES_PER_SYMBOL

    def part(self, start: float, stop: float) -> Baseband:
        first, last = (max(math.ceil(SAMPLES_PER_SYMBOL * time) - self.first, 0) for time in (start, stop))
        return Baseband(self.samples[first:last], self.first + first)

    def matched(self, pulses: Pulses, count: int, timings: int = 1) -> Samples:
        """The matched filter's output for so many symbols, with the carrier taken out."""
        near = self.part(pulses.start - pulses.reach, pulses.time(count) + pulses.reach)
        tuned = near._mixed(near.samples, -pulses.frequency, pulses.start)
        return match_pulses(tuned, *near._in_samples(pulses), count * timings, pulses.rolloff, timings)

    def add(self, pulses: Pulses, symbols: Samples) -> None:
        """The reverse of `matched`."""
        near = self.part(pulses.start - pulses.reach, pulses.time(symbols.size) + pulses.reach)
        shaped = shape_pulses(symbols, *near._in_samples(pulses), near.samples.size, pulses.rolloff)
        near.samples[:] += near._mixed(shaped, pulses.frequency, pulses.start)

    def _in_samples(self, pulses: Pulses) -> tuple[float, float]:
        return SAMPLES_PER_SYMBOL * pulses.start - self.first, SAMPLES_PER_SYMBOL * pulses.period

    def _mixed(self, samples: Samples, frequency: float, origin: float) -> Samples:
        return mixed(samples, frequency / SAMPLES_PER_SYMBOL, self.first - SAMPLES_PER_SYMBOL * origin)
