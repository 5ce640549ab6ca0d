"""Runs the paper's detector on one block of raw baseband, and measures how well its decisions fit."""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from sdis_gr.dsp.peaks import squared
from sdis_gr.dsp.tuning import phasors
from sdis_gr.model.arrays import Reals, Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.pulse import raised_cosine, root_raised_cosine
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL, Lock, Track
from sdis_gr.paper.grid import Grid
from sdis_gr.paper.interpolation import Interpolator
from sdis_gr.paper.iteration import start_iteration
from sdis_gr.paper.parameters import TIMING, Parameters, Tracking, Variances
from sdis_gr.paper.reliability import Decoded, soft_bits

# Symbols that the DUKF remembers, at most, of each state.
_PHASE_MEMORY, _FREQUENCY_MEMORY, _GAIN_MEMORY, _TIMING_MEMORY = 90, 500, 250, 500
_DELAY = 7  # symbols, after which nearly all the paths that are extended agree
_SILENT_SYMBOLS, _SILENT_SHARE = 24, 0.1  # that many symbols with under this share of the power are silence
_CLICK = 10  # a sample this many times the rms amplitude counts as zero
_TRUNCATION = 5e-4  # the share of the power that lies beyond the detector's span, and acts as noise


@dataclass(frozen=True)
class Block:
    """What was found in a block."""

    grid: Grid
    tracks: tuple[Track, ...]  # that it began from
    history: Reals  # [symbol, signal, state]
    soft: tuple[Reals, ...]  # by signal, [symbol, bit]; the signs are the decisions
    estimates: Samples  # [signal, symbol]
    misfit: Reals  # the residual's power at each instant of the grid
    unseen_misfit: Reals  # and half a symbol later, where the detector has not looked

    def index_after(self, signal: int, time: float) -> int:
        """The signal's first symbol that peaks at `time` or later."""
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
        self._matched = Interpolator(
            lambda n: root_raised_cosine(n / SAMPLES_PER_SYMBOL, rolloff) / SAMPLES_PER_SYMBOL,
            self.reach * SAMPLES_PER_SYMBOL,
        )
        self._shaped = Interpolator(lambda k: raised_cosine(k, rolloff), self.reach)
        self._between = Interpolator(lambda n: raised_cosine(n, 0.35), reach=5)  # a short low-pass filter

    def detect(self, baseband: Samples, first_time: float, grid: Grid, length: int, lock: Lock) -> Block:
        """Detect the grid's first `length` symbols. `baseband` begins at `first_time`."""
        noise = lock.noise + _TRUNCATION * lock.power
        with np.errstate(over="ignore"):
            without_clicks = np.where(squared(baseband) < _CLICK**2 * (lock.power + noise), baseband, np.complex64(0))
        filtered = self._filtered(without_clicks, first_time, grid, length)

        modulations = (lock.tracks[0].modulation, lock.tracks[1].modulation)
        bias, tracking = _bias(lock.power / noise, modulations), _tracking(lock.tracks, noise)
        parameters = Parameters(modulations, self._rolloff, bias=bias, tracking=tracking, warm_up=0)
        csi = tuple(grid.estimate(i, track) for i, track in enumerate(lock.tracks))
        points = np.empty((2, 0), np.uint8)
        for iteration in range(parameters.iterations):
            points, history = start_iteration(parameters, csi, noise, iteration > 0, None).run(filtered[::2], points, True)

        signals = [Decoded(modulations[i], points[i], history[:, i]) for i in (0, 1)]
        residual = filtered - sum(self._waveform(signal) for signal in signals)
        misses = [self._between(residual, 2 * x.peaks) / x.carrier(x.timings) for x in signals]
        estimates = np.array([x.symbols + miss for x, miss in zip(signals, misses, strict=True)], np.complex64)
        # Two unmodulated carriers in opposite phase would explain silence perfectly.
        silent = uniform_filter1d(squared(filtered), 2 * _SILENT_SYMBOLS) < _SILENT_SHARE * lock.power
        misfit = np.where(silent, lock.power, squared(residual))
        soft = soft_bits(signals, misses, self._rolloff, noise)
        return Block(grid, lock.tracks, history, soft, estimates, misfit[::2], misfit[1::2])

    def _filtered(self, baseband: Samples, first_time: float, grid: Grid, length: int) -> Samples:
        """The matched filter's output at the grid's instants and halfway between them."""
        turn = np.complex64(cmath.exp(-1j * math.tau * grid.frequency * (first_time - grid.start)))
        centred = baseband * turn * phasors(-grid.frequency / SAMPLES_PER_SYMBOL, 0, len(baseband))
        return self._matched(centred, (grid.time(np.arange(2 * length) / 2) - first_time) * SAMPLES_PER_SYMBOL)

    def _waveform(self, signal: Decoded) -> Samples:
        """The signal's part of `_filtered`."""
        places = np.arange(len(signal.points)) - signal.timings
        halves = [signal.carrier(half) * self._shaped(signal.symbols, places + half) for half in (0, 0.5)]
        return np.column_stack(halves).ravel()


def _bias(snr: float, modulations: tuple[Modulation, ...]) -> float:
    """About Fano's bias, which falls as the signals near the channel's capacity. A lower one searches wider."""
    spare = math.log1p(snr) - sum(math.log(modulation.order) for modulation in modulations)
    return min(max(0.9 + spare, 0.9), 1.2)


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
