"""Mixtures of several symbol rates. Each signal has a clock line of its own, which tells all but its kind and phase."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from sdis_gr.acquisition import guesses
from sdis_gr.acquisition.attempt import Attempt
from sdis_gr.acquisition.candidates import Candidate
from sdis_gr.acquisition.carrier import LONGEST_STRETCH, Carrier, is_like
from sdis_gr.acquisition.contest import FIRST_PHASE_NOISE, Clues, Contest
from sdis_gr.acquisition.guesses import Guess
from sdis_gr.acquisition.other_clocks import (
    FEWEST_SLOW_SYMBOLS,
    View,
    hump_period,
    moved,
    overlapping_pairs,
    surroundings,
)
from sdis_gr.acquisition.stretch import Stretch
from sdis_gr.acquisition.survey import Emission
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.dsp.peaks import squared
from sdis_gr.dsp.tuning import Tuning
from sdis_gr.model.arrays import Samples
from sdis_gr.model.modulation import MAX_SIGNALS, Modulation
from sdis_gr.model.tracking import LONGEST_PERIOD, SAME_RATE, Lock, Track

_MOST_TRIED = 3  # sets of clocks
_GLIMPSE = 2048  # symbols on either side of the anchor, in which a hump would show
_ON_A_PEDESTAL = 1.7  # the floor beside a carrier, over the lowest: a wider signal that could be decoded makes 3.7
_CENTRE_SPREAD = 0.015  # of its own rate: the error of a fitted centre
_SAME_CLOCK = 1e-4  # a rate that was tracked, against the same one from its line


class RateSearch(Contest):
    """`shape` has a track for each clock, of any modulation but for being staggered. Those of `seen` were tracked."""

    def __init__(self, stretch: Stretch, clues: Clues, shape: Lock) -> None:
        super().__init__(stretch, clues, shape.row)
        self._shape = shape.at(self.anchor)
        self._kinds = [kind for kind in Modulation if kind in (clues.modulations or Modulation)]

    def run(self, seen: Lock | None, previous: Lock | None) -> None:
        shapes = self._shape.tracks
        if previous is not None:
            self.consider([previous.at(self.anchor).tracks], agile=True)
        if seen is not None:
            self.tones, tracks = seen.at(self.anchor).tones, seen.at(self.anchor).tracks
            self.settle(seen.at(self.anchor), self.anchor, True)
            own = min(shapes, key=lambda shape: abs(math.log(shape.period / tracks[0].period)))
            others = [shape for shape in shapes if shape is not own]
            if not self.found:
                self._pursue((*tracks, *rest) for rest in product(*map(self._choices, others)))
        unseen = [] if len(shapes) > 2 else list(product(*map(self._choices, shapes)))
        for dense in (False, True):
            if not (self.found and self.near_floor(2)):
                self._pursue(guess for guess in unseen if any(track.modulation.is_dense for track in guess) == dense)

    @property
    def found(self) -> bool:
        """Whether the best guess is a lock that has a signal for each clock."""
        return self.sound and len(self.best.lock.tracks) >= len(self._shape.tracks)

    def _choices(self, shape: Track) -> list[Track]:
        kinds = [kind for kind in self._kinds if kind.staggered == shape.modulation.staggered]
        return [shape if kind.staggered else guesses.as_kind(shape, kind, _CENTRE_SPREAD) for kind in kinds]

    def _pursue(self, candidates: Iterator[Guess]) -> None:
        before = self.best
        self.consider(candidates, agile=True)
        while self.best.score > before.score + 0.01 and len(self.best.lock.tracks) > 1 and self.best.evidence > 0:
            before, tracks = self.best, self.best.lock.tracks
            self.consider(guesses.with_fewer_points(tracks, before.signals), agile=True)
            self.consider([*guesses.turned_rings(tracks), *guesses.other_kinds(tracks, self._kinds)], agile=True)

    def _at_full_power(self, guess: Guess) -> Lock:
        """The spectrum has told the gains."""
        tracks = tuple(replace(track, phase_noise=max(track.phase_noise, FIRST_PHASE_NOISE)) for track in guess)
        return Lock(tracks, self.clues.rolloff, max(self.noise, 0.012 * self.summary.power), self.tones)


def search_other_rates(attempt: Attempt, samples: Samples, emission: Emission, base: Candidate) -> Candidate:
    """A mixture of several rates, if one beats `base`. Otherwise `base`, with any hump that its residual has."""
    settings, search = attempt.settings, base.search
    seen = TunedLock(search.best.lock, base.tuning) if search.best.evidence > 0 else None
    most = len(settings.modulations or range(MAX_SIGNALS))
    if most < 2 or len(set(settings.symbol_rates)) == 1 or (search.complete and len(search.best.lock.tracks) == most):
        return base
    hump = hump_period(_residual(base, _GLIMPSE).baseband) if seen else None
    alone = base.carrier.floor < _ON_A_PEDESTAL * emission.floor / base.tuning.period
    if search.complete and alone and not hump:
        return base
    for _, shape in zip(range(_MOST_TRIED), _shapes(attempt, samples, emission, base, seen), strict=False):
        if found := _search(attempt, samples, emission, shape, seen):
            return found
    return replace(base, hump=hump)


def _residual(base: Candidate, reach: int) -> View:
    search = base.search
    residual, start = base.stretch.remainder(
        search.best.lock, search.anchor, reach, 0 if search.best.agile and search.sound else None
    )
    return View(residual, base.tuning, start)


def _shapes(
    attempt: Attempt, samples: Samples, emission: Emission, base: Candidate, seen: TunedLock | None
) -> Iterator[TunedLock]:
    settings = attempt.settings
    wide = surroundings(samples[emission.span], attempt.since + emission.span.start, base.tuning, emission.floor)
    own = wide.tuning.period / base.tuning.period
    clocks = wide.clocks(settings, own / LONGEST_PERIOD, min(own * LONGEST_PERIOD, 1.2))
    pairs = [
        pair
        for pair in overlapping_pairs(clocks)
        if base.carrier.staggered or any(abs(x.rate / own - 1) < SAME_RATE for x in pair)
    ]
    fits = wide.fits(pairs, settings.rolloff)
    yield from fits[:1]
    if seen is not None and (not base.search.complete or hump_period(_residual(base, _GLIMPSE).baseband)):
        rest = _residual(base, LONGEST_STRETCH // 4)
        clocks = [x for x in rest.clocks(settings, 1 / LONGEST_PERIOD, 1.4) if abs(x.centre) < 0.65]
        hidden = [
            (x,) for x in clocks if all(abs(x.rate * track.period - 1) > 3 * _SAME_CLOCK for track in seen.lock.tracks)
        ]
        for fit in rest.fits(hidden[:2], settings.rolloff):
            old = moved(seen, fit.tuning).lock.tracks
            yield fit.having((max(old, key=lambda track: track.gain), *fit.lock.tracks))
    yield from fits[1:]


def _search(
    attempt: Attempt, samples: Samples, emission: Emission, shape: TunedLock, seen: TunedLock | None
) -> Candidate | None:
    fastest = min(shape.lock.tracks, key=lambda track: track.period)
    period = shape.tuning.period * fastest.period
    first = max(emission.span.start, emission.span.stop - round(LONGEST_STRETCH * period))
    tuning = Tuning(attempt.since + first, shape.frequency, period, 1.0)
    baseband = tuning.baseband(samples[first : emission.span.stop], 1.0)
    level = float(np.sqrt(squared(baseband).mean())) + 1e-12
    tuning, stretch = (
        replace(tuning, scale=1 / level),
        Stretch(baseband / np.float32(level), attempt.known, attempt.should_stop),
    )
    lock = moved(shape, tuning).lock
    if stretch.end < FEWEST_SLOW_SYMBOLS * lock.row or lock.row > LONGEST_PERIOD:
        return None
    lowest_floor = min(lock.noise, emission.floor / period / level**2)
    clues = Clues(fastest.rolloff or lock.rolloff, lock.noise, lowest_floor, modulations=attempt.settings.modulations)
    search = RateSearch(stretch, clues, lock)
    previous = attempt.previous
    familiar = previous is not None and is_like(tuning, previous) and not previous.lock.has_one_rate
    tracked = seen and moved(seen, tuning).lock
    if tracked and not any(abs(tracked.tracks[0].period / track.period - 1) < SAME_RATE for track in lock.tracks):
        tracked = None
    search.run(tracked, previous.under(tuning).lock if previous and familiar else None)
    carrier = Carrier(tuning, clues.rolloff, lock.noise * level**2, clocked=True, familiar=False)
    return Candidate(carrier, tuning, stretch, search) if search.found else None
