"""The receiver's two states, searching and locked, and what moves it between them.

Every decision is taken at an input position that depends on the samples alone, so the output does not depend
on how they are cut into calls. Samples are kept while searching, and a lock is followed back to its beginning.
"""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from sdis_gr.acquisition.acquire import Attempt, acquire, follow_back
from sdis_gr.acquisition.known import LONGEST_DELAY
from sdis_gr.acquisition.no_lock import NoLock
from sdis_gr.detection.methods import check_method
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.errors import InputError
from sdis_gr.framing.framer import Framer
from sdis_gr.model.arrays import Bits, Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.records import Record
from sdis_gr.model.settings import MAX_SAMPLES_PER_SYMBOL, MIN_SAMPLES_PER_SYMBOL, Settings
from sdis_gr.receiver.history import History
from sdis_gr.receiver.known_buffer import KnownBitBuffer
from sdis_gr.receiver.schedule import Schedule
from sdis_gr.receiver.session import Session, Step, starting_tuning
from sdis_gr.receiver.streams import Streams

_PIECE = 1 << 18  # input samples taken in at a time
_OVERLAP = 48  # symbols that a new lock decides again, since its first few are poor
_LONG_BLOCKS = 1024  # symbols of a lock, after which it is given a second chance
_WORTH_SEARCHING = 600  # symbols before a lock's beginning


class Receiver:
    """Raw IQ in, records out. See `records` for what they say."""

    def __init__(self, settings: Settings) -> None:
        self._previous: TunedLock | None = None
        if settings.channel is not None:
            self._previous = TunedLock.of_channel(settings.channel, settings.sample_rate)
            settings = _completed_from_channel(settings, self._previous)
        check_method(settings)
        self._settings = settings
        self._history = History()
        self._known = KnownBitBuffer() if settings.known else None
        self._streams = Streams(settings.sample_rate)
        self._framer = Framer(settings.framing) if settings.framing else None
        period = settings.sample_rate / settings.symbol_rate if settings.symbol_rate else None
        self._schedule = Schedule(period)
        self._session: Session | None = None
        self._pool = ThreadPoolExecutor(1) if (settings.threads or os.cpu_count() or 1) > 1 else None
        self._records: list[Record] = []
        self._began = 0  # where the last lock did
        self._flushed = False
        self.reason = NoLockReason.TOO_SHORT.value  # why there is no lock

    @property
    def locked(self) -> bool:
        return self._session is not None

    @property
    def position(self) -> int:
        """The number of input samples taken."""
        return self._history.end

    @property
    def known_wanted(self) -> int:
        """How many more known bits should come before the next push of samples."""
        if self._known is None:
            return 0
        reach = self.position + 2 * _PIECE + LONGEST_DELAY * self._settings.sample_rate
        widest = max(self._settings.modulations or Modulation, key=lambda modulation: modulation.width)
        period = self._schedule.period or MIN_SAMPLES_PER_SYMBOL
        return max(0, self._known.bit_at(reach, period, widest) - self._known.end)

    def push(self, samples: Samples) -> list[Record]:
        self._check_open()
        if np.ndim(samples) != 1:
            raise InputError(f"samples must be a one-dimensional array, not one of shape {np.shape(samples)}")
        for first in range(0, len(samples), _PIECE):
            self._history.append(samples[first : first + _PIECE])
            self._advance(self._history.end, closing=False)
            self._forget()
        return self._hand_over()

    def push_known(self, bits: Bits) -> None:
        """More of the known signal's bits, no later than the samples of the same time."""
        if self._known is None:
            raise InputError("known bits were given to a receiver that was not set up for them")
        self._known.append(np.asarray(bits))

    def interrupt(self, retune_hz: float = 0.0) -> list[Record]:
        """Samples were lost here, or the radio's frequency rose by `retune_hz`."""
        self._check_open()
        self._advance(self._history.end, closing=True)
        self._unlock(NoLockReason.RETUNED if retune_hz else NoLockReason.SAMPLES_LOST)
        self._schedule.restart(self._history.end)
        self._history.forget_before(self._history.end)
        if retune_hz:
            shift = -retune_hz / self._settings.sample_rate
            self._previous = self._previous and self._previous.shifted(shift)
            self._streams.shift(shift)
        return self._hand_over()

    def flush(self) -> list[Record]:
        """End the stream: decide what is left, and fill every signal up to the last sample."""
        if self._flushed:
            return []
        self._advance(self._history.end, closing=True)
        self._records += self._streams.close(self._history.end)
        self._flushed = True
        if self._pool is not None:
            self._pool.shutdown()
        return self._hand_over() + (self._framer.flush() if self._framer else [])

    def _check_open(self) -> None:
        if self._flushed:
            raise InputError("the stream has ended: a flushed receiver takes no more samples")

    def _hand_over(self) -> list[Record]:
        records, self._records = self._records, []
        return self._framer.push(records) if self._framer else records

    def _advance(self, end: int, closing: bool, spare: int = 0) -> None:
        """Work through the samples before `end`. When `closing`, decide all but the last `spare` symbols."""
        while self._follow(self._session, end, closing, spare) if self._session else self._search(end, closing):
            pass

    def _follow(self, session: Session, end: int, closing: bool, spare: int) -> bool:
        """Demodulate. Returns whether the state changed."""
        waiting = end - session.fed
        stop = end if closing else end - waiting % session.frame
        for step in session.run(self._history.view(session.fed, stop)):
            if not self._accept(step):
                return True
            if session.off_tune:
                self._begin(step.after, self._overlapped(step.after))
                return True
        if closing:
            if not all(map(self._accept, session.finish(spare))):
                return True
            self._session = None
        return False

    def _accept(self, step: Step) -> bool:
        """Give a step's decisions out. Returns whether the lock still holds."""
        self._records += self._streams.add(step)
        self._previous = step.after
        if self._known is not None:
            self._known.note(step.after)
        if step.progress.lost is None:
            return True
        self.reason = step.progress.lost.value
        self._session = None
        resume, start = self._overlapped(step.after), step.after.tuning.start
        if resume - start > _LONG_BLOCKS * step.after.period:
            # A fresh demodulator works in short blocks, and so gets nearer to where the lock really ends.
            self._begin(step.after, resume)
        else:
            self._unlock(step.progress.lost)
            self._schedule.resume(resume, step.after.period, self._began)
        return False

    def _search(self, end: int, closing: bool) -> bool:
        """Make the next attempt that is due. Returns whether there may be more to do."""
        schedule = self._schedule
        final = schedule.due >= end and closing
        if schedule.due > end and not final:
            return False
        start, stop = schedule.span(min(schedule.due, end))
        attempt = Attempt(self._settings, self._history.view(start, stop), start, final, self._previous, self._known)
        found = acquire(attempt)
        if isinstance(found, NoLock):
            if found.reason is not NoLockReason.TOO_SHORT:
                self.reason = found.message
            schedule.postpone(found, stop)
            return not final
        found, start = self._followed_back(found, start, stop)
        first = max(start, math.floor(found.position))
        if first - start > _WORTH_SEARCHING * found.period and first + 2 * _OVERLAP * found.period < stop:
            self._search_before(start, min(stop, first + round(_OVERLAP * found.period)))
        self._began = start if first - start < _OVERLAP * found.period else first
        self._begin(found, self._began)
        return True

    def _followed_back(self, found: TunedLock, start: int, stop: int) -> tuple[TunedLock, int]:
        """A lock that holds from an attempt's `start` may hold in older samples too. Returns it and the new start."""
        oldest = self._schedule.oldest
        if oldest >= start or found.position - start >= _OVERLAP * found.period:
            return found, start
        earlier = self._history.view(oldest, min(stop, start + round(4 * _OVERLAP * found.period)))
        found = follow_back(found, earlier, oldest, self._known)
        return found, max(oldest, min(start, math.floor(found.position)))

    def _search_before(self, start: int, seam: int) -> None:
        """Other signals, or the same ones before some samples were lost, may fill the time before a lock."""
        self._schedule.revisit(start, seam)
        self._advance(seam, closing=True, spare=_OVERLAP // 2)
        self._unlock(NoLockReason.SIGNALS_CHANGED)

    def _unlock(self, reason: NoLockReason) -> None:
        self.reason = reason.value
        self._records += self._streams.unlock(self.reason)

    def _begin(self, found: TunedLock, position: int) -> None:
        tuned = found.under(starting_tuning(found, position))
        start = self._streams.begin(replace(tuned, lock=tuned.lock.at(0)))
        self._session = Session(start, self._settings, self._known, self._pool)

    def _overlapped(self, state: TunedLock) -> int:
        return max(state.tuning.start, math.floor(state.position - _OVERLAP * state.period))

    def _forget(self) -> None:
        keep = self._overlapped(self._session.state) if self._session else self._schedule.oldest
        self._history.forget_before(keep)
        if self._known is not None:
            oldest = keep - 2 * LONGEST_DELAY * self._settings.sample_rate
            self._known.forget_before(self._known.bit_at(oldest, MAX_SAMPLES_PER_SYMBOL, Modulation.BPSK))


def _completed_from_channel(settings: Settings, saved: TunedLock) -> Settings:
    """A saved channel stands in for whatever else was not given."""
    return replace(
        settings,
        modulations=settings.modulations or tuple(track.modulation for track in saved.lock.tracks),
        symbol_rate=settings.symbol_rate or settings.sample_rate / saved.period,
        rolloff=settings.rolloff or saved.lock.rolloff,
    )
