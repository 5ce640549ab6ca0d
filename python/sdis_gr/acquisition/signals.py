"""Which signals a stretch holds. Lines and other clues give guesses, and the score of `hypotheses` chooses.

The cheap sources of guesses come first, and the search ends as soon as nothing is left to explain. Guesses from
lines are tried with steady carriers. The others know no phase, and leave it to the demodulator's carrier search.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations, permutations

from sdis_gr.acquisition import guesses
from sdis_gr.acquisition.guesses import Guess
from sdis_gr.acquisition.hypotheses import Hypothesis, judge, screen, train
from sdis_gr.acquisition.lines import CLEAR, find_lines
from sdis_gr.acquisition.rivals import PLAINLY_CONSTANT, constant_envelope_evidence, error_rate
from sdis_gr.acquisition.stretch import ALWAYS, Stretch
from sdis_gr.acquisition.summary import Summary, summarise, tones_in
from sdis_gr.dsp.excision import excised
from sdis_gr.model.arrays import Samples
from sdis_gr.model.modulation import MAX_SIGNALS, Modulation
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL, Lock, Track

_SCREENING = 192  # symbols of a first trial
JUDGING = 768  # and of one that decides
_FINALISTS = 2  # for each number of signals
_RESIDUAL_REACH = 4000  # symbols on either side of the anchor that are searched for a further signal
_SECOND_LOOK = 1000  # and for a second look at each signal
_LEAST_POWER = 1.5  # over the noise floor; an Es/N0 of 0 dB gives 2
_SURE = 14.0  # nats in all, so that noise passes once in a million guesses
# The stronger signal of a mixture, taken alone, scores up to this while it leaves the other in the residual.
_SCORE_OF_A_PART = 0.3
_SCORE_OF_A_GLIMPSE = 1.2  # over so few symbols, wrong guesses at simulated collisions scored up to 1.0
_ERRORS_UNEXPLAINED = 0.04  # more are believable in noise, but not in a residual that stands well above it
_CLEAN_RESIDUAL = 1.5  # evidence at which errors are too few to hide a further signal
_WORTH_TRAINING = 1.0  # differences of score
_WORTH_ANOTHER_LOOK = 0.1
_FURTHEST_ALIAS = 0.24  # cycles a symbol from the tuning, which a sweep may have left behind
# Measured on pairs: one signal alone scores above -0.3. Far below that, not even the spectrum is that of PSK.
_HOPELESS = -0.6
_YOUNG = 5000  # symbols
_FIRST_PHASE_NOISE = 1e-5
_OWN_FLOOR = 1e-3  # of the power: what the demodulator's own errors leave


@dataclass(frozen=True)
class Clues:
    rolloff: float
    floor: float  # the noise that the spectrum shows beside the signals
    lowest_floor: float  # and anywhere at all, in case that was a neighbour
    clocked: bool = True  # whether a clock line was seen
    modulations: tuple[Modulation, ...] | None = None
    previous: Lock | None = None  # the last lock, or the user's channel
    # Looks for the known signal in some baseband that begins at a given time.
    find_known: Callable[[Samples, int], Track | None] | None = None


class SignalSearch:
    def __init__(self, stretch: Stretch, clues: Clues) -> None:
        self._stretch = stretch
        self._clues = clues
        self._kinds = [kind for kind in Modulation if kind in (clues.modulations or Modulation)]
        self._most = len(clues.modulations) if clues.modulations else MAX_SIGNALS
        if stretch.end < JUDGING:
            self._most = min(self._most, 2)  # three signals would fit anything so short
        self.anchor = max(0, (stretch.end - JUDGING) // 2)  # where every trial starts
        self._stop = min(self.anchor + JUDGING, stretch.end)
        judged = stretch.between(self.anchor, self._stop)
        self.constant_envelope = constant_envelope_evidence(judged)
        self._tones: tuple[Track, ...] = ()
        self._summary: Summary = summarise(judged, clues.rolloff)
        self.best = Hypothesis(Lock((), clues.rolloff, self._summary.power), -math.inf, -math.inf)
        self._most_evidence = -math.inf
        self._reconsidered = self.best
        self._bare: Lock | None = None  # the last lock whose residual gave no further signal

    @property
    def sound(self) -> bool:
        """Whether the best guess is a lock."""
        symbols = self._stop - self.anchor
        if self.best.score * symbols < _SURE or (symbols < _SCREENING and self.best.score < _SCORE_OF_A_GLIMPSE):
            return False
        if all(track.known_index is not None for track in self.best.lock.tracks):
            return True
        if (
            len(self.best.signals) > 1
            and not self.near_floor(2.2)
            and error_rate(self.best.signals) > _ERRORS_UNEXPLAINED
        ):
            return False
        # That rival leaves the phase undescribed, which in much noise understates FSK by half.
        rival = self.constant_envelope + min(self.constant_envelope, 0.15)
        return self.best.score > max(rival, 0 if self.near_floor(2) else _SCORE_OF_A_PART)

    @property
    def complete(self) -> bool:
        """Whether it also leaves no room for another signal."""
        searched = self.best.lock is self._bare and self.best.evidence > _CLEAN_RESIDUAL
        return self.sound and (len(self.best.lock.tracks) == self._most or self.near_floor(1.5) or searched)

    @property
    def has_known_if_wanted(self) -> bool:
        return not self._clues.find_known or any(track.known_index is not None for track in self.best.lock.tracks)

    def near_floor(self, factor: float) -> bool:
        return self.best.lock.noise < factor * max(self._clues.floor, _OWN_FLOOR * self._summary.power)

    def glance(self) -> None:
        """Try one signal only."""
        self._consider(self._lone(), agile=True)

    def run(self, thorough: bool) -> None:
        """Unless `thorough`, the sources that need dozens of trials are left out."""
        if self._summary.power < _LEAST_POWER * self._clues.floor:
            return
        if self._summary.gaussian and not (self._clues.clocked or self._clues.find_known):
            return
        baseband, judged = self._stretch.baseband, self._stretch.between(self.anchor, self._stop)
        if tones := tones_in(judged, self.anchor):
            # The lines of an idle pattern look like tones, so one signal is first tried without any.
            self._pursue(self._lone(), agile=True)
            self._tones, self._summary = tones, summarise(excised(judged), self._clues.rolloff)
            baseband = excised(baseband)
            self.glance()
        if self._clues.previous is not None and not self.complete:
            self._pursue(guesses.continuations(self._clues.previous.at(self.anchor).tracks))
        if self._clues.find_known and (known := self._clues.find_known(baseband, 0)):
            rest = max(self._summary.power - known.gain**2, self._noise)
            self._grow(self._settle(Lock((known,), self._clues.rolloff, rest, self._tones), self.anchor, False))
        for source in (self._from_clock, self._from_lines, self._from_previous, self._from_nothing):
            if not self.complete:
                source(baseband, thorough)
        self._reconsider()
        for number in range(len(self.best.lock.tracks) if self.best.score > 0 else 0):
            self._resolve_alias(number)

    def _resolve_alias(self, number: int) -> None:
        """A learned pulse can make a wrong alias fit as well as the right one, so they are compared without it."""
        lock, bare = self.best.lock, self.best.lock is self._bare
        choices = guesses.aliases(replace(lock.tracks[number], response=()), _FURTHEST_ALIAS)
        locks = [lock.having((*lock.tracks[:number], each, *lock.tracks[number + 1 :])) for each in choices]
        if len(locks) > 1:
            noisier = 2 * lock.noise  # without the pulse
            judged = [
                judge(self._stretch, replace(each, noise=noisier), self.anchor, self._stop, self.best.agile)
                for each in locks
            ]
            if (winner := max(judged, key=lambda each: each.evidence)) is not judged[0]:
                self.best = winner
                self._judge(train(self._stretch, winner.lock, self.anchor), True)
                self._bare = self.best.lock if bare else None
                self._reconsider()

    def _from_clock(self, _baseband: Samples, _thorough: bool) -> None:
        self._pursue(self._lone(), agile=True)

    def _from_lines(self, baseband: Samples, thorough: bool) -> None:
        found = find_lines(baseband, self._clues.rolloff, self._kinds)
        if not found or found[0].excess < 0:
            return
        lines = [line.track for line in found]
        clear = sum(line.excess > CLEAR for line in found) if thorough else 0
        self._pursue(guesses.from_lines(lines), even_unsound=bool(clear))
        if clear and self._lacks(2):
            self._pursue(guess for second in lines[1:3] for guess in guesses.around_pair(lines[0], second))
        for count in range(1, min(clear, 2) + 1):
            if self._lacks(count + 1):
                seen = [line.at(self.anchor) for line in lines[:count]]
                self._pursue(guesses.beside_lines(seen, self._kinds_beside(seen), self._summary.centre), agile=True)

    def _from_previous(self, _baseband: Samples, _thorough: bool) -> None:
        if self._clues.previous is None:
            return
        previous = self._clues.previous.at(self.anchor)
        surplus = self._summary.power - self._noise - previous.power
        if surplus > self._noise and self._lacks(len(previous.tracks) + 1):
            kinds, gain = self._kinds_beside(previous.tracks), math.sqrt(surplus)
            self._pursue(guesses.beside(previous.tracks, kinds, [gain], self._summary.centre), agile=True)
        if len(previous.tracks) > 1 and self._lacks(len(previous.tracks)):
            self._pursue(guesses.after_lost_samples(previous.tracks), agile=True)

    def _from_nothing(self, _baseband: Samples, thorough: bool) -> None:
        """For two carriers that move too fast, or last too briefly, to make lines."""
        summary, rounds = self._summary, [[(kind, kind) for kind in self._kinds], list(permutations(self._kinds, 2))]
        # More symbols do not make this any likelier to succeed, so later attempts try less.
        for kinds in rounds if self._stretch.end < _YOUNG else rounds[:1]:
            if thorough and self._clues.clocked and not summary.gaussian and self._lacks(2):
                self._pursue(guesses.unseen_pairs(kinds, summary.clock, self.anchor, summary.centre), agile=True)

    def _lone(self) -> Iterator[Guess]:
        return guesses.lone(self._kinds, self._summary.clock, self.anchor, self._summary.centre)

    def _kinds_beside(self, seen: Iterable[Track]) -> list[Modulation]:
        """A constellation also fits the signals whose points it holds, and a second look puts that right."""
        return list(dict.fromkeys([*(track.modulation for track in seen), *self._kinds[-2:]]))

    @property
    def _noise(self) -> float:
        return min(max(self._clues.floor, 0.004 * self._summary.power), 0.55 * self._summary.power)

    def _lacks(self, count: int) -> bool:
        """Whether a mixture of so many signals is still worth looking for."""
        enough = self.sound and len(self.best.lock.tracks) >= count
        hopeless = self.constant_envelope > PLAINLY_CONSTANT or self._most_evidence < _HOPELESS
        return count <= self._most and not (self.complete or enough or hopeless)

    def _pursue(self, candidates: Iterable[Guess], agile: bool = False, even_unsound: bool = False) -> None:
        leaders = self._consider(candidates, agile)
        for leader in [self.best] if self.sound else leaders if even_unsound else []:
            self._grow(leader)
        self._reconsider()

    def _reconsider(self) -> None:
        while self.sound and self.best is not self._reconsidered:
            before = self.best
            self._consider(guesses.with_fewer_points(before.lock.tracks, before.signals), agile=True)
            self._consider(self._second_thoughts(before), before.agile, exhaustive=True)
            self._grow(self.best)
            if self.best.score < before.score + _WORTH_ANOTHER_LOOK:
                self._reconsidered = self.best

    def _consider(self, candidates: Iterable[Guess], agile: bool, exhaustive: bool = False) -> list[Hypothesis]:
        """Try the guesses. Returns the best for each number of signals."""
        by_count: dict[int, list[Lock]] = {}
        for guess in filter(self._allows, candidates):
            by_count.setdefault(len(guess), []).append(self._at_full_power(guess))
        leaders = []
        for count, locks in sorted(by_count.items()):
            # One signal's carrier search is cheap, and a further signal must beat it.
            leader = self._best_of(locks, agile or count == 1)
            promising = leader.score > self.best.score - _WORTH_TRAINING or leader.evidence > self.best.evidence
            if promising and leader.evidence > _SCORE_OF_A_PART and not self.near_floor(1.25):
                # Otherwise an echo or a filter's distortion would pass for a further signal.
                trained = train(self._stretch, leader.lock, self.anchor)
                leader = max(leader, self._judge(trained, True), key=lambda each: each.score)
            leaders.append(leader)
            if self.best is leader and self.complete and self.near_floor(1.25) and not exhaustive:
                break
        return leaders

    def _best_of(self, locks: list[Lock], agile: bool) -> Hypothesis:
        reached = self.anchor
        if len(locks) > _FINALISTS or agile:
            reached = min(self.anchor + (_SCREENING // 2 if agile else _SCREENING), self._stop)
            screened = [screen(self._stretch, lock, self.anchor, reached, agile) for lock in locks]
            finalists = sorted(screened, key=lambda each: -each.evidence)[:_FINALISTS]
            # The carrier search finds a right guess's phases at once, and is too costly to spend on the rest.
            least = max(finalists[0].evidence, self.best.score, 0) - _WORTH_TRAINING / 2 if agile else -math.inf
            locks = [each.lock for each in finalists if each.evidence > min(least, _CLEAN_RESIDUAL)]
            if not locks and self._most_evidence == -math.inf:
                locks = [finalists[0].lock]
        settled = [self._settle(lock, reached, agile) for lock in locks]
        return max(
            settled, key=lambda each: each.score, default=replace(self.best, evidence=-math.inf, score=-math.inf)
        )

    def _settle(self, lock: Lock, reached: int, agile: bool) -> Hypothesis:
        """Converge on the way out and back, and judge what that gives."""
        turn = min(max(self.anchor + 2 * _SCREENING, reached), self._stop)
        ahead = screen(self._stretch, lock, reached, turn, agile) if turn > reached + 64 else None
        if ahead is not None and len(lock.tracks) > 1 and ahead.evidence < min(self.best.score - _WORTH_TRAINING, -0.1):
            return Hypothesis(lock.at(self.anchor), ahead.evidence, -math.inf)
        lock, turn = (lock, reached) if ahead is None else (ahead.lock, turn)
        return self._judge(self._stretch.rewound(lock, self.anchor, turn, ALWAYS if agile else None), agile)

    def _judge(self, lock: Lock, agile: bool) -> Hypothesis:
        hypothesis = judge(self._stretch, lock, self.anchor, self._stop, agile)
        self._most_evidence = max(self._most_evidence, hypothesis.evidence)
        if hypothesis.score > self.best.score:
            self.best = hypothesis
        return hypothesis

    def _allows(self, guess: Guess) -> bool:
        """Whether the user named such signals, and they send no more bits than any of this power could."""
        wanted = self._clues.modulations
        if wanted is not None and Counter(track.modulation for track in guess) - Counter(wanted):
            return False
        snr = self._summary.power / (self._clues.lowest_floor + 1e-12)
        capacity = (1 + 0.6 * self._clues.rolloff) * math.log2(1 + snr)
        return sum(track.modulation.width for track in guess if track.known_index is None) < capacity + 0.3

    def _at_full_power(self, guess: Guess) -> Lock:
        power = self._summary.power
        noise = max(self._noise, self._summary.lone_noise) if len(guess) == 1 else self._noise
        scale = math.sqrt((power - noise) / sum(track.gain**2 for track in guess))
        # Most of what bends a pulse bends them all.
        response = max(guess, key=lambda track: track.gain).response
        tracks = tuple(
            replace(
                track,
                gain=scale * track.gain,
                response=track.response or response,
                phase_noise=max(track.phase_noise, _FIRST_PHASE_NOISE),
            )
            for track in guess
        )
        # The errors of a guess act as noise until they are tracked out.
        return Lock(tracks, self._clues.rolloff, max(noise, 0.012 * power), self._tones)

    def _grow(self, base: Hypothesis) -> None:
        """Add signals that show in the residual of those in `base`."""
        while len(base.lock.tracks) < self._most and not (self.complete and self.has_known_if_wanted):
            if base.lock is self._bare or base.score == -math.inf:
                return
            residual, start = self._remainder(base, _RESIDUAL_REACH)
            leaders = self._consider(self._with_a_line(base.lock, residual, start), agile=False)
            if not any(leader.score > base.score for leader in leaders) and base.score > _SCORE_OF_A_PART:
                judged = residual[
                    SAMPLES_PER_SYMBOL * (self.anchor - start) : SAMPLES_PER_SYMBOL * (self._stop - start)
                ]
                leaders = self._consider(self._with_an_unseen(base.lock, judged), agile=True)
            if not leaders or leaders[0].score <= base.score:
                self._bare = base.lock if base is self.best else self._bare
                return
            base = leaders[0]

    def _remainder(self, base: Hypothesis, reach: int, keep: tuple[int, ...] = ()) -> tuple[Samples, int]:
        # Under a poor fit the carriers would seem restless, and be followed at great cost.
        agile_rows = 0 if base.agile and base.score > _SCORE_OF_A_PART else None
        return self._stretch.remainder(base.lock, self.anchor, reach, agile_rows, keep)

    def _with_an_unseen(self, lock: Lock, residual: Samples) -> Iterator[Guess]:
        """For a further signal whose carrier moves, and so makes no line."""
        rest = summarise(residual, lock.rolloff)
        if rest.power > _LEAST_POWER * self._noise:
            gain = math.sqrt(max(rest.power - self._noise, rest.power / 2))
            for (unseen,) in guesses.lone(self._kinds, rest.clock, self.anchor, rest.centre):
                yield (*lock.tracks, replace(unseen, gain=gain))

    def _with_a_line(self, lock: Lock, residual: Samples, start: int) -> Iterator[Guess]:
        tracks = [line.track for line in find_lines(residual, lock.rolloff, self._kinds, start) if line.excess > 0]
        if self._clues.find_known and all(track.known_index is None for track in lock.tracks):
            known = self._clues.find_known(residual, start)
            tracks = tracks if known is None else [known]
        gain = math.sqrt(max(lock.noise - self._noise, lock.noise / 2))
        for track in tracks[:3]:
            # Wrong decisions about the others hide part of the new signal from the residual.
            for boost in (1.0, 1.5):
                yield guesses.with_gains((*lock.tracks, track), (*(old.gain for old in lock.tracks), boost * gain))

    def _second_thoughts(self, base: Hypothesis) -> Iterator[Guess]:
        """Mixtures that may fit better still. 8PSK fits QPSK on a wrong carrier, and two QPSK signals fit 8PSK."""
        lock, find_known = base.lock, self._clues.find_known
        yield from guesses.without_one(lock.tracks)
        blind = [i for i, track in enumerate(lock.tracks) if track.known_index is None]
        for group in (*combinations(blind, 1), *combinations(blind, 2)):
            old = [lock.tracks[i] for i in group]
            if abs(math.remainder(old[0].time - old[-1].time, 1)) > 0.2:
                continue
            others = [track for i, track in enumerate(lock.tracks) if i not in group]
            gain = math.hypot(*(track.gain for track in old))
            alone, start = self._remainder(base, _SECOND_LOOK, group)
            if find_known and len(blind) == len(lock.tracks) and (known := find_known(alone, start)):
                yield (*others, known)
            for line in find_lines(alone, lock.rolloff, self._kinds, start)[:3]:
                if line.excess > CLEAR and not (len(old) == 1 and _same_line(line.track, old[0])):
                    yield guesses.with_gains((*others, line.track), (*(track.gain for track in others), gain))


def _same_line(first: Track, second: Track) -> bool:
    apart = math.remainder(first.modulation.line_power * (first.frequency - second.frequency), 1)
    return first.modulation is second.modulation and abs(apart) < 1 / _SECOND_LOOK
