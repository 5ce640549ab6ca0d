"""Algorithm 1 in plain NumPy, to be read beside the paper. The tests hold the kernel to it."""

import itertools
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from sdis_gr.model.arrays import Points, Reals, Samples
from sdis_gr.model.pulse import raised_cosine
from sdis_gr.paper.averaging import CsiAverage
from sdis_gr.paper.parameters import (
    CYCLES,
    FREQUENCY,
    GAIN,
    PHASE,
    PROCESS_NOISE_INTERVAL,
    TIMING,
    Detection,
    Estimate,
    Parameters,
    Tracking,
)


def detect(samples: Samples, parameters: Parameters, csi: tuple[Estimate, ...], noise: float) -> Detection:
    """The same as `sdis_gr.paper.detect`, slowly."""
    received = samples[: len(samples) - len(samples) % parameters.samples_per_symbol]
    received = received.reshape(-1, parameters.samples_per_symbol)  # y, a row for each symbol
    start, decided, loops = csi, None, 0
    for _ in range(parameters.iterations):
        iteration = _Iteration(received, parameters, start, noise, feedback=decided)
        decided, history = iteration.search()
        loops += iteration.loops.total()
        start = _averaged(history[: parameters.warm_up], csi)  # step 6
    points = iteration.points[decided].T
    return Detection(points, history, _averaged(history, csi), loops / (parameters.iterations * len(received)))


def _averaged(history: Reals, start: tuple[Estimate, ...]) -> tuple[Estimate, ...]:
    average = CsiAverage(start)
    average.add(history)
    return average.csi


@dataclass(frozen=True)
class _Path:
    metric: float  # psi
    depth: int  # O + K: symbol pairs from the start
    pairs: tuple[int, ...]  # the newest of them, each as its mu
    state: Reals  # x, [signal, state]
    covariance: Reals


class _Iteration:
    """Steps 2 to 5, for one value of u."""

    def __init__(
        self, received: Samples, given: Parameters, csi: tuple[Estimate, ...], noise: float, feedback: list[int] | None
    ) -> None:
        self.received, self.given, self.csi, self.noise, self.feedback = received, given, csi, noise, feedback
        orders = [modulation.order for modulation in given.modulations]
        self.points: Points = np.array(list(itertools.product(*map(range, orders))), np.uint8)
        self.values = np.exp(2j * np.pi * self.points / orders)  # eta, [mu, signal]
        self.lags = np.arange(  # l
            -given.causal - given.causal_compensation, given.noncausal + given.noncausal_compensation + 1
        )
        self.compensated = (self.lags < -given.causal) | (self.lags > given.noncausal)  # l_0 and l_2
        self.delay = given.tracking.delay if given.tracking else 0
        self.loops: Counter[int] = Counter()  # Q, by depth

    def search(self) -> tuple[list[int], Reals]:
        given, length = self.given, len(self.received)
        state = np.array([[x.gain, x.frequency, x.phase, x.timing, 0] for x in self.csi])
        variances = (given.tracking or Tracking()).initial
        best = _Path(0.0, 0, (), state, self._diagonal(variances))  # step 2
        stack: list[_Path] = []
        decided: list[int] = []
        history: list[Reals] = []
        while best.depth < length + given.noncausal:
            self.loops[best.depth] += 1
            stack = sorted(stack + self._extend(best), key=lambda path: path.metric)[-given.paths :]  # steps 3, 4
            while not self._is_live(best := stack.pop(), decided):
                pass
            best = self._track(best)  # put off until now, as most paths are never extended
            ended = best.depth == length + given.noncausal
            while len(decided) < (length if ended else best.depth - given.window + 1):  # step 5
                history.append(self._moved(best.state, len(decided) - self._state_time(best)))
                decided.append(best.pairs[len(decided) - best.depth])
        return decided, np.array(history)

    def _is_live(self, path: _Path, decided: list[int]) -> bool:
        """Output is final, so a path that contradicts it is dropped. So is one with no work left ahead of it."""
        first, depths = path.depth - len(path.pairs), range(path.depth, len(decided) + self.given.window)
        agrees = path.depth > len(decided) and list(path.pairs[: len(decided) - first]) == decided[first:]
        return agrees and all(self.loops[depth] < self.given.loops for depth in depths)

    def _extend(self, path: _Path) -> list[_Path]:
        """The M^2 children, with the branch metric of equation 3 (u = 0) or 4."""
        given, symbol = self.given, path.depth - self.given.noncausal
        symbols = self._symbols(path.pairs, path.depth - len(path.pairs), symbol)  # [lag, signal]
        symbols[self.compensated] = self._symbols(self.feedback or [], 0, symbol)[self.compensated]
        candidates = np.repeat(symbols[None], given.pairs, axis=0)
        candidates[:, self.lags == given.noncausal] = self.values[:, None]
        metrics = np.full(given.pairs, path.metric)
        for part, sample in self._samples(symbol):
            taps = self._taps(self._moved(path.state, symbol + part - self._state_time(path)), part)
            unknown = np.sum(np.abs(taps[self.compensated]) ** 2) if self.feedback is None else 0
            miss = sample - np.sum(taps * candidates, axis=(1, 2))
            metrics += given.bias * (1 + unknown / self.noise) - np.abs(miss) ** 2 / self.noise
        kept = path.pairs[-max(given.window, len(self.lags) + self.delay) :]
        return [_Path(psi, path.depth + 1, (*kept, mu), path.state, path.covariance) for mu, psi in enumerate(metrics)]

    def _track(self, path: _Path) -> _Path:
        """The DUKF takes in the latest samples whose symbols the path holds in full."""
        tracking, symbol = self.given.tracking, self._state_time(path) - 1
        symbols = self._symbols(path.pairs, path.depth - len(path.pairs), symbol)
        state, covariance, step = path.state, path.covariance, 1 / self.given.samples_per_symbol
        transition = np.eye(10)  # equation 5
        transition[[CYCLES, 5 + CYCLES], [FREQUENCY, 5 + FREQUENCY]] = step
        for part, sample in self._samples(symbol):
            if tracking and path.depth >= len(self.lags) + self.delay:
                state, covariance = self._correct(state, covariance, symbols, part, sample, tracking.scaling)
            state, covariance = self._moved(state, step), transition @ covariance @ transition.T
        if tracking and symbol >= 0 and symbol % PROCESS_NOISE_INTERVAL == 0:
            covariance = covariance + PROCESS_NOISE_INTERVAL * self._diagonal(tracking.process_noise)
        return replace(path, state=state, covariance=covariance)

    def _correct(
        self, state: Reals, covariance: Reals, symbols: Samples, part: float, sample: complex, scaling: float
    ) -> tuple[Reals, Reals]:
        """The textbook unscented update, with beta = 2 and kappa = 0."""
        spread = scaling**2 * state.size
        root = np.linalg.cholesky(spread * covariance).T
        offsets = np.vstack([np.zeros(state.size), root, -root])
        weights = np.r_[1 - state.size / spread, np.full(2 * state.size, 0.5 / spread)]
        predicted = np.sum(self._taps(state + offsets.reshape(-1, 2, 5), part) * symbols, axis=(1, 2))
        mean = weights @ predicted
        deviations = np.column_stack([(predicted - mean).real, (predicted - mean).imag])
        weights[0] += 3 - scaling**2
        innovation = (weights * deviations.T) @ deviations + self.noise / 2 * np.eye(2)
        gain = (weights * offsets.T) @ deviations @ np.linalg.inv(innovation)
        step = gain @ [(sample - mean).real, (sample - mean).imag]
        return state + step.reshape(2, 5), covariance - gain @ innovation @ gain.T

    def _taps(self, state: Reals, part: float) -> Samples:
        """Equation 2: each symbol's weight, [..., lag, signal], in the sample `part` of the way through a period."""
        x = state[..., None, :, :]
        carrier = x[..., GAIN] * np.exp(1j * (2 * np.pi * x[..., CYCLES] + x[..., PHASE]))
        return carrier * raised_cosine(self.lags[:, None] + x[..., TIMING] - part, self.given.rolloff)

    def _moved(self, state: Reals, symbols: float) -> Reals:
        sweep, slide = np.array([[x.sweep, x.slide] for x in self.csi]).T
        moved = state.copy()
        cycles = state[:, CYCLES] + symbols * (state[:, FREQUENCY] + symbols * sweep / 2)
        moved[:, CYCLES] = cycles - np.rint(cycles)
        moved[:, FREQUENCY] += symbols * sweep
        moved[:, TIMING] += symbols * slide
        return moved

    def _state_time(self, path: _Path) -> int:
        """The symbol that a tracked path's state refers to."""
        return max(0, path.depth - self.lags[-1] - self.delay)

    def _samples(self, symbol: int) -> list[tuple[float, complex]]:
        row = self.received[symbol] if symbol >= 0 else []
        return [(index / len(row), sample) for index, sample in enumerate(row)]

    def _symbols(self, pairs: tuple[int, ...] | list[int], first: int, symbol: int) -> Samples:
        """The values around `symbol`, of `pairs` that begin at symbol `first`. Those beyond them are zero."""
        places = symbol + self.lags - first
        return np.array([self.values[pairs[k]] if 0 <= k < len(pairs) else [0j, 0j] for k in places])

    def _diagonal(self, variances: tuple) -> Reals:
        return np.diag(np.concatenate([variances[i].absolute(self.csi[i].gain) for i in (0, 1)]))
