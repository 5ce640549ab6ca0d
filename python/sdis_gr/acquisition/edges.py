"""Where exactly a lock ends, and which of its signals end there. Beginnings are ends in the mirrored block."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from sdis_gr.acquisition.sample_block import ALWAYS, SampleBlock, with_gains_restored
from sdis_gr.detection.whitened import FAST_ROWS
from sdis_gr.dsp.matched_filter import matched_filter
from sdis_gr.dsp.peaks import squared
from sdis_gr.model.arrays import Reals, Samples
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL, Lock, Track

LOOK_AHEAD = 256  # rows after a loss that show what caused it
# A slow-tracking block, the overlap and the spoilt rows come to less. So a lock that is lost sooner tracked fast.
SECOND_CHANCE = 400
_SETTLING = 8  # symbols that a run needs at its start
_SHIFT = 12  # symbols by which the rise of the residual may miss the end
AFTER = 64  # symbols that show who is still there
RAISED = 1.6  # a residual over the noise; the mean of `AFTER` symbols of noise stays five deviations below it
_PLAINLY_RAISED = 2.3  # halfway from that to the trouble of a signal that has gone
_GHOST = 3.0  # an Es/N0 that a signal which has gone stays below
_SILENT = 0.2  # of the signals' power, which they keep above for any nine symbols unless their timings are equal
_PRICE_OF_STAYING = 6  # nats: more than a signal that is followed down gains by fitting the noise
_NARROW = 0.85  # as in lib/detection/lock_judge.cc
_SPARE = 2  # symbols given beyond the end of the last signal, which may be missed by so many


@dataclass(frozen=True)
class Ending:
    lock: Lock  # a track that ends has its `off`
    until: int  # the time up to which that describes the samples
    explained: bool = False  # the cause is that some of the signals, or all, went off the air

    @property
    def survivors(self) -> bool:
        return self.explained and any(track.off == math.inf for track in self.lock.tracks)


class EdgeRuns:
    """Runs over the same symbols, to compare locks that differ in who is on the air."""

    def __init__(self, block: SampleBlock, lock: Lock, start: int, stop: int) -> None:
        self._block, self._lock, self._start, self._stop = block, lock, start, stop
        self._row = lock.row

    def power(self, wave: Samples) -> Reals:
        """By row, over the noise."""
        filtered = squared(matched_filter(wave, self._lock.rolloff, 2)).mean(axis=0) / self._lock.noise
        padded = np.pad(filtered, (0, self._stop - self._start - filtered.size))
        return padded[: padded.size // self._row * self._row].reshape(-1, self._row).mean(axis=1)  # type: ignore[no-any-return]

    def misfit(self, lock: Lock) -> Reals:
        return self.power(self._block.run(lock, self._start, self._stop, ALWAYS, waveforms=True).residual)

    def cost(self, lock: Lock, first: int, last: int) -> float:
        """The nats that its residual takes between those times. No gain may follow a signal down."""
        row = self._row
        run = self._block.run(lock, self._start, min(last + _SHIFT * row, self._stop), None, waveforms=True)
        return row * float(self.power(run.residual)[(first - self._start) // row : (last - self._start) // row].sum())

    def exact_edge(self, gated_at: Callable[[float], Lock], first: int, last: int, entropy: float) -> float:
        """The best time between those. `entropy` is what each unit of time costs by which it is later."""
        row = self._row

        def cost(time: float) -> float:
            return self.cost(gated_at(time), first, last) + entropy * time

        times = (time - 0.25 for time in range(first + 2 * row, last - 2 * row, row))
        rough = min(times, key=cost, default=(first + last) / 2)
        return min((rough + shift for shift in range(1 - row, row)), key=cost) if row > 1 else rough


def find_ending(block: SampleBlock, lock: Lock, rows: int = LOOK_AHEAD) -> Ending:
    """For a lock that is sound where its tracks refer to, and was lost within so many rows."""
    start, row = max(math.floor(lock.time), 0), lock.row
    stop = min(start + rows * row, block.end)
    if stop - start < 4 * _SETTLING * row:
        return Ending(lock, start)
    if (narrow := _turns_narrow(block.between(start, stop), lock)) is not None:
        return Ending(lock, start + narrow)
    loss = _Loss(block, lock, start, stop)
    rise, plain = loss.rise(RAISED), loss.rise(_PLAINLY_RAISED)
    ending = loss.ending_at(rise)
    # Where a short lock has understated the noise, chance can raise the residual shortly before the true end.
    if not ending.explained and plain > rise + _SHIFT and (later := loss.ending_at(plain)).explained:
        return later
    return ending


class _Loss:
    """The rows in which a lock was lost. Powers are over the usual residual."""

    def __init__(self, block: SampleBlock, lock: Lock, start: int, stop: int) -> None:
        self._lock, self._start, self._stop = lock, start, stop
        self._runs = runs = EdgeRuns(block, lock, start, stop)
        run = block.run(lock, start, stop, ALWAYS, waveforms=True)
        unexplained, received = runs.power(run.residual), runs.power(sum(run.remodulated, run.residual))
        # Where there is little noise, the model's own errors set the residual.
        settled = _first_settled_row(lock, start, unexplained.size)
        self._usual = max(float(unexplained[settled : settled + 2 * _SETTLING].mean()) / 1.3, 1)
        self._everyone, self._nobody = unexplained / self._usual, received / self._usual
        # The demodulator follows a signal down, or sets two against each other, and then the residual does not rise.
        times = start + lock.row * np.arange(unexplained.size)
        self._trouble = self._everyone + 2 * sum(
            _is_faint(runs.power(wave) * track.period, track.energy, lock.noise)
            & (times > track.time + (track.on + _SETTLING) * track.period)
            for track, wave in zip(lock.tracks, run.remodulated, strict=True)
        )
        self._trouble += 2 * (uniform_filter1d(received, 9) < _SILENT * lock.power / lock.noise)

    def rise(self, level: float) -> int:
        """The row from which the trouble stays above that. A few loud symbols do not outweigh many quiet ones."""
        return _SETTLING + int(np.cumsum(np.minimum(self._trouble[_SETTLING:], 4) - level).argmin()) + 1

    def ending_at(self, rise: int) -> Ending:
        lock, size = self._lock, self._everyone.size
        after = slice(
            min(rise + 3 * _SHIFT // 2, max(size - 2 * _SETTLING, rise + 3)), min(rise + _SHIFT + AFTER, size)
        )
        if after.stop - after.start < _SETTLING:
            return Ending(lock, self._time_of(rise))
        numbers = tuple(range(len(lock.tracks)))
        groups = [group for count in numbers for group in combinations(numbers, count + 1)]
        # Silencing a signal late does no harm, as it is followed down. Doing so early would throw the others.
        late, whole = min(rise + _SHIFT, after.start - 3), self._entropy(numbers)
        sequels = {
            group: _sequel(self._misfit(group, late)[after], self._nobody[after], whole - self._entropy(group))
            for group in groups
        }
        gone = min(groups, key=lambda group: sequels[group].cost)
        sequel, everybody = sequels[gone], gone == numbers
        # The noise may rise as a signal goes, by a radio's gain control. It must then stay 9 dB below what is judged.
        judged = sum(track.gain**2 for number, track in enumerate(lock.tracks) if everybody or number not in gone)
        ceiling = math.inf if everybody else 2 * self._everyone[after].mean()
        if sequel.misfit > max(RAISED, min(judged / lock.noise / self._usual / 8, ceiling)):
            return Ending(lock, self._time_of(rise))
        early = max(rise - _SHIFT // 2, 0)
        gain_by_staying = self._misfit(gone, early) - self._everyone - self._entropy(gone)
        end = early + _best_stay(gain_by_staying[early : after.start])
        if everybody:
            return self._with_the_last_gone(lock, gone, end)
        # A signal that is silenced early throws the others for a while, so `end` tends to be late.
        first, last = self._time_of(end - 2 * _SHIFT), self._time_of(end + _SHIFT)
        # One symbol more or less of a signal that goes would cost the others a few of theirs.
        lock = ended(lock, gone, self._runs.exact_edge(partial(ended, lock, gone), first, last, self._entropy(gone)))
        if sequel.stay > after.stop - after.start - _SETTLING:
            return Ending(lock, self._time_of(end + AFTER), explained=True)
        others = tuple(number for number in numbers if number not in gone)
        return self._with_the_last_gone(lock, others, after.start + sequel.stay)

    def _with_the_last_gone(self, lock: Lock, gone: tuple[int, ...], end: int) -> Ending:
        """One may have gone so shortly before the others that they were not seen without it."""
        lock = ended(lock, gone, self._start + (end + _SPARE) * lock.row)
        if len(gone) > 1:
            first, last = self._time_of(end - 3 * _SHIFT), self._time_of(end)
            choices = [(self._runs.cost(lock, first, last), lock)]
            for one in combinations(gone, 1):
                edge = self._runs.exact_edge(partial(ended, lock, one), first, last, self._entropy(one))
                sooner = ended(lock, one, edge)
                choices.append((self._runs.cost(sooner, first, last) - self._entropy(one) * (last - edge), sooner))
            lock = min(choices, key=lambda each: each[0])[1]
        return Ending(lock, self._time_of(end + _SPARE + 2 * _SETTLING), explained=True)

    def _misfit(self, gone: tuple[int, ...], row: int) -> Reals:
        return self._runs.misfit(ended(self._lock, gone, self._time_of(row))) / self._usual

    def _entropy(self, group: tuple[int, ...]) -> float:
        return entropy_of(self._lock.tracks[number] for number in group)

    def _time_of(self, row: int) -> int:
        return min(self._start + max(row, 0) * self._lock.row, self._stop)


def _first_settled_row(lock: Lock, start: int, rows: int) -> int:
    """A run must settle, and the spare symbols of a burst that has only just begun do not fit."""
    onsets = [(track.time + track.on * track.period - start) / lock.row + 2 * _SPARE for track in lock.tracks]
    early = [round(onset) for onset in onsets if _SETTLING < onset < min(4 * _SETTLING, rows - 2 * _SETTLING)]
    return max(early, default=_SETTLING)


@dataclass(frozen=True)
class _Sequel:
    """What follows the end of some signals: the others stay for so many symbols, and then all is silent."""

    stay: int
    misfit: float  # the mean residual over the noise
    cost: float  # nats a symbol


def _sequel(misfit: Reals, nobody: Reals, entropy: float) -> _Sequel:
    stay = _best_stay(nobody - misfit - entropy)
    mean = float(misfit[:stay].sum() + nobody[stay:].sum()) / misfit.size + 1e-9
    return _Sequel(stay, mean, math.log(mean) + (entropy * stay + _PRICE_OF_STAYING * (entropy > 0)) / misfit.size)


def _turns_narrow(baseband: Samples, lock: Lock) -> int | None:
    """The symbol from which on, to the end, the baseband is so narrow that the lock's signals could trace it."""
    if len(lock.tracks) < 2 or lock.tones or lock.row > 1:
        return None
    values = baseband[::SAMPLES_PER_SYMBOL]
    likeness = np.abs(uniform_filter1d(values[1:] * values[:-1].conj(), 2 * _SETTLING))
    power = uniform_filter1d(squared(values[1:]), 2 * _SETTLING)
    narrow = likeness > _NARROW * np.maximum(power, _SILENT * lock.power)
    wide = _best_stay(0.5 - narrow)
    return max(wide - _SETTLING, 0) if narrow.size - wide > AFTER else None


def _best_stay(gains: Reals) -> int:
    return int(np.cumsum(np.append(0, gains)).argmax())


def _is_faint(powers: Reals, usual: float, noise: float) -> NDArray[np.bool_]:
    es_n0 = usual / noise
    faint: NDArray[np.bool_] = uniform_filter1d(powers, 5) < np.clip(_GHOST, es_n0 / 30, es_n0 / 3)
    return faint


def entropy_of(tracks: Iterable[Track]) -> float:
    return sum(math.log(2) * track.information / track.period for track in tracks)


def follow_back(block: SampleBlock, lock: Lock) -> Lock:
    """The lock from as early as all its signals hold. Those that begin there have their `on`."""
    mirror, end = block.mirror, block.end
    lock = lock.mirrored(end)
    while True:
        start = min(max(math.floor(lock.time), 0), end)
        run = mirror.run(lock, start, end, FAST_ROWS, learn=True, watch=True)
        if run.lost is None:
            return run.lock.mirrored(end).at(0)
        lock = run.resume or run.lock
        if lock.time - start < SECOND_CHANCE * lock.row:
            break
    ending = find_ending(mirror, lock)
    start = min(max(math.floor(lock.time), 0), ending.until)
    begun = mirror.run(ending.lock, start, ending.until, ALWAYS).lock
    return with_gains_restored(begun, lock).mirrored(end).at(end - ending.until)


def ended(lock: Lock, gone: tuple[int, ...], time: float) -> Lock:
    return lock.having(
        replace(track, off=math.ceil((time - track.time) / track.period)) if number in gone else track
        for number, track in enumerate(lock.tracks)
    )
