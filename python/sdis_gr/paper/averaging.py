"""The paper's final CSI: the mean of the DUKF's estimates over the second half of the symbols."""

import math
from dataclasses import replace

import numpy as np

from sdis_gr.model.arrays import Reals
from sdis_gr.paper.parameters import FREQUENCY, GAIN, PHASE, TIMING, Estimate

_MAX_TOTALS = 16384


class CsiAverage:
    """Averages a history of any length in bounded memory.

    It keeps running totals at every `stride`-th symbol. Beyond 16,383 symbols the stride doubles as needed,
    and the second half may then begin early by one part in 8,000 of the whole.
    """

    def __init__(self, start: tuple[Estimate, ...]) -> None:
        self._start = start
        self._count = 0
        self._stride = 1
        self._total = np.zeros((1, 2, 5))
        self._totals = [self._total[0]]

    def add(self, history: Reals) -> None:
        running = np.cumsum(np.concatenate([self._total, history]), axis=0)
        self._totals.extend(running[self._stride - self._count % self._stride :: self._stride].copy())
        self._total = running[-1:].copy()
        self._count += len(history)
        while len(self._totals) > _MAX_TOTALS:
            self._totals = [total.copy() for total in self._totals[::2]]  # copies let go of the arrays they view
            self._stride *= 2

    @property
    def csi(self) -> tuple[Estimate, ...]:
        if not self._count:
            return self._start
        index = self._count // 2 // self._stride
        first = index * self._stride
        means = (self._total[0] - self._totals[index]) / (self._count - first)
        middle = (first + self._count - 1) / 2
        return tuple(_at_first_sample(mean, start, middle) for mean, start in zip(means, self._start, strict=True))


def _at_first_sample(state: Reals, start: Estimate, symbol: float) -> Estimate:
    """The limits matter only on noise, where the DUKF may wander anywhere."""
    return replace(
        start,
        gain=max(float(state[GAIN]), 1e-3 * start.gain),
        frequency=math.remainder(state[FREQUENCY] - start.sweep * symbol, 1),
        phase=float(state[PHASE]),
        timing=float(np.clip(state[TIMING] - start.slide * symbol, -1, 1)),
    )
