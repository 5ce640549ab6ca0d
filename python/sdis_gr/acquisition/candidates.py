"""Searching an emission for signals, under one carrier's tuning."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sdis_gr.acquisition.attempt import Attempt
from sdis_gr.acquisition.carrier import LONGEST_STRETCH, Carrier, Clock
from sdis_gr.acquisition.contest import JUDGING, POOR_SCORE, Clues, Contest
from sdis_gr.acquisition.known import LONGEST_DELAY, find_known
from sdis_gr.acquisition.signals import SignalSearch
from sdis_gr.acquisition.stretch import Stretch
from sdis_gr.acquisition.survey import Emission
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.dsp.matched_filter import matched_filter
from sdis_gr.dsp.peaks import squared
from sdis_gr.dsp.segments import even_parts
from sdis_gr.dsp.spectrum import apart
from sdis_gr.dsp.tuning import Tuning
from sdis_gr.model.arrays import Samples
from sdis_gr.model.modulation import SEARCHED
from sdis_gr.model.tracking import Track

_SHORT_STRETCHES = (2048, 8192)  # for carriers that do not stay coherent, and signals that have just begun
_SHORTEST_PART = 16  # symbols, which give a variance to a third
_FEWEST_ALONE = 56  # symbols: a run's first block, and enough beyond it to judge one signal
_GLIMPSE = 96  # symbols in which a guess of two signals can still be told from chance


@dataclass(frozen=True)
class Candidate:
    """The best that one carrier gave."""

    carrier: Carrier
    tuning: Tuning  # of the normalised samples, from where the search's stretch begins
    stretch: Stretch
    search: Contest
    hump: float | None = None  # the period of a slower signal that its residual may hide
    has_several_clocks: bool = False

    @property
    def merit(self) -> float:
        """Nats an input sample, which compares different symbol rates."""
        return self.search.best.score / self.tuning.period

    @property
    def believable(self) -> bool:
        """BPSK scores at a wrong rate too, and so does DSB. So a rate that chance may have given must fit plainly."""
        search = self.search
        plain = search.near_floor(4) and search.best.score > POOR_SCORE
        return (plain or self.carrier.clock is not Clock.FAINT) and search.sound and not search.outdone

    def distance(self, frequency: float) -> float:
        """Of the signals' carriers from a frequency in cycles per input sample, in symbol rates."""
        return apart(TunedLock(self.search.best.lock, self.tuning).frequency, frequency) * self.tuning.period


def search_carrier(
    attempt: Attempt,
    samples: Samples,
    emission: Emission,
    carrier: Carrier,
    glance: bool = False,
    thorough: bool = False,
    may_pause: bool = False,
) -> Candidate:
    """The most successful search among a few parts of the emission."""
    first = max(emission.span.start, emission.span.stop - round(LONGEST_STRETCH * carrier.tuning.period))
    baseband = carrier.tuning.baseband(samples[first : emission.span.stop], 1.0)
    level = float(np.sqrt(squared(baseband).mean())) + 1e-12
    tuning = replace(carrier.tuning, start=attempt.since + first, scale=1 / level)
    whole = Stretch(baseband / np.float32(level), attempt.known, attempt.should_stop)
    found: list[Candidate] = []
    settings = attempt.settings
    lowest_floor = min(carrier.floor, emission.floor / tuning.period)
    clues = Clues(
        carrier.rolloff,
        carrier.floor / level**2,
        lowest_floor / level**2,
        carrier.clock is not Clock.UNSEEN,
        settings.modulations_at(settings.sample_rate / tuning.period),
        settings.most_signals,
        staggered=carrier.staggered,
        two_clocks=carrier.two_clocks,
        codes_for=settings.codes_for if settings.seeks_code else None,
        slope=carrier.slope,
    )
    doubted = False
    for start, stop in _parts(whole, carrier.rolloff, attempt.final):
        # A part begins at a whole input sample, so that its tuning says exactly where.
        own = replace(tuning, start=round(tuning.position(start)))
        part = whole
        if (start, stop) != (0, whole.end):
            span = slice(own.start - attempt.since, round(tuning.position(stop)) - attempt.since)
            part = replace(whole, baseband=own.baseband(samples[span], 1.0))
        search = SignalSearch(part, _with_history(clues, attempt, own, carrier))
        if glance:
            search.glance()
        else:
            search.run(thorough and (part is whole or whole.end < JUDGING), may_pause and not found)
        found.append(Candidate(carrier, own, part, search))
        if doubted:
            explained = search.complete and search.near_floor(2)
            more = len(search.best.lock.tracks) > len(found[-2].search.best.lock.tracks)
            return found[-1] if explained and more else found[-2]
        # A short emission may begin or end with one signal, which spoils a fit of two to all of it.
        enough = search.complete and (whole.end >= JUDGING or search.near_floor(2))
        # A step among the symbols judged can hide a weak signal, so a large residual gets a look at a second part.
        doubted = enough and len(search.best.lock.tracks) < search.most and not search.near_floor(4)
        if glance or search.paused or (enough and not doubted):
            return found[-1]
        if search.hopeless and whole.end > 2 * JUDGING:
            break  # the symbols judged lay well inside the emission, so its other parts are no better
    return max(found, key=lambda each: (each.search.sound, each.search.best.score))


def _parts(whole: Stretch, rolloff: float, final: bool) -> Iterator[tuple[int, int]]:
    """Spans of time to search: the newest symbols, all of them, and last those that no later attempt will see."""
    length = whole.end
    if final and length < JUDGING:
        yield from _between_arrivals(whole, rolloff)
    yield from ((length - short, length) for short in _SHORT_STRETCHES if 1.5 * short < length)
    yield 0, length
    if length > 2 * JUDGING:
        yield length - JUDGING, length
        if final:
            yield 0, JUDGING
    elif final and length >= JUDGING:
        yield from _between_arrivals(whole, rolloff)


def _between_arrivals(burst: Stretch, rolloff: float) -> list[tuple[int, int]]:
    """Short bursts that collide leave too little time between their edges for the survey to tell them apart."""
    power = squared(matched_filter(burst.between(0, burst.end), rolloff, 2)).mean(axis=0)
    parts = even_parts(power, _SHORTEST_PART)
    # A lock on the collision holds both signals, so that comes first if it is long enough. Then the longest.
    long = [part for part in parts if _FEWEST_ALONE <= part.stop - part.start < power.size]
    loudest = max(parts, key=lambda part: power[part].mean())
    long.sort(key=lambda part: (part != loudest or part.stop - part.start < _GLIMPSE, part.start - part.stop))
    return [(part.start, part.stop) for part in long]


def _with_history(clues: Clues, attempt: Attempt, tuning: Tuning, carrier: Carrier) -> Clues:
    if attempt.previous is not None and carrier.familiar:
        previous = attempt.previous.under(tuning).lock
        clues = replace(clues, previous=previous.having(previous.fastest))
    return replace(clues, find_known=known_signal_finder(attempt, tuning, carrier.rolloff))


def known_signal_finder(
    attempt: Attempt, tuning: Tuning, rolloff: float
) -> Callable[[Samples, int], Track | None] | None:
    """For `Clues`."""
    settings, known = attempt.settings, attempt.known
    if known is None:
        return None

    def look_for_known(baseband: Samples, start: int) -> Track | None:
        expected = round(known.expected(tuning.position(start), tuning.period))
        reach = round(1.001 * LONGEST_DELAY * settings.sample_rate / tuning.period)
        kinds = dict.fromkeys(settings.modulations or SEARCHED)
        track = find_known(baseband, rolloff, known, kinds, range(expected - reach, expected + reach))
        return track and replace(track, time=track.time + start)

    return look_for_known
