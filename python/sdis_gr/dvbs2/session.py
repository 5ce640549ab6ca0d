"""One band's DVB-S2 signals, from the first search until the last of them has gone."""

import math
from collections import Counter
from collections.abc import Callable
from statistics import median

from sdis_gr.dsp.conditioning import blank_clicks
from sdis_gr.dsp.tuning import Tuning
from sdis_gr.dvbs2._kernel import BLOCK_TIME
from sdis_gr.dvbs2.frame import PlFrame
from sdis_gr.dvbs2.noise import blocks_of
from sdis_gr.dvbs2.physical_layer import LONGEST_FRAME, SLOT
from sdis_gr.dvbs2.search import TO_DECODE, TO_NAME, find_signal
from sdis_gr.dvbs2.transmission import Map, Transmission
from sdis_gr.dvbs2.window import Window
from sdis_gr.model.arrays import Samples
from sdis_gr.model.settings import Settings

MOST_SIGNALS = 2
_FIRST_ROLLOFF = 0.25  # until a BBFRAME says which it is
ROOM = 0.6  # the roll-off that the front end passes
_FURTHEST = 0.15  # cycles a symbol from the tuning, beyond which a new session is tuned anew
_STEP_SECONDS, _STEP_SYMBOLS = 0.25, (1 << 14, 1 << 18)  # fewest and most
_LOOK_AHEAD = 2 * LONGEST_FRAME  # symbols after a frame, whose decoding may still help it
_MARGIN = 2 * SLOT  # nominal symbols, beyond which no pulse reaches
_MOST_SEARCHES = 8  # in a step
_NOISE_RISE = 1.3  # A signal that can be decoded raises it by 1.58 or more, and a block's level is 3% rough.


class Session:
    def __init__(self, settings: Settings, tuning: Tuning, each: Map) -> None:
        self.tuning = tuning
        self.window = Window(each, reads_rolloff=settings.rolloff is None)
        self.taken = tuning.start  # the position of the next sample
        self.done = 0.0  # the time before which all has been given out
        self.searches = 0
        self.has_s2x = False
        self._rolloff, self._gold_codes = settings.rolloff or _FIRST_ROLLOFF, settings.links.gold_codes or (0,)
        self._scope = TO_DECODE if settings.links.gold_codes else TO_NAME
        self._front_end = tuning.front_end(ROOM)
        symbols = min(max(_STEP_SECONDS * settings.sample_rate / tuning.period, _STEP_SYMBOLS[0]), _STEP_SYMBOLS[1])
        self.step = math.ceil(symbols * tuning.period)  # input samples
        self._changed = 0.0  # when something last happened that a new signal could explain
        self._search_due = 0.0
        self._slow_noise = math.inf

    @property
    def is_over(self) -> bool:
        """Whether nothing is left in the band, or the signals have drifted to its edge."""
        window = self.window
        is_empty = not any(each.is_alive for each in window.transmissions) and all(x.is_given for x in window.frames)
        has_drifted = all(abs(frame.frequency) > _FURTHEST and frame.period < 1.5 for frame in window.frames)
        return window.is_closing or is_empty or (has_drifted and any(frame.is_given for frame in window.frames))

    def take(self, samples: Samples, closing: bool) -> None:
        self.window.forget_before(self.done - _MARGIN)
        self.window.append(self._front_end.push([blank_clicks(samples, self.tuning.period)]))
        self.taken += samples.size
        if closing:
            self.window.append(self._front_end.flush())
            self.window.is_closing = True

    def search(self, start: float, stop: float) -> bool:
        """For one more signal between those times. Returns whether there was one."""
        window = self.window
        self.searches += 1
        found = find_signal(window, start, stop, self._rolloff, self._gold_codes, self._scope)
        if found is None or found.transmission is None:
            self.has_s2x |= found is not None
            return False
        for each in window.transmissions:
            each.has_ended |= each.is_missing
            each.make_way_for(found.transmission)
        window.transmissions.append(found.transmission)
        window.noise.usual = found.reading.noise
        self._changed = found.reading.pulses.start
        return True

    def decode(self, effort: int, should_stop: Callable[[], bool]) -> list[tuple[Transmission, PlFrame]]:
        """The frames to which nothing more can happen, in order."""
        window = self.window
        window.solve(effort, should_stop)
        for _ in range(_MOST_SEARCHES):
            if not (self._is_search_due() and self.search(*self._vacant_span())):
                break
            window.solve(effort, should_stop)
        # Searches thin out while nothing changes, once they have covered two frames.
        if window.horizon >= self._search_due:
            self._search_due = window.horizon + 7 * max(window.horizon - self._changed - 2 * LONGEST_FRAME, 0)
        self.has_s2x |= any(each.is_s2x for each in window.transmissions)
        return self._finished()

    def _is_search_due(self) -> bool:
        window, changes = self.window, []
        for each in window.transmissions:
            if each.is_missing and not each.has_ended and each.end < window.horizon:
                each.has_ended = True
                changes.append(each.end)
        levels = window.noise.between(self.done, window.horizon)
        if len(levels) > 2:
            highest = sorted(levels)[-2]  # one block may hold the edge of a frame
            if highest > _NOISE_RISE * self._slow_noise:
                changes.append(window.horizon)
            self._slow_noise = highest if changes else min(self._slow_noise, median(levels))
        if changes:
            self._changed, self._search_due = max(changes), 0.0
        return window.horizon >= self._search_due

    def _vacant_span(self) -> tuple[float, float]:
        """From the first time at which there is room for another signal, to the last."""
        horizon, covered = self.window.horizon, Counter[int]()
        for each in self.window.transmissions:
            if frames := list(each.frames.values()):
                # No whole frame fits in the one before its first.
                start = frames[0].pulses.time(-frames[0].header.length)
                covered.update(blocks_of(start, frames[-1].start if each.may_be_cut_short else frames[-1].end))
        vacant = [block for block in blocks_of(self.done, horizon)[1:-1] if covered[block] < MOST_SIGNALS]
        if not vacant:
            return horizon, horizon
        start, stop = max(BLOCK_TIME * (vacant[0] - 1), self.done), min(BLOCK_TIME * (vacant[-1] + 2), horizon)
        # If nothing has changed, any other signal has been there all along.
        return start if self._changed >= self.done else max(start, stop - 2 * LONGEST_FRAME), stop

    def _finished(self) -> list[tuple[Transmission, PlFrame]]:
        window = self.window
        pending = [
            (each, frame) for each in window.transmissions for frame in each.frames.values() if not frame.is_given
        ]
        pending.sort(key=lambda pair: pair[1].start)
        for _, frame in pending:
            if frame.is_open and (window.is_closing or frame.end + _LOOK_AHEAD * frame.period < window.horizon):
                frame.give_up()
        # A frame's estimates go on improving until all that overlap it are decoded.
        frontier = min([window.horizon + 1] + [frame.start + 1 for _, frame in pending if not frame.is_measured])
        count = next((at for at, (_, frame) in enumerate(pending) if frame.end > frontier), len(pending))
        count = len(pending) if window.is_closing else count
        for _, frame in pending[:count]:
            frame.is_given = True
        self.done = max(self.done, min([window.horizon - _MARGIN] + [frame.start for _, frame in pending[count:]]))
        return pending[:count]
