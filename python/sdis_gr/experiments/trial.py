"""One Monte Carlo trial in the paper's set-up, and what a method makes of it.

Time is in symbol periods. Channels are `paper.Estimate` pairs, whose module states the signal model.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sdis_gr.model.arrays import Points, Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL
from sdis_gr.paper import Estimate
from sdis_gr.simulation import Mixture, Scenario, Transmitter, simulate

GAINS = (1.0, 0.9)
TIMINGS = (0.05, 0.35)
MAX_FREQUENCY = 0.002
ROLLOFF = 0.35
GUARD = 8  # symbols at each end that are not scored, because their pulses reach outside the recording


@dataclass(frozen=True)
class Conditions:
    """One point of an experiment. The pre-estimation errors are signal 0's; signal 1 has their negatives."""

    modulation: Modulation = Modulation.QPSK
    es_n0_db: float = 19.0
    bits: int = 24_000  # scored, of each signal
    gain_error: float = 0.01  # relative
    frequency_error: float = -1e-5  # cycles a symbol
    phase_error: float = 0.01  # cycles
    timing_error: float = 0.01  # symbols

    @property
    def symbols(self) -> int:
        return self.bits // self.modulation.width + 2 * GUARD


@dataclass(frozen=True)
class Trial:
    """What every method is given. A fair one reads `true_csi` and `true_points` only if it says so."""

    modulation: Modulation
    rolloff: float
    noise: float  # N0
    raw: Samples  # the recording, at two samples a symbol
    samples: Samples  # the paper's y: the matched filter's output, one a symbol
    pre_estimates: tuple[Estimate, ...]
    true_csi: tuple[Estimate, ...]
    true_points: Points  # [signal, symbol]
    mixture: Mixture  # `mixture.matched(p)` gives y at p samples a symbol


@dataclass(frozen=True)
class Outcome:
    """What a method found. It leaves out whatever it does not estimate."""

    points: Points | None = None  # [signal, symbol]: one for each of the trial's `samples`
    csi: tuple[Estimate, ...] | None = None
    mean_loops: float | None = None  # the paper's Q-bar


Method = Callable[[Trial], Outcome]


def draw_trial(conditions: Conditions, seed: int, number: int) -> Trial:
    """Trial `number` has the same carriers, symbols and noise shape under all conditions, which steadies curves."""
    random = np.random.default_rng([seed, number])
    true_csi = tuple(
        Estimate(gain, random.uniform(-MAX_FREQUENCY, MAX_FREQUENCY), random.uniform(-math.pi, math.pi), timing)
        for gain, timing in zip(GAINS, TIMINGS, strict=True)
    )
    modulation = conditions.modulation
    scenario = Scenario(
        tuple(Transmitter(modulation, csi.gain, csi.frequency, csi.phase, csi.timing) for csi in true_csi),
        sample_rate=SAMPLES_PER_SYMBOL,
        symbol_rate=1,
        rolloff=ROLLOFF,
        es_n0_db=conditions.es_n0_db,
        seed=int(random.integers(2**63)),
    )
    mixture = simulate(scenario, conditions.symbols)
    return Trial(
        modulation=modulation,
        rolloff=ROLLOFF,
        noise=scenario.noise,
        raw=mixture.samples,
        samples=mixture.matched(),
        pre_estimates=(_misjudged(true_csi[0], conditions, 1), _misjudged(true_csi[1], conditions, -1)),
        true_csi=true_csi,
        true_points=np.stack([modulation.to_points(truth.bits) for truth in mixture.truths]),
        mixture=mixture,
    )


def _misjudged(csi: Estimate, conditions: Conditions, sign: int) -> Estimate:
    return Estimate(
        csi.gain * (1 + sign * conditions.gain_error),
        csi.frequency + sign * conditions.frequency_error,
        csi.phase + sign * conditions.phase_error * math.tau,
        csi.timing + sign * conditions.timing_error,
    )
