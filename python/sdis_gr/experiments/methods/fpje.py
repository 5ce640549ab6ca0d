"""Four-parameter joint estimation (FPJE): a stepwise search for the channel that best explains known symbols."""

import math
from functools import lru_cache
from itertools import product

import numpy as np

from sdis_gr.experiments.synthesis import baseband
from sdis_gr.experiments.trial import GUARD, Outcome, Trial
from sdis_gr.model.arrays import Reals, Samples
from sdis_gr.paper import Estimate

RATE = 4  # p
SYMBOLS = 64  # the paper's "few dozen symbol pairs"
# Of gain, frequency, phase and timing: the paper's pre-estimation errors.
_UNITS = np.array([0.01, 1e-5, 0.01 * math.tau, 0.01])
_RANGE = 6  # units each side of the pre-estimates


def fpje(trial: Trial, symbols: int = SYMBOLS, halvings: int = 4) -> Outcome:
    """As in the paper, it is given the true symbols. Steps shrink from one unit, by `halvings` halvings."""
    search = _Search(trial, min(symbols + 2 * GUARD, len(trial.samples)))
    for halving in range(halvings + 1):
        while search.sweep(0.5**halving):
            pass
    return Outcome(csi=search.csi)


def fpje_on_everything(trial: Trial) -> Outcome:
    """FPJE with as many symbols as SDIS has, and steps fine enough for them. The paper does not run this."""
    return fpje(trial, len(trial.samples), halvings=10)


class _Search:
    """Least squares by coordinate descent. Phase is taken at mid-block, where it does not depend on frequency."""

    def __init__(self, trial: Trial, length: int) -> None:
        symbols = trial.modulation.constellation[trial.true_points[:, :length]]
        inner = slice(GUARD * RATE, (length - GUARD) * RATE)
        self._middle = length / 2
        times = np.arange(length * RATE)[inner] / RATE - self._middle

        @lru_cache(maxsize=8)
        def pulses(signal: int, timing: float) -> Samples:
            return baseband(symbols[signal], timing, trial.rolloff, RATE)[inner]

        @lru_cache(maxsize=8)
        def carrier(frequency: float) -> Samples:
            return np.exp(1j * math.tau * frequency * times)

        self._pulses, self._carrier = pulses, carrier
        self._start = np.array([[csi.gain, csi.frequency, csi.phase, csi.timing] for csi in trial.pre_estimates])
        self._start[:, 2] += math.tau * self._middle * self._start[:, 1]
        self._units_moved = np.zeros_like(self._start)
        self._signals = [self._rebuild(signal, moved) for signal, moved in enumerate(self._units_moved)]
        self._residual = trial.mixture.matched(RATE)[inner] - sum(self._signals)
        self._cost = _energy(self._residual)

    @property
    def csi(self) -> tuple[Estimate, ...]:
        return tuple(
            Estimate(gain, frequency, phase - math.tau * self._middle * frequency, timing)
            for gain, frequency, phase, timing in self._start + self._units_moved * _UNITS
        )

    def sweep(self, step: float) -> bool:
        """Walk along each of the eight dimensions in turn, for as long as that helps. Did anything move?"""
        before = self._cost
        for signal, move in product(range(len(self._signals)), step * np.eye(len(_UNITS))):
            if not self._walk(signal, move):
                self._walk(signal, -move)
        return self._cost < before

    def _walk(self, signal: int, move: Reals) -> bool:
        before = self._cost
        while np.abs(moved := self._units_moved[signal] + move).max() <= _RANGE:
            rebuilt = self._rebuild(signal, moved)
            residual = self._residual + self._signals[signal] - rebuilt
            cost = _energy(residual)
            if cost >= self._cost:
                break
            self._units_moved[signal], self._signals[signal] = moved, rebuilt
            self._residual, self._cost = residual, cost
        return self._cost < before

    def _rebuild(self, signal: int, units_moved: Reals) -> Samples:
        gain, frequency, phase, timing = self._start[signal] + units_moved * _UNITS
        return gain * np.exp(1j * phase) * self._carrier(frequency) * self._pulses(signal, timing)


def _energy(samples: Samples) -> float:
    return float(np.vdot(samples, samples).real)
