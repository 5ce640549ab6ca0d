"""From one emission to a lock, or to the reason why it gives none."""

from collections.abc import Iterator
from dataclasses import replace

from sdis_gr.acquisition.confirmation import confirm
from sdis_gr.acquisition.diagnose import diagnose, without_a_clock
from sdis_gr.acquisition.estimate.carrier import LONGEST_BLOCK, Carrier, find_carriers
from sdis_gr.acquisition.estimate.doppler import find_sweep, swept
from sdis_gr.acquisition.estimate.interferers import find_interferers, tones_in
from sdis_gr.acquisition.estimate.known import LONGEST_DELAY
from sdis_gr.acquisition.fit import Fit
from sdis_gr.acquisition.no_lock import NoLock, Outlook
from sdis_gr.acquisition.propose.table import Need
from sdis_gr.acquisition.select import Selection
from sdis_gr.acquisition.survey import FEWEST_SYMBOLS
from sdis_gr.acquisition.view import JUDGING, Region, View
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.dsp.matched_filter import matched_filter
from sdis_gr.dsp.peaks import squared
from sdis_gr.dsp.segments import even_parts
from sdis_gr.dsp.slope import find_slope
from sdis_gr.dsp.spectrum import Band, find_bands, survey_spectrum
from sdis_gr.dsp.sweep import unswept
from sdis_gr.model.reasons import NoLockReason

_PATIENCE = 7000  # symbols, for which a lock that leaves room for another signal is held back
_LONG_PATIENCE = 28000  # when it also makes errors and leaves far more than the noise, or is forced
_SLOW_PATIENCE = 600  # of an interferer's own symbols, in case it is a slower signal
_FEWEST_TRACKED = 400  # symbols of the slowest signal, in which its carrier loop settles
_TONE_REACH = 1700  # symbols on either side, for a tone that is too faint to show among those judged, but spoils 8PSK
_SHORTEST_PART = 16  # symbols, which give a variance to a third
_FEWEST_ALONE = 56  # symbols: a run's first block, and enough beyond it to judge one signal
_FEWEST_COLLIDED = 96  # in which a model of two signals can still be told from chance


def lock_on(region: Region) -> TunedLock | NoLock:
    """On the first band that shows a symbol clock."""
    attempt, emission, failures = region.attempt, region.emission, []
    settings = attempt.settings
    offset = None if settings.offset is None else settings.offset / settings.sample_rate
    if emission.idle and not settings.symbol_rates and attempt.previous is None:
        # A later lock is followed back through it.
        return NoLock(NoLockReason.REPEATS, period=1 / emission.bands[0].width)
    for band in (each for each in emission.bands if each not in emission.passed):
        if offset is not None and band.distance(offset) > 1:
            failures.append(NoLock(NoLockReason.WRONG_OFFSET, (settings.offset, band.centre * settings.sample_rate)))
        elif emission.length * band.width < FEWEST_SYMBOLS / (2 if attempt.previous else 1):
            failures.append(NoLock(NoLockReason.TOO_SHORT, period=1 / band.width))
            break
        else:
            found = _lock_on_swept_band(region, band)
            if isinstance(found, TunedLock) or found.reason is not NoLockReason.NO_CLOCK:
                return found
            failures.append(found)
    return max(failures, key=lambda each: each.depth, default=NoLock(NoLockReason.NO_CARRIER))


def _lock_on_swept_band(region: Region, band: Band) -> TunedLock | NoLock:
    """A sweep smears the lines by which signals are found, so it is taken out first."""
    attempt, span = region.attempt, region.emission.span
    region.budget.spend(15 + min(region.emission.length * band.width, LONGEST_BLOCK) / 500)  # with its clocks
    if not (sweep := find_sweep(region.samples[span], band)):
        return _lock_on_band(region, band)
    middle = (span.start + span.stop) / 2
    still, position = unswept(region.samples, sweep, middle), attempt.since + middle
    band = min(find_bands(survey_spectrum(still[span]))[0], key=lambda each: band.distance(each.centre), default=band)
    previous, winner = (each and swept(each, -sweep, position) for each in (attempt.previous, attempt.winner))
    found = _lock_on_band(
        replace(region, attempt=replace(attempt, previous=previous, winner=winner), samples=still), band
    )
    if isinstance(found, NoLock):
        return replace(found, winner=found.winner and swept(found.winner, sweep, position))
    return swept(found, sweep, position)


def _lock_on_band(region: Region, band: Band) -> TunedLock | NoLock:
    attempt, emission = region.attempt, region.emission
    samples = region.samples[emission.span]
    carriers = find_carriers(samples, band, attempt.settings, attempt.previous, emission.idle, attempt.final)
    if not carriers:
        return without_a_clock(region, band)
    failures = []
    for views in _parts(region, carriers):
        selection = Selection([variant for view in views for variant in _variants(view)])
        best = next(iter(selection.winners), selection.forced)
        found = _accept(best, selection) if best else diagnose(selection, views)
        if isinstance(found, TunedLock) or found.outlook is Outlook.GOOD:
            return found
        failures.append(found)
        if region.budget.is_spent:
            break
    return max(failures, key=lambda each: each.depth)


def _parts(region: Region, carriers: list[Carrier]) -> Iterator[list[View]]:
    """The times to search: the middle, and of an emission that no later attempt will see, others too."""
    views = [region.view(carrier) for carrier in carriers]
    whole, final = views[0], region.attempt.final
    short = whole.block.end < 2 * JUDGING
    spans = _between_arrivals(whole) if final and short else []
    first = spans if whole.block.end < JUDGING else []
    for span in (*first, None, *spans[len(first) :]):
        part = replace(region, emission=replace(region.emission, span=span)) if span else region
        yield [part.view(carrier) for carrier in carriers] if span else views
    for end in (whole.block.end, 0) if final and not short else ():
        yield [region.view(carrier, whole.tuning.position(end)) for carrier in carriers]


def _between_arrivals(burst: View) -> list[slice]:
    """Short bursts that collide leave too little time between their edges for the survey to tell them apart."""
    power = squared(matched_filter(burst.block.between(0, burst.block.end), burst.rolloff, 2)).mean(axis=0)
    parts = even_parts(power, _SHORTEST_PART)
    # A lock on the collision holds both signals, so that comes first if it is long enough. Then the longest.
    long = [part for part in parts if _FEWEST_ALONE <= part.stop - part.start < power.size]
    loudest = max(parts, key=lambda part: power[part].mean())
    long.sort(key=lambda part: (part != loudest or part.stop - part.start < _FEWEST_COLLIDED, part.start - part.stop))
    since = burst.region.attempt.since
    return [slice(*(round(burst.tuning.position(x)) - since for x in (part.start, part.stop))) for part in long]


def _variants(view: View) -> Iterator[View]:
    """Text has lines and a narrow signal tilts the spectrum, so the view is also tried without what they suggest."""
    yield view
    first = max(view.start - _TONE_REACH, 0)
    judged = view.block.between(view.start, view.stop())
    tones = tones_in(judged, view.start) or tones_in(view.block.between(first, view.stop() + _TONE_REACH), first)
    if tones:
        yield replace(view, tones=tones)
    if interferers := find_interferers(judged, view.summary.power, reach=0.4):
        yield replace(view, interferers=interferers)
    if slope := find_slope(view.block.baseband, view.rolloff):
        yield replace(view, slope=slope, tones=tones)


def _accept(best: Fit, selection: Selection) -> TunedLock | NoLock:
    period = best.view.tuning.period
    if not best.view.region.attempt.final and (reason := _reason_to_wait(best, selection)):
        # A fit that is only forced has tracked its clock far worse than the next attempt will estimate it.
        winner = TunedLock(best.lock, best.view.tuning) if selection.winners else None
        return NoLock(reason, period=period, outlook=Outlook.GOOD, winner=winner)
    found = confirm(best)
    return replace(found, period=period) if isinstance(found, NoLock) else TunedLock(found, best.view.tuning)


def _reason_to_wait(fit: Fit, selection: Selection) -> NoLockReason | None:
    """A lock is followed back, so waiting for a better one costs delay but no symbols."""
    view, attempt, need = fit.view, fit.view.region.attempt, selection.need
    seconds = (attempt.start + attempt.samples.size - _PATIENCE * view.tuning.period) / view.settings.sample_rate
    # The known signal's first bits may not have arrived yet; its search needs a few thousand of them.
    if attempt.known and all(track.known_index is None for track in fit.lock.tracks) and seconds < LONGEST_DELAY:
        return NoLockReason.AWAITING_KNOWN
    wanted: float = JUDGING
    if need is Need.ANY_FIT or (need is Need.BETTER_FIT and view.region.budget.is_spent):
        wanted = (
            _LONG_PATIENCE
            if need is Need.ANY_FIT and (fit.noise > 4 * view.floor or not selection.winners)
            else _PATIENCE
        )
    if need is not Need.CHEAPER_FIT:
        peaks = find_interferers(fit.run.unexplained, fit.lock.power)
        wanted = max([wanted, *(min(_SLOW_PATIENCE / each.bandwidth, _LONG_PATIENCE) for each in peaks)])
    symbols = view.region.emission.length / view.tuning.period
    return None if symbols >= max(wanted, _FEWEST_TRACKED * fit.lock.row) else NoLockReason.AWAITING_FURTHER
