"""Guesses at the signals of one stretch compete here: each is tried on the same symbols, and the best is kept."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from sdis_gr.acquisition.coded import CodesFor, with_codes
from sdis_gr.acquisition.guesses import Guess, aliases, with_fewer_points
from sdis_gr.acquisition.hypotheses import Hypothesis, judge, screen, train
from sdis_gr.acquisition.rivals import CLEAN_ERROR_RATE, constant_envelope_evidence, error_rate
from sdis_gr.acquisition.stretch import ALWAYS, Stretch
from sdis_gr.acquisition.summary import summarise
from sdis_gr.dsp.slope import levelled
from sdis_gr.model.arrays import Samples
from sdis_gr.model.modulation import MAX_SIGNALS, Modulation
from sdis_gr.model.pulse import carrier_of_pulse, sloping_response
from sdis_gr.model.tracking import Lock, Track

_SCREENING = 192  # symbols of a first trial
JUDGING = 768  # and of one that decides
_FEWEST_JUDGED = 256  # of a slow signal
_RIM = 24  # symbols by which the survey may miss an emission's ends
_FINALISTS = 2  # for each number of signals
_SURE = 14.0  # nats in all: odds of a million to one against Gaussian noise
# Scores. Those without a derivation were set with the links and decoys of benchmarks/lock_in.py.
SCORE_OF_A_PART = 0.3  # up to which the stronger of two like signals scores alone, with the other left as noise
POOR_SCORE = 1.0  # of a lock that may have a wrong rate, or that a signal of another rate may be spoiling
_SCORE_OF_A_GLIMPSE = 1.2  # over fewer than `_SCREENING` symbols, wrong guesses at colliding bursts scored up to 1.0
_CLEAN_RESIDUAL = 1.5  # at which errors are too few to hide a further signal
_WORTH_TRAINING = 1.0  # behind the best
_WORTH_A_CODE = -0.2  # evidence. Two QPSK signals that their code only just saves have 0 without it
_ERRORS_UNEXPLAINED = 0.04  # more are believable in noise, but not in a residual that stands well above it
_FURTHEST_ALIAS = 0.24  # cycles a symbol from the tuning, which a sweep may have left behind
_FIRST_PHASE_NOISE = 1e-5
_DENSE_ES_N0 = 8  # 4 dB under the least at which 16 points are believed, for the errors of a guess
_OWN_FLOOR = 1e-3  # of the power: what the demodulator's own errors leave


@dataclass(frozen=True)
class Clues:
    rolloff: float
    floor: float  # the noise that the spectrum shows beside the signals
    lowest_floor: float  # and anywhere at all, in case that was a neighbour
    clocked: bool = True  # whether a clock line was seen
    modulations: tuple[Modulation, ...] | None = None
    most: int = MAX_SIGNALS  # of any rate
    previous: Lock | None = None  # the last lock, or the user's channel
    # Looks for the known signal in some baseband that begins at a given time.
    find_known: Callable[[Samples, int], Track | None] | None = None
    staggered: bool = False  # whether the clock is that of offset QPSK
    two_clocks: bool = False  # whether the band has another
    codes_for: CodesFor | None = None  # if the user named any
    slope: float = 0.0  # of the passband


class Contest:
    in_coloured_noise = False  # where the first trials, which take it as white, understate a guess

    def __init__(self, stretch: Stretch, clues: Clues, row: int = 1, anchor: float | None = None) -> None:
        """See `Lock.row`. Trials start near `anchor`, or else so that they lie in the middle."""
        self.stretch = stretch
        self._screening, judging = _SCREENING * row, max(JUDGING, _FEWEST_JUDGED * row)
        self.clues = clues
        self.most = clues.most
        if stretch.end < JUDGING:
            # Three new signals would fit anything so short.
            self.most = min(self.most, max(len(clues.previous.tracks) if clues.previous else 0, 2))
        rim = min(_RIM, max(stretch.end - _SCREENING, 0) // 2)
        self.anchor = max(rim, (stretch.end - judging) // 2)  # where every trial starts
        if anchor is not None:
            self.anchor = max(rim, min(round(anchor), stretch.end - rim - judging))
        self.stop = min(self.anchor + judging, stretch.end - rim)
        self.judged = stretch.between(self.anchor, self.stop)
        self.summary = summarise(levelled(self.judged, clues.slope), clues.rolloff)
        self._passband = sloping_response(clues.rolloff, clues.slope) if clues.slope else ()
        self.tones: tuple[Track, ...] = ()  # that every further guess has
        self.constant_envelope = constant_envelope_evidence(self.judged)
        self.best = Hypothesis(Lock((), clues.rolloff, self.summary.power), -math.inf, -math.inf)
        self.alone = self.best  # the most promising fit of one signal
        self.most_evidence = -math.inf
        self.paused = False  # whether it left off in favour of other rates
        self.bare: Lock | None = None  # the last lock whose residual gave no further signal

    @property
    def noise(self) -> float:
        return min(max(self.clues.floor, 0.004 * self.summary.power), 0.55 * self.summary.power)

    @property
    def sound(self) -> bool:
        """Whether the best guess is a lock."""
        best, symbols = self.best, self.stop - self.anchor
        if best.score * symbols < _SURE or (symbols < _SCREENING and best.score < _SCORE_OF_A_GLIMPSE):
            return False
        if all(track.known_index is not None for track in best.lock.tracks):
            return True
        if len(best.signals) > 1 and not self.near_floor(2.2) and error_rate(best.signals) > _ERRORS_UNEXPLAINED:
            return False
        # That rival leaves the phase undescribed, which in much noise understates FSK by half.
        rival = self.constant_envelope + min(self.constant_envelope, 0.15)
        if self.clues.staggered and len(best.lock.tracks) == 1 and best.lock.tracks[0].modulation.staggered:
            rival = 0  # its own envelope is nearly constant, so it has a finer test later
        return best.score > max(rival, 0 if self.near_floor(2) else SCORE_OF_A_PART)

    @property
    def complete(self) -> bool:
        """Whether it also leaves no room for another signal."""
        pairs = list(zip(self.best.lock.tracks, self.best.signals, strict=False))
        if self.summary.improper and all(track.modulation.line_power > 2 for track, _ in pairs):
            return False
        # In much noise, all but BPSK fits a wrong carrier nearly as well as its own, which only its line tells.
        if any(
            track.modulation.line_power > 2 and error_rate((signal,)) > _ERRORS_UNEXPLAINED / 2
            for track, signal in pairs
        ):
            return False
        # Beside a stronger signal, QPSK on a carrier that wanders fits 8PSK, but leaves far more than the noise.
        weaker = sorted(pairs, key=lambda pair: -pair[0].gain)[1:]
        poor = (track.modulation is Modulation.QPSK and error_rate((x,)) > CLEAN_ERROR_RATE for track, x in weaker)
        if any(poor) and not self.near_floor(2):
            return False
        # Spare points fit whatever else is there, such as the end of another burst.
        if next(with_fewer_points(self.best.lock.tracks, self.best.signals), None):
            return False
        # 16 points fit the sum of two signals, and leave a residual that shows neither.
        telling = self.near_floor(4) or not any(track.modulation.is_dense for track, _ in pairs)
        searched = self.best.lock is self.bare and self.best.evidence > _CLEAN_RESIDUAL and telling
        return self.sound and (len(self.best.lock.tracks) == self.most or self.near_floor(1.5) or searched)

    @property
    def has_known_if_wanted(self) -> bool:
        return not self.clues.find_known or any(track.known_index is not None for track in self.best.lock.tracks)

    @property
    def outdone(self) -> bool:
        """Whether the best guess stands for the quadrants of 16 points, which make too many errors to be a lock."""
        return self.alone.promise > self.best.score and self.alone.lock.tracks[0].modulation.is_dense

    @property
    def is_coarse(self) -> bool:
        """Whether a lone signal's many errors are not the noise's doing.

        QPSK's own errors hide a fifth of the floor, and 32 points taken for it leave 1.3 times the floor or more.
        8QAM taken for BPSK leaves twice the floor, and a pattern that only a longer stretch shows.
        Offset QPSK with so many errors also fits noise, so it must have shown its clock.
        """
        track, *others = self.best.lock.tracks
        faulty = not others and error_rate(self.best.signals) > _ERRORS_UNEXPLAINED
        if not (faulty and track.is_free):
            return False
        if track.modulation is Modulation.BPSK:
            return self.stretch.end < 2 * JUDGING and not self.near_floor(1.5)
        unproven = track.modulation.staggered and not (self.clues.staggered or self.clues.modulations)
        return unproven or not self.near_floor(1.2)

    @property
    def settled(self) -> bool:
        """Whether it is complete, and fits so well that no other guess could do better."""
        return self.near_floor(1.25) and self.complete

    def near_floor(self, factor: float) -> bool:
        return self.best.lock.noise < factor * max(self.clues.floor, _OWN_FLOOR * self.summary.power)

    def capacity(self, noise: float) -> float:
        """Bits a symbol period, roughly. A mixture also uses the roll-off."""
        return (1 + 0.6 * self.clues.rolloff) * math.log2(1 + self.summary.power / (noise + 1e-12))

    def resolve_alias(self, number: int, centre: float = 0.0) -> bool:
        """A learned pulse makes any alias fit, but its edges then show the carrier. Other aliases are tried.

        Returns whether one took its place.
        """
        before = self.best
        track = before.lock.tracks[number]
        if len(choices := aliases(track, _FURTHEST_ALIAS, centre)) < 2:
            return False
        if any(track.response):
            carrier = track.frequency + carrier_of_pulse(before.lock.rolloff_of(track), track.response) / track.period
            if (alias := min(choices, key=lambda each: abs(each.frequency - carrier))) is track:
                return False
            suspect = self._screen_alias(number, alias)[1]
            self.best = replace(before, score=-math.inf)
        else:
            screened = [self._screen_alias(number, choice) for choice in choices]
            close = [lock for evidence, lock in screened if evidence > screened[0][0] - _WORTH_TRAINING / 2]
            judged = [judge(self.stretch, x, self.anchor, self.stop, before.agile) for x in close if len(close) > 1]
            if not judged or (winner := max(judged, key=lambda each: each.evidence)) is judged[0]:
                return False
            self.best, suspect = winner, winner.lock
        self._judge(train(self.stretch, suspect, self.anchor), True)
        self.best = self.best if self.best.score > before.score - _WORTH_TRAINING else before
        self.bare = self.best.lock if self.bare is before.lock else None
        return self.best is not before

    def _screen_alias(self, number: int, alias: Track) -> tuple[float, Lock]:
        """The best lock with the alias in place of that signal, and the evidence for it."""
        tracks, lock = self.best.lock.tracks, replace(self.best.lock, noise=2 * self.best.lock.noise)
        surer = (x for x in tracks if x.gain > alias.gain or x.modulation.symmetry < alias.modulation.symmetry)
        bent = (replace(alias, response=response) for response in dict.fromkeys([(), *(x.response for x in surer)]))
        locks = (lock.having((*tracks[:number], each, *tracks[number + 1 :])) for each in bent)
        glimpse = min(self.anchor + self._screening // 2, self.stop)
        seen = ((screen(self.stretch, each, self.anchor, glimpse, self.best.agile).evidence, each) for each in locks)
        return max(seen, key=lambda pair: pair[0])

    def try_strongest_alone(self) -> None:
        """With its pulse learned. Beside a narrow signal, the first trials understate it."""
        lock = self.best.lock
        strongest = max(lock.tracks, key=lambda track: track.gain)
        noise = lock.noise + lock.power - strongest.gain**2
        alone = self.settle(replace(lock.having([strongest]), noise=noise), self.anchor, True)
        self._judge(train(self.stretch, alone.lock, self.anchor), True)

    def consider(
        self, candidates: Iterable[Guess], agile: bool, exhaustive: bool = False, steady: bool = False
    ) -> list[Hypothesis]:
        """Try the guesses. Returns the best for each number of signals. Unless `steady`, a lone one is agile."""
        by_count: dict[int, list[Lock]] = {}
        for lock in map(self._at_full_power, filter(self._allows, candidates)):
            if all(
                x.energy > _DENSE_ES_N0 * self.noise
                for x in lock.tracks
                if x.modulation.is_dense and x.known_index is None
            ):
                by_count.setdefault(len(lock.tracks), []).append(lock)
        leaders = []
        for count, locks in sorted(by_count.items()):
            # One signal's carrier search is cheap, and a further signal must beat it.
            leader = self._best_of(locks, agile or (count == 1 and not steady))
            if leader.evidence > _WORTH_A_CODE and (coded := self.decode(leader.lock, self.anchor, leader.agile)):
                leader = max(leader, coded, key=lambda each: each.score)
            promising = leader.score > self.best.score - _WORTH_TRAINING or leader.evidence > self.best.evidence
            if count > 1 and any(track.modulation.is_dense for track in leader.lock.tracks):
                promising &= leader.promise > max(self.alone.promise, 0)  # such trials are the costliest
            if promising and leader.evidence > SCORE_OF_A_PART and not self.near_floor(1.25):
                # Otherwise an echo or a filter's distortion would pass for a further signal.
                trained = train(self.stretch, leader.lock, self.anchor)
                leader = max(leader, self._judge(trained, True), key=lambda each: each.score)
            if leader is self.best and leader.agile and count > 1:
                # Steady carriers cost less to describe, and far less to follow.
                leader = max(leader, self._judge(leader.lock, False), key=lambda each: each.score)
            leaders.append(leader)
            if self.best is leader and not exhaustive and self.settled:
                break
        return leaders

    def decode(self, lock: Lock, start: int, agile: bool) -> Hypothesis | None:
        """Try the guess with the codes that its bits from `start` on suggest."""
        codes_for = self.clues.codes_for
        coded = codes_for and with_codes(self.stretch, lock, start, 0 if agile else None, codes_for)
        return self.settle(coded, self.anchor, agile) if coded else None

    def _best_of(self, locks: list[Lock], agile: bool) -> Hypothesis:
        reached = self.anchor
        if len(locks) > _FINALISTS or agile:
            reached = min(self.anchor + self._screening // (2 if agile else 1), self.stop)
            screened = [screen(self.stretch, lock, self.anchor, reached, agile) for lock in locks]
            finalists = _finalists(screened)
            # The carrier search finds a right guess's phases at once, and is too costly to spend on the rest.
            least = max(finalists[0].evidence, self.best.score, 0) - _WORTH_TRAINING / 2 if agile else -math.inf
            locks = [each.lock for each in finalists if each.evidence > min(least, _CLEAN_RESIDUAL)]
            if not locks and (self.most_evidence == -math.inf or self.in_coloured_noise):
                locks = [finalists[0].lock]
        settled = [self.settle(lock, reached, agile) for lock in locks]
        return max(
            settled, key=lambda each: each.score, default=replace(self.best, evidence=-math.inf, score=-math.inf)
        )

    def settle(self, lock: Lock, reached: int, agile: bool) -> Hypothesis:
        """Converge on the way out and back, and judge what that gives."""
        turn = min(max(self.anchor + _SCREENING + self._screening, reached), self.stop)
        ahead = screen(self.stretch, lock, reached, turn, agile) if turn > reached + 64 else None
        if ahead is not None and len(lock.tracks) > 1 and ahead.evidence < min(self.best.score - _WORTH_TRAINING, -0.1):
            return Hypothesis(lock.at(self.anchor), ahead.evidence, -math.inf)
        lock, turn = (lock, reached) if ahead is None else (ahead.lock, turn)
        return self._judge(self.stretch.rewound(lock, self.anchor, turn, ALWAYS if agile else None), agile)

    def _judge(self, lock: Lock, agile: bool) -> Hypothesis:
        hypothesis = judge(self.stretch, lock, self.anchor, self.stop, agile)
        self.most_evidence = max(self.most_evidence, hypothesis.evidence)
        if len(lock.tracks) == 1 and hypothesis.promise > self.alone.promise:
            self.alone = hypothesis
        if hypothesis.score > self.best.score:
            self.best = hypothesis
        return hypothesis

    def _allows(self, guess: Guess) -> bool:
        """Whether the user named such signals, and they send no more bits than any of this power could."""
        sent = sum(track.information / track.period for track in guess if track.known_index is None)
        room = self.capacity(self.clues.lowest_floor) + 0.3
        return self._is_named(guess) and sent < room * (2 if self.clues.codes_for else 1)

    def _is_named(self, guess: Guess) -> bool:
        wanted = self.clues.modulations
        return len(guess) <= self.most and not (wanted and Counter(x.modulation for x in guess) - Counter(wanted))

    def _at_full_power(self, guess: Guess) -> Lock:
        power = self.summary.power
        noise = max(self.noise, self.summary.lone_noise) if len(guess) == 1 else self.noise
        scale = math.sqrt((power - noise) / sum(track.gain**2 for track in guess))
        # Most of what bends a pulse bends them all.
        response = max(guess, key=lambda track: track.gain).response or self._passband
        tracks = tuple(replace(track, gain=scale * track.gain, response=track.response or response) for track in guess)
        return self._first_lock(tracks, noise)

    def _first_lock(self, tracks: Guess, noise: float) -> Lock:
        """The errors of a guess act as noise until they are tracked out. But so much would hide 16 points."""
        least = 0.005 if any(track.modulation.is_dense for track in tracks) else 0.012
        tracks = tuple(replace(track, phase_noise=max(track.phase_noise, _FIRST_PHASE_NOISE)) for track in tracks)
        return Lock(tracks, self.clues.rolloff, max(noise, least * self.summary.power), self.tones)


def _finalists(screened: list[Hypothesis]) -> list[Hypothesis]:
    """Guesses with 16 points assume less noise, which flatters them. So a close one with fewer such signals joins."""

    def dense(each: Hypothesis) -> int:
        return sum(track.modulation.is_dense for track in each.lock.tracks)

    ranked = sorted(screened, key=lambda each: -each.evidence)
    finalists, least = ranked[:_FINALISTS], ranked[0].evidence - _WORTH_TRAINING / 2
    simpler = [each for each in ranked if dense(each) < min(map(dense, finalists)) and each.evidence > max(least, 0)]
    return finalists + simpler[:1]
