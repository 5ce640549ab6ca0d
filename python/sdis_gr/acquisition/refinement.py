"""Making the most of a guess: further signals from its residual, and a second look at each one that it has."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import combinations

from sdis_gr.acquisition import guesses
from sdis_gr.acquisition.contest import JUDGING, SCORE_OF_A_PART, Clues, Contest
from sdis_gr.acquisition.edges import RAISED
from sdis_gr.acquisition.guesses import Guess
from sdis_gr.acquisition.hypotheses import Hypothesis, judge
from sdis_gr.acquisition.lines import CLEAR, find_lines, shortlist
from sdis_gr.acquisition.stretch import Stretch
from sdis_gr.acquisition.summary import hidden_tones, summarise
from sdis_gr.dsp.slope import levelled
from sdis_gr.model.arrays import Samples
from sdis_gr.model.modulation import SEARCHED, Modulation
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL, Lock

RESIDUAL_REACH = 4000  # symbols on either side of the anchor that are searched for a further signal
SECOND_LOOK = 1000  # and for a second look at each signal
LEAST_POWER = 1.5  # over the noise floor; an Es/N0 of 0 dB gives 2
WORTH_ANOTHER_LOOK = 0.1  # a gain of score


class Refinement(Contest):
    def __init__(self, stretch: Stretch, clues: Clues) -> None:
        super().__init__(stretch, clues)
        self._kinds = [kind for kind in SEARCHED if kind in (clues.modulations or SEARCHED)]
        self._simple = [kind for kind in self._kinds if not kind.is_dense]
        self._clocked = [kind for kind in self._kinds if not kind.staggered]  # those that make a clock line
        self._psk = [kind for kind in self._kinds if kind.is_psk]
        self._reconsidered = self.best
        self._barren: Lock | None = None  # the last best lock that could not be grown

    def _pursue(self, candidates: Iterable[Guess], agile: bool = False, even_unsound: bool = False) -> None:
        leaders = self.consider(candidates, agile)
        for leader in [self.best] if self.sound else leaders if even_unsound else []:
            self._grow(leader)
        self._reconsider()

    def _reconsider(self) -> None:
        while self.sound and self.best is not self._reconsidered:
            before = self.best
            self.consider(guesses.with_fewer_points(before.lock.tracks, before.signals), agile=True)
            self.consider(guesses.turned_rings(before.lock.tracks), before.agile)
            self.consider(self._weakest_afresh(before), agile=True)
            thoughts = list(self._second_thoughts(before))
            unseen = any(track.cfo_spread for guess in thoughts for track in guess)
            self.consider(thoughts, before.agile or unseen, exhaustive=True)
            count = len(self.best.lock.tracks)
            self._grow(self.best)
            if self.best.score < before.score + WORTH_ANOTHER_LOOK and len(self.best.lock.tracks) == count:
                self._reconsidered = self.best

    def _grow(self, base: Hypothesis) -> None:
        """Add signals that show in the residual of those in `base`, until that is a lock to reconsider."""
        while len(base.lock.tracks) < self.most and not (self.complete and self.has_known_if_wanted):
            if base.lock is self.bare or base.lock is self._barren or base.score == -math.inf:
                return
            base = self._with_hidden_tones(base)
            residual, start = self._remainder(base, RESIDUAL_REACH)
            leaders = self.consider(self._with_a_line(base.lock, residual, start), agile=False)
            if not any(leader.score > base.score for leader in leaders) and base.score > SCORE_OF_A_PART:
                leaders = self.consider(self._with_an_unseen(base.lock, residual, start), agile=True)
            if not leaders or leaders[0].score <= base.score:
                # Trials do not get past a large step of frequency, and what they then leave hides any signal.
                spoilt = summarise(residual, base.lock.rolloff).power > RAISED * base.lock.noise
                self._barren = base.lock if base is self.best else self._barren
                self.bare = base.lock if base is self.best and not spoilt else self.bare
                return
            base = leaders[0]
            if base is self.best and self.sound:
                return

    def _weakest_afresh(self, base: Hypothesis) -> Iterator[Guess]:
        """A weak signal fits on a wrong carrier, and as a wrong kind, nearly as well. 8PSK fits on any at all."""
        tracks = base.lock.tracks
        weakest = min(range(len(tracks)), key=lambda i: tracks[i].gain)
        others, weak = base.lock.having(tracks[:weakest] + tracks[weakest + 1 :]), tracks[weakest]
        if not others.tracks or not weak.is_free:
            return
        astray = weak.modulation.symmetry > 4 and abs(weak.frequency - others.centre) > guesses.CENTRE_SPREAD / 2
        if astray or not self.near_floor(1.5):
            yield from self._with_an_unseen(others, *self._remainder(base, JUDGING, (weakest,)))

    def _with_hidden_tones(self, base: Hypothesis) -> Hypothesis:
        """A tone that the signals hid would hide a further signal in turn."""
        if base is not self.best or not self.sound or base.lock.tones:
            return base
        run = self.stretch.run(base.lock, self.anchor, self.stop, base.agile_rows, waveforms=True)
        if not (hidden := hidden_tones(run, self.anchor)):
            return base
        self.tones = hidden
        self.best = judge(self.stretch, replace(base.lock, tones=hidden), self.anchor, self.stop, base.agile)
        return self.best

    def _remainder(self, base: Hypothesis, reach: int, keep: tuple[int, ...] = ()) -> tuple[Samples, int]:
        # Under a poor fit the carriers would seem restless, and be followed at great cost.
        agile_rows = 0 if base.agile and base.score > SCORE_OF_A_PART else None
        remainder, start = self.stretch.remainder(base.lock, self.anchor, reach, agile_rows, keep)
        return levelled(remainder, self.clues.slope), start

    def _with_an_unseen(self, lock: Lock, residual: Samples, start: int) -> Iterator[Guess]:
        """For a further signal whose carrier moves, and so makes no line. The residual begins at time `start`."""
        judged = residual[SAMPLES_PER_SYMBOL * (self.anchor - start) : SAMPLES_PER_SYMBOL * (self.stop - start)]
        rest = summarise(judged, lock.rolloff)
        if rest.power > LEAST_POWER * self.noise:
            gain = math.sqrt(max(rest.power - self.noise, rest.power / 2))
            alone = guesses.lone(self._psk if rest.improper else self._clocked, rest.clock, self.anchor, rest.centre)
            yield from guesses.joining(lock.at(self.anchor).tracks, (replace(each, gain=gain) for (each,) in alone))

    def _with_a_line(self, lock: Lock, residual: Samples, start: int) -> Iterator[Guess]:
        tracks = shortlist(find_lines(residual, lock.rolloff, self._kinds, start), 0)
        if self.clues.find_known and all(track.known_index is None for track in lock.tracks):
            known = self.clues.find_known(residual, start)
            tracks = tracks if known is None else [known]
        gain = math.sqrt(max(lock.noise - self.noise, lock.noise / 2))
        for track in tracks:
            # Wrong decisions about the others hide part of the new signal from the residual.
            for boost in (1.0, 1.5):
                yield guesses.with_gains((*lock.tracks, track), (*(old.gain for old in lock.tracks), boost * gain))

    def _second_thoughts(self, base: Hypothesis) -> Iterator[Guess]:
        """Mixtures that may fit better still. 8PSK fits QPSK on a wrong carrier, and two QPSK signals fit 8PSK."""
        lock, find_known = base.lock, self.clues.find_known
        yield from guesses.without_one(lock.tracks)
        yield from guesses.as_two_qpsk(lock.tracks, base.signals)
        if Modulation.OQPSK in self._kinds:
            yield from guesses.two_as_staggered(lock.tracks)
        if self.stretch.end < JUDGING and not self.near_floor(1.25):
            yield from guesses.staggered_as_two(lock.tracks)
        blind = [i for i, track in enumerate(lock.tracks) if track.is_free]
        for group in (*combinations(blind, 1), *combinations(blind, 2)):
            old = [lock.tracks[i] for i in group]
            if abs(math.remainder(old[0].time - old[-1].time, 1)) > 0.2:
                continue
            others = [track for i, track in enumerate(lock.tracks) if i not in group]
            gain = math.hypot(*(track.gain for track in old))
            # With nothing left to explain, only a cheaper description can win: fewer points, or fewer signals.
            points = math.prod(track.modulation.order for track in old) - (len(old) == 1)
            # Or a steady carrier: 16 points also fit one that spins, and so do 8 if it is free to jump.
            points += any(track.modulation.order > (4 if base.agile and others else 8) for track in old)
            kinds = [kind for kind in self._kinds if kind.order <= points or not self.near_floor(1.25)]
            if not kinds and not find_known:
                continue
            alone, start = self._remainder(base, SECOND_LOOK, group)
            if find_known and len(blind) == len(lock.tracks) and (known := find_known(alone, start)):
                yield (*others, known)
            if (
                len(old) > 1 and abs(old[0].frequency - old[1].frequency) < 1 / JUDGING
            ):  # 16QAM is the sum of two QPSK signals
                yield from (
                    (*others, replace(guesses.as_kind(max(old, key=lambda each: each.gain), kind), gain=gain))
                    for kind in kinds
                    if kind.is_dense
                )
            for line in shortlist(find_lines(alone, lock.rolloff, kinds, start), CLEAR):
                if not (len(old) == 1 and guesses.same_line(line, old[0], SECOND_LOOK)):
                    yield guesses.with_gains((*others, line), (*(track.gain for track in others), gain))
