"""One attempt to lock on the samples that have come since the last lock."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sdis_gr.acquisition.carrier import FEWEST_SYMBOLS, Carrier, find_carrier
from sdis_gr.acquisition.explanation import explain
from sdis_gr.acquisition.known import LONGEST_DELAY, KnownSymbols, find_known
from sdis_gr.acquisition.no_lock import NoLock, Outlook
from sdis_gr.acquisition.objections import fits, objection
from sdis_gr.acquisition.signals import Clues, SignalSearch
from sdis_gr.acquisition.trials import Stretch
from sdis_gr.detection.methods import METHODS
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.dsp.peaks import squared
from sdis_gr.dsp.tuning import Tuning
from sdis_gr.model.arrays import Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.settings import MIN_ROLLOFF, Settings
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL, Lock, Track

# A lock that leaves room for another signal is held back until so many symbols have been searched for it.
_PATIENCE = 7000
_PATIENCE_FOR_NAMED = 28000  # when the user has said that there is another
_SWEPT_STRETCH = 800  # for a fast Doppler sweep
_SHORT_STRETCHES = (2048, 8192)  # for carriers that do not stay coherent, and signals that have just begun
_LARGEST = 1e25  # sample, and the inverse of the smallest
_DC_PARTS = 8
_DC_SAMPLES = 1 << 14  # of each part; the front end refines the estimate
_SHORTEST_LOCK = 500  # symbols
_LEAD_IN = 32  # symbols: the demodulator's first block, which it does not judge
_TRAINING = 4096  # symbols that a lock is tracked ahead, before it is followed back to where it begins


@dataclass(frozen=True)
class Attempt:
    settings: Settings
    samples: Samples
    start: int  # input position of the first sample
    final: bool  # no later attempt will see these samples
    previous: TunedLock | None = None
    known: KnownSymbols | None = None


def acquire(attempt: Attempt) -> TunedLock | NoLock:
    """The lock, referred to the earliest symbols that it holds for."""
    if attempt.samples.size < FEWEST_SYMBOLS:
        return NoLock(NoLockReason.TOO_SHORT)
    samples, scale, dc = _normalise(attempt.samples)
    carrier = find_carrier(samples, attempt.start, attempt.settings, attempt.previous)
    if isinstance(carrier, NoLock):
        mostly_dc = abs(dc) * scale > 0.9 and carrier.reason is NoLockReason.NO_CARRIER
        return NoLock(NoLockReason.TONE) if mostly_dc else carrier

    baseband = replace(carrier.tuning, start=attempt.start).baseband(samples, carrier.rolloff)
    level = float(np.sqrt(squared(baseband).mean())) + 1e-12
    baseband /= level
    carrier = replace(carrier, floor=carrier.floor / level**2, lowest_floor=carrier.lowest_floor / level**2)
    tuning = replace(
        carrier.tuning,
        start=attempt.start,
        scale=scale / level,
        dc=dc,
        dc_weight=min(samples.size, _DC_PARTS * _DC_SAMPLES),
    )
    found = _best_search(attempt, carrier, tuning, baseband) if carrier.timed else None
    if found is None:
        return replace(explain(baseband, carrier.floor, carrier.rates), period=tuning.period)

    search, first = found
    stretch = Stretch(baseband, attempt.known)
    if not attempt.final and (reason := _reason_to_wait(attempt, search, stretch.length)):
        return NoLock(reason, period=tuning.period, outlook=Outlook.GOOD)
    start = _confirm(stretch, _shifted(search.best.lock, first), first + search.anchor, carrier, attempt.settings)
    return replace(start, period=tuning.period) if isinstance(start, NoLock) else TunedLock(start, tuning)


def _confirm(stretch: Stretch, lock: Lock, anchor: int, carrier: Carrier, settings: Settings) -> Lock | NoLock:
    """Track the lock ahead in earnest, see what it gives, and follow it back to where it begins."""
    if settings.rolloff is None and not carrier.familiar:
        lock = _refine_rolloff(stretch, lock, anchor)
    ahead = stretch.run(lock, anchor, min(anchor + _TRAINING, stretch.length - 1), learn=True, watch=True)
    reached = ahead.lock.tracks[0].time
    if reached - anchor < min(FEWEST_SYMBOLS // 2, stretch.length - anchor - 2 * _LEAD_IN):
        return NoLock(NoLockReason.DID_NOT_HOLD)
    if not fits(ahead.lock, ahead.signals, carrier.floor, len(carrier.rates)):
        return explain(stretch.baseband, carrier.floor, carrier.rates)
    tried = stretch.baseband[SAMPLES_PER_SYMBOL * anchor : SAMPLES_PER_SYMBOL * int(reached)]
    if refusal := objection(ahead.lock, ahead.signals, tried, carrier.familiar, carrier.flat_input):
        return replace(refusal, outlook=Outlook.POOR)
    if METHODS[settings.method].pairs_only and len(lock.tracks) != 2:
        return NoLock(NoLockReason.SIGNAL_COUNT, (settings.method, len(lock.tracks)))
    start = _followed_back(stretch, ahead.lock)
    long_enough = reached - start.tracks[0].time >= min(_SHORTEST_LOCK, 0.7 * stretch.length)
    return start if long_enough else NoLock(NoLockReason.DID_NOT_HOLD)


def follow_back(found: TunedLock, samples: Samples, start: int, known: KnownSymbols | None) -> TunedLock:
    """The lock from as early as it holds in raw samples that begin at `start` and end a little after it does."""
    earlier = found.under(replace(found.tuning, start=start))
    stretch = Stretch(earlier.tuning.baseband(samples, found.lock.rolloff), known)
    return replace(earlier, lock=_followed_back(stretch, earlier.lock))


def _followed_back(stretch: Stretch, lock: Lock) -> Lock:
    # A young demodulator works in short blocks, so a second run finds the beginning more closely.
    for _ in range(2):
        reached = min(int(lock.tracks[0].time) + _LEAD_IN, stretch.length - 1)
        if reached <= 2 * _LEAD_IN:
            break
        lock = stretch.run(lock, reached, 0, learn=True, watch=True).lock
    return lock.at(max(lock.tracks[0].time - _LEAD_IN, 0))


def _normalise(samples: Samples) -> tuple[Samples, float, complex]:
    """The samples without faults or DC and of about unit size, the scale that made them so, and the DC."""
    with np.errstate(all="ignore"):
        sizes = np.abs(samples[:: max(1, samples.size // 4096)])
        sizes = sizes[(sizes > 1 / _LARGEST) & (sizes < _LARGEST)]
    # The front end takes what is ten thousand times this size for a fault.
    scale = 1 / float(np.median(sizes)) if sizes.size else 1.0
    sound = Tuning(0, 0, SAMPLES_PER_SYMBOL, scale).front_end(1).push(samples)
    # A median, so that a loud or stuck part does not set it.
    parts = sound[: sound.size // _DC_PARTS * _DC_PARTS].reshape(_DC_PARTS, -1)
    means = parts[:, :_DC_SAMPLES].mean(axis=1)
    dc = complex(np.median(means.real), np.median(means.imag))
    # Over few samples, the data's own mean would pass for DC, and taking it away would add noise.
    dc = dc if abs(dc) > np.median(np.abs(means - dc)) else 0j
    sound -= np.complex64(dc)
    return sound, scale, dc / scale


def _best_search(
    attempt: Attempt, carrier: Carrier, tuning: Tuning, baseband: Samples
) -> tuple[SignalSearch, int] | None:
    """The most successful search among a few parts of the baseband, and the time at which its part begins."""
    found: list[tuple[SignalSearch, int]] = []
    length = baseband.size // SAMPLES_PER_SYMBOL
    on = range(round(tuning.time(carrier.tuning.start)), min(round(tuning.time(carrier.end)), length))
    for first, last in _parts(on, length, attempt.final):
        part = Stretch(baseband[SAMPLES_PER_SYMBOL * first : SAMPLES_PER_SYMBOL * last], attempt.known)
        search = SignalSearch(part, _clues(attempt, carrier, tuning, first))
        search.run(thorough=(first, last) == (on.start, on.stop))
        if search.complete:
            return search, first
        if search.sound:
            found.append((search, first))
    return max(found, key=lambda each: each[0].best.score, default=None)


def _parts(on: range, length: int, final: bool) -> Iterator[tuple[int, int]]:
    """Spans of time to search, given that in which the carrier is at its strongest."""
    yield from ((on.stop - short, on.stop) for short in _SHORT_STRETCHES if 1.5 * short < len(on))
    yield on.start, on.stop
    if len(on) > 1.5 * _SWEPT_STRETCH:
        yield on.stop - _SWEPT_STRETCH, on.stop
    shortest = _SHORT_STRETCHES[0]
    if final and len(on) > 1.5 * shortest:
        yield on.start, on.start + shortest
    if length - on.stop > shortest:
        yield length - shortest, length


def _clues(attempt: Attempt, carrier: Carrier, tuning: Tuning, first: int) -> Clues:
    settings, previous = attempt.settings, None
    if attempt.previous is not None and carrier.familiar:
        previous = _shifted(attempt.previous.under(tuning).lock, -first)
    known = attempt.known

    def look_for_known(baseband: Samples, start: int) -> Track | None:
        assert known is not None
        expected = round(known.expected(tuning.position(first + start), tuning.period))
        reach = round(1.001 * LONGEST_DELAY * settings.sample_rate / tuning.period)
        kinds = dict.fromkeys(settings.modulations or Modulation)
        track = find_known(baseband, carrier.rolloff, known, kinds, range(expected - reach, expected + reach))
        return track and replace(track, time=track.time + start)

    return Clues(
        carrier.rolloff,
        carrier.floor,
        carrier.lowest_floor,
        settings.modulations,
        previous,
        look_for_known if known else None,
    )


def _reason_to_wait(attempt: Attempt, search: SignalSearch, symbols: int) -> NoLockReason | None:
    """A lock is followed back, so waiting for a better one costs delay but no symbols."""
    seconds = (attempt.start + attempt.samples.size) / attempt.settings.sample_rate
    symbol_time = attempt.samples.size / symbols / attempt.settings.sample_rate
    # The known signal's first bits may not have arrived yet; its search needs a few thousand of them.
    if not search.has_known_if_wanted and seconds - _PATIENCE * symbol_time < LONGEST_DELAY:
        return NoLockReason.AWAITING_KNOWN
    patience = _PATIENCE_FOR_NAMED if attempt.settings.modulations and not search.near_floor(4) else _PATIENCE
    return None if search.complete or symbols >= patience else NoLockReason.AWAITING_FURTHER


def _shifted(lock: Lock, later: int) -> Lock:
    return lock.having(replace(track, time=track.time + later) for track in lock.tracks)


def _refine_rolloff(stretch: Stretch, lock: Lock, anchor: int) -> Lock:
    """The spectrum overstates the roll-off of carriers that lie apart; the residual does not."""

    def residual_power(rolloff: float) -> float:
        run = stretch.run(replace(lock, rolloff=rolloff), anchor, min(anchor + 1024, stretch.length), waveforms=True)
        return float(squared(run.residual[32:-32]).mean())

    best = lock.rolloff
    for step in (0.16, 0.08, 0.04, 0.02, 0.01):
        best = min(np.clip([best, best - step, best + step], MIN_ROLLOFF, 1).tolist(), key=residual_power)
    return replace(lock, rolloff=best)
