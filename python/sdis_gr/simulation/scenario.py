"""What a simulated mixture holds. Units and signs are those of `model.channel`."""

import math
from dataclasses import dataclass, field
from typing import Any

from sdis_gr.errors import InputError
from sdis_gr.model.arrays import Bits
from sdis_gr.model.channel import Channel, SignalChannel
from sdis_gr.model.modulation import MAX_SIGNALS, Modulation, parse_modulations


@dataclass(frozen=True)
class Transmitter:
    """One PSK signal. Its symbols run from before the first sample; symbol 0 is the first of its truth."""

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
class Scenario:
    transmitters: tuple[Transmitter, ...]
    sample_rate: float = 1e6
    symbol_rate: float = 250e3
    rolloff: float = 0.35
    es_n0_db: float = 20.0  # Es is the sum of every gain squared, or 1 if that is zero; inf for no noise
    echo: Echo | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        _check("the number of signals", len(self.transmitters), 0, MAX_SIGNALS)
        _check("sample rate", self.sample_rate, 1e-3, 1e11)
        _check("symbol rate", self.symbol_rate, self.sample_rate / 1e5, self.sample_rate)
        _check("roll-off", self.rolloff, 0.01, 1)
        _check("Es/N0", self.es_n0_db, -100, math.inf)
        _check("seed", self.seed, 0, math.inf)
        for transmitter in self.transmitters:
            _check("frequency", transmitter.frequency, -self.sample_rate / 2, self.sample_rate / 2)

    @property
    def samples_per_symbol(self) -> float:
        return self.sample_rate / self.symbol_rate

    @property
    def noise(self) -> float:
        """N0: the noise's power in a bandwidth of one symbol rate."""
        power = sum(transmitter.gain**2 for transmitter in self.transmitters)
        return (power or 1.0) * 10 ** (-self.es_n0_db / 10)

    @property
    def channel(self) -> Channel:
        """The true channel at the first sample."""
        signals = tuple(
            SignalChannel(
                each.modulation, self.symbol_rate_of(each), each.frequency, each.gain, each.phase, each.timing % 1
            )
            for each in self.transmitters
        )
        return Channel(signals, self.rolloff, self.noise)

    def symbol_rate_of(self, transmitter: Transmitter) -> float:
        return self.symbol_rate * (1 + 1e-6 * transmitter.clock_ppm)


# Gain, cycles a symbol, phase and timing. The first two have the paper's gains and timings.
_TYPICAL = ((1.0, 0.0012, 0.4, 0.05), (0.9, -0.0007, 2.1, 0.35), (0.6, 0.0031, -1.3, 0.7))


def typical_transmitters(modulations: tuple[Modulation, ...], symbol_rate: float) -> tuple[Transmitter, ...]:
    """Signals of nearly equal power on nearly the same carrier."""
    return tuple(
        Transmitter(modulation, gain, cycles * symbol_rate, phase, timing)
        for modulation, (gain, cycles, phase, timing) in zip(modulations, _TYPICAL, strict=False)
    )


def pair(modulations: str = "qpsk", **fields: Any) -> Scenario:
    """A mixture like the paper's. `modulations` is `M[,M[,M]]`; `fields` are the other ones of `Scenario`."""
    symbol_rate = fields.get("symbol_rate", Scenario.symbol_rate)
    return Scenario(typical_transmitters(parse_modulations(modulations), symbol_rate), **fields)


def _check(name: str, value: float, lowest: float, highest: float) -> None:
    if not lowest <= value <= highest:
        raise InputError(f"{name} is {value:g}: it must be from {lowest:g} to {highest:g}")
