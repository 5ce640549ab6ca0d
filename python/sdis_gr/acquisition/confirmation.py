"""Tracking the best hypothesis in earnest, to refine it and to see that it holds and is what it seems."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sdis_gr.acquisition.contest import JUDGING, Contest
from sdis_gr.acquisition.hypotheses import slips, spins, too_many_errors, with_rings_measured
from sdis_gr.acquisition.no_lock import NoLock, Outlook
from sdis_gr.acquisition.other_constellations import has_other_constellation
from sdis_gr.acquisition.rivals import find_rival, find_staggered_rival
from sdis_gr.acquisition.stretch import Stretch, with_gains_restored
from sdis_gr.acquisition.summary import MOST_TONES, hidden_tones
from sdis_gr.detection.methods import METHODS, beyond_pairs
from sdis_gr.detection.whitened import AGILE_ROWS
from sdis_gr.dsp.peaks import squared
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.settings import MIN_ROLLOFF, Settings
from sdis_gr.model.tracking import Lock

_TRAINING = 4096  # symbols
# Residuals, over that of learned pulses.
_AS_GOOD = 1.05  # their 15 taps also fit a few hundredths of the noise
_WRONG_ROLLOFF = 2  # beyond which they have learned something else


def confirm(search: Contest, refine_rolloff: bool, settings: Settings) -> Lock | NoLock:
    """The lock at some time after the anchor up to which it held."""
    stretch, best, anchor, method = search.stretch, search.best, search.anchor, settings.method
    lock, stop = best.lock, max(min(anchor + JUDGING, stretch.end), search.stop)
    if refine_rolloff:
        lock = _with_rolloffs(partial(_misfit, stretch, anchor, stop, 0 if best.agile else None), lock)
    run = stretch.run(lock, anchor, stop, best.agile_rows, waveforms=True)
    if rival := find_rival(run, stretch.between(anchor, stop)):
        return replace(rival, outlook=Outlook.POOR)
    if any(map(spins, run.lock.tracks, run.signals)) or search.is_coarse:
        return NoLock(NoLockReason.NOT_PSK)
    if METHODS[method].pairs_only and len(lock.tracks) != 2:
        return NoLock(NoLockReason.SIGNAL_COUNT, (method, len(lock.tracks)))
    rates = [1 / track.period for track in lock.tracks]
    if METHODS[method].pairs_only and (refusal := beyond_pairs((track.modulation for track in lock.tracks), rates)):
        return NoLock(NoLockReason.BEYOND_METHOD, (method, refusal))
    if not settings.modulations and (rival := find_staggered_rival(stretch, lock, anchor, stop)):
        return replace(rival, outlook=Outlook.POOR)
    lock = with_rings_measured(lock, run.signals)
    lock = replace(lock, tones=(*lock.tones, *hidden_tones(run, anchor))[:MOST_TONES])
    # From the middle, since the ends of a short emission may belong to its neighbours in time.
    middle = (anchor + stop) // 2
    last = min(middle + _TRAINING, stretch.end)
    lock = with_gains_restored(stretch.run(lock, anchor, middle, best.agile_rows).lock, lock)
    ahead = stretch.run(lock, middle, last, AGILE_ROWS, learn=True, watch=True)
    if has_other_constellation(best.lock, run, lock, ahead, stretch.between(anchor, last)):
        return NoLock(NoLockReason.UNSUPPORTED, ("a larger QAM, APSK or PSK",), outlook=Outlook.POOR)
    astray = len(lock.tracks) > 1 and any(slips(track, ahead.lock.noise) for track in ahead.lock.tracks)
    if (astray or too_many_errors(ahead)) and ahead.lost is None:
        return NoLock(NoLockReason.DID_NOT_HOLD)
    held = with_rings_measured(ahead.resume or ahead.lock, ahead.signals)
    return held if held.time > lock.time + 1 or stretch.end < JUDGING else NoLock(NoLockReason.DID_NOT_HOLD)


def _misfit(stretch: Stretch, start: int, stop: int, agile_rows: int | None, lock: Lock) -> float:
    run = stretch.run(lock, start, stop, agile_rows, waveforms=True)
    return float(squared(run.residual[32 * lock.row : -32 * lock.row]).mean())


def _with_rolloffs(misfit: Callable[[Lock], float], lock: Lock) -> Lock:
    """Refined, in place of any learned pulses that only made up for wrong ones."""
    plain = lock.having(replace(track, response=()) for track in lock.tracks)
    learned = misfit(lock) if any(any(track.response) for track in lock.tracks) else math.inf
    if learned < math.inf and misfit(plain) > _WRONG_ROLLOFF * learned:
        return lock
    for number in range(len(lock.tracks)) if any(track.rolloff for track in lock.tracks) else [None]:
        plain = _refine_rolloff(misfit, plain, number)
    return plain if learned == math.inf or misfit(plain) < _AS_GOOD * learned else lock


def _refine_rolloff(misfit: Callable[[Lock], float], lock: Lock, number: int | None) -> Lock:
    """The spectrum overstates the roll-off of carriers that lie apart; the residual does not.

    `number` is that of the signal whose own it is, or None for that of all.
    """

    def having(rolloff: float) -> Lock:
        if number is None:
            return replace(lock, rolloff=rolloff)
        own = lock.having(
            replace(track, rolloff=rolloff) if i == number else track for i, track in enumerate(lock.tracks)
        )
        return replace(own, rolloff=own.rolloff_of(own.fastest[0]))

    best = lock.rolloff_of(lock.tracks[number or 0])
    for step, reach in ((0.12, 2), (0.05, 0.5)):
        middle = min(max(best, MIN_ROLLOFF + step), 1 - step)
        below, at, above = (misfit(having(middle + side * step)) for side in (-1, 0, 1))
        # To the bottom of the parabola, but no further than it can be trusted.
        shift = (below - above) / (2 * max(below - 2 * at + above, 1e-12))
        best = min(max(middle + step * min(max(shift, -reach), reach), MIN_ROLLOFF), 1)
    return having(best)
