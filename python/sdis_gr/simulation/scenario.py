"""What a simulated mixture holds. Units and signs are those of `model.channel`."""

import math
from dataclasses import dataclass, field, replace
from itertools import cycle
from typing import Any

from sdis_gr.errors import InputError
from sdis_gr.links.table import DVB_S2, LINKS
from sdis_gr.model.arrays import Bits
from sdis_gr.model.channel import Channel, SignalChannel
from sdis_gr.model.code import Code, check_modulation, parse_codes
from sdis_gr.model.modcod import MODCODS, Modcod, modcod_named
from sdis_gr.model.modulation import MAX_SIGNALS, RING_RATIOS, Modulation, parse_modulations
from sdis_gr.simulation.links import SENDERS

PULSES = ("rrc", "rectangular", "limited")
MAX_TONES = 16
_MOST_SAMPLES_PER_SLOPED_SYMBOL = 1000  # the passband's filter must reach eight symbols within one block


@dataclass(frozen=True)
class Transmitter:
    """One signal. Its symbols run from before the first sample; symbol 0 is the first of its truth."""

    modulation: Modulation = Modulation.QPSK
    gain: float = 1.0  # rms amplitude
    frequency: float = 0.0  # Hz
    phase: float = 0.0  # radians, at the first sample
    timing: float = 0.0  # symbol periods from the first sample to the peak of symbol 0
    clock_ppm: float = 0.0  # how fast its symbol clock runs
    sweep: float = 0.0  # Hz a second
    phase_noise: float = 0.0  # variance of the phase's random walk, rad^2 a symbol
    fading_db: float = 0.0  # the gain is this many dB times sin(2 pi fading_rate t) above `gain`
    fading_rate: float = 0.0  # Hz
    start: float = 0.0  # seconds; symbols that peak outside start..stop are not sent
    stop: float = math.inf
    payload: Bits | None = field(default=None, compare=False)  # sent over and over; random bits if None
    step: float = 0.0  # Hz by which the frequency steps, with no break in the phase
    step_interval: float = 0.0  # seconds to the first step, and between steps
    jump: float = 0.0  # radians by which the phase jumps
    jump_interval: float = 0.0  # seconds to the first jump, and between jumps
    pulse: str = "rrc"  # or "rectangular", or "limited": the root-raised-cosine waveform through a hard limiter
    manchester: bool = False  # each even symbol is followed by its opposite, so the symbols are chips
    residual_carrier: float = 0.0  # amplitude against `gain`, a quarter turn ahead of point 0
    symbol_rate: float | None = None  # Hz, if it is not the scenario's
    rolloff: float | None = None  # likewise
    ring_ratio: float | None = None  # of 16APSK, if it is not 2.85
    code: Code | None = None  # the payload, or the random bits, are then its data
    link: str | None = None  # whose packets it sends, in place of a payload
    modcod: str | None = None  # of dvb-s2, if it is not its modulation's lowest rate from 1/2 up

    @property
    def sent_modcod(self) -> Modcod | None:
        if self.link != DVB_S2:
            return None
        choices = [modcod_named(self.modcod)] if self.modcod else [each for each in MODCODS if each.rate >= 0.5]
        return next((each for each in choices if each.modulation is self.modulation), None)

    def __post_init__(self) -> None:
        _check("gain", self.gain, 0, 1e15)
        _check("phase", self.phase, -1e6, 1e6)
        _check("timing", self.timing, -1e9, 1e9)
        _check("clock error", self.clock_ppm, -1e5, 1e5)
        _check("sweep", self.sweep, -1e15, 1e15)
        _check("phase noise", self.phase_noise, 0, 10)
        _check("fading depth", self.fading_db, -60, 60)
        _check("fading rate", self.fading_rate, 0, 1e11)
        _check("start", self.start, 0, 1e12)
        _check("stop", self.stop, self.start, math.inf)
        _check("step", self.step, -1e11, 1e11)
        _check("step interval", self.step_interval, 0, 1e12)
        _check("jump", self.jump, -1e6, 1e6)
        _check("jump interval", self.jump_interval, 0, 1e12)
        _check("residual carrier", self.residual_carrier, 0, 100)
        if self.rolloff is not None:
            _check("roll-off", self.rolloff, 0.01, 1)
        if self.ring_ratio is not None:
            _check("ring ratio", self.ring_ratio, *RING_RATIOS)
            if self.modulation.ring_ratio is None:
                raise InputError(f"{self.modulation.value} has no ring ratio")
        check_modulation(self.code, self.modulation)
        if self.link is not None and link_names(self.link) != [self.link]:
            raise InputError(f"a transmitter's link is one name in lower case, not {self.link!r}")
        if self.link is not None and self.payload is not None:
            raise InputError("a link sends packets of its own, and takes no payload")
        if self.modcod and self.link != DVB_S2:
            raise InputError(f"a MODCOD needs the link {DVB_S2}")
        if self.link == DVB_S2:
            if not self.sent_modcod:
                raise InputError(
                    f"the link {DVB_S2} cannot send {self.modcod or 'its frames'} by {self.modulation.value}"
                )
            if self.code or self.manchester or self.ring_ratio:
                raise InputError(f"the link {DVB_S2} has codes and rings of its own")
        elif self.link is not None and not (self.code or self.modulation in LINKS[self.link].modulations):
            raise InputError(f"the link {self.link} cannot be sent by uncoded {self.modulation.value}")
        if self.pulse not in PULSES:
            raise InputError(f"unknown pulse {self.pulse!r}: use one of {', '.join(PULSES)}")
        if self.payload is not None and (not len(self.payload) or self.payload.max() > 1):
            raise InputError("a payload must hold at least one bit, one a byte")


@dataclass(frozen=True)
class Echo:
    """A second path that every signal takes."""

    delay: float  # symbol periods
    gain: complex  # against the direct path

    def __post_init__(self) -> None:
        _check("echo delay", self.delay, 0, 64)
        _check("echo gain", abs(self.gain), 0, 10)


@dataclass(frozen=True)
class Tone:
    """An unmodulated carrier."""

    frequency: float  # Hz, at the first sample
    amplitude: float
    sweep: float = 0.0  # Hz a second

    def __post_init__(self) -> None:
        _check("tone amplitude", self.amplitude, 0, 1e15)
        _check("tone sweep", self.sweep, -1e15, 1e15)


@dataclass(frozen=True)
class Clicks:
    """Pulses of one symbol period and a random phase: one at a random time in every 1 / `rate` seconds."""

    amplitude: float
    rate: float  # a second

    def __post_init__(self) -> None:
        _check("click amplitude", self.amplitude, 0, 1e15)


@dataclass(frozen=True)
class Neighbour:
    """A QPSK carrier with the scenario's symbol rate and roll-off, whose bits are no part of the truth."""

    offset: float  # Hz from the centre of the recording
    level_db: float  # against Es

    def __post_init__(self) -> None:
        _check("neighbour level", self.level_db, -100, 100)


@dataclass(frozen=True)
class Scenario:
    transmitters: tuple[Transmitter, ...]
    sample_rate: float = 1e6
    symbol_rate: float = 250e3
    rolloff: float = 0.35
    es_n0_db: float = 20.0  # Es is the sum of every gain squared, or 1 if that is zero; inf for no noise
    echo: Echo | None = None
    seed: int = 0
    tones: tuple[Tone, ...] = ()
    clicks: Clicks | None = None
    neighbour: Neighbour | None = None
    slope_db: float = 0.0  # by which the receiver's gain rises across the signals' band; it is level outside
    late_q: bool = False  # Q comes one sample after I
    mirrored: bool = False  # the samples are conjugated

    def __post_init__(self) -> None:
        _check("the number of signals", len(self.transmitters), 0, MAX_SIGNALS)
        _check("sample rate", self.sample_rate, 1e-3, 1e11)
        _check("symbol rate", self.symbol_rate, self.sample_rate / 1e5, self.sample_rate)
        _check("roll-off", self.rolloff, 0.01, 1)
        _check("Es/N0", self.es_n0_db, -100, math.inf)
        _check("seed", self.seed, 0, math.inf)
        _check("the number of tones", len(self.tones), 0, MAX_TONES)
        _check("slope", self.slope_db, -40, 40)
        edge = self.sample_rate / 2
        for transmitter in self.transmitters:
            _check("frequency", transmitter.frequency, -edge, edge)
            _check("symbol rate", self.nominal_rate_of(transmitter), self.sample_rate / 1e5, self.sample_rate)
            if transmitter.step:
                _check("step_interval", transmitter.step_interval, 1 / self.sample_rate, math.inf)
            if transmitter.jump:
                _check("jump_interval", transmitter.jump_interval, 1 / self.sample_rate, math.inf)
        for tone in self.tones:
            _check("tone frequency", tone.frequency, -edge, edge)
        if self.clicks:
            _check("click rate", self.clicks.rate, 1e-9, self.symbol_rate / 10)
        if self.neighbour:
            _check("neighbour offset", self.neighbour.offset, -edge, edge)
        if self.slope_db and self.samples_per_symbol > _MOST_SAMPLES_PER_SLOPED_SYMBOL:
            raise InputError(f"a slope needs at most {_MOST_SAMPLES_PER_SLOPED_SYMBOL} samples a symbol")

    @property
    def samples_per_symbol(self) -> float:
        return self.sample_rate / self.symbol_rate

    @property
    def power(self) -> float:
        """Es."""
        return sum(transmitter.gain**2 for transmitter in self.transmitters) or 1.0

    @property
    def noise(self) -> float:
        """N0: the noise's power in a bandwidth of `symbol_rate`."""
        return self.power * 10 ** (-self.es_n0_db / 10)

    @property
    def channel(self) -> Channel:
        """The true channel at the first sample."""
        sense = -1 if self.mirrored else 1
        signals = tuple(
            SignalChannel(
                each.modulation,
                self.symbol_rate_of(each),
                sense * each.frequency,
                each.gain,
                sense * each.phase,
                each.timing % 1,
                each.rolloff,
                each.ring_ratio or each.modulation.ring_ratio,
                each.code,
            )
            for each in self.transmitters
        )
        highest = max(map(self.nominal_rate_of, self.transmitters), default=self.symbol_rate)
        return Channel(signals, self.rolloff, self.noise * (highest / self.symbol_rate))

    def nominal_rate_of(self, transmitter: Transmitter) -> float:
        return self.symbol_rate if transmitter.symbol_rate is None else transmitter.symbol_rate

    def symbol_rate_of(self, transmitter: Transmitter) -> float:
        return self.nominal_rate_of(transmitter) * (1 + 1e-6 * transmitter.clock_ppm)


# Gain, cycles a symbol, phase and timing. The first two have the paper's gains and timings.
_TYPICAL = ((1.0, 0.0012, 0.4, 0.05), (0.9, -0.0007, 2.1, 0.35), (0.6, 0.0031, -1.3, 0.7))


def typical_transmitters(modulations: tuple[Modulation, ...], symbol_rate: float) -> tuple[Transmitter, ...]:
    """Signals of nearly equal power on nearly the same carrier."""
    return tuple(
        Transmitter(modulation, gain, cycles * symbol_rate, phase, timing)
        for modulation, (gain, cycles, phase, timing) in zip(modulations, _TYPICAL, strict=False)
    )


def encoding(transmitters: tuple[Transmitter, ...], code: str | None, link: str | None) -> tuple[Transmitter, ...]:
    """Each is one name for all, or one for each. A transmitter keeps a code that it has, and a link implies one."""
    codes, links = parse_codes(code), link_names(link)
    for kind, names in (("codes", codes), ("links", links)):
        if len(names) not in (0, 1, len(transmitters)):
            raise InputError(f"{len(names)} {kind} given: give one, or one for each of {len(transmitters)} signals")
    return tuple(
        replace(each, code=each.code or named or (SENDERS[name][2] if name and code is None else None), link=name)
        for each, named, name in zip(transmitters, cycle(codes or [None]), cycle(links or [None]))
    )


def link_names(link: str | None) -> list[str]:
    names = [name.strip().lower() for name in link.split(",")] if link else []
    if unknown := [name for name in names if name not in SENDERS]:
        raise InputError(f"unknown link {unknown[0]!r}: use one of {', '.join(SENDERS)}")
    return names


def pair(modulations: str = "qpsk", *, code: str | None = None, link: str | None = None, **fields: Any) -> Scenario:
    """A mixture like the paper's. `modulations` is `M[,M[,M]]`; `fields` are the other ones of `Scenario`."""
    transmitters = typical_transmitters(parse_modulations(modulations), fields.get("symbol_rate", Scenario.symbol_rate))
    return Scenario(encoding(transmitters, code, link), **fields)


def _check(name: str, value: float, lowest: float, highest: float) -> None:
    if not lowest <= value <= highest:
        raise InputError(f"{name} is {value:g}: it must be from {lowest:g} to {highest:g}")
