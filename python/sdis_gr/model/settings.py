"""What the user tells the receiver. Whatever is None is estimated."""

import math
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdis_gr.errors import InputError
from sdis_gr.model.channel import Channel
from sdis_gr.model.code import CODED_MODULATIONS, Code, check_modulation
from sdis_gr.model.modulation import MAX_SIGNALS, SEARCHED, Modulation
from sdis_gr.model.tracking import LONGEST_PERIOD, SAME_RATE, SAMPLES_PER_SYMBOL, Lock

DEFAULT_METHOD = "whitened"
EFFORTS = range(1, 6)
DEFAULT_EFFORT = 3
MIN_ROLLOFF = 0.05
MAX_SAMPLE_RATE = 1e11
MIN_SAMPLES_PER_SYMBOL = 1.2
MAX_SAMPLES_PER_SYMBOL = 2000
MAX_THREADS = 256
_MOST_THREADS_UNASKED = 4  # each holds about 30 MB
IQ_SPS = range(SAMPLES_PER_SYMBOL, 65)
MAX_FRAME_LENGTH = 1 << 16


@dataclass(frozen=True)
class Framing:
    """How one signal's rotation is settled: by a sync word, by differential coding, or both."""

    sync_word: tuple[int, ...] = ()  # bits, in the order sent
    differential: bool = False


@dataclass(frozen=True)
class Links:
    """The links that the signals may be, and what they ask of the receiver."""

    names: tuple[str, ...] = ()  # in `links.table`
    codes: tuple[Code, ...] = ()  # to look for
    take_frame_length: bool = False
    gold_codes: tuple[int, ...] = ()  # that DVB-S2 may be scrambled with; none if it was not named


@dataclass(frozen=True)
class Settings:
    sample_rate: float
    modulations: tuple[Modulation, ...] | None = None  # one for each signal that may be present
    symbol_rates: tuple[float, ...] = ()  # one for all signals, or one for each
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
    codes: tuple[Code | None, ...] = ()  # one for all signals, or one for each
    links: Links = Links()
    iq_sps: int = SAMPLES_PER_SYMBOL  # of the waveforms
    force: bool = False  # exactly the `modulations` are there: lock on their best fit, however faint
    keep_tones: bool = False  # in the waveforms' residual, and the interferers too

    def __post_init__(self) -> None:
        _check_range("sample rate", self.sample_rate, 1e-3, MAX_SAMPLE_RATE)
        lowest, highest = self.sample_rate / MAX_SAMPLES_PER_SYMBOL, self.sample_rate / MIN_SAMPLES_PER_SYMBOL
        why = f" ({MIN_SAMPLES_PER_SYMBOL} to {MAX_SAMPLES_PER_SYMBOL} samples a symbol)"
        for rate in self.symbol_rates:
            _check_range("symbol rate", rate, lowest, highest, why)
        _check_rates(self.symbol_rates, len(self.modulations) if self.modulations else None)
        _check_range("roll-off", self.rolloff, MIN_ROLLOFF, 1)
        _check_range("offset", self.offset, -self.sample_rate / 2, self.sample_rate / 2, " (the recorded band)")
        _check_range("threads", self.threads, 1, MAX_THREADS)
        if self.effort not in EFFORTS:
            raise InputError(f"effort is {self.effort}: use a whole number from {EFFORTS[0]} to {EFFORTS[-1]}")
        if self.iq_sps not in IQ_SPS:
            raise InputError(f"the IQ has {self.iq_sps} samples a symbol: use a whole number from 2 to {IQ_SPS[-1]}")
        if self.frame_length is not None:
            if self.frame_length not in range(1, MAX_FRAME_LENGTH + 1):
                raise InputError(f"frame length is {self.frame_length}: use 1 to {MAX_FRAME_LENGTH} whole bytes")
            if not (any(each.sync_word for each in self.framing) or self.links.take_frame_length):
                raise InputError(
                    "a frame length needs a sync word or the link ccsds, which says where each frame begins"
                )
        if self.known and self.links.gold_codes and len(self.links.names) == 1:
            raise InputError("known bits cannot be used with the link dvb-s2, which decodes both signals without them")
        if self.force and not (self.modulations or self.channel):
            raise InputError("force needs the modulation of each signal that is there")
        if self.modulations is not None:
            _check_range("the number of modulations", len(self.modulations), 1, MAX_SIGNALS)
            if all(kind.is_multi_amplitude for kind in self.modulations) and any(
                each.differential for each in self.framing
            ):
                raise InputError(f"{self.modulations[0].value} has no differential coding: give a sync word")
            _check_codes(self.codes, self.modulations)
        if self.channel is not None:
            _check_range("the channel's number of signals", len(self.channel.signals), 1, MAX_SIGNALS)
            _check_range("the channel's roll-off", self.channel.rolloff, MIN_ROLLOFF, 1)
            for csi in self.channel.signals:
                if csi.modulation not in SEARCHED and not self.links.gold_codes:
                    raise InputError(f"the channel's {csi.modulation.value} is only demodulated with the link dvb-s2")
                _check_range("the channel's symbol rate", csi.symbol_rate, lowest, highest, why)
                _check_range("the channel's gain", csi.gain, 1e-30, 1e30)
                _check_range("the channel's frequency", csi.frequency, -self.sample_rate / 2, self.sample_rate / 2)
            _check_rates([csi.symbol_rate for csi in self.channel.signals], None)

    @property
    def highest_rate(self) -> float | None:
        return max(self.symbol_rates, default=None)

    @property
    def workers(self) -> int:
        """The threads that may demodulate at once."""
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        return self.threads or min(cores, _MOST_THREADS_UNASKED)

    @property
    def most_signals(self) -> int:
        return len(self.modulations) if self.modulations else MAX_SIGNALS

    @property
    def seeks_code(self) -> bool:
        return bool(self.codes or (self.links.codes and self.method == DEFAULT_METHOD))

    def codes_for(self, lock: Lock, number: int) -> tuple[Code, ...]:
        """Those that were named for such a signal as that of the lock, less those that its others have taken."""
        modulation = lock.tracks[number].modulation
        if modulation not in CODED_MODULATIONS:
            return ()
        if len(self.codes) < 2:
            return tuple(filter(None, self.codes)) or self.links.codes
        taken = (track.checks.code for other, track in enumerate(lock.tracks) if track.checks and other != number)
        left = Counter(self.codes) - Counter(taken)
        named = zip(self.modulations or [modulation] * len(self.codes), self.codes, strict=True)
        return tuple(dict.fromkeys(code for kind, code in named if code and kind is modulation and left[code]))

    def modulations_at(self, symbol_rate: float) -> tuple[Modulation, ...] | None:
        """Those that were named with about that rate, or all if none was."""
        if self.modulations is None or len(self.symbol_rates) < 2:
            return self.modulations
        named = zip(self.modulations, self.symbol_rates, strict=True)
        return tuple(kind for kind, rate in named if abs(rate / symbol_rate - 1) < SAME_RATE) or self.modulations


def parse_symbol_rates(given: float | Sequence[float] | None) -> tuple[float, ...]:
    return () if given is None else tuple(np.atleast_1d(np.asarray(given, float)).tolist())


def _check_rates(rates: Sequence[float], signals: int | None) -> None:
    if len(rates) > MAX_SIGNALS or (signals and len(rates) > 1 and len(rates) != signals):
        raise InputError(
            f"{len(rates)} symbol rates given: give one, or one for each of {signals or 'up to 3'} signals"
        )
    if rates and max(rates) > LONGEST_PERIOD * min(rates):
        raise InputError(f"symbol rates of {max(rates):g} and {min(rates):g} are more than 16 to 1 apart")


def _check_codes(codes: Sequence[Code | None], modulations: Sequence[Modulation]) -> None:
    if len(codes) == 1 and any(modulation in CODED_MODULATIONS for modulation in modulations):
        return
    if len(codes) > 1 and len(codes) != len(modulations):
        raise InputError(f"{len(codes)} codes given: give one, or one for each of {len(modulations)} signals")
    for code, modulation in zip(codes, modulations, strict=False):
        check_modulation(code, modulation)


def _check_range(name: str, value: float | None, lowest: float, highest: float, why: str = "") -> None:
    if value is not None and not (math.isfinite(value) and lowest <= value <= highest):
        raise InputError(f"{name} is {value:g}: it must be from {lowest:g} to {highest:g}{why}")
