"""The receiver's two states, searching and locked, and what moves it between them.

Every decision is taken at an input position that depends on the samples alone, so the output does not depend
on how they are cut into calls. Samples are kept while searching, and a lock is followed back to its beginning.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sdis_gr.acquisition.acquire import acquire, from_its_beginning
from sdis_gr.acquisition.attempt import Attempt
from sdis_gr.acquisition.budget import Abandoned
from sdis_gr.acquisition.edges import LOOK_AHEAD, SECOND_CHANCE
from sdis_gr.acquisition.estimate.known import LONGEST_DELAY
from sdis_gr.acquisition.no_lock import NoLock, Outlook
from sdis_gr.acquisition.survey import FEWEST_SYMBOLS
from sdis_gr.detection.methods import check_method
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.errors import InputError
from sdis_gr.model.arrays import Bits, Samples
from sdis_gr.model.modulation import SEARCHED, Modulation
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.records import Dropped, Record
from sdis_gr.model.settings import MAX_SAMPLES_PER_SYMBOL, MIN_SAMPLES_PER_SYMBOL, Settings
from sdis_gr.receiver.cuts import lead
from sdis_gr.receiver.follower import SPARE, Follower
from sdis_gr.receiver.history import History
from sdis_gr.receiver.known_buffer import KnownBitBuffer
from sdis_gr.receiver.relay import Relay
from sdis_gr.receiver.schedule import LEAD_IN, Schedule
from sdis_gr.receiver.streams import Streams

_PIECE = 1 << 18  # input samples taken in at a time


class Receiver:
    """Raw IQ in, records out. See `records` for what they say."""

    def __init__(self, settings: Settings, should_stop: Callable[[], bool] = bool) -> None:
        """`should_stop` is asked often during a search, which is given up while it says so.

        If it raises instead, the samples stay taken, and the next call makes that attempt again.
        """
        self._should_stop = should_stop
        self._other_settings: Settings | None = None
        saved = TunedLock.of_channel(settings.channel, settings.sample_rate) if settings.channel else None
        settings = _completed_from_channel(settings, saved) if saved else settings
        check_method(settings)
        self._history = History()
        self._known = KnownBitBuffer() if settings.known else None
        self._streams = Streams(settings)
        period = settings.sample_rate / settings.highest_rate if settings.highest_rate else None
        self._schedule = Schedule(period, settings.sample_rate)
        self._records: list[Record] = []  # always this list, since the follower adds to it
        self._follower = Follower(settings, self._history, self._known, self._streams, self._records.extend)
        self._follower.previous = saved
        self._began = 0  # where the last lock did
        self._flushed = False
        self.attempts = 0
        self._reason = NoLockReason.TOO_SHORT
        self.reason = self._reason.value  # why there is no lock now
        self._furthest = NoLock(NoLockReason.TOO_SHORT)

    @property
    def effort(self) -> int:
        """It may be changed at any time, without a break in the lock."""
        return self._follower.effort

    @effort.setter
    def effort(self, effort: int) -> None:
        self._follower.effort = effort

    @property
    def locked(self) -> bool:
        return self._follower.relay is not None

    @property
    def has_locked(self) -> bool:
        return self._streams.end > 0

    @property
    def has_faded(self) -> bool:
        """Whether that is why there is no lock."""
        return self._reason in (NoLockReason.SIGNAL_FADED, NoLockReason.FADED)

    @property
    def is_shared(self) -> bool:
        """Whether several threads are at work, so that it pays to be `patient`."""
        return self._follower.relay is not None and self._follower.relay.is_shared

    @property
    def sample_rate(self) -> float:
        return self._settings.sample_rate

    @property
    def verdict(self) -> str:
        """Why the whole input has given no lock."""
        return self._furthest.message

    @property
    def position(self) -> int:
        """The number of input samples taken."""
        return self._history.end

    def known_wanted_at(self, position: int) -> int:
        """How many more known bits should come before the samples that follow that position."""
        if self._known is None:
            return 0
        reach = position + 2 * _PIECE + LONGEST_DELAY * self._settings.sample_rate
        widest = max(self._settings.modulations or SEARCHED, key=lambda modulation: modulation.width)
        period = self._schedule.period or MIN_SAMPLES_PER_SYMBOL
        return max(0, self._known.bit_at(reach, period, widest) - self._known.end)

    def push(self, samples: Samples, hurried: bool = False, patient: bool = False) -> list[Record]:
        """The receiver keeps `samples`, so they must not change.

        If `hurried`, a live stream is far ahead, and one later attempt stands for those that are due.
        If `patient`, more samples are at hand, and records may wait for them where that saves time.
        """
        self._check_open()
        if np.ndim(samples) != 1:
            raise InputError(f"samples must be a one-dimensional array, not one of shape {np.shape(samples)}")
        for first in range(0, len(samples), _PIECE):
            self._history.append(samples[first : first + _PIECE])
            if hurried and not self.locked:
                self._schedule.defer(self._history.end + 1)
            self._advance(self._history.end, closing=False, patient=patient)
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
            self._follower.previous = self._follower.previous and self._follower.previous.shifted(shift)
            self._streams.shift(shift)
        return self._hand_over()

    def skip(self, count: int) -> list[Record]:
        """So many samples are left out for want of time. So is any search of those before them."""
        self._check_open()
        self._follower.cut_off()
        self._unlock(NoLockReason.OVERLOADED)
        self._records.append(Dropped(self._history.end, count))
        self._history.skip(count)
        self._schedule.restart(self._history.end)
        return self._hand_over()

    def pass_over(self, count: int) -> list[Record]:
        """So many samples are another receiver's."""
        self._advance(self._history.end, closing=True)
        self._unlock(NoLockReason.SIGNALS_CHANGED)
        self._history.skip(count)
        self._schedule.restart(self._history.end)
        return self._hand_over()

    def doubt_sample_rate(self, other: float) -> None:
        """The sample rate may be `other`. That is taken if the symbol rate that was given fits only then."""
        self._other_settings = replace(self._settings, sample_rate=other)

    def flush(self) -> list[Record]:
        """End the stream: decide what is left, and fill every signal up to the last sample."""
        if self._flushed:
            return []
        self._schedule.end(self._history.end)
        self._advance(self._history.end, closing=True)
        self._records += self._streams.confirm_loss() + self._streams.close(self._history.end)
        self._flushed = True
        self._follower.close()
        return self._hand_over()

    @property
    def _settings(self) -> Settings:
        return self._follower.settings

    def _check_open(self) -> None:
        if self._flushed:
            raise InputError("the stream has ended: a flushed receiver takes no more samples")

    def _hand_over(self) -> list[Record]:
        records = self._records.copy()
        self._records.clear()
        return records

    def _advance(self, end: int, closing: bool, spare: int = 0, patient: bool = False) -> None:
        """Work through the samples before `end`. When `closing`, decide all but the last `spare` symbols."""
        changed = True
        while changed:
            relay = self._follower.relay
            changed = self._follow(relay, end, closing, spare, patient) if relay else self._search(end, closing)

    def _follow(self, relay: Relay, end: int, closing: bool, spare: int, patient: bool) -> bool:
        """Demodulate. Returns whether the state changed."""
        if relay.lost is not None:
            return self._after_loss(relay, end, closing)
        if self._follower.follow(relay, relay.run(self._history, end, closing, patient)):
            return True
        if closing:
            self._follower.finish(relay, spare)
        return closing and relay.lost is not None

    def _after_loss(self, relay: Relay, end: int, closing: bool) -> bool:
        """Go on with the signals that are left, or else search. Returns False while that needs more samples."""
        resume, reason = relay.resume, relay.lost
        assert reason is not None
        if resume.position - relay.start > SECOND_CHANCE * resume.row:
            # A fresh demodulator tracks fast, so it may get past what surprised a slow-tracking one.
            self._follower.go_on(resume)
            return True
        horizon = math.ceil(resume.position + LOOK_AHEAD * resume.row)
        if end < horizon and not closing:
            return False
        self._follower.relay = None
        ending = self._follower.play_out(resume, min(horizon, end)) if self._follower.finds_edges else None
        if self._follower.relay is not None:
            return True
        ended = ending is not None and ending.explained and not ending.survivors
        faded = not ended and self._follower.has_faded(resume, min(horizon, end))
        reason = NoLockReason.SIGNAL_ENDED if ended else NoLockReason.SIGNAL_FADED if faded else reason
        self._unlock(reason, for_certain=ended or faded or ending is None)
        self._schedule.resume(max(math.floor(self._streams.end), relay.start), resume.period, self._began)
        return True

    def _search(self, end: int, closing: bool) -> bool:
        """Make the next attempt that is due. Returns whether there may be more to do."""
        schedule = self._schedule
        final = schedule.due >= end and closing
        if schedule.due > end and not final:
            return False
        start, since, stop = schedule.span(min(schedule.due, end))
        samples = self._history.view(start, stop)
        earlier = self._follower.previous, self._known, schedule.tried(stop, final), schedule.credit
        attempt = Attempt(self._settings, samples, start, since, final, *earlier, self._should_stop, schedule.winner)
        found = self._acquire(attempt)
        if isinstance(found, NoLock):
            if final or found.outlook is not Outlook.GOOD:
                self._records += self._streams.confirm_loss()
            if found.reason is not NoLockReason.TOO_SHORT:
                self._reason, self.reason = found.reason, found.message
            if found.outlook is not Outlook.GOOD:
                self._furthest = max(found, self._furthest, key=lambda each: each.depth)
            schedule.postpone(found, stop)
            self._records += self._streams.pass_time(schedule.oldest)
            return not final
        self._take_up(found, attempt, stop)
        return True

    def _take_up(self, found: TunedLock, attempt: Attempt, stop: int) -> None:
        """Play what precedes a lock that the attempt found before position `stop`, and then start it."""
        start = attempt.start
        undecided = max(start, math.floor(self._streams.end))
        older = [track for track in found.lock.tracks if track.on == -math.inf]
        if self._follower.bridge(found, start, stop):
            return
        if older and undecided + FEWEST_SYMBOLS / 4 * found.period < found.position < stop - 2 * SPARE * found.period:
            self._follower.previous = found.having(older)
            if self._search_before(found, attempt, undecided, stop):
                return
        self._began = start if found.position - start < found.period else math.floor(found.position)
        self._follower.begin(found, self._began, stop)

    def _acquire(self, attempt: Attempt) -> TunedLock | NoLock:
        self.attempts += 1
        try:
            found = acquire(attempt)
            if isinstance(found, NoLock) and found.period and (other := self._other_settings):
                otherwise = acquire(replace(attempt, settings=other))
                if isinstance(otherwise, TunedLock):
                    found, self._follower.settings, self._streams.sample_rate = otherwise, other, other.sample_rate
        except Abandoned:
            return NoLock(NoLockReason.TOO_SHORT)
        self._other_settings = self._other_settings if isinstance(found, NoLock) else None
        return found

    def _search_before(self, found: TunedLock, attempt: Attempt, since: int, stop: int) -> bool:
        """Some of the signals, or others, or the same ones before some samples were lost, may precede a lock.

        Returns whether a bridge led into it.
        """
        arrivals = [track.advanced(int(track.on)).time for track in found.lock.tracks if track.on > -math.inf]
        seam = round(found.tuning.position(min(arrivals, default=found.lock.time + SPARE)))
        if arrivals:
            # The others were seen alone before them, and need no search.
            older = found.having(
                track.at(min(arrivals) - SPARE) for track in found.lock.tracks if track.on == -math.inf
            )
            self._take_up(from_its_beginning(older, replace(attempt, should_stop=bool)), attempt, seam)
        self._schedule.revisit(attempt.start, since, seam, found.period)
        relay = self._last_relay_before(seam, len(found.lock.tracks))
        if relay and len(relay.resume.lock.tracks) > len(found.lock.tracks):
            # A signal leaves near the seam, and only what follows shows exactly where.
            seam = min(seam + round(LOOK_AHEAD * relay.resume.row), stop)
        elif relay and not arrivals and self._follower.finds_edges:
            self._follower.stop_at_overlap(relay, seam, stop)
        if self._follower.relay:
            self._advance(seam, closing=True, spare=SPARE)
        self._unlock(NoLockReason.SIGNALS_CHANGED, for_certain=False)
        return self._follower.bridge(found, attempt.start, stop)

    def _last_relay_before(self, seam: int, signals: int) -> Relay | None:
        """Work up to the seam without closing, or until a lock has more than so many signals."""
        while self._follower.relay or self._search(seam, closing=True):
            if (relay := self._follower.relay) is None:
                continue
            if len(relay.resume.lock.tracks) > signals:
                return relay
            if relay.lost is not None:
                self._after_loss(relay, seam, closing=True)
            elif not self._follower.follow(relay, relay.run(self._history, seam)):
                return relay
        return None

    def _unlock(self, reason: NoLockReason, for_certain: bool = True) -> None:
        """Unless `for_certain`, nothing is said yet: the next lock may take the signals up without a break."""
        self._reason, self.reason = reason, reason.value
        self._streams.lose(self.reason)
        self._records += self._streams.confirm_loss() if for_certain else []

    def _forget(self) -> None:
        keep = self._schedule.oldest
        if (relay := self._follower.relay) is not None:
            keep = math.floor(relay.resume.position - max(LEAD_IN * relay.resume.row, 2 * lead(relay.resume)))
        self._history.forget_before(keep)
        if self._known is not None:
            oldest = keep - 2 * LONGEST_DELAY * self._settings.sample_rate
            self._known.forget_before(self._known.bit_at(oldest, MAX_SAMPLES_PER_SYMBOL, Modulation.BPSK))


def _completed_from_channel(settings: Settings, saved: TunedLock) -> Settings:
    """A saved channel stands in for whatever else was not given."""
    rates: tuple[float, ...] = (settings.sample_rate / saved.period,)
    if not saved.lock.has_one_rate:
        rates = tuple(settings.sample_rate / (saved.tuning.period * track.period) for track in saved.lock.tracks)
    return replace(
        settings,
        modulations=settings.modulations or tuple(track.modulation for track in saved.lock.tracks),
        symbol_rates=settings.symbol_rates or rates,
        rolloff=settings.rolloff or (saved.lock.rolloff if saved.lock.has_one_rate else None),
    )
