"""What the paper's algorithm is given, and what it returns. The paper's symbol stands beside each name.

Its input is the matched filter's output. With t = n / p in symbol periods, signal i adds to sample n

    gain * exp(j (2 pi frequency t + phase)) * sum_k s[k] raised_cosine(t - k - timing)

where point k of an M-ary constellation is exp(2j pi k / M).
"""

import math
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from sdis_gr.errors import InputError
from sdis_gr.model.arrays import Points, Reals
from sdis_gr.model.modulation import Modulation

# One signal's part of the DUKF's state: h, f, phi, epsilon and theta.
GAIN, FREQUENCY, PHASE, TIMING, CYCLES = range(5)

MAX_WINDOW = 64
MAX_STACK_SIZE = 16384
MAX_SPAN = 8
MAX_DELAY = 16
MAX_ITERATIONS = 8
MAX_SAMPLES_PER_SYMBOL = 64
MAX_WARM_UP = 1_000_000
PROCESS_NOISE_INTERVAL = 8  # symbols whose process noise is added at once, as each addition is costly


def _check_pair(name: str, values: tuple[object, ...]) -> None:
    if len(values) != 2:
        raise InputError(f"the sdis method separates two signals, so it needs two {name}, not {len(values)}")


def _check_whole(name: str, value: int, lowest: int, highest: int) -> None:
    if not isinstance(value, Integral) or not lowest <= value <= highest:
        raise InputError(f"{name} is {value}: use a whole number from {lowest} to {highest}")


def _check_range(name: str, value: float, lowest: float, highest: float, unit: str = "") -> None:
    if not (math.isfinite(value) and lowest <= value <= highest):
        raise InputError(f"{name} is {value:g}: it must be from {lowest:g} to {highest:g}{unit}")


@dataclass(frozen=True)
class Estimate:
    """One signal's channel state information (CSI) at the first sample."""

    gain: float  # h
    frequency: float  # f, cycles per symbol
    phase: float  # phi, radians
    timing: float  # epsilon, symbols from the first sample to the first peak; best from -0.3 to 0.7
    sweep: float = 0.0  # known change of frequency per symbol; not in the paper, and not estimated
    slide: float = 0.0  # known change of timing per symbol; likewise

    def __post_init__(self) -> None:
        _check_range("gain", self.gain, 1e-30, 1e30)
        _check_range("frequency", self.frequency, -0.5, 0.5, " cycles per symbol")
        _check_range("phase", self.phase, -1e9, 1e9)
        _check_range("timing", self.timing, -1, 1, " symbols")
        _check_range("sweep", self.sweep, -0.01, 0.01)
        _check_range("slide", self.slide, -0.01, 0.01)


@dataclass(frozen=True)
class Variances:
    """A variance for each of one signal's five states."""

    gain: float = 0.0  # relative to the pre-estimate's square
    frequency: float = 0.0
    phase: float = 0.0
    timing: float = 0.0
    cycles: float = 0.0  # theta, the phase that the frequency has built up

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            _check_range(f"the variance of {name}", value, 0, 1)

    def absolute(self, gain: float) -> Reals:
        return np.array([self.gain * gain**2, self.frequency, self.phase, self.timing, self.cycles])


@dataclass(frozen=True)
class Tracking:
    """The DUKF's settings. The pairs hold one entry for each signal."""

    initial: tuple[Variances, Variances] = (Variances(4e-4, 4e-10, 4e-4, 4e-4, 4e-8),) * 2
    process_noise: tuple[Variances, Variances] = (Variances(),) * 2  # per symbol; the paper's channel is constant
    scaling: float = 0.1  # how far out the sigma points lie
    delay: int = 0  # symbols more than the paper's; paths that differ only in those share a DUKF

    def __post_init__(self) -> None:
        _check_pair("initial variances", self.initial)
        _check_pair("process noises", self.process_noise)
        _check_range("the DUKF's scaling", self.scaling, 1e-3, 1)
        _check_whole("the DUKF's further delay", self.delay, 0, MAX_DELAY)


@dataclass(frozen=True)
class Parameters:
    """The algorithm's settings, by default the paper's."""

    modulations: tuple[Modulation, Modulation] = (Modulation.QPSK, Modulation.QPSK)
    rolloff: float = 0.35  # alpha
    samples_per_symbol: int = 1  # p
    window: int = 12  # K
    stack_size: int | None = None  # D; None is 16 M^2
    iterations: int = 2  # U
    bias: float = 1.5  # lambda
    causal: int = 3  # L0', earlier symbols that a branch takes from its own path
    noncausal: int = 1  # L1', later symbols likewise
    causal_compensation: int = 0  # L0'', still earlier symbols, from the iteration before
    noncausal_compensation: int = 2  # L1'', still later symbols likewise
    tracking: Tracking | None = Tracking()  # None turns the DUKF off: the pre-estimates are taken as true
    # The last two bound delay and work, which the paper leaves open.
    warm_up: int = 1000  # symbols of one iteration whose averaged CSI starts the next; 0 reuses the pre-estimates
    max_loops: int | None = None  # paths extended at one depth, the ceiling on Q-bar; None is max(D, 16 M^2)

    def __post_init__(self) -> None:
        _check_pair("modulations", self.modulations)
        if other := next((each for each in self.modulations if not each.is_psk), None):
            raise InputError(f"the paper's method takes BPSK, QPSK and 8PSK, not {other.value}")
        _check_range("roll-off", self.rolloff, 0, 1)
        _check_range("bias (lambda)", self.bias, 0, 100)
        _check_whole("samples per symbol (p)", self.samples_per_symbol, 1, MAX_SAMPLES_PER_SYMBOL)
        _check_whole("causal span (L0')", self.causal, 0, MAX_SPAN)
        _check_whole("non-causal span (L1')", self.noncausal, 0, MAX_SPAN)
        _check_whole("causal compensation (L0'')", self.causal_compensation, 0, MAX_SPAN)
        _check_whole("non-causal compensation (L1'')", self.noncausal_compensation, 0, MAX_SPAN)
        _check_whole("window (K)", self.window, self.noncausal + 1, MAX_WINDOW)
        _check_whole("stack size (D)", self.paths, self.pairs, MAX_STACK_SIZE)
        _check_whole("iterations (U)", self.iterations, 1, MAX_ITERATIONS)
        _check_whole("warm-up", self.warm_up, 0, MAX_WARM_UP)
        _check_whole("max loops", self.loops, 1, 1_000_000)

    @property
    def pairs(self) -> int:
        """The number of symbol pairs, M^2."""
        return self.modulations[0].order * self.modulations[1].order

    @property
    def paths(self) -> int:
        """The stack's size, D."""
        return 16 * self.pairs if self.stack_size is None else self.stack_size

    @property
    def loops(self) -> int:
        """The most paths extended at one depth."""
        return max(self.paths, 16 * self.pairs) if self.max_loops is None else self.max_loops

    @property
    def delay(self) -> int:
        """Symbols by which the decisions trail the samples."""
        trail = self.warm_up + self.noncausal_compensation + self.window - 1
        return self.window - 1 - self.noncausal + (self.iterations - 1) * trail


@dataclass(frozen=True)
class Detection:
    """What Algorithm 1 returns."""

    points: Points  # [signal, symbol]
    history: Reals  # [symbol, signal, state]: the last iteration's CSI as each symbol was decided
    csi: tuple[Estimate, ...]  # averaged over the second half of the history
    mean_loops: float  # Q-bar


def check_channel(csi: tuple[Estimate, ...], noise: float) -> None:
    """Refuse pre-estimates and a noise variance (N0) that do not fit together."""
    _check_pair("pre-estimates", csi)
    power = sum(estimate.gain**2 for estimate in csi)
    _check_range("noise", noise, 1e-12 * power, 1e6 * power, " at these gains")
