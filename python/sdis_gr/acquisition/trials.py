"""Trying a guess: run the demodulator from it over a stretch of baseband, forwards or backwards in time."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from sdis_gr.acquisition.known import KnownSymbols
from sdis_gr.detection.contract import UNKNOWN, Decided
from sdis_gr.detection.whitened import ROUGH, SETTLED, WhitenedDemodulator
from sdis_gr.model.arrays import Samples
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL, Lock, Track

# Nats a symbol that each signal must earn, since one more always fits the noise a little.
_PRICE_OF_SIGNAL = 0.12
_PRICE_OF_DISBELIEF = 10
_MOST_ERRORS = {2: 0.12, 4: 0.12, 8: 0.06}  # estimated error rate, by order
_LEAST_ES_N0 = 1.8
_LEAST_KNOWN_ES_N0 = 0.05
_TRAINING = 2400  # symbols
_ECHO_REACH = 8  # symbols
_LARGEST_CLOCK_ERROR = 0.005


@dataclass(frozen=True)
class Run:
    lock: Lock  # where the run ended
    evidence: float  # see `Progress`
    signals: tuple[Decided, ...]  # in the order in which they were met
    residual: Samples  # in the order of time, if asked for
    remodulated: tuple[Samples, ...]


@dataclass(frozen=True)
class Hypothesis:
    lock: Lock
    evidence: float
    credible: bool = True

    @property
    def score(self) -> float:
        """Comparable between guesses on the same stretch."""
        score = self.evidence - _PRICE_OF_SIGNAL * sum(track.known_index is None for track in self.lock.tracks)
        return score if self.credible else score - _PRICE_OF_DISBELIEF


@dataclass(frozen=True)
class Stretch:
    baseband: Samples
    known: KnownSymbols | None = None

    @property
    def length(self) -> int:
        return self.baseband.size // SAMPLES_PER_SYMBOL

    def trial(self, guess: Lock, start: int, symbols: int, ring: int | None = None) -> Hypothesis:
        """Converge on the way out from `start`, and judge on the way back."""
        stop = min(start + symbols, self.length - 1)
        out = self.run(guess, start, stop, uncertainty=ROUGH, ring=ring)
        back = self.run(out.lock, stop, start, ring=ring)
        return Hypothesis(back.lock, back.evidence, _credible(back))

    def train(self, lock: Lock, start: int) -> Lock:
        """The lock at `start` again, after learning its pulses on the way out and back."""
        stop = min(start + _TRAINING, self.length - 1)
        for _ in range(_TRAINING // max(stop - start, _TRAINING // 3)):
            lock = self.run(self.run(lock, start, stop, learn=True).lock, stop, start, learn=True).lock
        return lock

    def run(
        self,
        lock: Lock,
        start: int,
        stop: int,
        *,
        uncertainty: float = SETTLED,
        learn: bool = False,
        watch: bool = False,
        waveforms: bool = False,
        ring: int | None = None,
    ) -> Run:
        """Demodulate from time `start` to time `stop`, which may be the earlier. See `WhitenedDemodulator`."""
        backwards = stop < start
        first, last = SAMPLES_PER_SYMBOL * min(start, stop), SAMPLES_PER_SYMBOL * max(start, stop)
        samples = self.baseband[first + 1 : last + 1][::-1].conj() if backwards else self.baseband[first:last]
        tracks = [_into_run(track, start, backwards) for track in lock.tracks]
        demodulator = WhitenedDemodulator(
            lock.having(tracks),
            uncertainty=uncertainty,
            learn_pulses=learn,
            watch_lock=watch,
            deep=watch,
            waveforms=waveforms,
            ring=ring,
        )
        for signal, track in enumerate(tracks):
            if track.known_index is not None:
                demodulator.push_known(signal, self._known_points(track, abs(stop - start) + 256, backwards))
        progress = demodulator.flush(samples)
        waves = [wave[::-1].conj() if backwards else wave for wave in (progress.residual, *progress.remodulated)]
        return Run(
            progress.lock.having(_out_of_run(track, start, backwards) for track in progress.lock.tracks),
            progress.evidence,
            progress.signals,
            waves[0],
            tuple(waves[1:]),
        )

    def remainder(
        self, lock: Lock, middle: int, reach: int, keep: tuple[int, ...] = (), ring: int | None = None
    ) -> tuple[Samples, int]:
        """The baseband near `middle` less every signal but those in `keep`, and the time at which that begins."""
        ends = max(0, middle - reach), min(self.length - 1, middle + reach)
        runs = [self.run(lock, middle, end, waveforms=True, ring=ring) for end in ends]
        before, after = (sum((run.remodulated[i] for i in keep), run.residual) for run in runs)
        # The backward run ends with the sample at `middle`, and so begins half a symbol late.
        return np.concatenate([before[:1], before[:-1], after]), middle - before.size // SAMPLES_PER_SYMBOL

    def _known_points(self, track: Track, count: int, backwards: bool) -> np.ndarray:
        assert self.known is not None and track.known_index is not None
        if not backwards:
            return self.known.points(track.modulation, track.known_index, count)
        points = self.known.points(track.modulation, -track.known_index - count + 1, count)[::-1]
        return np.where(points == UNKNOWN, points, -points % track.modulation.order)


def _credible(run: Run) -> bool:
    """Whether each signal is one in its own right, and not just a way to fit noise or distortion."""
    for track, signal in zip(run.lock.tracks, run.signals, strict=True):
        too_faint = track.gain**2 < _LEAST_ES_N0 * run.lock.noise
        too_unsure = signal.expected_errors > _MOST_ERRORS[track.modulation.order] * signal.bits.size
        if (too_faint or too_unsure) if track.known_index is None else not _is_there(track, signal, run.lock.noise):
            return False
    return not any(_is_echo(a.estimates, b.estimates) for a, b in combinations(run.signals, 2))


def _is_there(known: Track, signal: Decided, noise: float) -> bool:
    """The known symbols are decided whether or not anyone sends them."""
    sent = known.modulation.constellation[known.modulation.to_points(signal.bits)]
    seen = np.sum(signal.estimates * sent.conj()).real
    return bool(known.gain**2 > _LEAST_KNOWN_ES_N0 * noise and seen > 0.75 * sent.size)


def _is_echo(first: Samples, second: Samples) -> bool:
    size = min(first.size, second.size)
    if size < 4 * _ECHO_REACH:
        return False
    match = np.correlate(first[:size], second[_ECHO_REACH : size - _ECHO_REACH])
    return bool(np.abs(match).max() > 0.6 * np.linalg.norm(first) * np.linalg.norm(second))


def _into_run(track: Track, start: int, backwards: bool) -> Track:
    # A wrong guess may have pulled the clock anywhere.
    period = min(max(track.period, 1 - _LARGEST_CLOCK_ERROR), 1 + _LARGEST_CLOCK_ERROR)
    track = replace(track, period=period)
    return (track.mirrored(start) if backwards else replace(track, time=track.time - start)).at(1e-6)


def _out_of_run(track: Track, start: int, backwards: bool) -> Track:
    return track.mirrored(start) if backwards else replace(track, time=track.time + start)
