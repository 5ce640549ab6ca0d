"""One attempt to lock: the earliest emission in the samples that turns out to be PSK."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sdis_gr.acquisition.carrier import LONGEST_STRETCH, SAME_RATE, Carrier, find_carriers
from sdis_gr.acquisition.confirmation import confirm
from sdis_gr.acquisition.edges import follow_back
from sdis_gr.acquisition.known import LONGEST_DELAY, KnownSymbols, find_known
from sdis_gr.acquisition.no_lock import NoLock, Outlook
from sdis_gr.acquisition.signals import JUDGING, Clues, SignalSearch
from sdis_gr.acquisition.stretch import Stretch
from sdis_gr.acquisition.survey import FEWEST_SYMBOLS, Emission, survey
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.dsp.conditioning import DC_SAMPLES, normalise
from sdis_gr.dsp.envelope import constant_envelope_centre
from sdis_gr.dsp.peaks import squared
from sdis_gr.dsp.spectrum import Band, holds_tone, survey_spectrum
from sdis_gr.dsp.tuning import Tuning
from sdis_gr.model.arrays import Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.settings import Settings
from sdis_gr.model.tracking import Track

# A lock that leaves room for another signal is held back until so many symbols have been searched for it.
_PATIENCE = 7000
_PATIENCE_FOR_NAMED = 28000  # when the user has said that there is another
_SHORT_STRETCHES = (2048, 8192)  # for carriers that do not stay coherent, and signals that have just begun
_GLIMPSE = 96  # symbols in which a guess of two signals can still be told from chance
_OFF_CENTRE = 0.08  # FSK that passes for PSK does so on a carrier an eighth of the rate from its centre, or more
_POOR_SCORE = 1.0  # of a lock that another signal, at a rate of its own, may be spoiling


@dataclass(frozen=True)
class Attempt:
    settings: Settings
    samples: Samples  # a lock is followed back through all of them
    start: int  # input position of the first sample
    since: int  # and of the first in which to look for one
    final: bool  # no later attempt will see these samples
    previous: TunedLock | None = None
    known: KnownSymbols | None = None


@dataclass(frozen=True)
class _Candidate:
    """The best that one carrier gave."""

    carrier: Carrier
    tuning: Tuning  # of the normalised samples, from where the search's stretch begins
    stretch: Stretch
    search: SignalSearch

    @property
    def merit(self) -> float:
        """Nats an input sample, which compares different symbol rates."""
        return self.search.best.score / self.tuning.period

    def distance(self, frequency: float) -> float:
        """Of the signals' carriers from a frequency in cycles per input sample, in symbol rates."""
        return (
            abs(math.remainder(TunedLock(self.search.best.lock, self.tuning).frequency - frequency, 1))
            * self.tuning.period
        )


def acquire(attempt: Attempt) -> TunedLock | NoLock:
    """The lock, referred to the earliest symbols that it holds for."""
    fresh = attempt.samples[attempt.since - attempt.start :]
    if fresh.size < FEWEST_SYMBOLS:
        return NoLock(NoLockReason.TOO_SHORT)
    settings, (samples, scale, dc) = attempt.settings, normalise(fresh)
    frequency = attempt.previous.frequency if attempt.previous else None
    if settings.offset is not None:
        frequency = settings.offset / settings.sample_rate
    # The search works on the normalised samples, and so must see the last lock at their scale.
    previous = attempt.previous and attempt.previous.rescaled(1 / scale)
    failures, settled, newest = [], 0, NoLock(NoLockReason.TOO_SHORT)
    for emission in _long_ones_first(survey(samples, settings, frequency)):
        ended = attempt.final or emission.span.stop < samples.size
        found = _lock_on(replace(attempt, final=ended, previous=previous), samples, emission)
        if isinstance(found, TunedLock):
            tuning = replace(
                found.tuning, scale=found.tuning.scale * scale, dc=dc, dc_weight=min(samples.size, DC_SAMPLES)
            )
            return _from_its_beginning(replace(found, tuning=tuning), attempt)
        failures.append(found)
        if found.outlook is Outlook.GOOD:
            return replace(found, settled=settled)
        if emission.span.stop == samples.size:
            newest = found
        if not emission.brief:
            settled = attempt.since + (emission.span.stop if ended else emission.span.start)
    telling = max(reversed(failures), key=lambda each: each.depth)
    if telling.reason is NoLockReason.NO_CARRIER and (abs(dc) * scale > 0.9 or holds_tone(survey_spectrum(samples))):
        telling = NoLock(NoLockReason.TONE)
    return replace(newest, reason=telling.reason, figures=telling.figures, settled=settled)


def _long_ones_first(emissions: Iterable[Emission]) -> Iterator[Emission]:
    """Brief ones wait for the next long one. If they are its preamble, its lock is followed back through them."""
    waiting: list[Emission] = []
    for emission in emissions:
        if emission.brief:
            waiting.append(emission)
            continue
        yield from [emission, *waiting] if waiting and _same_band(emission, waiting[-1]) else [*waiting, emission]
        waiting = []
    yield from waiting


def _same_band(first: Emission, second: Emission) -> bool:
    return bool(first.bands) and first.bands[0].distance(second.bands[0].centre) < 0.5


def _from_its_beginning(found: TunedLock, attempt: Attempt) -> TunedLock:
    earlier = found.under(replace(found.tuning, start=attempt.start))
    samples = attempt.samples[: math.ceil(found.position + 8 * found.period) - attempt.start]
    stretch = Stretch(earlier.tuning.baseband(samples, found.lock.rolloff), attempt.known)
    return replace(earlier, lock=follow_back(stretch, earlier.lock))


def _lock_on(attempt: Attempt, samples: Samples, emission: Emission) -> TunedLock | NoLock:
    """On the first band that shows a symbol clock."""
    settings, failures = attempt.settings, []
    offset = None if settings.offset is None else settings.offset / settings.sample_rate
    if emission.idle and settings.symbol_rate is None and attempt.previous is None:
        return NoLock(
            NoLockReason.REPEATS, period=1 / emission.bands[0].width
        )  # a later lock is followed back through it
    for band in emission.bands:
        if offset is not None and band.distance(offset) > 1:
            failures.append(NoLock(NoLockReason.WRONG_OFFSET, (settings.offset, band.centre * settings.sample_rate)))
        elif (emission.span.stop - emission.span.start) * band.width < FEWEST_SYMBOLS / (2 if attempt.previous else 1):
            failures.append(NoLock(NoLockReason.TOO_SHORT, period=1 / band.width))
            break
        else:
            found = _lock_on_band(attempt, samples, emission, band)
            if isinstance(found, TunedLock) or found.reason is not NoLockReason.NO_CLOCK:
                return found
            failures.append(found)
    return max(failures, key=lambda each: each.depth, default=NoLock(NoLockReason.NO_CARRIER))


def _lock_on_band(attempt: Attempt, samples: Samples, emission: Emission, band: Band) -> TunedLock | NoLock:
    strongest = band.power >= max(each.power for each in emission.bands) / 2
    centre = constant_envelope_centre(samples[emission.span]) if strongest else None
    constant = centre is not None
    carriers = find_carriers(samples[emission.span], band, attempt.settings, attempt.previous, emission.idle, constant)
    if centre is not None and attempt.known is None:
        # The only PSK that has a constant envelope is one signal, in the middle of its spectrum.
        glances = [
            _search(attempt, samples, emission, each, glance=True) for each in carriers if each.distance(centre) < 0.2
        ]
        carriers = [each.carrier for each in glances if each.search.sound and each.distance(centre) < _OFF_CENTRE]
    if not carriers:
        reason = NoLockReason.CONSTANT_ENVELOPE if constant else NoLockReason.NO_CLOCK
        return NoLock(reason, period=1 / band.width, outlook=Outlook.POOR if constant else Outlook.OPEN)
    return _choose(attempt, samples, emission, carriers)


def _choose(attempt: Attempt, samples: Samples, emission: Emission, carriers: list[Carrier]) -> TunedLock | NoLock:
    settings = attempt.settings
    rates = list(dict.fromkeys(settings.sample_rate / each.tuning.period for each in carriers if each.clocked))
    two_rates = len(rates) > 1 and abs(math.remainder(max(rates[:2]) / min(rates[:2]), 1)) > SAME_RATE
    likely = carriers
    if len(carriers) > 1:
        # One signal makes lines at several rates, and a glance at each tells which is its own.
        first = max(
            (_search(attempt, samples, emission, each, glance=True) for each in carriers), key=lambda each: each.merit
        )
        likely = [first.carrier] if first.search.sound else carriers
    candidates = []
    for carrier in likely:
        candidates.append(_search(attempt, samples, emission, carrier, thorough=carrier is likely[0] and not two_rates))
        if candidates[-1].search.complete:
            break
    best = max((each for each in candidates if each.search.sound), key=lambda each: each.merit, default=None)
    period = (best or candidates[0]).tuning.period
    if best is None and candidates[0].search.constant_envelope > max(candidates[0].search.best.score, 0.1):
        return NoLock(NoLockReason.CONSTANT_ENVELOPE, period=period, outlook=Outlook.POOR)
    if two_rates and (best is None or (best.search.best.score < _POOR_SCORE and not best.search.near_floor(2))):
        return NoLock(NoLockReason.TWO_RATES, tuple(sorted(rates[:2])), period)
    if best is None and not rates and settings.symbol_rate is None:
        return NoLock(NoLockReason.NO_CLOCK, period=period)
    if best is None:
        kinds = "/".join(kind.value.upper() for kind in dict.fromkeys(settings.modulations or Modulation))
        return NoLock(NoLockReason.NOT_PSK, (kinds, settings.sample_rate / period), period)
    symbols = (emission.span.stop - emission.span.start) / period
    if not attempt.final and (reason := _reason_to_wait(attempt, best.search, symbols, period)):
        return NoLock(reason, period=period, outlook=Outlook.GOOD)
    refine = settings.rolloff is None and not best.carrier.familiar
    lock = confirm(best.stretch, best.search.best, best.search.anchor, refine, settings.method)
    return replace(lock, period=period) if isinstance(lock, NoLock) else TunedLock(lock, best.tuning)


def _search(
    attempt: Attempt,
    samples: Samples,
    emission: Emission,
    carrier: Carrier,
    glance: bool = False,
    thorough: bool = False,
) -> _Candidate:
    """The most successful search among a few parts of the emission."""
    first = max(emission.span.start, emission.span.stop - round(LONGEST_STRETCH * carrier.tuning.period))
    baseband = carrier.tuning.baseband(samples[first : emission.span.stop], 1.0)
    level = float(np.sqrt(squared(baseband).mean())) + 1e-12
    tuning = replace(carrier.tuning, start=attempt.since + first, scale=1 / level)
    whole, found = Stretch(baseband / np.float32(level), attempt.known), []
    lowest_floor = min(carrier.floor, emission.floor / tuning.period)
    clues = Clues(
        carrier.rolloff,
        carrier.floor / level**2,
        lowest_floor / level**2,
        carrier.clocked,
        attempt.settings.modulations,
    )
    for start, stop in _parts(whole.end, attempt.final):
        # A part begins at a whole input sample, so that its tuning says exactly where.
        own = replace(tuning, start=round(tuning.position(start)))
        part = whole
        if (start, stop) != (0, whole.end):
            part = Stretch(
                own.baseband(samples[own.start - attempt.since : round(tuning.position(stop)) - attempt.since], 1.0),
                attempt.known,
            )
        search = SignalSearch(part, _with_history(clues, attempt, own, carrier))
        if glance:
            search.glance()
        else:
            search.run(thorough and (part is whole or part.end < FEWEST_SYMBOLS))
        found.append(_Candidate(carrier, own, part, search))
        if search.complete or glance:
            return found[-1]
    return max(found, key=lambda each: (each.search.sound, each.search.best.score))


def _parts(length: int, final: bool) -> Iterator[tuple[int, int]]:
    """Spans of time to search: the newest symbols, all of them, and last those that no later attempt will see."""
    yield from ((length - short, length) for short in _SHORT_STRETCHES if 1.5 * short < length)
    yield 0, length
    if length > 2 * JUDGING:
        yield length - JUDGING, length
        if final:
            yield 0, JUDGING
    elif final and _GLIMPSE + 32 < length < JUDGING:
        # Short bursts that collide leave too little time between their edges for the survey to tell them apart.
        yield from ((start, start + _GLIMPSE) for start in (8, (length - _GLIMPSE) // 2, length - _GLIMPSE - 8))


def _with_history(clues: Clues, attempt: Attempt, tuning: Tuning, carrier: Carrier) -> Clues:
    settings, known = attempt.settings, attempt.known
    if attempt.previous is not None and carrier.familiar:
        clues = replace(clues, previous=attempt.previous.under(tuning).lock)
    if known is None:
        return clues

    def look_for_known(baseband: Samples, start: int) -> Track | None:
        expected = round(known.expected(tuning.position(start), tuning.period))
        reach = round(1.001 * LONGEST_DELAY * settings.sample_rate / tuning.period)
        kinds = dict.fromkeys(settings.modulations or Modulation)
        track = find_known(baseband, carrier.rolloff, known, kinds, range(expected - reach, expected + reach))
        return track and replace(track, time=track.time + start)

    return replace(clues, find_known=look_for_known)


def _reason_to_wait(attempt: Attempt, search: SignalSearch, symbols: float, period: float) -> NoLockReason | None:
    """A lock is followed back, so waiting for a better one costs delay but no symbols."""
    seconds = (attempt.start + attempt.samples.size - _PATIENCE * period) / attempt.settings.sample_rate
    # The known signal's first bits may not have arrived yet; its search needs a few thousand of them.
    if not search.has_known_if_wanted and seconds < LONGEST_DELAY:
        return NoLockReason.AWAITING_KNOWN
    patience = _PATIENCE_FOR_NAMED if attempt.settings.modulations and not search.near_floor(4) else _PATIENCE
    return None if symbols >= (JUDGING if search.complete else patience) else NoLockReason.AWAITING_FURTHER
