"""One attempt to lock: the earliest emission in the samples that turns out to be PSK."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from sdis_gr.acquisition.attempt import Attempt
from sdis_gr.acquisition.doppler import find_sweep, swept
from sdis_gr.acquisition.edges import follow_back
from sdis_gr.acquisition.emission import lock_on
from sdis_gr.acquisition.guesses import NEAREST_ALIAS
from sdis_gr.acquisition.no_lock import NoLock, Outlook
from sdis_gr.acquisition.stretch import Abandoned, Stretch
from sdis_gr.acquisition.survey import FEWEST_SYMBOLS, Emission, survey
from sdis_gr.acquisition.tried import Tried, scaled
from sdis_gr.detection.methods import METHODS
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.dsp.conditioning import DC_SAMPLES, normalise
from sdis_gr.dsp.spectrum import holds_tone, survey_spectrum
from sdis_gr.dsp.sweep import unswept
from sdis_gr.model.arrays import Samples
from sdis_gr.model.reasons import NoLockReason

_MOSTLY = 0.9  # of the samples; the rest are short pieces that chance cut from a carrier like noise


def acquire(attempt: Attempt) -> TunedLock | NoLock:
    """The lock, referred to the earliest symbols that it holds for."""
    found, last = _search(attempt), attempt.postponed
    if isinstance(found, TunedLock) or found.outlook in (Outlook.GOOD, Outlook.UNCHANGED):
        return found
    if last is None or last.since < attempt.start:
        return found
    samples = attempt.samples[: last.stop - attempt.start]
    earlier = _search(replace(attempt, samples=samples, since=last.since, final=True, tried=Tried(), postponed=None))
    if isinstance(earlier, NoLock):
        telling = max(found, earlier, key=lambda each: each.depth)
        return replace(found, reason=telling.reason, figures=telling.figures)
    return earlier


def _search(attempt: Attempt, may_sweep: bool = True) -> TunedLock | NoLock:
    fresh = attempt.samples[attempt.since - attempt.start :]
    if fresh.size < FEWEST_SYMBOLS:
        return NoLock(NoLockReason.TOO_SHORT)
    settings, (samples, scale, dc) = attempt.settings, normalise(fresh)
    frequency = attempt.previous.frequency if attempt.previous else None
    if settings.offset is not None:
        frequency = settings.offset / settings.sample_rate
    # The search works on the normalised samples, and so must see the last lock at their scale.
    previous = attempt.previous and attempt.previous.rescaled(1 / scale)
    tried, covered, bursts = attempt.tried.scaled(scale**2), 0, attempt.bursts
    failures, settled, newest = [], 0, NoLock(NoLockReason.TOO_SHORT)
    for emission in _long_ones_first(survey(samples, settings, frequency)):
        if attempt.should_stop():
            raise Abandoned
        ended = attempt.final or emission.span.stop < samples.size
        if not emission.bands:
            tried = Tried()  # what follows a gap is new, however like the old it looks
        covered += (emission.span.stop - emission.span.start) * tried.covers(emission)
        found: TunedLock | NoLock = NoLock(NoLockReason.TOO_SHORT, outlook=Outlook.UNCHANGED)
        second = (attempt.since + emission.span.stop) / settings.sample_rate
        if emission.bands and bursts.in_debt(second) and bursts.are_like(emission, scale**-2):
            found = NoLock(NoLockReason.TOO_SHORT)
        elif not tried.can_wait(emission, ended):
            trials = _Counted(attempt.should_stop)
            own = replace(attempt, final=ended, previous=previous, should_stop=trials)
            found = lock_on(own, samples, tried.passing_refused(emission))
            if may_sweep and _may_be_smeared(found):
                otherwise = _without_sweep(own, attempt.previous, samples, emission, dc)
                if isinstance(otherwise, TunedLock):
                    return otherwise
                if isinstance(found, NoLock) and otherwise and otherwise.outlook is not Outlook.OPEN:
                    found = otherwise
            if isinstance(found, NoLock) and found.period and found.reason is not NoLockReason.TOO_SHORT:
                bursts = (bursts.adding(emission, scale**-2) if ended else bursts).charged(trials.count, second)
        if isinstance(found, TunedLock):
            tuning = replace(
                found.tuning, scale=found.tuning.scale * scale, dc=dc, dc_weight=min(samples.size, DC_SAMPLES)
            )
            return from_its_beginning(replace(found, tuning=tuning), attempt)
        failures.append(found)
        found = replace(found, bands=scaled(emission.bands, scale**-2))
        if found.outlook is Outlook.GOOD:
            return replace(found, settled=settled, bursts=bursts)
        if emission.span.stop == samples.size:
            newest = found
        if not emission.brief:
            settled = attempt.since + (emission.span.stop if ended else emission.span.start)
    telling = max(reversed(failures), key=lambda each: each.depth)
    if telling.reason is NoLockReason.NO_CARRIER and (abs(dc) * scale > 0.9 or holds_tone(survey_spectrum(samples))):
        telling = NoLock(NoLockReason.TONE)
    continued = bool(tried.bands) and covered > _MOSTLY * samples.size
    newest = replace(newest, settled=settled, continued=continued, bursts=bursts)
    return replace(newest, reason=telling.reason, figures=telling.figures)


def _may_be_smeared(found: TunedLock | NoLock) -> bool:
    """Whether a sweep could be why there is no lock, or why one lies where an alias would."""
    if isinstance(found, TunedLock):
        return abs(found.lock.centre) > NEAREST_ALIAS / 2
    return bool(found.period) and found.outlook is Outlook.OPEN and found.reason is not NoLockReason.TOO_SHORT


def _without_sweep(
    attempt: Attempt, previous: TunedLock | None, samples: Samples, emission: Emission, dc: complex
) -> TunedLock | NoLock | None:
    """Search an emission again with its carriers held still, if they sweep. `samples` are the normalised ones."""
    if not (sweep := find_sweep(samples[emission.span], emission.bands[0])):
        return None
    since, stop = attempt.since + emission.span.start, attempt.since + emission.span.stop
    middle = (since + stop) / 2
    with np.errstate(all="ignore"):
        still = unswept(attempt.samples[: stop - attempt.start] - np.complex64(dc), sweep, middle - attempt.start)
    previous = previous and swept(previous, -sweep, middle)
    found = _search(replace(attempt, samples=still, since=since, previous=previous, tried=Tried()), may_sweep=False)
    if isinstance(found, NoLock):
        return found
    return swept(replace(found, tuning=replace(found.tuning, dc=dc)), sweep, middle)


class _Counted:
    """Stands for `should_stop`, which every trial asks once."""

    def __init__(self, should_stop: Callable[[], bool]) -> None:
        self._should_stop = should_stop
        self.count = 0

    def __call__(self) -> bool:
        self.count += 1
        return self._should_stop()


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
    stretch = Stretch(earlier.tuning.baseband(samples, found.lock.excess_bandwidth), attempt.known, attempt.should_stop)
    lock = follow_back(stretch, earlier.lock)
    if not METHODS[attempt.settings.method].cancels:
        # Such a method knows no silent symbols, so it starts where all the signals are on.
        start = max(track.advanced(int(max(track.on, 0))).time for track in lock.tracks)
        lock = lock.at(max(start - 1, lock.time)).mapped(lambda track: replace(track, on=-math.inf))
    return replace(earlier, lock=lock)
