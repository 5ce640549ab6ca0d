"""What every method of detection takes and gives. Its units are those of `model.tracking`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from sdis_gr.model.arrays import Bits, Points, Reals, Samples
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.tracking import Lock

UNKNOWN = 255  # stands among known points for one that is not known


@dataclass(frozen=True)
class Decided:
    """One signal's newly decided symbols; the fields are those of `records.Symbols`."""

    bits: Bits
    soft: Reals
    estimates: Samples
    expected_errors: float

    def part(self, start: int, stop: int) -> Decided:
        """Symbols `start` to `stop`."""
        if (start, stop) == (0, self.estimates.size):
            return self
        width = self.bits.size // self.estimates.size
        bits, soft = self.bits[start * width : stop * width], self.soft[start * width : stop * width]
        return Decided(bits, soft, self.estimates[start:stop], float(np.sum(0.5 - 0.5 * np.tanh(np.abs(soft) / 2))))


@dataclass(frozen=True)
class Progress:
    """What one call to a demodulator achieved."""

    signals: tuple[Decided, ...]
    lock: Lock  # each track refers to that signal's first symbol not yet given out
    lost: NoLockReason | None = None  # why the lock ends here; the demodulator is then spent
    # The rest is given only by a method that `cancels`.
    evidence: float = 0.0  # nats a symbol period by which the signals fit better than Gaussian ones would
    description: float = 0.0  # nats a symbol period that it takes to tell the symbols and the carriers' paths
    carrier_description: float = 0.0  # the carriers' part of that
    resume: Lock | None = None  # a little before `lock`: where another demodulator can take over without a seam
    residual: Samples = field(default_factory=lambda: np.zeros(0, np.complex64))  # follows on from the last one
    remodulated: tuple[Samples, ...] = ()  # by signal, with `waveforms`: what was taken to leave the residual
    cancelled: Samples | None = None  # what was taken of the interferers
    tones: Samples | None = None  # and of the tones

    @property
    def unexplained(self) -> Samples:
        """The residual with the interferers in it."""
        return self.residual if self.cancelled is None else self.residual + self.cancelled

    @property
    def without_signals(self) -> Samples:
        """The residual with the interferers and the tones in it."""
        return self.unexplained if self.tones is None else self.unexplained + self.tones


class Demodulator(Protocol):
    """Detection and tracking. It is made from a `Lock`; its first sample lies at time 0, with silence before.

    The first symbol given out for each signal is the one at its track's `time`, between 0 and 2. Symbols
    trail the samples by at most 4,000 periods, and none from after a loss of lock is given out.
    """

    def __init__(self, lock: Lock, effort: int, *, waveforms: bool, slow: bool) -> None:
        """If `slow`, the lock's carriers are known to be steady."""
        ...

    def push_known(self, signal: int, points: Points) -> None:
        """Append to what `signal` is known to send, from its first symbol on and ahead of the samples."""
        ...

    def push_priors(self, signal: int, llrs: Reals) -> None:
        """Append to the prior LLRs of its bits, likewise. They steer the search, whose soft bits stay capped.

        For extrinsic values, use `dvbs2.detector`.
        """
        ...

    def push(self, baseband: Samples) -> Progress: ...

    def flush(self, last_baseband: Samples = ...) -> Progress:
        """Decide every symbol that peaks before the end of the samples."""
        ...
