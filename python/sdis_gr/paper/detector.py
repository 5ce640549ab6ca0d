"""The paper's algorithm on a stream. Each iteration is one kernel object, and trails the one before."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdis_gr.errors import InputError
from sdis_gr.model.arrays import Points, Reals, Samples
from sdis_gr.paper.averaging import CsiAverage
from sdis_gr.paper.iteration import simd_targets, start_iteration
from sdis_gr.paper.parameters import Detection, Estimate, Parameters, check_channel

_WILD = 10  # a sample this many times the largest amplitude expected is not a measurement


@dataclass(frozen=True)
class Decisions:
    """Newly decided symbols of both signals. `Modulation.to_bits` turns a row of `points` into bits."""

    points: Points  # [signal, symbol]
    history: Reals  # [symbol, signal, state]: gain, frequency, phase, timing and cycles (modulo 1) at each symbol


class Detector:
    """Separates two signals in matched-filtered samples, given their CSI pre-estimates and the noise variance N0.

    Once n symbols' worth of samples are in, exactly max(0, n - parameters.delay) symbols have come out, and
    they do not depend on how the samples were cut. `target` names one of `iteration.simd_targets()`.
    """

    def __init__(
        self, parameters: Parameters, csi: tuple[Estimate, ...], noise: float, target: str | None = None
    ) -> None:
        check_channel(csi, noise)
        if target is not None and target not in simd_targets():
            raise InputError(f"this machine has no SIMD target {target!r}: use {', '.join(simd_targets())}")
        self._iterations = [_Iteration(parameters, csi, noise, u > 0, target) for u in range(parameters.iterations)]
        self._ceiling = _WILD * (csi[0].gain + csi[1].gain + math.sqrt(noise))
        self._average = CsiAverage(csi)
        self._ended = False

    def push(self, samples: Samples) -> Decisions:
        """Take any number of samples. NaN, Inf and wildly large ones count as zero."""
        samples = np.asarray(samples, complex)
        if samples.ndim != 1:
            raise InputError(f"the samples have shape {samples.shape}: give a one-dimensional array")
        return self._run(np.where(np.abs(samples) <= self._ceiling, samples, 0), end=False)

    def flush(self) -> Decisions:
        """End the stream, and decide the symbols that remain."""
        return self._run(np.empty(0, complex), end=True)

    @property
    def csi(self) -> tuple[Estimate, ...]:
        """The CSI averaged over the second half of the symbols given out so far."""
        return self._average.csi

    @property
    def mean_loops(self) -> float:
        """Q-bar: paths extended per symbol and iteration."""
        symbols = sum(iteration.symbols for iteration in self._iterations)
        return sum(iteration.loops for iteration in self._iterations) / max(symbols, 1)

    def _run(self, samples: Samples, end: bool) -> Decisions:
        if self._ended:
            raise InputError("the stream has been flushed: make a new detector")
        self._ended = end
        decisions = _NOTHING
        for iteration in self._iterations:
            decisions = iteration.run(samples, decisions, end)
        self._average.add(decisions.history)
        return decisions


def detect(
    samples: Samples, parameters: Parameters, csi: tuple[Estimate, ...], noise: float, target: str | None = None
) -> Detection:
    """Run a `Detector` over a whole array. A `warm_up` as long as the array gives the paper's batch order."""
    detector = Detector(parameters, csi, noise, target)
    first, rest = detector.push(samples), detector.flush()
    points, history = np.hstack([first.points, rest.points]), np.concatenate([first.history, rest.history])
    return Detection(points, history, detector.csi, detector.mean_loops)


_NOTHING = Decisions(np.empty((2, 0), np.uint8), np.empty((0, 2, 5)))


class _Iteration:
    """One value of u. A later iteration waits out the warm-up, and then stays that far behind."""

    def __init__(
        self, parameters: Parameters, csi: tuple[Estimate, ...], noise: float, with_feedback: bool, target: str | None
    ) -> None:
        self._start = lambda estimates: start_iteration(parameters, estimates, noise, with_feedback, target)
        self._warm_up = parameters.warm_up if with_feedback else 0
        self._earlier_csi = CsiAverage(csi)
        self._kernel: Any = None
        self._samples: list[Samples] = []
        self._feedback = _NOTHING.points
        self.symbols = 0

    @property
    def loops(self) -> int:
        return self._kernel.loops if self._kernel else 0

    def run(self, samples: Samples, earlier: Decisions, end: bool) -> Decisions:
        """`earlier` is what the iteration before has just decided."""
        self._samples.append(samples)
        waited = self._feedback.shape[1]
        self._feedback = np.hstack([self._feedback, earlier.points])
        if not self._kernel:
            self._earlier_csi.add(earlier.history[: self._warm_up - waited])
            if self._feedback.shape[1] < self._warm_up and not end:
                return _NOTHING
            self._kernel = self._start(self._earlier_csi.csi)
        due = self._feedback.shape[1] - (0 if end else self._warm_up)
        decisions = Decisions(*self._kernel.run(np.concatenate(self._samples), self._feedback[:, :due], end))
        self._samples, self._feedback = [], self._feedback[:, due:]
        self.symbols += len(decisions.history)
        return decisions
