"""A front end feeding a demodulator, under one tuning."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sdis_gr.detection.contract import Progress
from sdis_gr.detection.methods import METHODS
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.dsp.conditioning import blank_clicks
from sdis_gr.model.arrays import Reals, Samples
from sdis_gr.model.records import ResidualSpectra
from sdis_gr.model.settings import Settings
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL
from sdis_gr.receiver.history import History
from sdis_gr.receiver.known_buffer import KnownBitBuffer
from sdis_gr.receiver.residual import ResidualSampler

_FRAME_SECONDS = 0.2
_FRAME_SAMPLES = 1 << 16
_FRAME_SYMBOLS = (512, 8192)  # fewest and most
_MOST_FRAME_SAMPLES = 1 << 19
# Frames that wait are taken together up to the next checkpoint, since each step has a price in Python.
_FRAMES_A_CHECKPOINT = 8
_FIRST_FRAMES = 16  # that each end at one
_NO_RESAMPLING = 1e-4  # a clock this near to two samples a symbol is left to the tracker
_KNOWN_LEAD = 512  # symbols
_OVERLAP = 48  # symbols that the next session decides again, where the method does not say
# How far the signals may move from the tuning before a new one is made.
FURTHEST_CARRIER = 0.04
_FURTHEST_CLOCK = 5e-4
_DRIFT_BETWEEN_CHECKPOINTS = 2 * FURTHEST_CARRIER


@dataclass(frozen=True)
class Step:
    """What one or more frames of samples gave."""

    before: TunedLock  # at the first symbols in `progress`
    progress: Progress
    after: TunedLock
    resume: TunedLock  # see `Progress`
    waveforms_start: float  # input position
    checkpoint: bool  # whether a step ends here however the input is cut into calls
    spectra: ResidualSpectra | None = None

    @property
    def off_tune(self) -> bool:
        clock = self.after.period / self.after.tuning.period - 1
        return abs(self.after.lock.centre) > FURTHEST_CARRIER or abs(clock) > _FURTHEST_CLOCK


def retuned(found: TunedLock, start: int) -> TunedLock:
    """Under a tuning that is centred on the signals, from input position `start` on."""
    period = SAMPLES_PER_SYMBOL if abs(found.period / SAMPLES_PER_SYMBOL - 1) < _NO_RESAMPLING else found.period
    scale = found.tuning.scale / math.sqrt(found.lock.power)
    tuned = found.under(replace(found.tuning, start=start, frequency=found.frequency, period=period, scale=scale))
    return replace(tuned, lock=tuned.lock.at(0))


class Session:
    def __init__(
        self, start: TunedLock, settings: Settings, known: KnownBitBuffer | None = None, slow: bool = False
    ) -> None:
        """`start` refers to the first symbols from time 0 on. See `Demodulator` for `slow`."""
        self.state = start
        self.symbols = [0] * len(start.lock.tracks)  # given out
        self.fed = start.tuning.start  # input position of the next sample wanted
        self.frame, self._frames_a_checkpoint = _frames(start, settings)
        self._frames = _FIRST_FRAMES * slow
        self._lost = False
        self._front_end = start.tuning.front_end(start.lock.excess_bandwidth)
        method = METHODS[settings.method].load()
        self._demodulator = method(start.lock, settings.effort, waveforms=settings.waveforms, slow=slow)
        self._known = known
        self._known_next = [track.known_index for track in start.lock.tracks]
        self._has_waveforms, self._waveforms_given = settings.waveforms, 0
        self._sampler = ResidualSampler(start.tuning, start.lock.excess_bandwidth, settings.sample_rate, thinned=slow)

    def push_priors(self, llrs: list[Reals]) -> None:
        for signal, each in enumerate(llrs):
            self._demodulator.push_priors(signal, each)

    def last_whole(self, end: int, patient: bool) -> int:
        """The end of the last frame before position `end`, or if `patient` of the last at a checkpoint."""
        count = (end - self.fed) // self.frame
        if patient and self._frames >= _FIRST_FRAMES:
            count = max(count - (self._frames + count) % self._frames_a_checkpoint, 0)
        return self.fed + count * self.frame

    def run(self, history: History, stop: int) -> Iterator[Step]:
        """Up to position `stop`, or to a loss of lock. The caller may leave off at any step."""
        while self.fed < stop and not self._lost:
            due = 1 if self._frames < _FIRST_FRAMES else -(self._frames + 1) % self._frames_a_checkpoint + 1
            count = min(due, math.ceil((stop - self.fed) / self.frame))
            self._frames += count
            parts = list(self._take(history, min(self.fed + count * self.frame, stop)))
            yield self._demodulate(self._front_end.push(parts, self.frame), checkpoint=count == due)

    def finish(self, spare: int) -> Iterator[Step]:
        """Decide all but the last `spare` symbols, whose pulses are cut off."""
        yield self._demodulate(self._front_end.flush(), checkpoint=True)
        if not self._lost:
            yield self._step(_without_last(self._demodulator.flush(), spare), checkpoint=True)

    def _take(self, history: History, stop: int) -> Iterator[Samples]:
        """In parts, so that only a frame that straddles two pieces of the history is copied."""
        while self.fed < stop:
            count = max(history.in_one_piece(self.fed) // self.frame, 1)
            samples = history.view(self.fed, min(self.fed + count * self.frame, stop))
            self.fed += samples.size
            yield blank_clicks(samples, self.state.tuning.period, self.frame)

    def _demodulate(self, baseband: Samples, checkpoint: bool) -> Step:
        if self._known is not None:
            self._feed_known(self._known)
        return self._step(self._demodulator.push(baseband), checkpoint)

    def _feed_known(self, known: KnownBitBuffer) -> None:
        for signal, (track, first) in enumerate(zip(self.state.lock.tracks, self._known_next, strict=True)):
            if track.known_index is not None and first is not None:
                end = (
                    track.known_index
                    + int((self.state.tuning.time(self.fed) - track.time) / track.period)
                    + _KNOWN_LEAD
                )
                self._demodulator.push_known(signal, known.points(track.modulation, first, max(end - first, 0)))
                self._known_next[signal] = max(first, end)

    def _step(self, progress: Progress, checkpoint: bool) -> Step:
        before, tuning = self.state, self.state.tuning
        self.state = TunedLock(progress.lock, tuning)
        self.symbols = [count + new.estimates.size for count, new in zip(self.symbols, progress.signals, strict=True)]
        self._lost = progress.lost is not None
        resume = TunedLock(progress.resume or progress.lock.at(max(progress.lock.time - _OVERLAP, 0)), tuning)
        waveforms_start = tuning.position(self._waveforms_given / SAMPLES_PER_SYMBOL)
        self._waveforms_given += progress.residual.size
        spectra = self._sampler.push(progress.unexplained, None if progress.tones is None else progress.without_signals)
        # A segment's steps wait for those before it, and must not hold more than will be used.
        progress = progress if self._has_waveforms else replace(progress, residual=progress.residual[:0].copy())
        return Step(before, progress, self.state, resume, waveforms_start, checkpoint or self._lost, spectra)


def _frames(start: TunedLock, settings: Settings) -> tuple[int, int]:
    """The samples in one, and how many lie between checkpoints.

    The tuning is renewed only there, so a sweep must not carry the signals out of the filter meanwhile.
    """
    period, sweep = start.tuning.period, max(abs(track.sweep) for track in start.lock.tracks)
    longest = min(_FRAME_SECONDS * settings.sample_rate / period, _DRIFT_BETWEEN_CHECKPOINTS / (sweep + 1e-12))
    symbols = float(np.clip(min(longest, _FRAME_SAMPLES / period), *_FRAME_SYMBOLS))
    together = min(math.ceil(longest / symbols), _FRAMES_A_CHECKPOINT)
    symbols = max(min(symbols, longest / together), _FRAME_SYMBOLS[0])
    return min(round(symbols * period), _MOST_FRAME_SAMPLES), together


def _without_last(progress: Progress, symbols: int) -> Progress:
    if progress.lost is not None:
        return progress
    signals, tracks = [], []
    for decided, track in zip(progress.signals, progress.lock.tracks, strict=True):
        kept = max(decided.estimates.size - symbols, 0)
        signals.append(decided.part(0, kept))
        tracks.append(track.advanced(kept - decided.estimates.size))
    return replace(progress, signals=tuple(signals), lock=progress.lock.having(tracks))
