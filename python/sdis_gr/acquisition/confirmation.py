"""Tracking the best hypothesis in earnest, to refine it and to see that it holds and is what it seems."""

import math
from dataclasses import replace

import numpy as np

from sdis_gr.acquisition.contest import JUDGING
from sdis_gr.acquisition.hypotheses import Hypothesis
from sdis_gr.acquisition.no_lock import NoLock, Outlook
from sdis_gr.acquisition.rivals import find_rival
from sdis_gr.acquisition.stretch import Stretch
from sdis_gr.acquisition.summary import MOST_TONES, hidden_tones
from sdis_gr.detection.contract import Decided
from sdis_gr.detection.methods import METHODS
from sdis_gr.detection.whitened import AGILE_ROWS
from sdis_gr.dsp.peaks import squared
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.settings import MIN_ROLLOFF
from sdis_gr.model.tracking import Lock, Track

_TRAINING = 4096  # symbols
_COHERENT = 3.5  # QPSK at an Es/N0 of 3 dB shows 6.5, give or take 0.6, and 1.0, give or take 1.1, on a wrong carrier


def confirm(stretch: Stretch, best: Hypothesis, anchor: int, refine_rolloff: bool, method: str) -> Lock | NoLock:
    """The lock at some time after `anchor` up to which it held."""
    lock, stop = best.lock, min(anchor + JUDGING, stretch.end)
    if refine_rolloff and not any(any(track.response) for track in lock.tracks):
        lock = _refine_rolloff(stretch, lock, anchor, stop, 0 if best.agile else None)
    run = stretch.run(lock, anchor, stop, best.agile_rows, waveforms=True)
    if rival := find_rival(run, stretch.between(anchor, stop)):
        return replace(rival, outlook=Outlook.POOR)
    if min(map(_coherence, run.lock.tracks, run.signals)) < _COHERENT:
        return NoLock(NoLockReason.DID_NOT_HOLD)
    if METHODS[method].pairs_only and len(lock.tracks) != 2:
        return NoLock(NoLockReason.SIGNAL_COUNT, (method, len(lock.tracks)))
    lock = replace(lock, tones=(*lock.tones, *hidden_tones(run, anchor))[:MOST_TONES])
    # From the middle, since the ends of a short emission may belong to its neighbours in time.
    middle = (anchor + stop) // 2
    lock = stretch.run(lock, anchor, middle, best.agile_rows).lock
    ahead = stretch.run(lock, middle, min(middle + _TRAINING, stretch.end), AGILE_ROWS, learn=True, watch=True)
    held = ahead.resume or ahead.lock
    return held if held.time > lock.time + 1 or stretch.end < JUDGING else NoLock(NoLockReason.DID_NOT_HOLD)


def _coherence(track: Track, signal: Decided) -> float:
    """The symbol estimates' carrier line, in deviations of what a carrier that spins would show."""
    if track.known_index is not None:
        return math.inf
    errors = np.angle(signal.estimates * track.modulation.to_symbols(signal.bits).conj())
    return float(np.cos(track.modulation.symmetry * errors).sum()) / math.sqrt(max(errors.size, 1) / 2)


def _refine_rolloff(stretch: Stretch, lock: Lock, start: int, stop: int, agile_rows: int | None) -> Lock:
    """The spectrum overstates the roll-off of carriers that lie apart; the residual does not."""

    def misfit(rolloff: float) -> float:
        run = stretch.run(replace(lock, rolloff=rolloff), start, stop, agile_rows, waveforms=True)
        return float(squared(run.residual[32:-32]).mean())

    best = lock.rolloff
    for step, reach in ((0.12, 2), (0.05, 0.5)):
        middle = min(max(best, MIN_ROLLOFF + step), 1 - step)
        below, at, above = (misfit(middle + side * step) for side in (-1, 0, 1))
        # To the bottom of the parabola, but no further than it can be trusted.
        shift = (below - above) / (2 * max(below - 2 * at + above, 1e-12))
        best = min(max(middle + step * min(max(shift, -reach), reach), MIN_ROLLOFF), 1)
    return replace(lock, rolloff=best)
