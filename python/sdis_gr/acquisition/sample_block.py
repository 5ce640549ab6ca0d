"""Running the demodulator over a block of baseband, forwards or backwards in time."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sdis_gr.acquisition.budget import Budget
from sdis_gr.acquisition.estimate.known import KnownSymbols
from sdis_gr.detection.contract import UNKNOWN, Progress
from sdis_gr.detection.whitened import SETTLED, make_demodulator
from sdis_gr.model.arrays import Points, Samples
from sdis_gr.model.tracking import LONGEST_PERIOD, SAMPLES_PER_SYMBOL, Lock, Track

ALWAYS = 1 << 40  # fast-tracking rows
_SHORTEST_PERIOD = 0.97


@dataclass(frozen=True)
class SampleBlock:
    baseband: Samples
    known: KnownSymbols | None = None
    budget: Budget = field(default_factory=Budget)
    is_mirror: bool = False

    @property
    def end(self) -> int:
        """The last whole time."""
        return (self.baseband.size - 1) // SAMPLES_PER_SYMBOL

    @cached_property
    def mirror(self) -> SampleBlock:
        """The same signals running back in time, for a lock that is mirrored about `end`."""
        return replace(
            self, baseband=self.baseband[SAMPLES_PER_SYMBOL * self.end :: -1].conj(), is_mirror=not self.is_mirror
        )

    def between(self, start: int, stop: int) -> Samples:
        return self.baseband[SAMPLES_PER_SYMBOL * start : SAMPLES_PER_SYMBOL * stop]

    def run(
        self,
        lock: Lock,
        start: int,
        stop: int,
        fast_rows: int | None,
        *,
        uncertainty: float = SETTLED,
        learn: bool = False,
        watch: bool = False,
        waveforms: bool = False,
    ) -> Progress:
        """Demodulate from time `start` to the later time `stop`. See `WhitenedDemodulator`."""
        self.budget.spend(trials_of(lock, stop - start, fast_rows))
        lock = lock.mapped(_with_sane_clock).shifted(-start).at(1e-6)
        demodulator = make_demodulator(
            lock,
            uncertainty=uncertainty,
            learn_pulses=learn,
            watch_lock=watch,
            deep=watch,
            waveforms=waveforms,
            fast_rows=fast_rows,
        )
        for signal, track in enumerate(lock.tracks):
            if track.known_index is not None:
                demodulator.push_known(signal, self._known_points(track, stop - start + 256))
        progress = demodulator.flush(self.between(start, stop))
        return replace(
            progress, lock=progress.lock.shifted(start), resume=progress.resume and progress.resume.shifted(start)
        )

    def rewound(self, lock: Lock, start: int, stop: int, fast_rows: int | None, learn: bool = False) -> Lock:
        """The lock at `start`, tracked back from `stop`."""
        end = self.end
        back = self.mirror.run(lock.mirrored(end), end - stop, end - start, fast_rows, learn=learn).lock
        return with_gains_restored(back, lock).mirrored(end)

    def remainder(
        self, lock: Lock, start: int, reach: int, fast_rows: int | None, keep: tuple[int, ...] = ()
    ) -> tuple[Samples, int]:
        """The baseband within `reach` of `start` less the signals not in `keep`, and the time that it begins."""
        end = self.end
        runs = (
            self.mirror.run(lock.mirrored(end), end - start, min(end, end - start + reach), fast_rows, waveforms=True),
            self.run(lock, start, min(end, start + reach), fast_rows, waveforms=True),
        )
        before, after = (sum((run.remodulated[i] for i in keep), run.residual) for run in runs)
        # Both runs begin with the sample at `start`.
        return np.concatenate([before[-1:], before[:0:-1].conj(), after]), start - before.size // SAMPLES_PER_SYMBOL

    def _known_points(self, track: Track, count: int) -> Points:
        assert self.known is not None and track.known_index is not None
        if not self.is_mirror:
            return self.known.points(track.modulation, track.known_index, count)
        points = self.known.points(track.modulation, -track.known_index - count, count + 1)[::-1]
        unknown = points[:-1] == UNKNOWN
        if track.modulation.is_offset:  # the imaginary part that follows is now the one that came before
            return np.where(unknown | (points[1:] == UNKNOWN), UNKNOWN, points[:-1] & 2 | ~points[1:] & 1).astype(
                np.uint8
            )
        return np.where(unknown, points[:-1], track.modulation.turned(0, mirrored=True).take(points[:-1], mode="clip"))


def trials_of(lock: Lock, duration: int, fast_rows: int | None) -> float:
    """What a run costs, in trials. The rule was fitted to the kernel's CPU time."""
    # The offset halves of a symbol, and other rates, cost the kernel more.
    plain = lock.has_one_rate and not any(track.modulation.is_offset for track in lock.tracks)
    steps = duration * len(lock.tracks) * sum(track.modulation.width**0.5 / track.period for track in lock.tracks)
    fast = 0 if fast_rows is None else min(fast_rows * lock.row / max(duration, 1), 1)
    trials = 0.3 + steps * (2e-4 + 1.5e-3 * fast) + (0 if plain else 0.6 + 1.5e-3 * duration)
    return trials * (3 if lock.interferers else 1)


def _with_sane_clock(track: Track) -> Track:
    """A wrong estimate may have pulled it anywhere."""
    sane = min(max(track.period, _SHORTEST_PERIOD), LONGEST_PERIOD + 1)
    return track if sane == track.period else replace(track, period=sane)


def with_gains_restored(lock: Lock, earlier: Lock) -> Lock:
    """A run may follow a signal down to its edge. A new run finds that again more easily than the signal itself."""
    pairs = zip(lock.tracks, earlier.tracks, strict=True)
    return lock.having(replace(new, gain=old.gain) if new.gain < 0.7 * old.gain else new for new, old in pairs)
