"""Keeps the list of `others`, from the tones that each lock tracks and from its residual."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from sdis_gr.dsp.waterfall import Waterfall
from sdis_gr.model.arrays import Samples
from sdis_gr.model.channel import Channel, Other
from sdis_gr.model.records import Locked, Others, Record, ResidualSpectra, Searching, Status, Symbols
from sdis_gr.monitoring.hidden import ResidualFit

MOST_OTHERS = 32
MOST_SPANS = 256  # for each; the last then goes on to the end
_ROWS, _LEAST_COUNT = 256, 8
_LONGEST_WAIT = 5.0  # seconds between two judgements; before that, the lock's age doubles
_SAME_PLACE = 0.02  # symbol rates
_GONE_DB = 10  # under its highest level, at which a tone is off the air
_DC_ERROR_DB = -20  # the most that removing DC leaves there as a tone, as it does for 3% of clean carriers
_JITTER_SYMBOLS = 8192  # at the start of a lock, which give the jitter to 2% of the noise


class OthersWatch:
    """Records pass through it. It adds `Others`, and puts those of the present lock in each `Status`."""

    def __init__(self, sample_rate: float) -> None:
        self._sample_rate = sample_rate
        self._lock: _LockWatch | None = None
        self._earlier: list[Other] = []
        self._said: tuple[Other, ...] = ()

    def push(self, records: Iterable[Record]) -> list[Record]:
        out: list[Record] = []
        for record in records:
            if isinstance(record, Locked | Searching):
                out += self.end(record.sample)
                self._lock = _LockWatch(record) if isinstance(record, Locked) else None
            elif self._lock and isinstance(record, ResidualSpectra):
                self._lock.add_spectra(record)
            elif self._lock and isinstance(record, Symbols):
                self._lock.add_symbols(record)
            elif self._lock and isinstance(record, Status):
                self._lock.add_status(record, _LONGEST_WAIT * self._sample_rate)
                record = replace(record, channel=replace(record.channel, others=tuple(self._lock.others())))
                out += self._say(self._lock)
            out.append(record)
        return out

    def end(self, position: int) -> list[Record]:
        """Any lock ends there."""
        lock, self._lock = self._lock, None
        if lock is None:
            return []
        lock.judge(position)
        records = self._say(lock)
        self._earlier = list(self._said)
        return records

    def _say(self, lock: "_LockWatch") -> list[Record]:
        others = self._earlier.copy()
        for new in lock.others():
            same = next((at for at, old in enumerate(self._earlier) if lock.are_alike(old, new)), None)
            if same is None:
                others.append(new)
            else:
                others[same] = replace(others[same], on_air=_joined([*others[same].on_air, *new.on_air]))
        said, self._said = self._said, tuple(others[:MOST_OTHERS])
        return [Others(self._said)] if self._said != said else []


class _Tracked:
    """A tone or an interferer that the receiver cancels. A tone that moves is as wide as its sweep."""

    def __init__(self, first: Other) -> None:
        self._lowest = self._highest = first.frequency
        self._last, self._top_db = first, first.level_db
        self._energy, self._time, self._spans = 0.0, 0, list[tuple[int, int]]()

    def add(self, seen: Other, start: int, stop: int) -> None:
        self._top_db = max(self._top_db, seen.level_db)
        if seen.level_db > self._top_db - _GONE_DB:
            self._lowest, self._highest = min(self._lowest, seen.frequency), max(self._highest, seen.frequency)
            self._energy += 10 ** (seen.level_db / 10) * (stop - start)
            self._time += stop - start
            self._last, self._spans = seen, list(_joined([*self._spans, (start, stop)]))

    def summed_up(self, resolution: float) -> Other:
        sweep = self._highest - self._lowest
        level_db = 10 * math.log10(self._energy / self._time) if self._time > 0 else self._last.level_db
        bandwidth = self._last.bandwidth + (sweep if sweep > resolution else 0.0)
        return Other(self._last.kind, self._lowest + sweep / 2, bandwidth, level_db, tuple(self._spans))


class _LockWatch:
    def __init__(self, locked: Locked) -> None:
        self._start = self._judged_at = self._position = locked.sample
        self._signals, self._channel = locked.signals, locked.channel
        self._near = _SAME_PLACE * max(csi.symbol_rate for csi in locked.channel.signals)
        self._tracked = {(each.kind, at): _Tracked(each) for at, each in enumerate(locked.channel.others)}
        self._waterfall: Waterfall | None = None
        self._last: ResidualSpectra | None = None
        self._passband, self._sure = math.inf, 0
        self._estimates = {number: np.zeros(0, np.complex64) for number in locked.signals}
        self._found: list[Other] = []

    def add_spectra(self, spectra: ResidualSpectra) -> None:
        self._waterfall = self._waterfall or Waterfall(spectra.densities.shape[1], _ROWS, _LEAST_COUNT)
        self._waterfall.add(spectra.densities, spectra.starts, spectra.span)
        self._last, self._passband = spectra, min(self._passband, spectra.passband)
        self._sure += spectra.is_sure * len(spectra.starts)

    def add_symbols(self, run: Symbols) -> None:
        if (held := self._estimates.get(run.signal)) is not None and held.size < _JITTER_SYMBOLS:
            self._estimates[run.signal] = np.concatenate([held, run.estimates[: _JITTER_SYMBOLS - held.size]])

    def add_status(self, status: Status, longest_wait: float) -> None:
        self._channel = status.channel
        for at, each in enumerate(status.channel.others):
            self._tracked.setdefault((each.kind, at), _Tracked(each)).add(each, self._position, status.sample)
        self._position = status.sample
        if status.sample - self._judged_at >= min(self._judged_at - self._start, longest_wait):
            self.judge(status.sample)

    def judge(self, position: int) -> None:
        waterfall, last, self._judged_at = self._waterfall, self._last, position
        if waterfall is None or last is None or not len(waterfall.spans):
            return
        offsets = last.offsets
        fit = ResidualFit(waterfall, last.frequency + offsets, np.abs(offsets) < self._passband, self._channel)
        found = [*fit.narrow(), *(fit.wide(self._jitter()) if 2 * self._sure > waterfall.count else ())]
        # The lock's ends lie in no whole row.
        ends = {round(waterfall.spans[0, 0]): self._start, round(waterfall.spans[-1, 1]): position}
        self._found = [replace(x, on_air=tuple((ends.get(a, a), ends.get(b, b)) for a, b in x.on_air)) for x in found]

    def others(self) -> Iterator[Other]:
        """The residual measures a cancelled interferer for longer than the lock did, but cannot tell its kind."""
        found = self._found.copy()
        for each in (tracked.summed_up(self._near / 2) for tracked in self._tracked.values()):
            same = [x for x in found if self.are_alike(x, each)]
            if each.kind != "tone" and same:
                each = replace(max(same, key=lambda x: x.level_db), kind=each.kind)
            if abs(each.frequency) + each.bandwidth > self._near / 4 or each.level_db > _DC_ERROR_DB:
                yield each
            # What lies on it and is far weaker is a sideband, or what the tracker leaves.
            found = [x for x in found if x not in same or x.level_db > each.level_db]
        yield from found

    def are_alike(self, first: Other, second: Other) -> bool:
        """Whether they lie in one place. One as wide as the carrier is like no narrow one."""
        wide = max(csi.symbol_rate for csi in self._channel.signals) * 0.9
        reach = (first.bandwidth + second.bandwidth) / 2 + self._near
        return abs(first.frequency - second.frequency) < reach and (first.bandwidth > wide) == (second.bandwidth > wide)

    def _jitter(self) -> float:
        """An error of phase moves each symbol along its circle, and one of gain across it. Noise does both alike."""
        return sum(_jitter(self._channel, at, self._estimates[number]) for at, number in enumerate(self._signals))


def _jitter(channel: Channel, at: int, estimates: Samples) -> float:
    csi = channel.signals[at]
    points = csi.modulation.with_rings(csi.ring_ratio)
    nearest = points[np.abs(estimates[:, None] - points).argmin(axis=1)]
    errors = (estimates - nearest) * nearest.conj() / np.abs(nearest)
    return float(csi.gain**2 * abs(np.mean(errors**2))) if errors.size else 0.0


def _joined(spans: list[tuple[int, int]]) -> tuple[tuple[int, int], ...]:
    joined: list[tuple[int, int]] = []
    for start, stop in sorted(spans):
        if joined and (start <= joined[-1][1] or len(joined) == MOST_SPANS):
            joined[-1] = joined[-1][0], max(joined[-1][1], stop)
        else:
            joined.append((start, stop))
    return tuple(joined)
