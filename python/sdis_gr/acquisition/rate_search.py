"""Which signals a stretch holds, where each has a clock of its own. That tells all but its kind and its phase."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import product

from sdis_gr.acquisition import guesses
from sdis_gr.acquisition.contest import Clues, Contest
from sdis_gr.acquisition.guesses import Guess
from sdis_gr.acquisition.hypotheses import Hypothesis
from sdis_gr.acquisition.lines import CLEAR, find_lines, shortlist
from sdis_gr.acquisition.rivals import CLEAN_ERROR_RATE, POOR_FIT, error_rate
from sdis_gr.acquisition.stretch import Stretch
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.detection.whitened import AGILE_ROWS
from sdis_gr.dsp.tuning import Tuning
from sdis_gr.model.arrays import Samples
from sdis_gr.model.modulation import SEARCHED, Modulation
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL, Lock, Track

# Of its own rate: the error of a fitted centre. Scouts for 16 points lose too much to so wide a search.
_CENTRE_SPREAD = {False: 0.015, True: 0.005}
_LINE_SYMBOLS = 1000  # of its own, on either side of the anchor, in which a signal's carrier line is sought
_NEAR_TIMING = 0.15  # of a symbol
_NEARLY = 0.1  # of evidence
_WORTH_ANOTHER_LOOK = 0.25  # nats a symbol of the slowest signal


class RateSearch(Contest):
    """`shape` has a track for each clock, of any modulation but for being staggered; `named` has what each may be."""

    in_coloured_noise = True

    def __init__(
        self,
        stretch: Stretch,
        clues: Clues,
        shape: Lock,
        named: Sequence[Sequence[Modulation] | None],
        anchor: float | None,
    ) -> None:
        super().__init__(stretch, clues, shape.row, anchor)
        self._shapes = shape.at(self.anchor).tracks
        self._named = named
        self._to_beat = self.best

    @property
    def found(self) -> bool:
        """Whether the best guess is a lock that has a signal for each clock."""
        tracks = self.best.lock.tracks
        return self.sound and len(tracks) >= len(self._shapes) and len(set(map(self._clock_of, tracks))) > 1

    @property
    def done(self) -> bool:
        """Whether no other guess at these clocks would do better."""
        return self.found and (self.near_floor(1.6) or error_rate(self.best.signals) < CLEAN_ERROR_RATE)

    def run(self, seen: list[Lock], previous: Lock | None) -> None:
        """`seen` are good fits that lack one of the clocks, the best last. `previous` is the last lock."""
        seen = [self._with_known(self._at_anchor(each)) for each in seen]
        self._to_beat = self.settle(seen[-1], self.anchor, True) if seen else self.best
        if previous is not None:
            self.consider([previous.at(self.anchor).tracks], agile=True)
        lone = [lock for lock in seen if len(lock.tracks) == 1]
        if lone and not self.done:
            self._complete(lone[0])
        certain = len(self._to_beat.signals) == 1 and error_rate(self._to_beat.signals) < CLEAN_ERROR_RATE
        if not (self.done or certain or len(self._shapes) > 2):
            pairs = list(product(*(self._choices(shape, self.stretch.baseband, 0) for shape in self._shapes)))
            for dense in (False, True):
                if not self.done:
                    self._pursue(pair for pair in pairs if any(track.modulation.is_dense for track in pair) == dense)
        if seen and len(seen[-1].tracks) > 1 and not (self.found and self.near_floor(1.6)):
            self._complete(seen[-1])
        for number, track in enumerate(self.best.lock.tracks if self.found and not self.near_floor(1.6) else ()):
            self.resolve_alias(number, self._shapes[self._clock_of(track)].frequency)
        if self.found and error_rate(self.best.signals) > POOR_FIT:
            self.try_strongest_alone()  # so faint a signal may be what a bent pulse leaves
        self.bare = self.best.lock if self.done else None

    def _complete(self, lock: Lock) -> None:
        """With a signal on the clock that it lacks, whose line is clearest once the others are gone."""
        self.tones = lock.tones
        lacking = self._shapes[2 if len(self._shapes) > 2 else 1 - self._clock_of(lock.tracks[0])]
        remainder = self.stretch.remainder(lock, self.anchor, round(_LINE_SYMBOLS * lacking.period), 0)
        self._pursue((*lock.tracks, each) for each in self._choices(lacking, *remainder))

    def _with_known(self, lock: Lock) -> Lock:
        """A signal that was fitted blindly may have turned out to be the known one."""
        shape = self._shapes[self._clock_of(lock.tracks[0])]
        return lock.having([shape]) if len(lock.tracks) == 1 and shape.known_index is not None else lock

    def _at_anchor(self, lock: Lock) -> Lock:
        """A real carrier cannot be foretold for long, so it is tracked there."""
        time = min(max(round(lock.time), 0), self.stretch.end)
        if time <= self.anchor + self._screening // 8:
            return lock.at(self.anchor)
        return self.stretch.rewound(lock, self.anchor, time, AGILE_ROWS).at(self.anchor)

    def _clock_of(self, track: Track) -> int:
        distances = [abs(math.log(shape.period / track.period)) for shape in self._shapes]
        return distances.index(min(distances))

    def _kinds_of(self, track: Track) -> list[Modulation]:
        named = self._named[self._clock_of(track)] or SEARCHED
        return [kind for kind in SEARCHED if kind in named and kind.staggered == track.modulation.staggered]

    def _choices(self, shape: Track, baseband: Samples, start: int) -> list[Track]:
        """One of each kind, with its carrier from a line if it has one. The baseband begins at time `start`."""
        if shape.modulation.staggered or shape.known_index is not None:
            return [shape]
        lined = {track.modulation: track for track in reversed(self._from_lines(shape, baseband, start))}
        return [
            lined.get(kind) or guesses.as_kind(shape, kind, _CENTRE_SPREAD[kind.is_dense])
            for kind in self._kinds_of(shape)
        ]

    def _from_lines(self, track: Track, baseband: Samples, start: int) -> list[Track]:
        """The track as each kind that makes a line on its clock. The baseband begins at time `start`."""
        reach = round(_LINE_SYMBOLS * track.period)
        first = SAMPLES_PER_SYMBOL * max(self.anchor - reach - start, 0)
        whole = Tuning(-SAMPLES_PER_SYMBOL * start, 0, SAMPLES_PER_SYMBOL, 1.0)
        own = Tuning(first, track.frequency / SAMPLES_PER_SYMBOL, SAMPLES_PER_SYMBOL * track.period, 1.0)
        rolloff = track.rolloff or self.clues.rolloff
        lines = find_lines(
            own.baseband(baseband[first:][: 2 * SAMPLES_PER_SYMBOL * reach], rolloff), rolloff, self._kinds_of(track)
        )
        found = TunedLock(Lock(tuple(shortlist(lines, CLEAR)), rolloff, 0), own).under(whole).lock
        return [
            replace(_with_carrier_of(line, track), modulation=line.modulation, ring_ratio=None, checks=None)
            for line in found.tracks
            if abs(math.remainder((line.time - track.time) / track.period, 1)) < _NEAR_TIMING
        ]

    def _pursue(self, candidates: Iterable[Guess]) -> None:
        leaders = self.consider(candidates, agile=True)
        base, before = max(leaders, key=lambda each: each.evidence, default=None), self._to_beat.evidence - _NEARLY
        # A signal that is taken for another kind still cancels well enough to show the other one.
        while base is not None and base.signals and base.evidence > max(before, 0):
            before = base.evidence + _WORTH_ANOTHER_LOOK / base.lock.row
            leaders = self.consider(self._second_thoughts(base), agile=True, exhaustive=True)
            base = max(leaders, key=lambda each: each.evidence, default=None)

    def _second_thoughts(self, base: Hypothesis) -> Iterator[Guess]:
        tracks = base.lock.tracks
        yield from guesses.with_fewer_points(tracks, base.signals)
        yield from guesses.turned_rings(tracks)
        for i, (track, signal) in enumerate(zip(tracks, base.signals, strict=True)):
            # Eight points or more also fit cleanly on a carrier that turns by half their spacing in each symbol.
            clean = track.modulation.order < 8 and error_rate((signal,)) < CLEAN_ERROR_RATE
            if clean or track.known_index is not None or track.modulation.staggered:
                continue
            reach = round(_LINE_SYMBOLS / 2 * track.period)
            lines = self._from_lines(track, *self.stretch.remainder(base.lock, self.anchor, reach, 0, (i,)))
            own = [line for line in lines if guesses.same_line(line, track, self.stop - self.anchor)]
            if own and (track.modulation is Modulation.BPSK or (base is self.best and self.near_floor(1.25))):
                lines = [line for line in lines if line.modulation.order < track.modulation.order]
            others = [line for line in lines if line not in own]
            if not own:  # its carrier moves, or it is something else
                lined = {track.modulation, *(line.modulation for line in lines)}
                others += [
                    guesses.as_kind(track, kind, _CENTRE_SPREAD[False])
                    for kind in self._kinds_of(track)
                    if kind not in lined
                ]
            yield from ((*tracks[:i], other, *tracks[i + 1 :]) for other in others)

    def _at_full_power(self, guess: Guess) -> Lock:
        """The spectrum has told the gains, and which alias of each carrier is right."""
        return self._first_lock(tuple(map(self._centred, guess)), self.noise)

    def _centred(self, track: Track) -> Track:
        step = 1 / (track.modulation.line_power * track.period)
        aliases = round((track.frequency - self._shapes[self._clock_of(track)].frequency) / step)
        if not aliases or track.known_index is not None:
            return track
        return replace(track, frequency=track.frequency - aliases * step, response=())


def _with_carrier_of(line: Track, track: Track) -> Track:
    phase = line.phase + math.tau * line.frequency * (track.time - line.time)
    return replace(track, phase=phase, frequency=line.frequency, sweep=0, cfo_spread=0)
