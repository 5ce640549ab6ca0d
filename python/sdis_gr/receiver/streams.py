"""Joining successive locks into one unbroken stream of records for each signal."""

import math
from dataclasses import dataclass

import numpy as np

from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.model.arrays import Samples
from sdis_gr.model.records import Gap, Locked, Record, Searching, Status, Symbols, Waveforms
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL, Track
from sdis_gr.receiver.identity import keep_rotation, recognise
from sdis_gr.receiver.session import Step

_REMEMBERED = 6  # signals that can be recognised when they return


@dataclass
class _Stream:
    last: TunedLock  # of one track, at the first symbol not given out

    @property
    def track(self) -> Track:
        return self.last.lock.tracks[0]

    def symbols_before(self, position: float) -> float:
        return (position - self.last.position) / self.last.period


class Streams:
    def __init__(self, sample_rate: float) -> None:
        self._sample_rate = sample_rate
        self._streams: list[_Stream] = []
        self._numbers: tuple[int, ...] = ()  # of the present lock's tracks
        self._announced = False  # by a `Locked`, until the next `Searching`
        self._end = 0.0  # input position up to which there are decisions
        self._waveforms_end = 0.0

    def begin(self, start: TunedLock) -> TunedLock:
        """Number the signals of a new lock. Returns it in the order of their numbers and in their old rotations."""
        tracks = tuple(sorted(start.lock.tracks, key=lambda track: -track.gain))
        recent = sorted(range(len(self._streams)), key=lambda n: self._streams[n].last.position)[-_REMEMBERED:]
        earlier = {n: self._streams[n].last.under(start.tuning).lock.tracks[0] for n in recent}
        fresh = iter(range(len(self._streams), len(self._streams) + len(tracks)))
        numbered = {
            next(fresh) if n is None else n: track if n is None else keep_rotation(track, earlier[n])
            for track, n in zip(tracks, recognise(tracks, earlier), strict=True)
        }
        self._numbers = tuple(sorted(numbered))
        return TunedLock(start.lock.having(numbered[n] for n in self._numbers), start.tuning)

    def add(self, step: Step) -> list[Record]:
        if not any(decided.estimates.size for decided in step.progress.signals):
            return []
        records: list[Record] = [] if self._announced else [self._announce(step.before)]
        for index, number in enumerate(self._numbers):
            records += self._symbols(number, index, step)
        records += self._waveforms(step)
        if step.after.position > self._end:
            self._end = step.after.position
            rates = tuple(signal.expected_errors / max(signal.bits.size, 1) for signal in step.progress.signals)
            records.append(Status(round(self._end), self._numbers, step.after.channel(self._sample_rate), rates))
        return records

    def shift(self, frequency: float) -> None:
        """Expect every signal `frequency` cycles per input sample higher."""
        for stream in self._streams:
            stream.last = stream.last.shifted(frequency)

    def unlock(self, reason: str) -> list[Record]:
        """Say that the lock has ended, unless that is said already."""
        if not self._announced:
            return []
        self._announced = False
        return [Searching(round(self._end), reason)]

    def close(self, end: int) -> list[Record]:
        """Fill every stream up to the end of the input."""
        missing = [math.ceil(stream.symbols_before(end)) for stream in self._streams]
        return [Gap(n, self._streams[n].track.modulation, count) for n, count in enumerate(missing) if count > 1]

    def _announce(self, start: TunedLock) -> Locked:
        self._announced = True
        tracks = dict(zip(self._numbers, start.lock.tracks, strict=True))
        known = next((n for n, track in tracks.items() if track.known_index is not None), None)
        return Locked(max(round(self._end), start.tuning.start), self._numbers, start.channel(self._sample_rate), known)

    def _symbols(self, number: int, index: int, step: Step) -> list[Record]:
        decided, tuning = step.progress.signals[index], step.before.tuning
        track, count = step.before.lock.tracks[index], decided.estimates.size
        first, period = tuning.position(track.time), tuning.period * track.period
        if number == len(self._streams):
            late = math.floor(first / period)
            self._streams.append(_Stream(_alone(step.before, track.advanced(-late))))
        stream = self._streams[number]
        late = round(stream.symbols_before(first))
        records: list[Record] = [Gap(number, track.modulation, late)] if late > 0 else []
        repeated = max(-late, 0)
        if count > repeated:
            records.append(
                Symbols(
                    number, track.modulation, first + repeated * period, period, **vars(decided.part(repeated, count))
                )
            )
        if count >= repeated:
            stream.last = _alone(step.after, step.after.lock.tracks[index])
        return records

    def _waveforms(self, step: Step) -> list[Record]:
        tuning, progress = step.before.tuning, step.progress
        spacing = tuning.period / SAMPLES_PER_SYMBOL
        repeated = max(0, round((self._waveforms_end - step.waveforms_start) / spacing))
        if progress.residual.size <= repeated:
            return []
        self._waveforms_end = step.waveforms_start + progress.residual.size * spacing
        unscale = np.float32(1 / tuning.scale)
        residual: Samples = progress.residual[repeated:] * unscale
        signals: list[Samples] = [wave[repeated:] * unscale for wave in progress.remodulated]
        return [
            Waveforms(
                step.waveforms_start + repeated * spacing,
                self._sample_rate / spacing,
                self._sample_rate * tuning.frequency,
                sum(signals, residual),
                residual,
                {number: residual + signal for number, signal in zip(self._numbers, signals, strict=True)},
            )
        ]


def _alone(state: TunedLock, track: Track) -> TunedLock:
    return TunedLock(state.lock.having([track]), state.tuning)
