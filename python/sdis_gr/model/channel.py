"""Channel state information (CSI) in a user's units.

Signal i adds gain * exp(j (phase + 2 pi frequency (t - time))) * sum_k s[k] p((t - time) symbol_rate - timing - k)
to the recording, where p is the unit-energy root-raised-cosine pulse and t is in seconds.
Offset QPSK sends the imaginary part of s[k] half a symbol later.
"""

from __future__ import annotations

from dataclasses import dataclass

from sdis_gr.model.code import Code
from sdis_gr.model.modcod import Modcod
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.tracking import SAME_RATE


@dataclass(frozen=True)
class SignalChannel:
    """One signal's channel."""

    modulation: Modulation
    symbol_rate: float  # Hz, by the receiver's clock
    frequency: float  # Hz from the centre of the recording
    gain: float  # rms amplitude, in the units of the samples
    phase: float  # radians
    timing: float  # symbol periods to the next symbol's peak, 0 to 1
    rolloff: float | None = None  # if it has one of its own
    ring_ratio: float | None = None  # of 16APSK
    code: Code | None = None  # that it is decoded with
    modcod: Modcod | None = None  # of its latest frame, if it is DVB-S2

    def has_rate_of(self, other: SignalChannel) -> bool:
        return abs(self.symbol_rate / other.symbol_rate - 1) < SAME_RATE


@dataclass(frozen=True)
class Other:
    """Something else in the carrier's band."""

    kind: str  # tone, constant envelope or noise-like
    frequency: float  # Hz from the centre of the recording
    bandwidth: float  # Hz
    level_db: float  # its power over the strongest signal's
    on_air: tuple[tuple[int, int], ...] = ()  # spans of input samples in which it was seen


@dataclass(frozen=True)
class Channel:
    """Every signal's channel at one instant."""

    signals: tuple[SignalChannel, ...]
    rolloff: float
    noise: float  # power in a bandwidth of the highest symbol rate
    time: float = 0.0  # seconds from the first sample
    others: tuple[Other, ...] = ()

    def rolloff_of(self, signal: SignalChannel) -> float:
        return signal.rolloff or self.rolloff

    def noise_of(self, signal: SignalChannel) -> float:
        """In a bandwidth of its own symbol rate, so that Es/N0 = gain**2 / noise."""
        return self.noise * signal.symbol_rate / max(each.symbol_rate for each in self.signals)
