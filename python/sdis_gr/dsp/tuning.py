"""Where the baseband lies in the input, and the front end (NCO and resampler) that makes it."""

from dataclasses import dataclass

import numpy as np

from sdis_gr.dsp import _kernel
from sdis_gr.dsp.conditioning import blank_clicks
from sdis_gr.model.arrays import Samples
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL

_CARRIER_ROOM = 0.1  # cycles a symbol that the passband leaves beside the signal
_WIDEST_PASSBAND = 0.9
_TRANSITION = 0.1  # of a channel filter, which makes it 45 symbols long


def phasors(frequency: float, first: int, count: int) -> Samples:
    """exp(2j pi frequency n) from n = `first` on, as a product of two short tables."""
    fine = np.exp(2j * np.pi * frequency * np.arange(64)).astype(np.complex64)
    coarse = np.exp(2j * np.pi * frequency * np.arange(first, first + count, 64)).astype(np.complex64)
    return (coarse[:, None] * fine).ravel()[:count]


@dataclass(frozen=True)
class Tuning:
    """Baseband at time t is `scale (x - dc) exp(-2j pi frequency t period)` at input position `start + t period`."""

    start: int
    frequency: float  # cycles per input sample
    period: float  # input samples per nominal symbol
    scale: float
    dc: complex = 0j
    dc_weight: float = 0.0  # the number of samples that `dc` was measured over
    channel_edge: float | None = None  # cycles a symbol from the centre, beyond which a neighbour is filtered out

    def passband(self, rolloff: float) -> float:
        """Of the front end, in cycles a symbol from the centre."""
        if self.channel_edge is not None:
            return self.channel_edge - _TRANSITION / 2
        return min((1 + rolloff) / 2 + _CARRIER_ROOM, _WIDEST_PASSBAND)

    def front_end(self, rolloff: float) -> _kernel.FrontEnd:
        passband = self.passband(rolloff)
        stopband = 0.0 if self.channel_edge is None else self.channel_edge + _TRANSITION / 2
        return _kernel.FrontEnd(
            frequency=self.frequency,
            step=self.period / SAMPLES_PER_SYMBOL,
            passband=passband / SAMPLES_PER_SYMBOL,
            stopband=stopband / SAMPLES_PER_SYMBOL,
            scale=self.scale,
            dc=self.dc,
            dc_weight=self.dc_weight,
        )

    def baseband(self, samples: Samples, rolloff: float) -> Samples:
        """All of `samples`, the first of which is at `start`."""
        front_end = self.front_end(rolloff)
        return np.concatenate([front_end.push([blank_clicks(samples, self.period)]), front_end.flush()])

    def position(self, time: float) -> float:
        return self.start + time * self.period

    def time(self, position: float) -> float:
        return (position - self.start) / self.period
