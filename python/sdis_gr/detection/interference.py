"""Detection beside a narrow interferer, which is estimated from the residual and subtracted.

A first pass sees the baseband through a notch. Each later one sees it less the Wiener estimate of the interferer from
the last pass's residual, which holds ever less of the signals.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from sdis_gr.detection.contract import Demodulator, Progress
from sdis_gr.model.arrays import Points, Reals, Samples
from sdis_gr.model.interferer import Interferer
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL, Lock

# By pass: the share of the signals that is left beside the interferer where it is estimated.
_SIGNALS_LEFT = (1.0, 0.1, 0.01)
_REACH = 64  # samples on either side of the Wiener filter, which resolve a sixtieth of the symbol rate
_NOTHING = np.zeros(0, np.complex64)


def _densities(interferers: Sequence[Interferer], size: int) -> Reals:
    """Over the noise's, at the bins of an FFT."""
    frequency, total = fft.fftfreq(size, 1 / SAMPLES_PER_SYMBOL), np.zeros(size)
    for each in interferers:
        places, levels = np.transpose(each.spectrum)
        total += np.interp((frequency - each.frequency) / each.bandwidth, places, levels, 0, 0)
    return total


def notched(baseband: Samples, interferers: Sequence[Interferer]) -> Samples:
    """Without the interferers, and so without that part of the signals."""
    if not interferers:
        return baseband
    return np.asarray(fft.ifft(fft.fft(baseband) / (1 + _densities(interferers, baseband.size))), np.complex64)


class _Pass:
    def __init__(self, demodulator: Demodulator, lock: Lock, signals_left: float) -> None:
        self.demodulator = demodulator
        density = _densities(lock.interferers, 8 * _REACH)
        response = fft.ifft(density / (density + 1 + signals_left * lock.power / lock.noise))
        self._taps = (np.roll(response, _REACH)[: 2 * _REACH + 1] * np.kaiser(2 * _REACH + 1, 3)).astype(np.complex64)
        self._baseband = self._cancelled = _NOTHING
        self._rest = np.zeros(_REACH, np.complex64)

    def push(self, baseband: Samples, rest: Samples, last: bool) -> tuple[Progress, Samples]:
        """`rest` is the baseband less the signals, and may trail it. Also gives what was cancelled of the residual."""
        self._baseband = np.concatenate([self._baseband, baseband])
        self._rest = np.concatenate([self._rest, rest])
        if last:
            self._rest = np.pad(self._rest, (0, max(self._baseband.size + 2 * _REACH - self._rest.size, 0)))
        count = max(min(self._rest.size - 2 * _REACH, self._baseband.size), 0)
        estimate = np.convolve(self._rest[: count + 2 * _REACH], self._taps, "valid") if count else _NOTHING
        cleaned = self._baseband[:count] - estimate
        self._baseband, self._rest = self._baseband[count:], self._rest[count:]
        progress = self.demodulator.flush(cleaned) if last else self.demodulator.push(cleaned)
        cancelled = np.concatenate([self._cancelled, estimate])
        given, self._cancelled = np.split(cancelled, [progress.residual.size])
        return progress, np.pad(given, (0, progress.residual.size - given.size))


class CancellingDemodulator:
    """A `Demodulator` for a lock with interferers. `make` gives one for each pass, and is told if that is the last."""

    def __init__(self, lock: Lock, make: Callable[[Lock, bool], Demodulator]) -> None:
        notch = sum(each.bandwidth for each in lock.interferers)
        self._passes = []
        for left in _SIGNALS_LEFT:
            last = left == _SIGNALS_LEFT[-1]
            noise = lock.noise + (0 if last else left * notch * lock.power)
            self._passes.append(_Pass(make(replace(lock, noise=noise), last), lock, left))

    def push_known(self, signal: int, points: Points) -> None:
        for each in self._passes:
            each.demodulator.push_known(signal, points)

    def push_priors(self, signal: int, llrs: Reals) -> None:
        for each in self._passes:
            each.demodulator.push_priors(signal, llrs)

    def push(self, baseband: Samples) -> Progress:
        return self._run(baseband, last=False)

    def flush(self, last_baseband: Samples = _NOTHING) -> Progress:
        return self._run(last_baseband, last=True)

    def _run(self, baseband: Samples, last: bool) -> Progress:
        rest, lost = baseband, None
        for each in self._passes:
            progress, cancelled = each.push(baseband, rest, last)
            rest, lost = progress.residual + cancelled, lost or progress.lost
        return replace(progress, lost=lost, cancelled=cancelled)
