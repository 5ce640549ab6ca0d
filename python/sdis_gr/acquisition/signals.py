"""Which signals a stretch holds. Lines and other clues give guesses, and trials of the demodulator choose.

The cheap sources of guesses come first, and the search ends as soon as nothing is left to explain.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations

from sdis_gr.acquisition import guesses
from sdis_gr.acquisition.guesses import Guess
from sdis_gr.acquisition.lines import CLEAR, Oversampled, find_lines
from sdis_gr.acquisition.trials import Hypothesis, Stretch
from sdis_gr.model.arrays import Samples
from sdis_gr.model.modulation import MAX_SIGNALS, Modulation
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL, Lock, Track

_SCREENING = 192  # symbols of a first trial
_JUDGING = 768  # and of one that decides
_FINALISTS = 2  # for each number of signals
_RESIDUAL_REACH = 4000  # symbols on either side of the anchor that are searched for a further signal
_SECOND_LOOK = 1000  # and for a second look at each signal
_LEAST_POWER = 1.8  # over the noise floor
_LEAST_EVIDENCE = 0.15
_LEAST_SCORE_IMPLAUSIBLE = 0.3
_LONE_LINE = 15  # excess over chance
_CLEAN_RESIDUAL = 1.5  # evidence at which errors are too few to hide a further signal
_WORTH_TRAINING = 1.0  # differences of score
_WORTH_ANOTHER_LOOK = 0.1
_FIRST_PHASE_NOISE = 1e-5
_OWN_FLOOR = 1e-3  # of the power: what the demodulator's own errors leave


@dataclass(frozen=True)
class Clues:
    rolloff: float
    floor: float  # the noise that the spectrum shows beside the signals
    lowest_floor: float  # and anywhere at all, in case that was a neighbour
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
        if stretch.length < _JUDGING:
            self._most = min(self._most, 2)  # three signals would fit anything so short
        self.anchor = max(0, (stretch.length - _JUDGING) // 2)  # where every trial starts
        judged = stretch.baseband[SAMPLES_PER_SYMBOL * self.anchor :][: SAMPLES_PER_SYMBOL * _JUDGING]
        self._power = Oversampled(judged, clues.rolloff).rms ** 2 / (1 - clues.rolloff / 4)
        self._noise = min(max(clues.floor, 0.004 * self._power), 0.4 * self._power)
        self.best = Hypothesis(Lock((), clues.rolloff, self._power), -math.inf)
        self._clearest = -math.inf  # line of the mixture
        self._reconsidered = self.best
        self._bare: Lock | None = None  # the last lock whose residual gave no further signal

    @property
    def sound(self) -> bool:
        """Whether the best guess is a lock."""
        if all(track.known_index is not None for track in self.best.lock.tracks):
            return self.best.score > 0
        # A lone signal makes a strong line even in much noise. FSK fits one about as well, but makes none.
        plausible = self.near_floor(2) and (len(self.best.lock.tracks) > 1 or self._clearest > _LONE_LINE)
        if plausible:
            return self.best.credible and self.best.evidence > _LEAST_EVIDENCE
        return self.best.score > _LEAST_SCORE_IMPLAUSIBLE

    @property
    def complete(self) -> bool:
        """Whether it also leaves no room for another signal."""
        searched = self.best.lock is self._bare and self.best.evidence > _CLEAN_RESIDUAL
        return self.sound and (len(self.best.lock.tracks) == self._most or self.near_floor(1.5) or searched)

    def near_floor(self, factor: float) -> bool:
        return self.best.lock.noise < factor * max(self._clues.floor, _OWN_FLOOR * self._power)

    def run(self, thorough: bool) -> None:
        """Unless `thorough`, the sources that need dozens of trials are left out."""
        if self._power < _LEAST_POWER * self._clues.floor:
            return
        previous = self._clues.previous
        if previous is not None:
            self._consider(guesses.continuations(previous.tracks))
        if self._clues.find_known and (known := self._clues.find_known(self._stretch.baseband, 0)):
            rest = max(self._power - known.gain**2, self._noise)
            self._grow(self._judge(Lock((known,), self._clues.rolloff, rest)))
        if self.sound:
            self._grow(self.best)
        if not self.complete:
            self._search_blind(thorough)
        if previous is not None and len(previous.tracks) == 2 and not self.complete:
            self._consider(guesses.after_lost_samples(*previous.at(self.anchor).tracks))
        self._reconsider()

    def _reconsider(self) -> None:
        while self.sound and self.best is not self._reconsidered:
            before = self.best
            self._consider(self._second_thoughts(before.lock), exhaustive=True)
            self._grow(self.best)
            if self.best.score < before.score + _WORTH_ANOTHER_LOOK:
                self._reconsidered = self.best

    def _search_blind(self, thorough: bool) -> None:
        found = find_lines(self._stretch.baseband, self._clues.rolloff, self._kinds)
        if not found or found[0].excess < 0:
            return
        self._clearest = found[0].excess
        lines = [line.track for line in found]
        clear = sum(line.excess > CLEAR for line in found) if thorough else 0
        self._pursue(guesses.from_lines(lines), even_unsound=bool(clear))
        if clear and self._lacks(2):
            self._pursue(guess for second in lines[1:3] for guess in guesses.around_pair(lines[0], second))
        if clear and self._lacks(2):
            self._pursue(self._beside_ring(lines[:1]))
        if clear and self._lacks(2):
            self._pursue(guesses.on_one_carrier(lines[0]))
        if clear > 1 and self._lacks(3):
            self._pursue(self._beside_ring(lines[:2]))

    def _lacks(self, count: int) -> bool:
        """Whether a mixture of so many signals is still worth looking for."""
        return count <= self._most and not self.complete and not (self.sound and len(self.best.lock.tracks) >= count)

    def _pursue(self, candidates: Iterable[Guess], even_unsound: bool = False) -> None:
        leaders = self._consider(candidates)
        for leader in [self.best] if self.sound else leaders if even_unsound else []:
            self._grow(leader)
        self._reconsider()

    def _consider(self, candidates: Iterable[Guess], exhaustive: bool = False) -> list[Hypothesis]:
        """Try the guesses. Returns the best for each number of signals."""
        by_count: dict[int, list[Lock]] = {}
        for guess in filter(self._allows, candidates):
            by_count.setdefault(len(guess), []).append(self._at_full_power(guess))
        leaders = []
        for _, locks in sorted(by_count.items()):
            if len(locks) > _FINALISTS:
                screened = [self._stretch.trial(lock, self.anchor, _SCREENING) for lock in locks]
                locks = [trial.lock for trial in sorted(screened, key=lambda trial: -trial.evidence)[:_FINALISTS]]
            leader = max(map(self._judge, locks), key=lambda trial: trial.score)
            if leader.evidence > max(0, self.best.score - _WORTH_TRAINING) and not self.near_floor(1.25):
                # Otherwise an echo or a filter's distortion would pass for a further signal.
                trained = self._judge(self._stretch.train(leader.lock, self.anchor))
                leader = max(leader, trained, key=lambda trial: trial.score)
            leaders.append(leader)
            if self.best is leaders[-1] and self.complete and self.near_floor(1.25) and not exhaustive:
                break
        return leaders

    def _judge(self, lock: Lock) -> Hypothesis:
        trial = self._stretch.trial(lock, self.anchor, _JUDGING)
        if trial.score > self.best.score:
            self.best = trial
        return trial

    def _allows(self, guess: Guess) -> bool:
        wanted = self._clues.modulations
        return self._carries(guess) and (
            wanted is None or not Counter(track.modulation for track in guess) - Counter(wanted)
        )

    def _carries(self, guess: Guess) -> bool:
        """Whether the guess sends no more bits than any signals of this power could."""
        capacity = (1 + 0.6 * self._clues.rolloff) * math.log2(1 + self._power / (self._clues.lowest_floor + 1e-12))
        return sum(track.modulation.width for track in guess if track.known_index is None) < capacity + 0.3

    def _at_full_power(self, guess: Guess) -> Lock:
        scale = math.sqrt((self._power - self._noise) / sum(track.gain**2 for track in guess))
        tracks = tuple(
            replace(track, gain=scale * track.gain, phase_noise=max(track.phase_noise, _FIRST_PHASE_NOISE))
            for track in guess
        )
        # The errors of a guess act as noise until they are tracked out.
        return Lock(tracks, self._clues.rolloff, max(self._noise, 0.012 * self._power))

    def _grow(self, trial: Hypothesis) -> None:
        """Add signals that show in the residual of those in `trial`."""
        while len(trial.lock.tracks) < self._most and not (self.complete and self.has_known_if_wanted):
            if trial.lock is self._bare:
                return
            leaders = self._consider(self._with_one_more(trial.lock))
            if not leaders or leaders[0].score <= trial.score:
                self._bare = trial.lock if trial is self.best else self._bare
                return
            trial = leaders[0]

    @property
    def has_known_if_wanted(self) -> bool:
        return not self._clues.find_known or any(track.known_index is not None for track in self.best.lock.tracks)

    def _with_one_more(self, lock: Lock) -> Iterator[Guess]:
        residual, start = self._stretch.remainder(lock, self.anchor, _RESIDUAL_REACH)
        tracks = [line.track for line in find_lines(residual, lock.rolloff, self._kinds, start) if line.excess > 0]
        if self._clues.find_known and all(track.known_index is None for track in lock.tracks):
            known = self._clues.find_known(residual, start)
            tracks = tracks if known is None else [known]
        gain = math.sqrt(max(lock.noise - self._noise, lock.noise / 2))
        for track in tracks[:3]:
            # Wrong decisions about the others hide part of the new signal from the residual.
            for boost in (1.0, 1.5):
                yield guesses.with_gains((*lock.tracks, track), (*(old.gain for old in lock.tracks), boost * gain))

    def _beside_ring(self, lines: list[Track]) -> Iterator[Guess]:
        """Decide the lines' signals beside one of any phase, cancel them, and look for lines in what is left."""
        ring = len(lines)
        locks = [self._at_full_power(guess) for guess in guesses.beside_ring(lines) if self._carries(guess)]
        trials = [self._stretch.trial(lock, self.anchor, _SCREENING, ring) for lock in locks]
        for trial in sorted(trials, key=lambda trial: -trial.evidence)[:2]:
            lock = self._stretch.trial(trial.lock, self.anchor, _JUDGING, ring).lock
            rest, start = self._stretch.remainder(lock, self.anchor, _RESIDUAL_REACH, keep=(ring,), ring=ring)
            for line in find_lines(rest, lock.rolloff, self._kinds, start)[:3]:
                yield guesses.with_gains((*lock.tracks[:ring], line.track), [track.gain for track in lock.tracks])

    def _second_thoughts(self, lock: Lock) -> Iterator[Guess]:
        """Mixtures that may fit better still. 8PSK fits QPSK on a wrong carrier, and two QPSK signals fit 8PSK."""
        yield from guesses.simplifications(lock.tracks)
        blind = [i for i, track in enumerate(lock.tracks) if track.known_index is None]
        for group in (*combinations(blind, 1), *combinations(blind, 2)):
            old = [lock.tracks[i] for i in group]
            if abs(math.remainder(old[0].time - old[-1].time, 1)) > 0.2:
                continue
            others = [track for i, track in enumerate(lock.tracks) if i not in group]
            gain = math.hypot(*(track.gain for track in old))
            alone, start = self._stretch.remainder(lock, self.anchor, _SECOND_LOOK, keep=group)
            if (
                self._clues.find_known
                and len(blind) == len(lock.tracks)
                and (known := self._clues.find_known(alone, start))
            ):
                yield (*others, known)
            for line in find_lines(alone, lock.rolloff, self._kinds, start)[:3]:
                if line.excess > CLEAR and not (len(old) == 1 and _same_line(line.track, old[0])):
                    yield guesses.with_gains((*others, line.track), (*(track.gain for track in others), gain))


def _same_line(first: Track, second: Track) -> bool:
    apart = math.remainder(first.modulation.line_power * (first.frequency - second.frequency), 1)
    return first.modulation is second.modulation and abs(apart) < 1 / _SECOND_LOOK
