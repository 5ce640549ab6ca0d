"""The receiver's two states, searching and locked, and what moves it between them.

Every decision is taken at an input position that depends on the samples alone, so the output does not depend
on how they are cut into calls. Samples are kept while searching, and a lock is followed back to its beginning.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import compress

import numpy as np

from sdis_gr.acquisition.acquire import acquire
from sdis_gr.acquisition.attempt import Attempt
from sdis_gr.acquisition.coded import OPENING_REACH, opening_priors
from sdis_gr.acquisition.edges import LOOK_AHEAD, SECOND_CHANCE, Ending, find_ending
from sdis_gr.acquisition.known import LONGEST_DELAY
from sdis_gr.acquisition.no_lock import NoLock, Outlook
from sdis_gr.acquisition.overlap import find_overlap, tuning_of_overlap
from sdis_gr.acquisition.stretch import Abandoned, Stretch
from sdis_gr.acquisition.survey import FEWEST_SYMBOLS
from sdis_gr.detection.methods import METHODS, check_method
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.dsp.tuning import Tuning
from sdis_gr.errors import InputError
from sdis_gr.framing.decoder import Decoder
from sdis_gr.framing.framer import Framer
from sdis_gr.framing.frames import FrameCutter
from sdis_gr.model.arrays import Bits, Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.records import Dropped, Record
from sdis_gr.model.settings import MAX_SAMPLES_PER_SYMBOL, MIN_SAMPLES_PER_SYMBOL, Settings
from sdis_gr.receiver.code_watch import recoded
from sdis_gr.receiver.history import History
from sdis_gr.receiver.known_buffer import KnownBitBuffer
from sdis_gr.receiver.relay import RUN_IN, Relay
from sdis_gr.receiver.schedule import LEAD_IN, Schedule
from sdis_gr.receiver.session import Step, retuned
from sdis_gr.receiver.streams import Streams

_PIECE = 1 << 18  # input samples taken in at a time
_SPARE = 6  # symbols before a seam that are left to the lock after it, since their pulses are cut off


class Receiver:
    """Raw IQ in, records out. See `records` for what they say."""

    def __init__(self, settings: Settings, should_stop: Callable[[], bool] = bool) -> None:
        """`should_stop` is asked often during long work. While it says so, searches are given up."""
        self._should_stop = should_stop
        self._other_settings: Settings | None = None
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
        self._cutter = FrameCutter(settings.frame_length) if settings.frame_length else None
        self._decoder = Decoder(settings.framing, settings.frame_length) if settings.codes else None
        period = settings.sample_rate / settings.highest_rate if settings.highest_rate else None
        self._schedule = Schedule(period, settings.sample_rate)
        self._relay: Relay | None = None
        self._pool = ThreadPoolExecutor(settings.workers, "sdis leg") if settings.workers > 1 else None
        self._records: list[Record] = []
        self._began = 0  # where the last lock did
        self._flushed = False
        self.effort = settings.effort  # may be changed at any time, without a break in the lock
        self.attempts = 0
        self.reason = NoLockReason.TOO_SHORT.value  # why there is no lock now
        self._furthest = NoLock(NoLockReason.TOO_SHORT)

    @property
    def locked(self) -> bool:
        return self._relay is not None

    @property
    def is_shared(self) -> bool:
        """Whether several threads are at work, so that it pays to be `patient`."""
        return self._relay is not None and self._relay.is_shared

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

    @property
    def known_wanted(self) -> int:
        """How many more known bits should come before the next push of samples."""
        if self._known is None:
            return 0
        reach = self.position + 2 * _PIECE + LONGEST_DELAY * self._settings.sample_rate
        widest = max(self._settings.modulations or Modulation, key=lambda modulation: modulation.width)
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
            self._previous = self._previous and self._previous.shifted(shift)
            self._streams.shift(shift)
        return self._hand_over()

    def skip(self, count: int) -> list[Record]:
        """So many samples are left out for want of time. So is any search of those before them."""
        self._check_open()
        if self._relay is not None and self._relay.lost is None:
            self._follow_to_the_end(self._relay)
        self._relay = None
        self._unlock(NoLockReason.OVERLOADED)
        self._records.append(Dropped(self._history.end, count))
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
        self._advance(self._history.end, closing=True)
        self._records += self._streams.confirm_loss() + self._streams.close(self._history.end)
        self._flushed = True
        if self._pool is not None:
            self._pool.shutdown()
        return self._hand_over()

    def _check_open(self) -> None:
        if self._flushed:
            raise InputError("the stream has ended: a flushed receiver takes no more samples")

    def _hand_over(self) -> list[Record]:
        records, self._records = self._records, []
        if self._framer is not None:
            records = self._framer.push(records) + (self._framer.flush() if self._flushed else [])
        records = self._cutter.push(records) if self._cutter else records
        return self._decoder.push(records, self._flushed) if self._decoder else records

    def _advance(self, end: int, closing: bool, spare: int = 0, patient: bool = False) -> None:
        """Work through the samples before `end`. When `closing`, decide all but the last `spare` symbols."""
        while self._follow(self._relay, end, closing, spare, patient) if self._relay else self._search(end, closing):
            pass

    def _follow(self, relay: Relay, end: int, closing: bool, spare: int, patient: bool) -> bool:
        """Demodulate. Returns whether the state changed."""
        if relay.lost is not None:
            return self._after_loss(relay, end, closing)
        for step in relay.run(self._history, end, closing, patient):
            self._accept(step)
            if relay.lost is not None:
                return True
            self._should_stop()  # which may wait, while a flowgraph is stopped
            other = recoded(step, self._settings) if self._settings.codes else None
            outdated = other or (step.checkpoint and step.off_tune) or relay.effort != self.effort
            if outdated and relay.resume.position > relay.start + 2 * relay.resume.period:
                self._go_on(other or relay.resume)
                return True
        if closing:
            self._finish(relay, spare)
            self._relay = relay if relay.lost else None
        return closing and relay.lost is not None

    def _follow_to_the_end(self, relay: Relay) -> None:
        for step in relay.run(self._history, self._history.end):
            self._accept(step)
        if relay.lost is None:
            self._finish(relay, _SPARE)

    def _finish(self, relay: Relay, spare: int) -> None:
        for step in relay.finish(spare):
            self._accept(step)

    def _accept(self, step: Step) -> None:
        self._records += self._streams.add(step, self._history.end)
        self._previous = step.after.having(track.always_on() for track in step.after.lock.tracks)
        if self._known is not None:
            self._known.note(step.after)

    def _after_loss(self, relay: Relay, end: int, closing: bool) -> bool:
        """Go on with the signals that are left, or else search. Returns False while that needs more samples."""
        resume, reason = relay.resume, relay.lost
        assert reason is not None
        if resume.position - relay.start > SECOND_CHANCE * resume.row:
            # A fresh demodulator is agile, so it may get past what surprised a calm one.
            self._go_on(resume)
            return True
        horizon = math.ceil(resume.position + LOOK_AHEAD * resume.row)
        if end < horizon and not closing:
            return False
        self._relay = None
        ending = self._play_out(resume, min(horizon, end)) if METHODS[self._settings.method].cancels else None
        if self._relay is not None:
            return True
        ended = ending is not None and ending.explained and not ending.survivors
        self._unlock(NoLockReason.SIGNAL_ENDED if ended else reason, for_certain=ended or ending is None)
        self._schedule.resume(max(math.floor(self._streams.end), relay.start), resume.period, self._began)
        return True

    def _play_out(self, resume: TunedLock, horizon: int) -> Ending:
        """Decide the symbols up to the exact end of a lost lock, and start a session for any signals that go on."""
        resume = resume.under(replace(resume.tuning, start=math.floor(resume.position)))
        ending = find_ending(self._stretch(resume, horizon), resume.lock)
        self._play(ending, resume.tuning, horizon)
        return ending

    def _stretch(self, state: TunedLock, stop: int) -> Stretch:
        samples = self._history.view(state.tuning.start, stop)
        return Stretch(state.tuning.baseband(samples, state.lock.excess_bandwidth), self._known)

    def _bridge(self, found: TunedLock, start: int, stop: int) -> bool:
        """The last lock's signals may have gone soon after the new one's came. Returns whether that was played."""
        seen_to_begin = any(track.on > -math.inf for track in found.lock.tracks)
        if seen_to_begin or self._previous is None or not METHODS[self._settings.method].cancels:
            return False
        if (tuning := tuning_of_overlap(self._previous, found)) is None or tuning.start < start:
            return False
        horizon = min(round(found.position + LOOK_AHEAD * found.period), stop)
        stretch = Stretch(tuning.baseband(self._history.view(tuning.start, horizon), 1.0), self._known)
        if (ending := find_overlap(stretch, self._previous.under(tuning).lock, found.under(tuning).lock)) is None:
            return False
        self._play(replace(ending, lock=self._streams.begin(TunedLock(ending.lock, tuning)).lock), tuning, horizon)
        return self._relay is not None

    def _play(self, ending: Ending, tuning: Tuning, horizon: int) -> None:
        resume = TunedLock(ending.lock, tuning)
        relay = self._start(retuned(resume, tuning.start))
        stop = min(round(tuning.position(ending.until)), horizon)
        for step in relay.run(self._history, stop):
            self._accept(step)
        self._finish(relay, _SPARE)
        if ending.survivors and relay.lost is None and relay.resume.position > resume.position + resume.period:
            staying = [track.off == math.inf for track in ending.lock.tracks]
            self._streams.keep(staying)
            self._go_on(relay.resume.having(compress(relay.resume.lock.tracks, staying)))

    def _search(self, end: int, closing: bool) -> bool:
        """Make the next attempt that is due. Returns whether there may be more to do."""
        schedule = self._schedule
        final = schedule.due >= end and closing
        if schedule.due > end and not final:
            return False
        start, since, stop = schedule.span(min(schedule.due, end))
        samples = self._history.view(start, stop)
        earlier = self._previous, self._known, schedule.tried(stop, final), schedule.bursts
        attempt = Attempt(self._settings, samples, start, since, final, *earlier, self._should_stop, schedule.postponed)
        found = self._acquire(attempt)
        if isinstance(found, NoLock):
            if final or found.outlook is not Outlook.GOOD:
                self._records += self._streams.confirm_loss()
            if found.reason is not NoLockReason.TOO_SHORT:
                self.reason = found.message
            if found.outlook is not Outlook.GOOD:
                self._furthest = max(found, self._furthest, key=lambda each: each.depth)
            schedule.postpone(found, stop)
            self._records += self._streams.pass_time(schedule.oldest)
            return not final
        undecided = max(start, math.floor(self._streams.end))
        older = [track for track in found.lock.tracks if track.on == -math.inf]
        if self._bridge(found, start, stop):
            return True
        if older and undecided + FEWEST_SYMBOLS / 4 * found.period < found.position < stop - 2 * _SPARE * found.period:
            self._previous = found.having(older)
            self._search_before(found, start, undecided, stop)
            if self._bridge(found, start, stop):
                return True
        self._began = start if found.position - start < found.period else math.floor(found.position)
        self._relay = self._start(self._streams.begin(retuned(found, self._began)))
        if found.lock.coded:
            first = self._relay.resume
            opening = self._stretch(first, min(math.ceil(first.position + OPENING_REACH * first.row), stop))
            self._relay.push_priors(opening_priors(opening, first.lock))
        return True

    def _acquire(self, attempt: Attempt) -> TunedLock | NoLock:
        self.attempts += 1
        try:
            found = acquire(attempt)
            if isinstance(found, NoLock) and found.period and (other := self._other_settings):
                otherwise = acquire(replace(attempt, settings=other))
                if isinstance(otherwise, TunedLock):
                    found, self._settings, self._streams.sample_rate = otherwise, other, other.sample_rate
        except Abandoned:
            return NoLock(NoLockReason.TOO_SHORT)
        self._other_settings = self._other_settings if isinstance(found, NoLock) else None
        return found

    def _search_before(self, found: TunedLock, start: int, since: int, stop: int) -> None:
        """Some of the signals, or others, or the same ones before some samples were lost, may precede a lock."""
        arrivals = [track.advanced(int(track.on)).time for track in found.lock.tracks if track.on > -math.inf]
        seam = round(found.tuning.position(min(arrivals, default=found.lock.time + _SPARE)))
        self._schedule.revisit(start, since, seam)
        while self._relay is None and self._search(seam, closing=True):
            pass
        if self._relay and len(self._relay.resume.lock.tracks) > len(found.lock.tracks):
            # A signal leaves near the seam, and only what follows shows exactly where.
            seam = min(seam + round(LOOK_AHEAD * self._relay.resume.row), stop)
        if self._relay:
            self._advance(seam, closing=True, spare=_SPARE)
        self._unlock(NoLockReason.SIGNALS_CHANGED, for_certain=False)

    def _unlock(self, reason: NoLockReason, for_certain: bool = True) -> None:
        """Unless `for_certain`, nothing is said yet: the next lock may take the signals up without a break."""
        self.reason = reason.value
        self._streams.lose(self.reason)
        self._records += self._streams.confirm_loss() if for_certain else []

    def _go_on(self, state: TunedLock) -> None:
        """With the same signals, in a new session."""
        self._relay = self._start(retuned(state, max(state.tuning.start, math.floor(state.position))))

    def _start(self, start: TunedLock) -> Relay:
        return Relay(start, replace(self._settings, effort=self.effort), self._known, self._pool)

    def _forget(self) -> None:
        keep = self._schedule.oldest
        if self._relay is not None:
            keep = math.floor(self._relay.resume.position - max(LEAD_IN, RUN_IN) * self._relay.resume.row)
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
