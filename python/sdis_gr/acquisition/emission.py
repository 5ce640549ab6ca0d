"""From one emission to a lock, or to the reason why it gives none."""

import math
from dataclasses import replace
from functools import partial

from sdis_gr.acquisition.attempt import Attempt
from sdis_gr.acquisition.candidates import Candidate, search_carrier
from sdis_gr.acquisition.carrier import Carrier, Clock, find_carriers
from sdis_gr.acquisition.confirmation import confirm
from sdis_gr.acquisition.contest import JUDGING, POOR_SCORE
from sdis_gr.acquisition.guesses import NEAREST_ALIAS
from sdis_gr.acquisition.known import LONGEST_DELAY
from sdis_gr.acquisition.no_lock import NoLock, Outlook
from sdis_gr.acquisition.postponed import Postponed
from sdis_gr.acquisition.rivals import shifts_frequency
from sdis_gr.acquisition.several_rates import may_mix_rates, search_other_rates
from sdis_gr.acquisition.sidelobes import is_part_of_a_wider_signal
from sdis_gr.acquisition.survey import FEWEST_SYMBOLS, Emission
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.dsp.envelope import constant_envelope_centre
from sdis_gr.dsp.slope import find_slope
from sdis_gr.dsp.spectrum import Band
from sdis_gr.model.arrays import Samples
from sdis_gr.model.modulation import SEARCHED, Modulation
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.settings import Settings
from sdis_gr.model.tracking import SAME_RATE

# A lock that leaves room for another signal is held back until so many symbols have been searched for it.
_PATIENCE = 7000
_LONG_PATIENCE = 28000  # when the user has said that there is another, or the residual shows one
_SPOILT = 0.03  # of the power: a residual greater than a real transmitter's distortion leaves
_OFF_CENTRE = 0.08  # FSK that passes for PSK does so on a carrier an eighth of the rate from its centre, or more
_OFF_CENTRE_ON_A_SLOPE = 0.18  # 8 dB moved it by 0.12, and MSK passes for BPSK at 0.25
_PLAINLY_FM = 0.3  # evidence of a constant envelope; offset QPSK that stands out from a wider signal has less
_SLOW_PATIENCE = 1000  # of a slower signal that the residual hints at
_FEWEST_TRACKED = 400  # symbols of the slowest signal, in which its carrier loop settles
_WORSE = 1.0  # a loss of score, as from 4 dB more residual


def lock_on(attempt: Attempt, samples: Samples, emission: Emission) -> TunedLock | NoLock:
    """On the first band that shows a symbol clock."""
    settings, failures = attempt.settings, []
    offset = None if settings.offset is None else settings.offset / settings.sample_rate
    if emission.idle and not settings.symbol_rates and attempt.previous is None:
        # A later lock is followed back through it.
        return NoLock(NoLockReason.REPEATS, period=1 / emission.bands[0].width)
    for band in (each for each in emission.bands if each not in emission.passed):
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
    carriers = find_carriers(
        samples[emission.span], band, attempt.settings, attempt.previous, emission.idle, constant, attempt.final
    )
    centre = centre if attempt.known is None else None
    carriers = [each for each in carriers if centre is None or each.distance(centre) < 0.2]
    glances = []
    if len(carriers) > 1 or centre is not None:
        # One signal makes lines at several rates, and a glance at each tells which is its own.
        glances = [search_carrier(attempt, samples, emission, each, glance=True) for each in carriers]
    if centre is not None:
        glances = [each for each in glances if _is_limited_psk(each, centre)]
        carriers = [each.carrier for each in glances]
    if not carriers:
        reason = NoLockReason.CONSTANT_ENVELOPE if constant else NoLockReason.NO_CLOCK
        return NoLock(reason, period=1 / band.width, outlook=Outlook.POOR if constant else Outlook.OPEN)
    first = max(glances, key=lambda each: each.merit, default=None)
    likely = carriers
    if first and first.search.sound:
        # A mixture whose clock lines cancel may look worse at its own rate than at a line that it has by chance.
        unproven = (each for each in carriers if each.familiar or each.clock is Clock.FAINT)
        likely = [first.carrier, *(each for each in unproven if each is not first.carrier)]
    best = _choose(attempt, samples, emission, carriers, likely)
    if isinstance(best, NoLock):
        guessed = all(each.clock is Clock.FAINT for each in carriers)
        return NoLock(NoLockReason.NO_CLOCK, period=1 / band.width) if guessed else best
    if centre is not None and not _is_limited_psk(best, centre):
        return NoLock(NoLockReason.CONSTANT_ENVELOPE, period=best.tuning.period, outlook=Outlook.POOR)
    return _accept(attempt, samples, emission, best)


def _is_limited_psk(candidate: Candidate, centre: float) -> bool:
    """The only PSK that has a constant envelope lies in the middle of its spectrum, and takes every turn."""
    best = candidate.search.best
    random = not any(map(shifts_frequency, best.lock.tracks, best.signals))
    # A steep slope evens out the envelope of BPSK, and moves that middle.
    sloping = best.score > POOR_SCORE and candidate.search.constant_envelope < _PLAINLY_FM
    binary = all(track.modulation is Modulation.BPSK for track in best.lock.tracks)
    furthest = _OFF_CENTRE_ON_A_SLOPE if sloping and binary else _OFF_CENTRE
    return candidate.search.sound and random and candidate.distance(centre) < furthest


def _clocked_rates(carriers: list[Carrier], settings: Settings) -> list[float]:
    return list(dict.fromkeys(settings.sample_rate / x.tuning.period for x in carriers if x.clock is Clock.CLEAR))


def _choose(
    attempt: Attempt, samples: Samples, emission: Emission, carriers: list[Carrier], likely: list[Carrier]
) -> Candidate | NoLock:
    settings = attempt.settings
    rates = _clocked_rates(carriers, settings)
    two_rates = len(rates) > 1 and abs(math.remainder(max(rates[:2]) / min(rates[:2]), 1)) > SAME_RATE
    candidates, mixture, mixed = [], None, may_mix_rates(settings)
    for carrier in likely:
        search = partial(
            search_carrier, attempt, samples, emission, carrier, thorough=carrier is likely[0] and not two_rates
        )
        found = search(may_pause=mixed and carrier is likely[0] and carrier.clock is Clock.CLEAR)
        if found.search.paused:
            mixture = search_other_rates(attempt, samples, emission, found)
            if mixture.has_several_clocks and (mixture.search.bare or mixture.search.near_floor(2)):
                return mixture
            found = replace(search(), hump=mixture.hump)
        candidates.append(found)
        if found.search.complete and found.believable:
            break
    best = max(
        (each for each in candidates if each.believable),
        key=lambda each: each.merit,
        default=None,
    )
    period = (best or candidates[0]).tuning.period
    constant = candidates[0].search.constant_envelope > max(candidates[0].search.best.score, 0.1)
    base = best or max(candidates, key=lambda each: each.merit)
    plainly_fm = not best and constant and base.search.constant_envelope >= _PLAINLY_FM
    if mixed and base.carrier.clock is Clock.CLEAR and not plainly_fm:
        if mixture is None or (best and len(best.search.best.lock.tracks) > 1):
            mixture = search_other_rates(attempt, samples, emission, base)
        if mixture.has_several_clocks:
            return mixture
        best = best and replace(best, hump=mixture.hump)
    if best is None or not best.search.near_floor(2) or _is_lone_alias(best):
        best = _on_a_slope(attempt, samples, emission, base) or best
    if best is None and constant:
        return NoLock(NoLockReason.CONSTANT_ENVELOPE, period=period, outlook=Outlook.POOR)
    if two_rates and (best is None or (best.search.best.score < POOR_SCORE and not best.search.near_floor(2))):
        return NoLock(NoLockReason.TWO_RATES, tuple(sorted(rates[:2])), period)
    if best is None and not rates and not settings.symbol_rates:
        return NoLock(NoLockReason.NO_CLOCK, period=period)
    return best or _no_fit(settings, period)


def _is_lone_alias(candidate: Candidate) -> bool:
    """Whether one signal lies where a slope would put it. Two that lie there may be the halves of FSK's audio."""
    lock = candidate.search.best.lock
    return len(lock.tracks) == 1 and abs(lock.centre) > NEAREST_ALIAS / 2


def _no_fit(settings: Settings, period: float) -> NoLock:
    kinds = "/".join(kind.value.upper() for kind in dict.fromkeys(settings.modulations or SEARCHED))
    return NoLock(NoLockReason.NOT_PSK, (kinds, settings.sample_rate / period), period)


def _on_a_slope(attempt: Attempt, samples: Samples, emission: Emission, level: Candidate) -> Candidate | None:
    """A narrow signal beside the centre tilts the spectrum too, so a slope comes last, and must explain everything."""
    if not (slope := find_slope(level.stretch.baseband, level.carrier.rolloff)):
        return None
    found = search_carrier(attempt, samples, emission, replace(level.carrier, slope=slope), thorough=True)
    clear = found.search.sound and found.search.near_floor(2 if found.search.best.score > POOR_SCORE else 1.25)
    return found if clear and found.merit > level.merit else None


def _accept(attempt: Attempt, samples: Samples, emission: Emission, best: Candidate) -> TunedLock | NoLock:
    settings, search, period = attempt.settings, best.search, best.tuning.period
    judged = slice(*(round(best.tuning.position(time)) - attempt.since for time in (search.anchor, search.stop)))
    if settings.offset is None and is_part_of_a_wider_signal(samples[judged], TunedLock(search.best.lock, best.tuning)):
        return NoLock(NoLockReason.PART_OF_WIDER, period=period, outlook=Outlook.POOR)
    symbols = (emission.span.stop - emission.span.start) / period
    this = Postponed(attempt.since, attempt.since + samples.size, len(search.best.lock.tracks), best.merit)
    if attempt.postponed and attempt.postponed.beats(this, attempt.since + emission.span.start, _WORSE / period):
        return NoLock(NoLockReason.DID_NOT_HOLD, period=period)
    if not attempt.final and (reason := _reason_to_wait(attempt, best, symbols)):
        clear = reason is NoLockReason.AWAITING_FURTHER and search.best.score > POOR_SCORE
        return NoLock(reason, period=period, outlook=Outlook.GOOD, postponed=this if clear else None)
    refine = settings.rolloff is None and not best.carrier.familiar
    lock = confirm(search, refine, settings)
    if isinstance(lock, NoLock):
        return _no_fit(settings, period) if lock.reason is NoLockReason.NOT_PSK else replace(lock, period=period)
    return TunedLock(lock, best.tuning)


def _reason_to_wait(attempt: Attempt, best: Candidate, symbols: float) -> NoLockReason | None:
    """A lock is followed back, so waiting for a better one costs delay but no symbols."""
    search, period = best.search, best.tuning.period
    seconds = (attempt.start + attempt.samples.size - _PATIENCE * period) / attempt.settings.sample_rate
    # The known signal's first bits may not have arrived yet; its search needs a few thousand of them.
    if not search.has_known_if_wanted and seconds < LONGEST_DELAY:
        return NoLockReason.AWAITING_KNOWN
    spoilt = best.hump and search.best.lock.noise > _SPOILT * search.summary.power
    patience = _LONG_PATIENCE if (attempt.settings.modulations or spoilt) and not search.near_floor(4) else _PATIENCE
    # A slope that makes QPSK fit a quarter of the rate away takes thousands of symbols to show.
    settled = search.complete and abs(search.best.lock.centre) < 1.5 * NEAREST_ALIAS
    wanted = max(JUDGING if settled else patience, _SLOW_PATIENCE * (best.hump or 0))
    wanted = max(wanted, _FEWEST_TRACKED * search.best.lock.row)
    return None if symbols >= wanted else NoLockReason.AWAITING_FURTHER
