"""Joining successive locks into one unbroken stream of records for each signal."""

import math
from dataclasses import dataclass
from itertools import compress
from typing import Any

from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.model.records import Gap, Locked, Record, Searching, Status, Symbols
from sdis_gr.model.settings import Settings
from sdis_gr.model.tracking import Track
from sdis_gr.receiver.identity import continues, keep_rotation, recognise
from sdis_gr.receiver.session import Step
from sdis_gr.receiver.waveforms import WaveformJoiner

_REMEMBERED = 6  # signals that can be recognised when they return
_MARGIN = 8  # symbols, by which a lock's first may precede its first sample


@dataclass
class _Stream:
    last: TunedLock  # of one track, at the first symbol not given out
    silent: int = 0  # symbols from there on that `Gap` records have covered

    @property
    def track(self) -> Track:
        return self.last.lock.tracks[0]

    def symbols_before(self, position: float) -> float:
        return (position - self.last.position) / self.last.period


class Streams:
    def __init__(self, settings: Settings) -> None:
        self.sample_rate = settings.sample_rate
        self._streams: list[_Stream] = []
        self._numbers: tuple[int, ...] = ()  # of the present lock's tracks
        self._announced: tuple[int, ...] = ()  # by the last `Locked`, until the next `Searching`
        self._loss: Searching | None = None  # not yet said
        self._unbroken = False  # whether the present lock goes on with signals of the one before
        self.end = 0.0  # input position up to which there are decisions
        self._waveforms = WaveformJoiner(settings.iq_sps, settings.keep_tones)
        self._reported = 0.0  # the position of the last `Status`
        self._unreported: dict[int, tuple[float, int]] = {}  # since then, by signal: expected errors and bits

    def begin(self, start: TunedLock) -> TunedLock:
        """Number the signals of a new lock. Returns it in the order of their numbers and in their old rotations."""
        tracks = tuple(sorted(start.lock.tracks, key=lambda track: -track.gain))
        recent = sorted(range(len(self._streams)), key=lambda n: self._streams[n].last.position)[-_REMEMBERED:]
        earlier = {n: self._streams[n].last.under(start.tuning).lock.tracks[0] for n in recent}
        fresh = iter(range(len(self._streams), len(self._streams) + len(tracks)))
        numbered = {
            next(fresh) if n is None else n: track if n is None else keep_rotation(track, earlier[n])
            for track, n in zip(tracks, recognise(tracks, earlier, self._announced), strict=True)
        }
        self._numbers = tuple(sorted(numbered))
        staying = [n for n in self._numbers if n in self._announced]
        self._unbroken = bool(staying) and all(n in earlier and continues(numbered[n], earlier[n]) for n in staying)
        return start.having(numbered[n] for n in self._numbers)

    def keep(self, staying: list[bool]) -> None:
        """The lock goes on with only some of its tracks."""
        self._numbers = tuple(compress(self._numbers, staying))

    def add(self, step: Step, taken: int) -> list[Record]:
        """`taken` is the number of input samples so far."""
        if not any(decided.estimates.size for decided in step.progress.signals):
            return self._status(step)
        records = self._waveforms.end_session(step, self.sample_rate)
        records += [] if self._unbroken else self.confirm_loss()
        self._loss = None
        if self._announced != self._numbers:
            records.append(self._announce(step.before))
        for index, number in enumerate(self._numbers):
            records += self._symbols(number, index, step)
        records += self._waveforms.add(step, self._numbers, self.sample_rate)
        records += filter(None, [step.spectra])
        self.end = max(self.end, min(step.after.position, taken))
        for number, decided in zip(self._numbers, step.progress.signals, strict=True):
            errors, bits = self._unreported.get(number, (0, 0))
            self._unreported[number] = errors + decided.expected_errors, bits + decided.bits.size
        return records + self._status(step)

    def _status(self, step: Step) -> list[Record]:
        if not (step.checkpoint and self._unreported):
            return []
        counts, self._unreported = self._unreported, {}
        if step.after.position <= self._reported:
            return []
        self._reported = self.end
        # At the end of the input the next symbol lies beyond it, so the status is about an earlier one.
        beyond = max(math.ceil((step.after.position - self.end) / step.after.period), 0)
        state = step.after.having(track.advanced(-beyond) for track in step.after.lock.tracks)
        rates = tuple(errors / max(bits, 1) for errors, bits in (counts.get(n, (0, 0)) for n in self._numbers))
        return [Status(round(state.position), self._numbers, state.channel(self.sample_rate, measured=True), rates)]

    def shift(self, frequency: float) -> None:
        """Expect every signal `frequency` cycles per input sample higher."""
        for stream in self._streams:
            stream.last = stream.last.shifted(frequency)

    def lose(self, reason: str) -> None:
        """The lock has ended. That is said by `confirm_loss`, or by a next lock that does not go on from it."""
        self._unbroken = False
        if self._announced and self._loss is None:
            self._loss = Searching(round(self.end), reason)

    def confirm_loss(self) -> list[Record]:
        loss, self._loss = self._loss, None
        if loss is None:
            return []
        self._announced = ()
        return [*self._waveforms.end_lock(self.sample_rate), loss]

    def close(self, end: int) -> list[Record]:
        """Fill every stream up to the end of the input."""
        missing = [math.ceil(stream.symbols_before(end)) for stream in self._streams]
        gaps = [gap for n, count in enumerate(missing) if count > 1 for gap in self._silence(n, count)]
        return self._waveforms.end_lock(self.sample_rate) + gaps

    def pass_time(self, position: int) -> list[Record]:
        """No lock will be followed back beyond `position`, so the last one's signals are silent up to there."""
        numbers = [] if self._announced else [n for n in self._numbers if n < len(self._streams)]
        counts = {n: math.floor(self._streams[n].symbols_before(position)) - _MARGIN for n in numbers}
        return [gap for n, count in counts.items() for gap in self._silence(n, count)]

    def _silence(self, number: int, symbols: int) -> list[Record]:
        """So that the gap since the stream's last symbol is that long."""
        stream = self._streams[number]
        more, stream.silent = symbols - stream.silent, max(symbols, stream.silent)
        return [Gap(number, stream.track.modulation, more)] if more > 0 else []

    def _announce(self, start: TunedLock) -> Locked:
        self._announced = self._numbers
        tracks = dict(zip(self._numbers, start.lock.tracks, strict=True))
        known = next((n for n, track in tracks.items() if track.known_index is not None), None)
        return Locked(
            max(round(self.end), start.tuning.start),
            self._numbers,
            start.channel(self.sample_rate, measured=True),
            known,
        )

    def _symbols(self, number: int, index: int, step: Step) -> list[Record]:
        decided, tuning = step.progress.signals[index], step.before.tuning
        track, count = step.before.lock.tracks[index], decided.estimates.size
        start, period = tuning.position(track.time), tuning.period * track.period
        if number == len(self._streams):
            self._streams.append(_Stream(step.before.having([track.advanced(-math.floor(start / period))])))
        stream = self._streams[number]
        late = round(stream.symbols_before(start))
        # Symbols that the last lock gave are not given again, and nor are those from off the air.
        first, stop = int(max(-late, track.on, 0)), int(min(count, track.off))
        if stop <= first:
            return []
        records, stream.silent = self._silence(number, late + first), 0
        fields: dict[str, Any] = vars(decided.part(first, stop)) | {"checks": track.checks_after(first)}
        records.append(Symbols(number, track.modulation, start + first * period, period, **fields))
        stream.last = step.after.having([step.after.lock.tracks[index].advanced(stop - count)])
        return records
