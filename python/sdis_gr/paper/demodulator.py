"""The paper's detector as a method of the receiver, from raw baseband.

The paper has one clock and one set of sampling instants for ever. Real clocks wander, and slide past each other.
So the stream is cut into overlapping blocks at fixed places, each with a sampling grid and a common carrier of its
own, and each begins from the CSI at which the one before ended.
"""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from sdis_gr.detection.contract import Decided, Progress
from sdis_gr.errors import InputError
from sdis_gr.model.arrays import Points, Reals, Samples
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.settings import DEFAULT_EFFORT
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL, Lock, Track
from sdis_gr.paper.block import Block, BlockDetector
from sdis_gr.paper.grid import Grid
from sdis_gr.paper.lock_monitor import LockMonitor

# A block's symbols: some for the search to find its way, those that are kept, and some to look ahead.
_LEAD_IN, _KEPT, _TAIL = 16, 512, 24
_HELD_BLOCKS = 2  # that always wait, as a faded signal is noticed late
_MAX_HELD_BLOCKS = 6
_GUARD = 16  # symbols before a loss of lock that it may have spoilt
_NOISE_WEIGHT = 0.2  # of one block in the estimate of the noise


@dataclass(frozen=True)
class _Held:
    """A block whose symbols wait to be trusted. Each signal's run from its `grid.firsts` to its `ends`."""

    block: Block
    ends: tuple[int, ...]


class PaperDemodulator:
    """A `detection.contract.Demodulator` for two signals, with one level of effort."""

    def __init__(
        self, lock: Lock, effort: int = DEFAULT_EFFORT, *, waveforms: bool = False, slow: bool = False
    ) -> None:
        if len(lock.tracks) != 2:
            raise InputError(f"the sdis method separates two signals, not {len(lock.tracks)}")
        self._lock = lock  # at the first symbols not yet detected
        self._given_tracks: tuple[Track, ...] = lock.tracks  # at the first not yet given out
        self._detector = BlockDetector(lock.rolloff)
        self._monitor = LockMonitor(lock.noise)
        self._grid = Grid.around(lock.tracks, 0, _LEAD_IN + _KEPT + _TAIL)
        self._baseband: Samples = np.empty(0, np.complex64)
        self._first_sample = 0
        self._held: deque[_Held] = deque()
        self._lost: NoLockReason | None = None

    def push_known(self, signal: int, points: Points) -> None:
        raise InputError("the sdis method takes no known signal")

    def push_priors(self, signal: int, llrs: Reals) -> None:
        raise InputError("the sdis method takes no priors")

    def push(self, baseband: Samples) -> Progress:
        trusted: list[_Held] = []
        if not self._lost:
            self._baseband = np.concatenate([self._baseband, baseband])
        while not self._lost and self._span().stop <= len(self._baseband):
            trusted += self._detect_block(math.inf)
        return self._progress(trusted)

    def flush(self) -> Progress:
        trusted: list[_Held] = []
        end = (self._first_sample + len(self._baseband)) / SAMPLES_PER_SYMBOL
        last = False
        while not (self._lost or last) and min(track.time for track in self._lock.tracks) < end:
            last = bool(self._grid.time(_LEAD_IN + _KEPT - 1) > end)
            trusted += self._detect_block(end)
        trusted += self._held
        self._held.clear()
        return self._progress(trusted)

    def _span(self) -> slice:
        """The samples in hand that the next block needs."""
        times = self._grid.time(np.array([-self._detector.reach, self._grid.length + self._detector.reach + 1]))
        first, last = (math.floor(time * SAMPLES_PER_SYMBOL) - self._first_sample for time in times)
        return slice(max(first, 0), last)

    def _detect_block(self, end: float) -> list[_Held]:
        """Detect the next block's symbols that peak before `end`, and return the blocks that are now trusted."""
        grid, span = self._grid, self._span()
        samples = self._baseband[span]
        self._baseband, self._first_sample = self._baseband[span.start :], self._first_sample + span.start
        heard = max(grid.index_after(end), 1)
        block = self._detector.detect(samples, self._first_sample / SAMPLES_PER_SYMBOL, grid, heard, self._lock)
        stop = _LEAD_IN + _KEPT
        ends = tuple(max(first, min(stop, block.index_after(i, end))) for i, first in enumerate(grid.firsts))
        self._held.append(_Held(block, ends))

        judged = slice(min(grid.firsts), min(stop, heard - _GUARD))
        tracks, noise = block.tracks_at(ends), self._lock.noise
        if judged.stop > judged.start:
            weaker = max(min(track.gain for track in tracks), 0)
            self._lost = self._monitor.check(block.unseen_misfit[judged], weaker**2)
            noise += (float(block.misfit[judged].mean()) - noise) * _NOISE_WEIGHT * (judged.stop - judged.start) / _KEPT
        if not self._lost and len(self._held) > _MAX_HELD_BLOCKS:
            self._lost = NoLockReason.NO_EVIDENCE
        if self._lost:
            return self._before_loss(judged.stop)
        self._lock = replace(self._lock, tracks=tracks, noise=noise)
        self._grid = Grid.around(tracks, _LEAD_IN, grid.length)
        waiting = max(_HELD_BLOCKS, math.ceil((self._monitor.suspect_symbols + _GUARD) / _KEPT))
        return [self._held.popleft() for _ in range(len(self._held) - waiting)]

    def _before_loss(self, last_judged: int) -> list[_Held]:
        loss = float(self._grid.time(last_judged - self._monitor.suspect_symbols - _GUARD))
        trusted = []
        for held in self._held:
            ends = tuple(min(end, held.block.index_after(i, loss)) for i, end in enumerate(held.ends))
            if all(end > first for end, first in zip(ends, held.block.grid.firsts, strict=True)):
                trusted.append(_Held(held.block, ends))
        self._held.clear()
        return trusted

    def _progress(self, trusted: list[_Held]) -> Progress:
        if trusted:
            self._given_tracks = trusted[-1].block.tracks_at(trusted[-1].ends)
        signals = tuple(_decided(signal, trusted) for signal in (0, 1))
        return Progress(signals, replace(self._lock, tracks=self._given_tracks), self._lost)


def _decided(signal: int, trusted: list[_Held]) -> Decided:
    softs, estimates = [np.empty(0, np.float32)], [np.empty(0, np.complex64)]
    for held in trusted:
        run = slice(held.block.grid.firsts[signal], held.ends[signal])
        softs.append(held.block.soft[signal][run].ravel())
        estimates.append(held.block.estimates[signal][run])
    soft = np.concatenate(softs)
    expected_errors = float(np.sum(1 / (1 + np.exp(np.abs(soft))), dtype=float))
    return Decided((soft > 0).astype(np.uint8), soft, np.concatenate(estimates), expected_errors)
