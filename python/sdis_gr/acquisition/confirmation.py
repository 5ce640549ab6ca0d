"""Tracking the winner in earnest, to refine it and to see that it holds."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sdis_gr.acquisition.estimate.interferers import MOST_TONES, find_interferers, hidden_tones
from sdis_gr.acquisition.estimate.lines import CLEAR
from sdis_gr.acquisition.estimate.rings import with_rings_measured
from sdis_gr.acquisition.fit import Fit
from sdis_gr.acquisition.no_lock import NoLock
from sdis_gr.acquisition.sample_block import SampleBlock, with_gains_restored
from sdis_gr.acquisition.view import JUDGING
from sdis_gr.detection.methods import METHODS, beyond_pairs
from sdis_gr.detection.whitened import FAST_ROWS
from sdis_gr.dsp.peaks import squared
from sdis_gr.model.decision_bias import phase_detector_slope
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.settings import MIN_ROLLOFF
from sdis_gr.model.tracking import Lock, Track

_TRAINING = 4096  # symbols
_LEAST_SLOPE = 0.1
_FAINT = 0.05  # an estimated error rate, beyond which a carrier search follows the noise
# Residuals, over that of learned pulses.
_AS_GOOD = 1.05  # their 15 taps also fit a few hundredths of the noise
_WRONG_ROLLOFF = 2  # beyond which they have learned something else


def confirm(fit: Fit) -> Lock | NoLock:
    """The lock at some time after the start of the symbols judged, up to which it held."""
    view, lock, stop = fit.view, fit.lock, fit.stop
    block, start, method = view.block, view.start, view.settings.method
    if METHODS[method].pairs_only and len(lock.tracks) != 2:
        return NoLock(NoLockReason.SIGNAL_COUNT, (method, len(lock.tracks)))
    rates = [1 / track.period for track in lock.tracks]
    if METHODS[method].pairs_only and (refusal := beyond_pairs((track.modulation for track in lock.tracks), rates)):
        return NoLock(NoLockReason.BEYOND_METHOD, (method, refusal))
    if view.settings.rolloff is None and not view.carrier.familiar:
        lock = _with_rolloffs(partial(_misfit, block, start, stop, 0 if fit.fast else None), lock)
    lock = with_rings_measured(lock, fit.run.signals)
    lock = replace(lock, tones=(*lock.tones, *hidden_tones(fit.run, start))[:MOST_TONES])
    lock = _forced(fit, lock) if view.settings.force and fit.error_rate > _FAINT else lock
    # From the middle, since the ends of a short emission may belong to its neighbours in time.
    middle = (start + stop) // 2
    lock = with_gains_restored(block.run(lock, start, middle, fit.model.fast_rows).lock, lock)
    ahead = block.run(lock, middle, min(middle + _TRAINING, block.end), FAST_ROWS, learn=True, watch=True)
    held = with_rings_measured(ahead.resume or ahead.lock, ahead.signals)
    cancelled = lock.interferers if METHODS[method].cancels else ()
    held = replace(held, interferers=cancelled and (find_interferers(ahead.unexplained, lock.power) or cancelled))
    return held if held.time > lock.time + 1 or block.end < JUDGING else NoLock(NoLockReason.DID_NOT_HOLD)


def _forced(fit: Fit, lock: Lock) -> Lock:
    """With loops as slow as they go, and told how little of a phase error such decisions show."""
    slopes = (
        phase_detector_slope(x.estimates, track.modulation)
        for track, x in zip(lock.tracks, fit.run.signals, strict=True)
    )
    lines = [line.track for line in fit.view.lines if line.excess > CLEAR]

    def steadied(track: Track) -> Track:
        # Such decisions fit any carrier about as well, while a line of all the symbols tells it plainly.
        own = [line for line in lines if line.modulation is track.modulation and track in lock.fastest]
        carrier = lines.pop(lines.index(own[0])).at(track.time - 0.5) if own else track
        return replace(carrier, gain=track.gain, phase_noise=0, frequency_noise=0, sweep=0, response=())

    tracks = map(steadied, sorted(lock.tracks, key=lambda track: -track.gain))
    return replace(lock.having(tracks), forced_slope=max(min(slopes), _LEAST_SLOPE))


def _misfit(block: SampleBlock, start: int, stop: int, fast_rows: int | None, lock: Lock) -> float:
    run = block.run(lock, start, stop, fast_rows)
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
