"""Where exactly a lock ends, and which of its signals end there. Beginnings are ends in the mirrored stretch."""

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.ndimage import uniform_filter1d

from sdis_gr.acquisition.stretch import ALWAYS, Stretch, with_gains_restored
from sdis_gr.detection.whitened import AGILE_ROWS
from sdis_gr.dsp.matched_filter import matched_filter
from sdis_gr.dsp.peaks import squared
from sdis_gr.model.arrays import Reals, Samples
from sdis_gr.model.tracking import Lock

LOOK_AHEAD = 256  # symbols after a loss that show what caused it
# A calm block, the overlap and the spoilt rows come to less. So a lock that is lost sooner was lost while agile.
SECOND_CHANCE = 400
_SETTLING = 8  # symbols that a run needs at its start
_SHIFT = 12  # symbols by which the rise of the residual may miss the end
_AFTER = 64  # symbols that show who is still there
_RAISED = 1.6  # a residual over the noise; the mean of `_AFTER` symbols of noise stays five deviations below it
_GHOST = 3.0  # an Es/N0 that a signal which has gone stays below
_SPARE = 2  # symbols given beyond the end of the last signal, which may be missed by so many


@dataclass(frozen=True)
class Ending:
    lock: Lock  # a track that ends has its `off`
    until: int  # the time up to which that describes the samples
    explained: bool = False  # the cause is that some of the signals, or all, went off the air

    @property
    def survivors(self) -> bool:
        return self.explained and any(track.off == math.inf for track in self.lock.tracks)


def find_ending(stretch: Stretch, lock: Lock) -> Ending:
    """For a lock that is sound where its tracks refer to, and was lost soon after."""
    start = max(math.floor(lock.time), 0)
    stop = min(start + LOOK_AHEAD, stretch.end)
    if stop - start < 4 * _SETTLING:
        return Ending(lock, start)

    def power(wave: Samples) -> Reals:
        """By symbol, over the noise."""
        filtered = squared(matched_filter(wave, lock.rolloff, 2)).mean(axis=0) / lock.noise
        return np.pad(filtered, (0, stop - start - filtered.size))

    def misfit(gated: Lock) -> Reals:
        return power(stretch.run(gated, start, stop, ALWAYS, waveforms=True).residual) / usual

    run = stretch.run(lock, start, stop, ALWAYS, waveforms=True)
    unexplained = power(run.residual)
    # Where there is little noise, the model's own errors set the residual.
    usual = max(float(unexplained[_SETTLING : 3 * _SETTLING].mean()) / 1.3, 1)
    everyone = trouble = unexplained / usual
    for track, wave in zip(lock.tracks, run.remodulated, strict=True):
        # The demodulator follows a signal down, and then the residual does not rise.
        es_n0 = track.gain**2 / lock.noise
        trouble = trouble + 2 * (uniform_filter1d(power(wave), 5) < np.clip(_GHOST, es_n0 / 30, es_n0 / 3))
    # A few loud symbols must not outweigh many quiet ones.
    rise = _SETTLING + int(np.cumsum(np.minimum(trouble[_SETTLING:], 4) - _RAISED).argmin()) + 1
    after = slice(
        min(rise + 3 * _SHIFT // 2, max(everyone.size - 2 * _SETTLING, rise + 3)),
        min(rise + _SHIFT + _AFTER, everyone.size),
    )
    if after.stop - after.start < _SETTLING:
        return Ending(lock, start + rise)

    numbers = range(len(lock.tracks))
    groups = [group for size in numbers for group in combinations(numbers, size + 1)]
    # Silencing a signal late does no harm, as it is followed down. Doing so early would throw the others.
    late = min(start + rise + _SHIFT, start + after.start - 3)
    left = {group: float(misfit(_gated(lock, group, late))[after].mean()) + 1e-9 for group in groups}
    entropies = {group: sum(math.log(lock.tracks[i].modulation.order) for i in group) for group in groups}
    gone = min(groups, key=lambda group: math.log(left[group]) - entropies[group])
    everybody = len(gone) == len(numbers)
    # The noise may rise as a signal goes, by a radio's gain control. It must then stay 9 dB below what is judged.
    judged = sum(track.gain**2 for number, track in enumerate(lock.tracks) if everybody or number not in gone)
    bearable = min(judged / lock.noise / usual / 8, math.inf if everybody else 2 * everyone[after].mean())
    if left[gone] > max(_RAISED, bearable):
        return Ending(lock, start + rise)
    early = max(rise - _SHIFT // 2, 0)
    gain_by_staying = misfit(_gated(lock, gone, start + early)) - everyone - entropies[gone]
    end = start + early + int(np.cumsum(np.append(0, gain_by_staying[early : after.start])).argmax())
    if everybody:
        return Ending(_gated(lock, gone, end + _SPARE), min(end + _SPARE + 2 * _SETTLING, stop), explained=True)

    # A signal that is silenced early throws the others for a while, so `end` tends to be late.
    first, last = max(end - 2 * _SHIFT, start), min(end + _SHIFT, stop)

    def cost(time: float) -> float:
        run = stretch.run(_gated(lock, gone, time), start, min(last + _SHIFT, stop), None, waveforms=True)
        return float(power(run.residual)[first - start : last - start].sum()) + entropies[gone] * time

    # One symbol more or less of a signal that goes would cost the others a few of theirs.
    exact = min((time - 0.25 for time in range(first + 2, last - 2)), key=cost, default=end)
    return Ending(_gated(lock, gone, exact), min(end + _AFTER, stop), explained=True)


def follow_back(stretch: Stretch, lock: Lock) -> Lock:
    """The lock from as early as all its signals hold. Those that begin there have their `on`."""
    mirror, end = stretch.mirror, stretch.end
    lock = lock.mirrored(end)
    while True:
        start = min(max(math.floor(lock.time), 0), end)
        run = mirror.run(lock, start, end, AGILE_ROWS, learn=True, watch=True)
        if run.lost is None:
            return run.lock.mirrored(end).at(0)
        lock = run.resume or run.lock
        if lock.time - start < SECOND_CHANCE:
            break
    ending = find_ending(mirror, lock)
    start = min(max(math.floor(lock.time), 0), ending.until)
    begun = mirror.run(ending.lock, start, ending.until, ALWAYS).lock
    return with_gains_restored(begun, lock).mirrored(end).at(end - ending.until)


def _gated(lock: Lock, gone: tuple[int, ...], time: float) -> Lock:
    return lock.having(
        replace(track, off=math.ceil((time - track.time) / track.period)) if number in gone else track
        for number, track in enumerate(lock.tracks)
    )
