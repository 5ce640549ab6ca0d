"""Runs the paper's detector on one block of raw baseband, and measures how well its decisions fit."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from sdis_gr.dsp.peaks import squared
from sdis_gr.dsp.tuning import phasors
from sdis_gr.model.arrays import Reals, Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.pulse import raised_cosine, root_raised_cosine
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL, Lock, Track
from sdis_gr.paper import _kernel  # type: ignore[attr-defined]
from sdis_gr.paper.grid import Grid
from sdis_gr.paper.iteration import iterate
from sdis_gr.paper.parameters import TIMING, Parameters, Tracking, Variances

# Symbols that the DUKF remembers, at most, of each state.
_PHASE_MEMORY, _FREQUENCY_MEMORY, _GAIN_MEMORY, _TIMING_MEMORY = 90, 500, 250, 500
_DELAY = 11  # symbols, within which all live paths differ, so that one update serves them all
# By the nats of capacity to spare. Set on simulated pairs, for the fewest errors and then the least work.
_BIASES = {0: 0.9, 0.3: 1.2, 1.2: 1.2, 1.5: 1.4}
_SILENT_SYMBOLS, _SILENT_SHARE = 24, 0.1  # that many symbols with under this share of the power are silence
_PHASES = 512  # of an interpolator
_CLICK = 10  # a sample this many times the rms amplitude counts as zero
_TRUNCATION = 5e-4  # the share of the power that lies beyond the detector's span, and acts as noise


@dataclass(frozen=True)
class Block:
    """What was found in a block."""

    grid: Grid
    tracks: tuple[Track, ...]  # that it began from
    history: Reals  # [symbol, signal, state]
    soft: tuple[Reals, ...]  # by signal, [symbol, bit]; the signs are the decisions
    estimates: tuple[Samples, ...]
    misfit: Reals  # the residual's power at each instant of the grid
    unseen_misfit: Reals  # and half a symbol later, where the detector has not looked

    def index_after(self, signal: int, time: float) -> int:
        """The signal's first symbol that peaks at `time` or later."""
        if time == math.inf:
            return len(self.history)
        peaks = self.grid.time(np.arange(len(self.history)) + self.history[:, signal, TIMING])
        return int(np.searchsorted(peaks, time))

    def tracks_at(self, indices: tuple[int, ...]) -> tuple[Track, ...]:
        """Each signal's track at its own symbol of `indices`."""
        tracks = []
        for signal, index in enumerate(indices):
            seen = min(index, len(self.history) - 1)
            track = self.grid.track(signal, self.tracks[signal], seen, self.history[seen, signal])
            tracks.append(track.advanced(index - seen))
        return tuple(tracks)


class BlockDetector:
    """Holds the filters for one roll-off."""

    def __init__(self, rolloff: float) -> None:
        self.reach = math.ceil(4 + 1.5 / rolloff)  # symbols of a pulse on each side of its peak
        self._rolloff = rolloff
        self._matched = _interpolator(
            lambda n: root_raised_cosine(n / SAMPLES_PER_SYMBOL, rolloff) / SAMPLES_PER_SYMBOL,
            self.reach * SAMPLES_PER_SYMBOL,
        )
        self._shaped = _interpolator(lambda k: raised_cosine(k, rolloff), self.reach)
        self._between = _interpolator(lambda n: raised_cosine(n, 0.35), reach=5)  # a short low-pass filter

    def detect(self, baseband: Samples, first_time: float, grid: Grid, length: int, lock: Lock) -> Block:
        """Detect the grid's first `length` symbols. `baseband` begins at `first_time`."""
        noise = lock.noise + _TRUNCATION * lock.power
        without_clicks = np.where(np.abs(baseband) < _CLICK * math.sqrt(lock.power + noise), baseband, np.complex64(0))
        filtered = self._filtered(without_clicks, first_time, grid, length)

        modulations = (lock.tracks[0].modulation, lock.tracks[1].modulation)
        bias, tracking = _bias(lock.power / noise, modulations), _tracking(lock.tracks, noise)
        parameters = Parameters(modulations, self._rolloff, bias=bias, tracking=tracking, warm_up=0)
        csi = tuple(grid.estimate(i, track) for i, track in enumerate(lock.tracks))
        points, history = iterate(filtered[::2], parameters, csi, noise)

        labels = [modulation.labels for modulation in modulations]
        misfit, estimates, llrs = _kernel.examine(filtered, labels, points, history, noise, self._shaped, self._between)
        # Two unmodulated carriers in opposite phase would explain silence perfectly.
        misfit[uniform_filter1d(squared(filtered), 2 * _SILENT_SYMBOLS) < _SILENT_SHARE * lock.power] = lock.power
        soft = tuple(each.reshape(length, -1) for each in llrs)
        return Block(grid, lock.tracks, history, soft, estimates, misfit[::2], misfit[1::2])

    def _filtered(self, baseband: Samples, first_time: float, grid: Grid, length: int) -> Samples:
        """The matched filter's output at the grid's instants and halfway between them."""
        turn = np.complex64(cmath.exp(-1j * math.tau * grid.frequency * (first_time - grid.start)))
        centred = baseband * (turn * phasors(-grid.frequency / SAMPLES_PER_SYMBOL, 0, len(baseband)))
        first = (grid.start - first_time) * SAMPLES_PER_SYMBOL
        return self._matched(centred, first, grid.period * SAMPLES_PER_SYMBOL / 2, 2 * length)  # type: ignore[no-any-return]


def _interpolator(pulse: Callable[[Reals], Reals], reach: int) -> _kernel.Interpolator:
    return _kernel.Interpolator(pulse(np.linspace(0, 1, _PHASES + 1)[:, None] - np.arange(-reach, reach + 1)), reach)


def _bias(snr: float, modulations: tuple[Modulation, ...]) -> float:
    """About Fano's bias, which falls as the signals near the channel's capacity. A lower one searches wider."""
    spare = math.log1p(snr) - sum(math.log(modulation.order) for modulation in modulations)
    return float(np.interp(spare, list(_BIASES), list(_BIASES.values())))


def _tracking(tracks: tuple[Track, ...], noise: float) -> Tracking:
    """Process noise that gives each state its memory, and the variances at which the DUKF would then settle."""
    initial, process_noise = [], []
    for track in tracks:
        error = min(noise / (2 * track.gain**2), 1)  # the variance of one symbol's relative gain, phase or timing
        phase = min(max(track.phase_noise, error / _PHASE_MEMORY**2), 1)
        frequency = phase / (math.tau * _FREQUENCY_MEMORY) ** 2
        gain, timing = error / _GAIN_MEMORY**2, error / _TIMING_MEMORY**2
        process_noise.append(Variances(gain, frequency, phase, timing))
        settled = gain * _GAIN_MEMORY, frequency * _FREQUENCY_MEMORY, math.sqrt(phase * error), timing * _TIMING_MEMORY
        initial.append(Variances(*settled))
    return Tracking((initial[0], initial[1]), (process_noise[0], process_noise[1]), delay=_DELAY)
