"""Searches the input for DVB-S2 and decodes it. What is not DVB-S2 is handed on."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from sdis_gr.dvbs2.physical_layer import LONGEST_FRAME
from sdis_gr.dvbs2.schedule import Schedule
from sdis_gr.dvbs2.session import Session
from sdis_gr.dvbs2.streams import Streams
from sdis_gr.errors import Stopped
from sdis_gr.model.arrays import Samples
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.records import Notice, Record
from sdis_gr.model.settings import Settings
from sdis_gr.receiver.history import History

_DOUBT = 3 * LONGEST_FRAME  # symbols, within which headers prove themselves


@dataclass(frozen=True)
class Claimed:
    """So many samples were DVB-S2."""

    count: int


Outcome = Record | Claimed | Samples


class S2Receiver:
    """Unless the settings name the link, it only says in `reason` that a carrier has headers."""

    def __init__(self, settings: Settings, should_stop: Callable[[], bool] = bool) -> None:
        self.effort = settings.effort
        self.attempts = 0
        self.reason: NoLockReason | None = None  # of the present carrier
        self.verdict: NoLockReason | None = None  # of any so far
        self._settings, self._should_stop = settings, should_stop
        self._history, self._schedule, self._streams = History(), Schedule(settings), Streams(settings)
        self._pool = ThreadPoolExecutor(settings.workers, "sdis frames") if settings.workers > 1 else None
        self._session: Session | None = None
        self._has_locked = False  # in this session
        self._handed_on = 0  # the position up to which the samples were, or were claimed

    @property
    def locked(self) -> bool:
        return self._streams.locked

    @property
    def position(self) -> int:
        return self._history.end

    def push(self, samples: Samples) -> Iterator[Outcome]:
        self._history.append(samples)
        return self._advance(closing=False)

    def interrupt(self, reason: NoLockReason | None) -> Iterator[Outcome]:
        """Decide all that is in hand. Without a reason, the input has ended."""
        yield from self._advance(closing=True, reason=reason)
        yield from self._hand_on(self.position)
        self._schedule.restart(self.position)
        if reason is None:
            yield from self._streams.close(self.position)
            if self._pool:
                self._pool.shutdown()

    def skip(self, count: int) -> list[Record]:
        """So many samples are left out, and so is all that is in hand."""
        records = self._streams.unlock(self._session, NoLockReason.OVERLOADED) if self._session else []
        self._history.skip(count)
        self._schedule.restart(self.position)
        self._session, self._handed_on = None, self.position
        return records

    def _advance(self, closing: bool, reason: NoLockReason | None = None) -> Iterator[Outcome]:
        history, schedule = self._history, self._schedule
        while True:
            if session := self._session:
                stop = min(session.taken + session.step, history.end)
                if stop < session.taken + session.step and not closing:
                    return
                session.take(history.view(session.taken, stop), closing and stop == history.end)
            else:
                attempt = schedule.next_attempt(history, closing)
                self.reason = self.reason if schedule.has_carrier else None
                yield from self._hand_on(schedule.oldest)
                if attempt is None:
                    return
                session = Session(self._settings, attempt.tuning, self._pool.map if self._pool else map)
                session.take(history.view(session.taken, attempt.stop), closing and attempt.stop == history.end)
                if not self._first_search(session, attempt.start):
                    continue
            yield from self._decode(session, reason)

    def _first_search(self, session: Session, start: int) -> bool:
        self.attempts += 1
        is_found = session.search(session.tuning.time(start), session.window.baseband.end)
        is_wanted = bool(self._settings.links.gold_codes)
        self.reason = NoLockReason.DVB_S2X if session.has_s2x else None
        if is_found:
            self.reason = NoLockReason.NO_WHOLE_FRAME if is_wanted else NoLockReason.DVB_S2
            self._session, self._has_locked = session if is_wanted else None, False
        self.verdict = self.reason or self.verdict
        return self._session is not None

    def _decode(self, session: Session, reason: NoLockReason | None) -> Iterator[Outcome]:
        searches, had_s2x = session.searches, session.has_s2x
        records = self._streams.add(session, session.decode(self.effort, self._is_stopping))
        self.attempts += session.searches - searches
        self._has_locked |= any(each.is_credible for each in session.window.transmissions)
        done = session.taken if session.window.is_closing else math.floor(session.tuning.position(session.done - 1))
        if self._has_locked:
            yield Claimed(max(done - self._handed_on, 0))
            self._handed_on, self.reason = max(done, self._handed_on), None
        yield from self._hand_on(done if session.is_over else done - math.ceil(_DOUBT * session.tuning.period))
        yield from records
        if session.has_s2x and not had_s2x:
            yield Notice(None, NoLockReason.DVB_S2X.value)
        if session.is_over:
            yield from self._streams.unlock(session, reason if session.window.is_closing else NoLockReason.DRIFTED)
            self._session = None
            if self._has_locked:
                self._schedule.restart(self._handed_on)
            else:
                self._schedule.go_on(self._handed_on)

    def _is_stopping(self) -> bool:
        """A step is always finished, so that no record is lost."""
        try:
            return self._should_stop()
        except Stopped:
            return True

    def _hand_on(self, position: int) -> Iterator[Samples]:
        if position > self._handed_on:
            yield self._history.view(self._handed_on, position)
            self._handed_on = position
        self._history.forget_before(self._handed_on)
