"""Channel state information (CSI) in a user's units.

Signal i adds gain * exp(j (phase + 2 pi frequency (t - time))) * sum_k s[k] p((t - time) symbol_rate - timing - k)
to the recording, where p is the unit-energy root-raised-cosine pulse and t is in seconds.
"""

from dataclasses import dataclass

from sdis_gr.model.modulation import Modulation


@dataclass(frozen=True)
class SignalChannel:
    """One signal's channel."""

    modulation: Modulation
    symbol_rate: float  # Hz, by the receiver's clock
    frequency: float  # Hz from the centre of the recording
    gain: float  # rms amplitude, in the units of the samples
    phase: float  # radians
    timing: float  # symbol periods to the next symbol's peak, 0 to 1


@dataclass(frozen=True)
class Channel:
    """Every signal's channel at one instant."""

    signals: tuple[SignalChannel, ...]
    rolloff: float
    noise: float  # power in a bandwidth of one symbol rate, so that Es/N0 = gain**2 / noise
    time: float = 0.0  # seconds from the first sample
