"""What the user tells the receiver. Whatever is None is estimated."""

import math
from dataclasses import dataclass

from sdis_gr.errors import InputError
from sdis_gr.model.channel import Channel
from sdis_gr.model.modulation import MAX_SIGNALS, Modulation

DEFAULT_METHOD = "whitened"
EFFORTS = range(1, 6)
DEFAULT_EFFORT = 3
MIN_ROLLOFF = 0.05
MAX_SAMPLE_RATE = 1e11
MIN_SAMPLES_PER_SYMBOL = 1.2
MAX_SAMPLES_PER_SYMBOL = 2000
MAX_THREADS = 256
MAX_FRAME_LENGTH = 1 << 16


@dataclass(frozen=True)
class Framing:
    """How one signal's rotation is settled: by a sync word, by differential coding, or both."""

    sync_word: tuple[int, ...] = ()  # bits, in the order sent
    differential: bool = False


@dataclass(frozen=True)
class Settings:
    sample_rate: float
    modulations: tuple[Modulation, ...] | None = None  # one for each signal that may be present
    symbol_rate: float | None = None
    rolloff: float | None = None
    offset: float | None = None  # Hz from the centre of the recording to the carrier
    method: str = DEFAULT_METHOD  # a name in `detection.methods`
    effort: int = DEFAULT_EFFORT  # 1 is the fastest, 5 the most sensitive
    channel: Channel | None = None  # a saved channel to start from
    known: bool = False  # one signal's bits will come through `Receiver.push_known`
    framing: tuple[Framing, ...] = ()  # by signal; a single entry serves all
    waveforms: bool = False  # also give the residual and each signal alone, as IQ
    threads: int | None = None  # None: as many as help on this machine
    frame_length: int | None = None  # bytes after each sync word

    def __post_init__(self) -> None:
        _check_range("sample rate", self.sample_rate, 1e-3, MAX_SAMPLE_RATE)
        lowest, highest = self.sample_rate / MAX_SAMPLES_PER_SYMBOL, self.sample_rate / MIN_SAMPLES_PER_SYMBOL
        why = f" ({MIN_SAMPLES_PER_SYMBOL} to {MAX_SAMPLES_PER_SYMBOL} samples a symbol)"
        _check_range("symbol rate", self.symbol_rate, lowest, highest, why)
        _check_range("roll-off", self.rolloff, MIN_ROLLOFF, 1)
        _check_range("offset", self.offset, -self.sample_rate / 2, self.sample_rate / 2, " (the recorded band)")
        _check_range("threads", self.threads, 1, MAX_THREADS)
        if self.effort not in EFFORTS:
            raise InputError(f"effort is {self.effort}: use a whole number from {EFFORTS[0]} to {EFFORTS[-1]}")
        if self.frame_length is not None:
            if self.frame_length not in range(1, MAX_FRAME_LENGTH + 1):
                raise InputError(f"frame length is {self.frame_length}: use 1 to {MAX_FRAME_LENGTH} whole bytes")
            if not any(each.sync_word for each in self.framing):
                raise InputError("a frame length needs a sync word, which says where each frame begins")
        if self.modulations is not None:
            _check_range("the number of modulations", len(self.modulations), 1, MAX_SIGNALS)
        if self.channel is not None:
            _check_range("the channel's number of signals", len(self.channel.signals), 1, MAX_SIGNALS)
            _check_range("the channel's roll-off", self.channel.rolloff, MIN_ROLLOFF, 1)
            for csi in self.channel.signals:
                _check_range("the channel's symbol rate", csi.symbol_rate, lowest, highest, why)
                _check_range("the channel's gain", csi.gain, 1e-30, 1e30)
                _check_range("the channel's frequency", csi.frequency, -self.sample_rate / 2, self.sample_rate / 2)


def _check_range(name: str, value: float | None, lowest: float, highest: float, why: str = "") -> None:
    if value is not None and not (math.isfinite(value) and lowest <= value <= highest):
        raise InputError(f"{name} is {value:g}: it must be from {lowest:g} to {highest:g}{why}")
