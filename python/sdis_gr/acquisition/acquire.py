"""One attempt to lock: the earliest emission in the samples that turns out to be PSK."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from sdis_gr.acquisition.attempt import Attempt
from sdis_gr.acquisition.budget import SAVED_AT_A_LOSS, Budget
from sdis_gr.acquisition.edges import follow_back
from sdis_gr.acquisition.emission import lock_on
from sdis_gr.acquisition.no_lock import NoLock, Outlook
from sdis_gr.acquisition.sample_block import SampleBlock
from sdis_gr.acquisition.survey import FEWEST_SYMBOLS, Emission, survey
from sdis_gr.acquisition.tried import Tried, scaled
from sdis_gr.acquisition.view import Region
from sdis_gr.detection.methods import METHODS
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.dsp.conditioning import DC_SAMPLES, normalise
from sdis_gr.dsp.spectrum import holds_tone, is_one_sided, survey_spectrum
from sdis_gr.model.arrays import Samples
from sdis_gr.model.reasons import NoLockReason

_MOSTLY = 0.9  # of the samples; the rest are short pieces that chance cut from a carrier like noise


def acquire(attempt: Attempt) -> TunedLock | NoLock:
    """The lock, referred to the earliest symbols that it holds for."""
    fresh = attempt.samples[attempt.since - attempt.start :]
    if fresh.size < FEWEST_SYMBOLS:
        return NoLock(NoLockReason.TOO_SHORT)
    samples, scale, dc = normalise(fresh)
    # The search works on the normalised samples, and so must see the last lock at their scale.
    previous, winner = (each and each.rescaled(1 / scale) for each in (attempt.previous, attempt.winner))
    found = _Search(replace(attempt, previous=previous, winner=winner), samples, scale**-2).run()
    if isinstance(found, TunedLock):
        tuning = replace(found.tuning, scale=found.tuning.scale * scale, dc=dc, dc_weight=min(samples.size, DC_SAMPLES))
        return from_its_beginning(replace(found, tuning=tuning), attempt)
    if found.reason is NoLockReason.NO_CARRIER and (abs(dc) * scale > 0.9 or holds_tone(survey_spectrum(samples))):
        return replace(found, reason=NoLockReason.TONE)
    return replace(found, winner=found.winner and found.winner.rescaled(scale))


class _Search:
    def __init__(self, attempt: Attempt, samples: Samples, power: float) -> None:
        """`power` is the unit of the normalised `samples`."""
        self._attempt, self._samples, self._power = attempt, samples, power
        self._tried, self._credit = attempt.tried.scaled(1 / power), attempt.credit

    def run(self) -> TunedLock | NoLock:
        attempt, size = self._attempt, self._samples.size
        frequency = attempt.previous.frequency if attempt.previous else None
        if attempt.settings.offset is not None:
            frequency = attempt.settings.offset / attempt.settings.sample_rate
        failures, done_until, covered, newest = [], 0, 0, NoLock(NoLockReason.TOO_SHORT)
        for emission in _long_ones_first(survey(self._samples, attempt.settings, frequency)):
            ended = attempt.final or emission.span.stop < size
            if not emission.bands:
                self._tried = Tried()  # what follows a gap is new, however like the old it looks
            covered += emission.length * self._tried.covers(emission)
            if isinstance(found := self._try(emission, ended), TunedLock):
                return found
            failures.append(found := replace(found, bands=scaled(emission.bands, self._power)))
            if found.outlook is Outlook.GOOD:
                return replace(found, done_until=done_until, credit=self._credit)
            newest = found if emission.span.stop == size else newest
            if not emission.brief:
                done_until = attempt.since + (emission.span.stop if ended else emission.span.start)
        telling = max(reversed(failures), key=lambda each: each.depth)
        continued = bool(self._tried.bands) and covered > _MOSTLY * size
        newest = replace(newest, done_until=done_until, continued=continued, credit=self._credit)
        return replace(newest, reason=telling.reason, figures=telling.figures)

    def _try(self, emission: Emission, ended: bool) -> TunedLock | NoLock:
        attempt = self._attempt
        second = (attempt.since + emission.span.stop) / attempt.settings.sample_rate
        symbols = emission.length * max((band.width for band in emission.bands), default=0)
        budget = Budget(self._credit.allowance(second, symbols, ended), attempt.should_stop)
        budget.spend(0)
        if self._credit.passes_over(emission, self._power, second, attempt.settings.sample_rate):
            return NoLock(NoLockReason.TOO_SHORT)
        if self._tried.can_wait(emission, ended):
            return NoLock(NoLockReason.TOO_SHORT, outlook=Outlook.UNCHANGED)
        is_real = bool(emission.bands) and is_one_sided(survey_spectrum(self._samples[emission.span]))
        own = replace(attempt, final=ended), self._samples, self._tried.passing_refused(emission)
        found = lock_on(Region(*own, budget, is_real))
        if isinstance(found, NoLock) and budget.spent:
            credit = self._credit.noting(emission, self._power) if ended else self._credit
            credit = credit.charged(budget.spent, second)
            # A lock that waits for more symbols must be found again.
            self._credit = credit.at_least(SAVED_AT_A_LOSS, second) if found.outlook is Outlook.GOOD else credit
        return found


def _long_ones_first(emissions: Iterable[Emission]) -> Iterator[Emission]:
    """Brief ones wait for the next long one. If they are its preamble, its lock is followed back through them.

    One that is too short waits for any other. If it is where two bursts overlap, their own locks tell it better.
    """
    waiting: list[Emission] = []
    for emission in emissions:
        if emission.brief:
            overtakes = waiting and waiting[-1].too_short and not emission.too_short
            waiting.insert(len(waiting) - bool(overtakes and _same_band(emission, waiting[-1])), emission)
            continue
        yield from [emission, *waiting] if waiting and _same_band(emission, waiting[-1]) else [*waiting, emission]
        waiting = []
    yield from waiting


def _same_band(first: Emission, second: Emission) -> bool:
    return bool(first.bands) and first.bands[0].distance(second.bands[0].centre) < 0.5


def from_its_beginning(found: TunedLock, attempt: Attempt) -> TunedLock:
    earlier = found.under(replace(found.tuning, start=attempt.start))
    samples = attempt.samples[: math.ceil(found.position + 8 * found.row) - attempt.start]
    baseband = earlier.tuning.baseband(samples, found.lock.excess_bandwidth)
    lock = follow_back(SampleBlock(baseband, attempt.known, Budget(should_stop=attempt.should_stop)), earlier.lock)
    if not METHODS[attempt.settings.method].cancels:
        # Such a method knows no silent symbols, so it starts where all the signals are on.
        start = max(track.advanced(int(max(track.on, 0))).time for track in lock.tracks)
        lock = lock.at(max(start - 1, lock.time)).mapped(lambda track: replace(track, on=-math.inf))
    return replace(earlier, lock=lock)
