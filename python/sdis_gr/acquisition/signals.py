"""Which signals a stretch holds. Lines and other clues give guesses, and the `Contest` chooses.

The cheap sources of guesses come first, and the search ends as soon as nothing is left to explain. Guesses from
lines are tried with steady carriers. The others know no phase, and leave it to the demodulator's carrier search.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cache, partial
from itertools import permutations, product

from sdis_gr.acquisition import guesses
from sdis_gr.acquisition.contest import JUDGING, SCORE_OF_A_PART, Clues
from sdis_gr.acquisition.guesses import Guess
from sdis_gr.acquisition.lines import CLEAR, Line, find_lines, shortlist
from sdis_gr.acquisition.other_clocks import hump_period
from sdis_gr.acquisition.refinement import LEAST_POWER, RESIDUAL_REACH, SECOND_LOOK, WORTH_ANOTHER_LOOK, Refinement
from sdis_gr.acquisition.rivals import CLEAN_ERROR_RATE, PLAINLY_CONSTANT, error_rate
from sdis_gr.acquisition.stretch import Stretch
from sdis_gr.acquisition.summary import Summary, expected_kurtosis, summarise, tones_in
from sdis_gr.dsp.excision import excised
from sdis_gr.dsp.slope import levelled
from sdis_gr.model.code import CODED_MODULATIONS
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.tracking import Lock, Track

_TONE_REACH = 1700  # symbols on either side, for a tone that is too faint to show among those judged, but spoils 8PSK
# One signal alone scores above -0.3 on simulated pairs and threes. Far below that, not even the spectrum fits.
_HOPELESS = -0.6
_CROWDED = 4  # times the noise floor that the kurtosis would need, to be that of one signal
_LEAST_SURPLUS = 0.5  # bits a symbol of capacity. An error rate of 1e-2 needs over 1
_NARROW = 0.003  # cycles a symbol: the error of a tuning, and carriers as near as those of one link
_KURTOSIS_SPREAD = 1.2  # for one symbol of a mixture
_CANCELLED = 0.2  # times the roll-off and the power: a clock line under 0.4 of one signal's
_YOUNG = 5000  # symbols, which the first two attempts on an emission stay within


class SignalSearch(Refinement):
    def __init__(self, stretch: Stretch, clues: Clues) -> None:
        super().__init__(stretch, clues)
        self._level = levelled(stretch.baseband, clues.slope)

    @property
    def hopeless(self) -> bool:
        """Whether no guess has come near to fitting."""
        return -math.inf < self.most_evidence < _HOPELESS

    def glance(self) -> None:
        """Try one signal only."""
        self.consider(self._lone(), agile=True)

    def run(self, thorough: bool, may_pause: bool = False) -> None:
        """Unless `thorough`, the sources that need dozens of trials are left out.

        If it `may_pause`, it does so before the costly ones where a signal of another rate is likelier.
        """
        if self.summary.power < LEAST_POWER * self.clues.floor:
            return
        if self.summary.gaussian and not (self.summary.improper or self.clues.clocked or self.clues.find_known):
            return
        baseband, judged = self._level, self.judged
        first = max(self.anchor - _TONE_REACH, 0)
        tones = tones_in(judged, self.anchor) or tones_in(self.stretch.between(first, self.stop + _TONE_REACH), first)
        if tones:
            # The lines of an idle pattern look like tones, so one signal is first tried without any.
            self._pursue(self._lone(), agile=True)
            self.tones, self.summary = tones, summarise(levelled(excised(judged), self.clues.slope), self.clues.rolloff)
            baseband = excised(baseband)
            self.glance()
        if self.clues.previous is not None and not self.complete:
            self._pursue(guesses.continuations(self.clues.previous.at(self.anchor).tracks))
        if self.clues.find_known and (known := self.clues.find_known(baseband, 0)):
            rest = max(self.summary.power - known.gain**2, self.noise)
            self._grow(self.settle(Lock((known,), self.clues.rolloff, rest, self.tones), self.anchor, False))
        lines = cache(partial(find_lines, baseband, self.clues.rolloff, self._simple))
        if self.clues.codes_for and not self.complete:
            self._from_coded_lines(lines())
        if not self.complete and self.summary.lone_noise > _CROWDED * self.noise:
            self._from_clear_pair(lines())
            if thorough and self.clues.clocked and not (self.sound or self.summary.improper or self.clues.two_clocks):
                self._from_pair_without_lines(lines())
        if not self.complete:
            self.consider(() if tones else self._lone(), agile=True)
        if not self.complete and self._hints_at_other_rates():
            if may_pause:
                self.paused = True
                return
            if self.stretch.end < _YOUNG and not any(track.modulation.is_dense for track in self.alone.lock.tracks):
                # The other clock may show soon, and until then 16 points would only be fitted to its signal.
                self._kinds, self._clocked = self._simple, self._psk
        self._pursue(())
        if not self.complete:
            self._from_lines(lines(), thorough)
        if self.clues.previous is not None:
            self._from_previous(self.clues.previous.at(self.anchor))
        if thorough and self.clues.clocked and not self.summary.gaussian:
            self._from_nothing()
        if thorough and self.clues.clocked and self.stretch.end > JUDGING and self._lacks_dense():
            self._from_dense(lines())
        self._reconsider()
        before = self.best
        for number in range(len(self.best.lock.tracks) if self.sound else 0):
            # A pulse that was learned while the carrier still wandered may mislead once.
            if self.resolve_alias(number):
                self.resolve_alias(number)
        if self.best.score > before.score + WORTH_ANOTHER_LOOK:
            self.bare = None  # the wrong carrier's misfit may have hidden a signal
            self._reconsider()

    def _hints_at_other_rates(self) -> bool:
        if self.clues.two_clocks or self.alone.promise < max(self.best.score - 0.5, 0):
            return self.clues.two_clocks
        return hump_period(self._remainder(self.alone, SECOND_LOOK)[0]) is not None

    def _from_coded_lines(self, found: list[Line]) -> None:
        """Where only their code separates signals, a trial without it would lose a right guess."""
        lines = [line.track for line in found if line.excess > 0 and line.track.modulation in CODED_MODULATIONS]
        for guess in filter(self._is_named, guesses.coded(lines)):
            # A line holds for the whole stretch.
            self.decode(self._at_full_power(guess), max(self.anchor - RESIDUAL_REACH, 0), agile=False)
            tracks = self.best.lock.tracks
            if self.sound and all(track.checks for track in tracks) and (len(tracks) > 1 or self.near_floor(1.5)):
                return

    def _from_clear_pair(self, found: list[Line]) -> None:
        """The usual mixture. If it leaves nothing to explain, the trials of one signal can be spared."""
        if len(found) < 2 or found[1].excess < CLEAR:
            return
        before = self.best, self.most_evidence
        self.consider(guesses.pair_of_lines(found[0].track, found[1].track), agile=False)
        if self.settled:
            self._reconsider()
        elif not self.sound:
            self.best, self.most_evidence = before

    def _from_pair_without_lines(self, found: list[Line]) -> None:
        """Two 8PSK signals make none for thousands of symbols. They fit much else too, so must fit perfectly."""
        if self.constant_envelope > 0.1 or any(line.excess > 2 * CLEAR for line in found):
            return
        before, summary = (self.best, self.most_evidence), self.summary
        self.consider(guesses.unseen_pairs([(Modulation.PSK8,) * 2], summary.clock, self.anchor, summary.centre), True)
        if self.complete:
            self._reconsider()
        else:
            self.best, self.most_evidence = before

    def _from_lines(self, found: list[Line], thorough: bool) -> None:
        if not found or found[0].excess < 0:
            return
        lines = [line.track for line in found]
        clear = sum(line.excess > CLEAR for line in found) if thorough else 0
        self._pursue(guesses.from_lines(lines), even_unsound=bool(clear))
        if clear and self._lacks(2):
            self._pursue(guess for second in lines[1:3] for guess in guesses.around_pair(lines[0], second))
        for count in range(1, min(clear, 2) + 1):
            # Two BPSK signals on one carrier also fit denser constellations, but only they make such a line.
            ignored = all(track.modulation.order > lines[0].modulation.order for track in self.best.lock.tracks)
            if self._lacks(count + 1) or (ignored and count < min(self.most, 2) and self.most_evidence > _HOPELESS):
                seen = [line.at(self.anchor) for line in lines[:count]]
                self._pursue(guesses.beside_lines(seen, self._kinds_beside(seen), self.summary.centre), agile=True)

    def _from_previous(self, previous: Lock) -> None:
        """The last lock's signals with a newcomer, or after lost samples."""
        surplus = self.summary.power - self.noise - previous.power
        if surplus > self.noise and self._lacks(len(previous.tracks) + 1):
            kinds, gain = self._kinds_beside(previous.tracks), math.sqrt(surplus)
            self._pursue(guesses.beside(previous.tracks, kinds, [gain], self.summary.centre), agile=True)
        if len(previous.tracks) > 1 and self._lacks(len(previous.tracks)):
            self._pursue(guesses.after_lost_samples(previous.tracks), agile=True)

    def _from_nothing(self) -> None:
        """For two carriers that move too fast, or last too briefly, to make lines."""
        summary, rounds = self.summary, [[(kind, kind) for kind in self._psk], list(permutations(self._psk, 2))]
        # More symbols do not make this any likelier to succeed, so later attempts try less.
        for kinds in rounds if self.stretch.end < _YOUNG else rounds[:1]:
            if self._lacks(2):
                self._pursue(guesses.unseen_pairs(kinds, summary.clock, self.anchor, summary.centre), agile=True)
        # In a short burst, the phase of a clock line that all but cancels is chance.
        cancelled = abs(summary.clock) < _CANCELLED * self.clues.rolloff * summary.power
        if cancelled and self.stretch.end < JUDGING and self._lacks(2):
            simple = [kind for kind in self._psk if kind is not Modulation.PSK8]  # which needs far more symbols
            self._pursue(guesses.opposed_pairs(simple, self.anchor, summary.centre), agile=True)

    def _lone(self) -> Iterator[Guess]:
        kinds = [Modulation.OQPSK] if self.clues.staggered else self._clocked if self.clues.clocked else self._kinds
        kinds = [kind for kind in kinds if self.summary.could_be_dense or not kind.is_dense]
        if lined := [kind for kind in kinds or self._kinds if not kind.is_psk]:
            lines = shortlist(find_lines(self._level, self.clues.rolloff, lined), 0)
            alone = [guesses.with_gains([line.at(self.anchor)], [1]) for line in lines]
            # Where errors are many, an agile carrier wanders off, and a line is the better guide.
            self.consider(
                [*alone, *(each for guess in alone for each in guesses.turned_rings(guess))], False, steady=True
            )
        return guesses.lone(kinds or self._kinds, self.summary.clock, self.anchor, self.summary.centre)

    def _lacks_dense(self) -> bool:
        plain = self.constant_envelope > PLAINLY_CONSTANT or self.hopeless or (self.sound and self.near_floor(2))
        return self.most > 1 and len(self._simple) < len(self._kinds) and not (plain or self.complete)

    def _from_dense(self, found: list[Line]) -> None:
        """Pairs with 16 points, which make faint lines or none. A guess must be close, and takes some luck."""
        dense = [kind for kind in self._kinds if kind.is_dense]
        whole = summarise(self._level, self.clues.rolloff)
        if not (self.summary.could_be_dense or whole.improper):  # as with an echo
            self._pursue(guesses.lone(dense, self.summary.clock, self.anchor, self.summary.centre), agile=True)
        if self.sound and error_rate(self.best.signals) > CLEAN_ERROR_RATE:
            self._pursue(guesses.other_kinds(self.best.lock.tracks, dense), agile=True)
        if whole.gaussian and not whole.improper:
            return
        if (
            self._lacks_dense()
            and self.alone.promise > SCORE_OF_A_PART
            and self.alone.lock.tracks[0].modulation.is_dense
        ):
            # Its errors hide the other signal's lines, and a part of its power.
            seen, rest = (
                self.alone.lock.at(self.anchor).tracks,
                math.sqrt(max(self.alone.lock.noise - self.noise, 1e-9)),
            )
            self._pursue(guesses.beside(seen, self._clocked, [1.3 * rest], seen[0].frequency), agile=True)
        clock = whole.clock / (self.clues.rolloff / 2 * max(whole.power - self.noise, 1e-9))
        for line in [line.track.at(self.anchor) for line in found[:2] if line.excess > CLEAR]:
            if self._lacks_dense() and line.modulation.line_power == 2 and not self.sound:
                self._pursue(guesses.dense_beside(line, dense, clock, self.anchor, whole, self.noise), agile=True)
        others = [kind for kind in self._clocked if kind.line_power > 2]
        pairs = [pair for pair in product(others, others) if any(kind.is_dense for kind in pair)]
        tried = [guess for guess in guesses.dense_pairs(pairs, clock, self.anchor) if self._could_be(guess, whole)]
        # Scouts that need not search for the frequencies too succeed five times as often.
        carriers = [(line.track.frequency, _NARROW) for line in found[:1] if line.excess > CLEAR]
        carriers += [(0.0, _NARROW)] * all(abs(frequency) > _NARROW for frequency, _ in carriers)
        carriers += [(0.0, guesses.CENTRE_SPREAD / 2)] * (self.stretch.end > _YOUNG)
        for frequency, spread in carriers:
            if self._lacks_dense() and not whole.improper:
                self._pursue((guesses.on_carriers(guess, frequency, spread) for guess in tried), agile=True)

    def _could_be(self, guess: Guess, whole: Summary) -> bool:
        """Whether the noise leaves room for it, and it has the kurtosis that the whole stretch shows."""
        share = 1 - self.noise / whole.power
        if sum(track.modulation.width for track in guess) > self.capacity(self.noise) - _LEAST_SURPLUS:
            return False
        deviation = _KURTOSIS_SPREAD / math.sqrt(self.stretch.end)
        return abs(expected_kurtosis(guess, share, self.clues.rolloff) - whole.kurtosis) < 2.5 * deviation + 0.02

    def _kinds_beside(self, seen: Iterable[Track]) -> list[Modulation]:
        """A constellation also fits the signals whose points it holds, and a second look puts that right."""
        return list(dict.fromkeys([*(track.modulation for track in seen if track.modulation.is_psk), *self._psk[-2:]]))

    def _lacks(self, count: int) -> bool:
        """Whether a mixture of so many signals is still worth looking for."""
        enough = self.sound and len(self.best.lock.tracks) >= count
        hopeless = self.constant_envelope > PLAINLY_CONSTANT or self.most_evidence < _HOPELESS
        return count <= self.most and not (self.complete or enough or hopeless)
