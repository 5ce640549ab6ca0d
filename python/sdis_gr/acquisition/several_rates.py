"""Mixtures of several symbol rates. Each signal has a clock line of its own, which tells all but its kind and phase."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from sdis_gr.acquisition.attempt import Attempt
from sdis_gr.acquisition.candidates import Candidate, known_signal_finder
from sdis_gr.acquisition.carrier import LONGEST_STRETCH, Carrier, Clock, is_like
from sdis_gr.acquisition.contest import SCORE_OF_A_PART, Clues, Contest
from sdis_gr.acquisition.hypotheses import Hypothesis
from sdis_gr.acquisition.other_clocks import (
    FEWEST_SLOW_SYMBOLS,
    View,
    hump_period,
    moved,
    overlapping_pairs,
    surroundings,
)
from sdis_gr.acquisition.rate_search import RateSearch
from sdis_gr.acquisition.refinement import WORTH_ANOTHER_LOOK
from sdis_gr.acquisition.rivals import POOR_FIT, error_rate
from sdis_gr.acquisition.stretch import Stretch
from sdis_gr.acquisition.survey import Emission
from sdis_gr.acquisition.symbol_rate import ClockLine
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.dsp.peaks import squared
from sdis_gr.dsp.tuning import Tuning
from sdis_gr.model.arrays import Samples
from sdis_gr.model.settings import Settings
from sdis_gr.model.tracking import LONGEST_PERIOD, SAME_RATE, Lock, Track

_MOST_TRIED = 3  # sets of clocks
_GLIMPSE = 2048  # symbols on either side of the anchor, in which a hump would show
_ON_A_PEDESTAL = 1.7  # the floor beside a carrier, over the lowest: a wider signal that could be decoded makes 3.7
_SAME_CLOCK = 3e-4  # a difference of rates that the tracker pulls in from
_HIDDEN_BY_ERRORS = 6  # the share of a signal that is missing from a residual, over the error rate of the other
_LONGEST_PATTERN = 12  # symbols
_IDLE = 0.5  # the correlation of symbols a pattern apart
_NEARLY_AS_ALIKE = 0.9  # as at a multiple of the pattern. Within flags, symbols have at most 0.7 of that
_REPEATING = 0.13  # the correlation of neighbouring symbols; random ones have 0.036, give or take


def may_mix_rates(settings: Settings) -> bool:
    return settings.most_signals > 1 and len(set(settings.symbol_rates)) != 1


def search_other_rates(attempt: Attempt, samples: Samples, emission: Emission, base: Candidate) -> Candidate:
    """A mixture of several rates, if one beats `base`. Otherwise `base`, with any hump that its residual has."""
    search, doubtful = base.search, _doubtful(base.search)
    if doubtful:
        search.try_strongest_alone()
    # What is left by one signal shows the other best, unless several of this rate explain nearly all.
    fit = search.best if search.sound and search.near_floor(1.5) and not doubtful else search.alone
    if search.outdone and search.sound and fit.promise < search.best.score + WORTH_ANOTHER_LOOK:
        fit = search.best  # 16 points that fit hardly better would take the other signal with them
    hump = (
        hump_period(base.stretch.remainder(fit.lock, search.anchor, _GLIMPSE, _agility(fit))[0])
        if fit.promise > 0
        else None
    )
    explained = fit is search.best and search.complete and search.near_floor(1.5) and not hump
    if explained and base.carrier.floor < _ON_A_PEDESTAL * emission.floor / base.tuning.period:
        return base
    shapes = _of_the_input(attempt, samples, emission, base)
    hidden = _of_the_residual(attempt, samples, emission, base, fit) if fit.promise > 0 and not explained else ()
    seen = [TunedLock(each.lock, base.tuning) for each in (fit, search.best) if each.promise > 0]
    mixtures = []
    for shape in islice(chain(shapes[:1], hidden, shapes[1:]), _MOST_TRIED):
        if not (found := _search(attempt, samples, emission, shape, seen)):
            continue
        if fit.promise > 0 and not attempt.settings.symbol_rates and (rate := _rate_of_bytes(found)):
            told = replace(attempt.settings, symbol_rates=(rate * attempt.settings.sample_rate,))
            other = next(_of_the_residual(replace(attempt, settings=told), samples, emission, base, fit), None)
            whole = other and _search(attempt, samples, emission, other, seen)
            found = whole if whole and whole.merit > found.merit - WORTH_ANOTHER_LOOK / found.tuning.period else found
        if not (_doubtful(found.search) and error_rate(found.search.best.signals) > POOR_FIT):
            mixtures.append(found)
            if found.search.bare:
                break
    if not mixtures:
        return replace(base, hump=hump)
    return _with_a_third(attempt, samples, emission, max(mixtures, key=lambda each: each.merit))


def _with_a_third(attempt: Attempt, samples: Samples, emission: Emission, pair: Candidate) -> Candidate:
    search = pair.search
    if search.near_floor(1.5) or len(search.best.lock.tracks) == search.most:
        return pair
    for shape in islice(_of_the_residual(attempt, samples, emission, pair, search.best), 1):
        return _search(attempt, samples, emission, shape, [TunedLock(search.best.lock, pair.tuning)]) or pair
    return pair


def _rate_of_bytes(found: Candidate) -> float | None:
    """An idle pattern fits many rates, but most fill a byte.

    If the slowest signal has one that does not, this is the rate at which it would, in symbols an input sample.
    """
    best = found.search.best
    track, signal = max(zip(best.lock.tracks, best.signals, strict=True), key=lambda pair: pair[0].period)
    sent = track.modulation.to_symbols(signal.bits)
    lags = np.arange(1, _LONGEST_PATTERN + 1)
    likeness = np.array([abs(np.mean(sent[lag:] * sent[:-lag].conj())) for lag in lags])
    pattern = lags[np.argmax(likeness > _NEARLY_AS_ALIKE * likeness.max())]
    odd = likeness.max() > _IDLE and pattern not in (1, 2, 8)
    return 8 / (pattern * track.period * found.tuning.period) if odd else None


def _doubtful(search: Contest) -> bool:
    """Whether a further signal may stand for a slower one, which makes it repeat its symbols."""
    best = search.best
    if len(best.signals) < 2:
        return False
    sent = (track.modulation.to_symbols(each.bits) for track, each in zip(best.lock.tracks, best.signals, strict=True))
    return any(abs(np.mean(each[1:] * each[:-1].conj())) > _REPEATING for each in sent if each.size > 1)


def _agility(fit: Hypothesis) -> int | None:
    return 0 if fit.agile and fit.score > SCORE_OF_A_PART else None


def _stretch(attempt: Attempt, samples: Samples, emission: Emission, rough: Tuning) -> tuple[Stretch, Tuning]:
    """The emission's newest symbols, at unit power."""
    first = max(emission.span.start, emission.span.stop - round(LONGEST_STRETCH * rough.period))
    tuning = replace(rough, start=attempt.since + first, scale=1.0)
    baseband = tuning.baseband(samples[first : emission.span.stop], 1.0)
    level = float(np.sqrt(squared(baseband).mean())) + 1e-12
    return Stretch(baseband / np.float32(level), attempt.known, attempt.should_stop), replace(tuning, scale=1 / level)


def _of_the_input(attempt: Attempt, samples: Samples, emission: Emission, base: Candidate) -> list[TunedLock]:
    wide = surroundings(samples[emission.span], attempt.since + emission.span.start, base.tuning, emission.floor)
    own = wide.tuning.period / base.tuning.period
    clocks = wide.clocks(attempt.settings, own / LONGEST_PERIOD, min(own * LONGEST_PERIOD, 1.2))
    pairs = [
        pair
        for pair in overlapping_pairs(clocks)
        if base.carrier.staggered or any(abs(x.rate / own - 1) < SAME_RATE for x in pair)
    ]
    return wide.fits(pairs, attempt.settings.rolloff)


def _of_the_residual(
    attempt: Attempt, samples: Samples, emission: Emission, base: Candidate, fit: Hypothesis
) -> Iterator[TunedLock]:
    stretch, tuning = _stretch(attempt, samples, emission, base.tuning)
    lock = moved(TunedLock(fit.lock, base.tuning), tuning).lock
    residual, start = stretch.remainder(
        lock, min(max(round(lock.time), 0), stretch.end), LONGEST_STRETCH, _agility(fit)
    )
    rest, strongest = View(residual, tuning, start), max(lock.tracks, key=lambda track: track.gain)
    clocks = rest.clocks(
        attempt.settings, 1 / LONGEST_PERIOD, 1.4, [ClockLine(1 / track.period, 0) for track in lock.tracks]
    )
    others = lock.tracks if base.has_several_clocks else (replace(strongest, frequency=0),)
    hidden = [
        (x,)
        for x in clocks
        if abs(x.centre) < 0.65 and (len(others) > 1 or abs(x.rate * strongest.period - 1) > _SAME_CLOCK)
    ]
    floor = base.carrier.floor * tuning.scale**2
    hiding = 1 + min(_HIDDEN_BY_ERRORS * error_rate(fit.signals), 0.3)
    for found in rest.fits(hidden, attempt.settings.rolloff):
        tracks = (*others, *(replace(track, gain=hiding * track.gain) for track in found.lock.tracks))
        yield replace(found, lock=replace(found.lock, tracks=tracks, noise=min(found.lock.noise, floor)))


def _as_known(attempt: Attempt, samples: Samples, emission: Emission, one: TunedLock) -> Track | None:
    """The one track, if it is that of the known signal."""
    (track,), rough = one.lock.tracks, Tuning(0, one.frequency, one.period, 1.0)
    stretch, tuning = _stretch(attempt, samples, emission, rough)
    rolloff = one.lock.rolloff_of(track)
    look = known_signal_finder(attempt, tuning, rolloff)
    if look is None or (known := look(stretch.baseband, 0)) is None:
        return None
    return moved(TunedLock(Lock((known,), rolloff, 0), tuning), one.tuning).lock.tracks[0]


def _search(
    attempt: Attempt, samples: Samples, emission: Emission, shape: TunedLock, seen: list[TunedLock]
) -> Candidate | None:
    fastest = min(shape.lock.tracks, key=lambda track: track.period)
    stretch, tuning = _stretch(
        attempt, samples, emission, Tuning(0, shape.frequency, shape.tuning.period * fastest.period, 1.0)
    )
    lock = moved(shape, tuning).lock
    if stretch.end < FEWEST_SLOW_SYMBOLS * lock.row or lock.row > LONGEST_PERIOD:
        return None
    lowest_floor = min(lock.noise, emission.floor / tuning.period * tuning.scale**2)
    settings = attempt.settings
    clues = Clues(lock.rolloff_of(fastest), lock.noise, lowest_floor, True, settings.modulations, settings.most_signals)
    find_known = known_signal_finder(attempt, tuning, clues.rolloff)
    clues = replace(clues, find_known=find_known, codes_for=settings.codes_for if settings.seeks_code else None)
    if attempt.known is not None:
        lock = lock.having(
            _as_known(attempt, samples, emission, TunedLock(lock.having([x]), tuning)) or x for x in lock.tracks
        )
    locks = [moved(each, tuning).lock for each in seen]
    locks = [x for x in locks if any(abs(x.tracks[0].period / track.period - 1) < SAME_RATE for track in lock.tracks)]
    previous = attempt.previous
    familiar = previous is not None and is_like(tuning, previous) and not previous.lock.has_one_rate
    named = [settings.modulations_at(settings.sample_rate / (tuning.period * track.period)) for track in lock.tracks]
    search = RateSearch(stretch, clues, lock, named, locks[0].time if locks else None)
    search.run(locks, previous.under(tuning).lock if previous and familiar else None)
    carrier = Carrier(tuning, clues.rolloff, lock.noise / tuning.scale**2, Clock.CLEAR, familiar=False)
    return Candidate(carrier, tuning, stretch, search, has_several_clocks=True) if search.found else None
