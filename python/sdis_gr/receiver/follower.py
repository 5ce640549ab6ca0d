"""The locked state: demodulating, and playing a lock out to where it ends or meets the next one."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import compress

from sdis_gr.acquisition.edges import AFTER, LOOK_AHEAD, Ending, find_ending
from sdis_gr.acquisition.estimate.coded import OPENING_REACH, opening_priors
from sdis_gr.acquisition.overlap import find_overlap, tuning_of_overlap
from sdis_gr.acquisition.sample_block import SampleBlock
from sdis_gr.detection.methods import METHODS
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.dsp.spectrum import contrast, power_over_floor
from sdis_gr.dsp.tuning import Tuning
from sdis_gr.model.records import Record
from sdis_gr.model.settings import Settings
from sdis_gr.receiver.history import History
from sdis_gr.receiver.known_buffer import KnownBitBuffer
from sdis_gr.receiver.relay import Relay
from sdis_gr.receiver.session import Step, retuned
from sdis_gr.receiver.streams import Streams

SPARE = 6  # symbols before a seam that are left to the lock after it, since their pulses are cut off
_FADE_ROWS = 128  # which give a contrast to about 40%
_FADE = 4  # so this is three deviations of the ratio of two
_MOST_CONTRAST_IN_A_FADE = 16  # with more, most signals are taken up again at once


class Follower:
    def __init__(
        self,
        settings: Settings,
        history: History,
        known: KnownBitBuffer | None,
        streams: Streams,
        give: Callable[[list[Record]], None],
    ) -> None:
        self.settings = settings
        self.effort = settings.effort
        self.relay: Relay | None = None  # of the present lock
        self.previous: TunedLock | None = None  # the signals as they were last seen
        self._history, self._known, self._streams, self._give = history, known, streams, give
        self._pool = ThreadPoolExecutor(settings.workers, "sdis segment") if settings.workers > 1 else None

    @property
    def finds_edges(self) -> bool:
        """Whether the method can silence some of its signals."""
        return METHODS[self.settings.method].cancels

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()

    def begin(self, found: TunedLock, start: int, stop: int) -> None:
        """A new lock, from position `start` on. It was found in the samples before `stop`."""
        self.relay = self._relay_from(self._streams.begin(retuned(found, start)))
        if found.lock.coded:
            first = self.relay.resume
            opening = self._block(first, min(math.ceil(first.position + OPENING_REACH * first.row), stop))
            self.relay.push_priors(opening_priors(opening, first.lock))

    def go_on(self, state: TunedLock) -> None:
        """With the same signals, in a new session."""
        self.relay = self._relay_from(retuned(state, max(state.tuning.start, math.floor(state.position))))

    def follow(self, relay: Relay, steps: Iterable[Step]) -> bool:
        """Take the relay's steps. Returns whether it left off, since the lock was lost or has a new session."""
        for step in steps:
            self._accept([step])
            if relay.lost is not None:
                return True
            other = relay.code_watch.recoded(step) if self.settings.seeks_code else None
            outdated = other or (step.checkpoint and step.off_tune) or relay.effort != self.effort
            if outdated and relay.resume.position > relay.start + 2 * relay.resume.period:
                self.go_on(other or relay.resume)
                return True
        return False

    def finish(self, relay: Relay, spare: int) -> None:
        """Decide all but the last `spare` symbols. The relay stays only if that lost the lock."""
        self._accept(relay.finish(spare))
        self.relay = relay if relay.lost else None

    def cut_off(self) -> None:
        """At the last sample, without asking how the lock ended if it did."""
        relay, self.relay = self.relay, None
        if relay is not None and relay.lost is None:
            self._accept(relay.run(self._history, self._history.end))
            self._accept(relay.finish(SPARE) if relay.lost is None else ())

    def play_out(self, resume: TunedLock, horizon: int) -> Ending:
        """Decide the symbols up to the exact end of a lost lock, and start a session for any signals that go on."""
        resume = _from_here(resume)
        ending = find_ending(self._block(resume, horizon), resume.lock)
        self._play(ending, resume.tuning, horizon)
        return ending

    def has_faded(self, resume: TunedLock, horizon: int) -> bool:
        """Whether the signals stand far less above the noise after a loss than they did before it."""
        length, loss = round(_FADE_ROWS * resume.row), math.floor(resume.position)
        spans = (loss - length, loss), (horizon - length, horizon)
        if spans[0][0] < self._history.start or spans[1][0] < loss:
            return False
        tuning, rolloff = resume.tuning, resume.lock.excess_bandwidth
        before, after = (contrast(tuning.baseband(self._history.view(*span), 1.0), rolloff) for span in spans)
        # A wider signal that arrives fills the band beside them too, but not the whole input.
        had, has = (power_over_floor(self._history.view(*span)) for span in spans)
        return after < min(before / _FADE, _MOST_CONTRAST_IN_A_FADE) and has < had

    def stop_at_overlap(self, relay: Relay, seam: int, stop: int) -> None:
        """The relay has reached the seam. Simply closed there, it would run on through the next one's first symbols."""
        resume = _from_here(relay.resume)
        horizon = min(round(seam + AFTER * resume.row), stop)
        block = self._block(resume, horizon)
        ending = find_ending(block, resume.lock, block.end)
        if not ending.explained and SPARE < resume.tuning.time(seam) - ending.until < AFTER:
            self.relay = None
            self._play(ending, resume.tuning, horizon)

    def bridge(self, found: TunedLock, start: int, stop: int) -> bool:
        """The last lock's signals may have gone soon after the new one's came. Returns whether that was played."""
        seen_to_begin = any(track.on > -math.inf for track in found.lock.tracks)
        if seen_to_begin or self.previous is None or not self.finds_edges:
            return False
        if (tuning := tuning_of_overlap(self.previous, found)) is None or tuning.start < start:
            return False
        horizon = min(round(found.position + LOOK_AHEAD * found.period), stop)
        block = SampleBlock(tuning.baseband(self._history.view(tuning.start, horizon), 1.0), self._known)
        if (ending := find_overlap(block, self.previous.under(tuning).lock, found.under(tuning).lock)) is None:
            return False
        self._play(replace(ending, lock=self._streams.begin(TunedLock(ending.lock, tuning)).lock), tuning, horizon)
        return self.relay is not None

    def _play(self, ending: Ending, tuning: Tuning, horizon: int) -> None:
        resume = TunedLock(ending.lock, tuning)
        relay = self._relay_from(retuned(resume, tuning.start))
        self._accept(relay.run(self._history, min(round(tuning.position(ending.until)), horizon)))
        self._accept(relay.finish(SPARE))
        if ending.survivors and relay.lost is None and relay.resume.position > resume.position + resume.period:
            staying = [track.off == math.inf for track in ending.lock.tracks]
            self._streams.keep(staying)
            self.go_on(relay.resume.having(compress(relay.resume.lock.tracks, staying)))

    def _accept(self, steps: Iterable[Step]) -> None:
        for step in steps:
            self._give(self._streams.add(step, self._history.end))
            self.previous = step.after.having(track.always_on() for track in step.after.lock.tracks)
            if self._known is not None:
                self._known.note(step.after)

    def _block(self, state: TunedLock, stop: int) -> SampleBlock:
        samples = self._history.view(state.tuning.start, stop)
        return SampleBlock(state.tuning.baseband(samples, state.lock.excess_bandwidth), self._known)

    def _relay_from(self, start: TunedLock) -> Relay:
        return Relay(start, replace(self.settings, effort=self.effort), self._known, self._pool)


def _from_here(state: TunedLock) -> TunedLock:
    return state.under(replace(state.tuning, start=math.floor(state.position)))
