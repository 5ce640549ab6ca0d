"""One lock, from its first sample to its end: a front end feeding a demodulator."""

import math
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from sdis_gr.detection.contract import Progress
from sdis_gr.detection.methods import METHODS
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.dsp.conditioning import blank_clicks
from sdis_gr.model.arrays import Reals, Samples
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.settings import Settings
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL
from sdis_gr.receiver.known_buffer import KnownBitBuffer

_FRAME_SECONDS = 0.2
_FRAME_SAMPLES = 1 << 16  # so that one push holds several frames, for the front end to work ahead on
_FRAME_SYMBOLS = (512, 8192)  # fewest and most
_MOST_FRAME_SAMPLES = 1 << 19
_NO_RESAMPLING = 1e-4  # a clock this near to two samples a symbol is left to the tracker
_KNOWN_LEAD = 512  # symbols
_OVERLAP = 48  # symbols that the next session decides again, where the method does not say
# How far the signals may move from the tuning before a new one is made.
_FURTHEST_CARRIER = 0.04
_FURTHEST_CLOCK = 5e-4
_DRIFT_IN_A_FRAME = 2 * _FURTHEST_CARRIER


@dataclass(frozen=True)
class Step:
    """What one frame of samples gave."""

    before: TunedLock  # at the first symbols in `progress`
    progress: Progress
    after: TunedLock
    waveforms_start: float  # input position


def retuned(found: TunedLock, start: int) -> TunedLock:
    """Under a tuning that is centred on the signals, from input position `start` on."""
    period = SAMPLES_PER_SYMBOL if abs(found.period / SAMPLES_PER_SYMBOL - 1) < _NO_RESAMPLING else found.period
    scale = found.tuning.scale / math.sqrt(found.lock.power)
    tuned = found.under(replace(found.tuning, start=start, frequency=found.frequency, period=period, scale=scale))
    return replace(tuned, lock=tuned.lock.at(0))


class Session:
    def __init__(
        self, start: TunedLock, settings: Settings, known: KnownBitBuffer | None, pool: Executor | None
    ) -> None:
        """`start` refers to the first symbols from time 0 on. A `pool` lets the front end work a frame ahead."""
        self.state = self.resume = start  # see `Progress`
        self.lost: NoLockReason | None = None
        self.start = self.fed = start.tuning.start  # input position of the next sample wanted
        self.effort = settings.effort
        self._period = period = start.tuning.period
        self.frame = _frame_samples(start, settings.sample_rate)
        self._front_end = start.tuning.front_end(start.lock.excess_bandwidth)
        self._demodulator = METHODS[settings.method].load()(start.lock, settings.effort, waveforms=settings.waveforms)
        # Without resampling the front end is too little work to be worth handing over.
        self._pool = pool if period != SAMPLES_PER_SYMBOL else None
        self._known = known
        self._known_next = [track.known_index for track in start.lock.tracks]
        self._waveforms_given = 0

    @property
    def off_tune(self) -> bool:
        clock = self.state.period / self.state.tuning.period - 1
        return abs(self.state.lock.centre) > _FURTHEST_CARRIER or abs(clock) > _FURTHEST_CLOCK

    def push_priors(self, llrs: list[Reals]) -> None:
        for signal, each in enumerate(llrs):
            self._demodulator.push_priors(signal, each)

    def run(self, samples: Samples) -> Iterator[Step]:
        """Demodulate a frame at a time. The caller may stop at any step, and then drops the session."""
        frames = [samples[first : first + self.frame] for first in range(0, samples.size, self.frame)]
        if self._pool is None or len(frames) < 2:
            for frame in frames:
                yield self._demodulate(frame.size, self._baseband(frame))
            return
        # The pool has one worker, which takes the frames in order.
        ahead = deque([self._pool.submit(self._baseband, frames[0])])
        try:
            for frame, following in zip(frames, [*frames[1:], None], strict=True):
                if following is not None:
                    ahead.append(self._pool.submit(self._baseband, following))
                yield self._demodulate(frame.size, ahead.popleft().result())
        finally:
            for unused in ahead:
                unused.result()

    def finish(self, spare: int) -> Iterator[Step]:
        """Decide all but the last `spare` symbols, whose pulses are cut off."""
        yield self._demodulate(0, self._front_end.flush())
        if self.lost is None:
            yield self._step(_without_last(self._demodulator.flush(), spare))

    def _baseband(self, frame: Samples) -> Samples:
        return self._front_end.push(blank_clicks(frame, self._period))

    def _demodulate(self, taken: int, baseband: Samples) -> Step:
        self.fed += taken
        if self._known is not None:
            self._feed_known(self._known)
        return self._step(self._demodulator.push(baseband))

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

    def _step(self, progress: Progress) -> Step:
        before, tuning = self.state, self.state.tuning
        self.state = TunedLock(progress.lock, tuning)
        self.resume = TunedLock(progress.resume or progress.lock.at(max(progress.lock.time - _OVERLAP, 0)), tuning)
        self.lost = self.lost or progress.lost
        waveforms_start = tuning.position(self._waveforms_given / SAMPLES_PER_SYMBOL)
        self._waveforms_given += progress.residual.size
        return Step(before, progress, self.state, waveforms_start)


def _frame_samples(start: TunedLock, sample_rate: float) -> int:
    """The tuning is renewed only between frames, so a sweep must not carry the signals out of the filter in one."""
    period, sweep = start.tuning.period, max(abs(track.sweep) for track in start.lock.tracks)
    symbols = min(_FRAME_SECONDS * sample_rate / period, _FRAME_SAMPLES / period, _DRIFT_IN_A_FRAME / (sweep + 1e-12))
    return min(round(np.clip(symbols, *_FRAME_SYMBOLS) * period), _MOST_FRAME_SAMPLES)


def _without_last(progress: Progress, symbols: int) -> Progress:
    if progress.lost is not None:
        return progress
    signals, tracks = [], []
    for decided, track in zip(progress.signals, progress.lock.tracks, strict=True):
        kept = max(decided.estimates.size - symbols, 0)
        signals.append(decided.part(0, kept))
        tracks.append(track.advanced(kept - decided.estimates.size))
    return replace(progress, signals=tuple(signals), lock=progress.lock.having(tracks))
