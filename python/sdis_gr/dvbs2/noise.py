"""The noise's variance in each block of time. It takes in what is not modelled, such as a fade or another signal."""

import math
from collections.abc import Iterable, Sequence
from statistics import median

import numpy as np
from numpy.typing import NDArray

from sdis_gr.dvbs2._kernel import BLOCK_TIME
from sdis_gr.model.arrays import Reals

_LEAST = 1e-12  # of samples that are of about unit size
_PRIOR_SYMBOLS = 64  # that a block's last level is worth, so that a few symbols cannot move it far
_LEAST_SHARE = 0.25  # so that a step is at most four times as long
_RECENT_BLOCKS = 32
_RAISED = 1.1  # four times the roughness of a block's level


def blocks_of(start: float, stop: float) -> range:
    return range(math.floor(start / BLOCK_TIME), math.floor(stop / BLOCK_TIME) + 1)


class NoiseLevels:
    def __init__(self) -> None:
        self.usual = 1.0  # for a block that has not been measured
        self._levels: dict[int, float] = {}

    def of(self, blocks: Iterable[int]) -> list[float]:
        return [max(self._levels.get(block, self.usual), _LEAST) for block in blocks]

    def between(self, start: float, stop: float) -> list[float]:
        """Those that have been measured."""
        return [self._levels[block] for block in blocks_of(start, stop) if block in self._levels]

    def is_raised(self, start: float, stop: float) -> bool:
        """Over the lower quartile of all that are in hand."""
        lowest = sorted(self._levels.values())[len(self._levels) // 4] if self._levels else self.usual
        return bool(median(self.of(blocks_of(start, stop))) > _RAISED * lowest)

    def reset(self, start: float, stop: float) -> None:
        """Something there has been modelled that was not."""
        for block in blocks_of(start, stop)[1:]:
            self._levels.pop(block, None)

    def raise_to(self, blocks: Sequence[int], least: Reals) -> None:
        self._levels.update(zip(blocks, np.maximum(self.of(blocks), least).tolist(), strict=True))

    def correct(self, misfits: Sequence[tuple[NDArray[np.intp], Reals]]) -> None:
        """A step of expectation maximisation. Each has blocks, and for each the sum of misfits and their number."""
        if not misfits:
            return
        blocks, which = np.unique(np.concatenate([each for each, _ in misfits]), return_inverse=True)
        sums, precisions, counts = (np.bincount(which, row) for row in np.hstack([each for _, each in misfits]))
        levels = np.array(self.of(blocks.tolist()))
        # The noise is only a part of an estimate's variance, and must fall the more for that. A rise may be
        # the decoder's fault.
        shares = np.clip(levels * precisions / np.maximum(counts, 1), _LEAST_SHARE, 1)
        ratios = (sums + _PRIOR_SYMBOLS) / (counts + _PRIOR_SYMBOLS)
        levels *= ratios ** np.where(ratios < 1, 1 / shares, 1)
        self._levels.update(zip(blocks[counts > 0].tolist(), levels[counts > 0].tolist(), strict=True))

    def settle(self) -> None:
        if recent := sorted(self._levels)[-_RECENT_BLOCKS:]:
            self.usual = float(np.median(self.of(recent)))

    def forget_before(self, time: float) -> None:
        self._levels = {block: level for block, level in self._levels.items() if (block + 1) * BLOCK_TIME > time}
