"""What the receiver gives back, in order of time. Positions count input samples from the first one.

Signals are numbered from 0 as they are first locked, the strongest first. A signal that returns keeps its
number; one with another modulation or symbol rate gets a new one. A signal's `Gap` and `Symbols` records
together cover the input from start to end.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from sdis_gr.model.arrays import Bits, Reals, Samples
from sdis_gr.model.channel import Channel, Other
from sdis_gr.model.modcod import Modcod
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.parity_checks import ParityChecks


@dataclass(frozen=True)
class Locked:
    """The receiver is locked from `sample` on. `signals` numbers the entries of `channel.signals`.

    When a signal arrives or leaves while others go on, this follows another `Locked` with no `Searching` between.
    The signals that are in both go on unbroken: in the same rotation, and with no symbol lost. All the `Symbols` of
    one that left come before this record, but a sync word may hold those of the others back until after it.
    """

    sample: int
    signals: tuple[int, ...]
    channel: Channel
    known: int | None = None  # the signal that was found to send the user's known bits


@dataclass(frozen=True)
class Searching:
    """The lock ended at `sample`, for every signal. The receiver starts in this state, without a record."""

    sample: int
    reason: str


@dataclass(frozen=True)
class Status:
    """The channel and quality near `sample`, at each of a session's checkpoints."""

    sample: int
    signals: tuple[int, ...]
    channel: Channel
    estimated_ber: tuple[float, ...]  # since the last status


@dataclass(frozen=True)
class Symbols:
    """A run of one signal's decisions."""

    signal: int
    modulation: Modulation
    start: float  # position of the first symbol's peak
    period: float  # input samples a symbol
    bits: Bits
    soft: Reals  # float32 log-likelihood ratio of each bit, positive for 1
    estimates: Samples  # complex64, one a symbol: the other signals removed, scaled to the constellation
    expected_errors: float  # among `bits`, from `soft`
    checks: ParityChecks | None = None  # of the code that it was decoded with

    def __len__(self) -> int:
        return self.estimates.size

    @property
    def error_rate(self) -> float:
        return self.expected_errors / max(self.bits.size, 1)

    def part(self, first: int, stop: int) -> Symbols:
        bits = slice(first * self.modulation.width, stop * self.modulation.width)
        return replace(
            self,
            start=self.start + first * self.period,
            bits=self.bits[bits],
            soft=self.soft[bits],
            estimates=self.estimates[first:stop],
            expected_errors=self.expected_errors * (stop - first) / max(len(self), 1),
        )


@dataclass(frozen=True)
class Gap:
    """`symbols` symbol periods in which the signal was absent or unlocked. The count can be huge."""

    signal: int
    modulation: Modulation
    symbols: int


@dataclass(frozen=True)
class Data:
    """A coded signal's decoded bits, or a gap in them. Together they cover the input, as its symbols and gaps do."""

    signal: int
    zeros: int  # so many bits were not decoded; `bits` is then empty
    start: float  # position of the first bit
    period: float  # input samples a bit
    bits: Bits
    modulation: ClassVar = Modulation.BPSK  # a code cannot tell data from its complement, as BPSK cannot

    def __len__(self) -> int:
        return self.bits.size

    def part(self, first: int, stop: int) -> Data:
        return replace(self, start=self.start + first * self.period, bits=self.bits[first:stop])


@dataclass(frozen=True)
class Synced:
    """A sync word begins at `bit` of the signal's stream, gaps counted. It comes before the `Symbols` that hold it."""

    signal: int
    bit: int
    length: int  # of the word, in bits
    mirrored: bool = False  # it was found in a mirrored spectrum, for which the `Symbols` are corrected
    decoded: bool = False  # it was found among the `Data`, whose bits `bit` then counts


@dataclass(frozen=True)
class Frame:
    """The bytes after a sync word. It follows the `Symbols` that end it."""

    signal: int
    start: float  # position of the peak of the symbol that holds its first bit
    payload: bytes


@dataclass(frozen=True)
class Packets:
    """What a link has given of a signal, and how its frames fared since the last such record."""

    signal: int
    link: str
    form: str  # the extension of the file that holds such packets
    start: float  # position of the first
    payloads: tuple[bytes, ...]
    good: int = 0  # frames that passed their check
    corrected: int = 0  # among those
    failed: int = 0
    modcod: Modcod | None = None  # of those frames
    is_payload: bool = True  # what the signal is for, as a transport stream is and the frames around it are not


@dataclass(frozen=True)
class Notice:
    """Something that the user should know. The remark follows "signal N", if it is about one."""

    signal: int | None
    remark: str


@dataclass(frozen=True)
class Dropped:
    """So many samples of a live stream, from `sample` on, went unseen. They still count as time."""

    sample: int
    samples: int


@dataclass(frozen=True)
class Waveforms:
    """Complex64 IQ while locked, tuned to `frequency` and at `Settings.iq_sps` samples a nominal symbol."""

    start: float  # position of the first item
    sample_rate: float
    frequency: float  # Hz from the centre of the recording, as the lock began
    residual: Samples  # the mixture less every signal
    alone: dict[int, Samples]  # by signal: the mixture less the others


@dataclass(frozen=True)
class ResidualSpectra:
    """Periodograms of what is left without the signals: a row for each of some spans of time, in power per Hz."""

    starts: Reals  # positions
    span: float  # input samples
    frequency: float  # Hz from the centre of the recording, of the middle bin
    bin_width: float  # Hz
    passband: float  # Hz on either side, beyond which the front end has shaped it
    densities: Reals  # without the tones that are tracked
    with_tones: Reals
    is_sure: bool = True  # or else some symbols were not decoded, and a part of their power is left

    @property
    def offsets(self) -> Reals:
        """Of each bin from `frequency`."""
        bins = self.densities.shape[1]
        return (np.arange(bins) - bins // 2) * self.bin_width  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Others:
    """All else that has been seen in the carrier's band so far. It replaces the last such record."""

    others: tuple[Other, ...]


OfOneSignal = Symbols | Gap | Data | Synced | Frame | Packets
Record = Locked | Searching | Status | OfOneSignal | Notice | Dropped | Waveforms | ResidualSpectra | Others
