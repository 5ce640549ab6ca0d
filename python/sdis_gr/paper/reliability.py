"""The stack search's decisions, and soft values for them. See include/sdis_gr/paper/reliability.h."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdis_gr.model.arrays import Points, Reals, Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.pulse import raised_cosine
from sdis_gr.paper import _kernel  # type: ignore[attr-defined]
from sdis_gr.paper.parameters import CYCLES, FREQUENCY, GAIN, PHASE, TIMING

_LATER, _OTHER = np.divmod(np.arange(2)[:, None] + np.arange(6), 2)  # [signal, places on]: which symbol lies there


@dataclass(frozen=True)
class Decoded:
    """One signal's decisions, with the DUKF's state at each of them."""

    modulation: Modulation
    points: Points
    states: Reals  # [symbol, state]

    @cached_property
    def symbols(self) -> Samples:
        return self.modulation.constellation.astype(np.complex64).take(self.points)

    @property
    def timings(self) -> Reals:
        return self.states[:, TIMING]

    @property
    def peaks(self) -> Reals:
        return np.arange(len(self.points)) + self.timings

    def carrier(self, later: Reals | float) -> Samples:
        """The complex gain, `later` symbols after each sampling instant."""
        cycles = self.states[:, CYCLES] + self.states[:, FREQUENCY] * later
        angles = (self.states[:, PHASE] + math.tau * cycles).astype(np.float32)
        carrier, gains = np.empty(angles.size, np.complex64), self.states[:, GAIN].astype(np.float32)
        carrier.real, carrier.imag = gains * np.cos(angles), gains * np.sin(angles)
        return carrier


def soft_bits(signals: list[Decoded], misses: list[Samples], rolloff: float, noise: float) -> tuple[Reals, ...]:
    """By signal, [symbol, bit]. `misses` is the residual at each symbol's own peak, over its complex gain."""
    timings = np.array([signal.timings.mean() for signal in signals])
    order = np.argsort(timings)
    pulses = raised_cosine(_LATER + timings[order][_OTHER] - timings[order][:, None], rolloff) / noise
    by_time = [
        (signals[i].modulation.labels, signals[i].points, signals[i].carrier(timings.mean()), misses[i]) for i in order
    ]
    llrs = _kernel.soft_bits(by_time, pulses.tolist())
    return tuple(llrs[place].reshape(-1, x.modulation.width) for place, x in zip(order, signals, strict=True))
