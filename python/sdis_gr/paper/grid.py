"""Translates between a receiver's tracks and the paper's model, for one block of symbols."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from sdis_gr.model.arrays import Reals
from sdis_gr.model.tracking import Track
from sdis_gr.paper.parameters import CYCLES, FREQUENCY, GAIN, PHASE, TIMING, Estimate

# The search errs least when each sample comes a little before two peaks that are at most half a symbol apart.
_EARLIER_TIMING = 0.1
# The share of a block's correction that is put down to a wrong clock rate or sweep.
_TREND_WEIGHT = 0.15


@dataclass(frozen=True)
class Grid:
    """The instants at which a block is sampled, one a symbol, and the common carrier that is taken off."""

    start: float
    period: float
    length: int
    frequency: float  # its phase is zero at `start`
    firsts: tuple[int, ...]  # for each signal, the index in the block of the symbol that its track refers to

    @classmethod
    def around(cls, tracks: tuple[Track, ...], lead_in: int, length: int) -> Grid:
        """A grid between both signals' clocks that begins at least `lead_in` symbols before either track."""
        period = (tracks[0].period + tracks[1].period) / 2
        middles = [track.advanced(length // 2) for track in tracks]
        gap = (middles[1].time - middles[0].time) / period
        earlier = middles[0] if math.remainder(gap, 1) >= 0 else middles[1]
        instant = earlier.time - _EARLIER_TIMING * period
        indices = [round((track.time - instant) / period - _EARLIER_TIMING - 0.25) for track in middles]
        back = lead_in - min(indices)
        frequency = (middles[0].frequency + middles[1].frequency) / 2
        return cls(instant - (back + length // 2) * period, period, length, frequency, tuple(back + i for i in indices))

    def time(self, index: Reals | float) -> Reals:
        return self.start + self.period * np.asarray(index)

    def index_after(self, time: float) -> int:
        """The first instant at `time` or later, or the length if there is none."""
        return math.ceil(min(max((time - self.start) / self.period, 0), self.length))

    def estimate(self, signal: int, track: Track) -> Estimate:
        """The signal's pre-estimate for the block."""
        first = track.advanced(-self.firsts[signal])
        lead = first.time - self.start
        return Estimate(
            gain=first.gain,
            frequency=(first.frequency - self.frequency) * self.period,
            phase=first.phase - math.tau * first.frequency * lead,
            timing=lead / self.period,
            sweep=first.sweep * self.period**2,
            slide=first.period / self.period - 1,
        )

    def track(self, signal: int, track: Track, index: int, state: Reals) -> Track:
        """`track`, moved on to symbol `index` of the block and corrected by the DUKF's `state` there."""
        gain, cycles, phase, timing = (float(state[i]) for i in (GAIN, CYCLES, PHASE, TIMING))
        frequency = self.frequency + float(state[FREQUENCY]) / self.period
        time = float(self.time(index + timing))
        cycles += (self.frequency * index + frequency * timing) * self.period
        expected = track.advanced(index - self.firsts[signal])
        return replace(
            track,
            gain=gain,
            time=time,
            phase=math.remainder(phase + math.tau * cycles, math.tau),
            frequency=frequency,
            period=track.period + _TREND_WEIGHT * (time - expected.time) / self.length,
            sweep=track.sweep + _TREND_WEIGHT * (frequency - expected.frequency) / self.length,
        )
