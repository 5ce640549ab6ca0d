"""The input samples that may still be needed, addressed by their position in the stream."""

from __future__ import annotations

from bisect import bisect_right

import numpy as np

from sdis_gr.model.arrays import Samples

_SMALL = 4096  # samples; such pieces are joined


class History:
    """It keeps the arrays that it is given, so they must not change."""

    def __init__(self) -> None:
        self._pieces: list[Samples] = []
        self._ends: list[int] = []  # of each
        self.end = 0

    @property
    def start(self) -> int:
        return self._ends[0] - self._pieces[0].size if self._pieces else self.end

    def append(self, samples: Samples) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            samples = np.ascontiguousarray(samples, np.complex64)
        self.end += samples.size
        if self._pieces and max(self._pieces[-1].size, samples.size) < _SMALL:
            samples = np.concatenate([self._pieces.pop(), samples])
            self._ends.pop()
        self._pieces.append(samples)
        self._ends.append(self.end)

    def view(self, start: int, end: int) -> Samples:
        """A copy, unless it lies `in_one_piece`."""
        spanned = slice(bisect_right(self._ends, start), bisect_right(self._ends, end - 1) + 1)
        parts = [
            piece[max(start - stop + piece.size, 0) : max(end - stop + piece.size, 0)]
            for piece, stop in zip(self._pieces[spanned], self._ends[spanned], strict=True)
        ]
        return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, np.complex64), *parts])

    def in_one_piece(self, start: int) -> int:
        """How many samples do, from `start` on."""
        return self._ends[bisect_right(self._ends, start)] - start

    def snapshot(self) -> History:
        """For another thread to read."""
        other = History()
        other._pieces, other._ends, other.end = self._pieces.copy(), self._ends.copy(), self.end
        return other

    def skip(self, count: int) -> None:
        """Forget everything, and go on after so many samples that never came."""
        self.forget_before(self.end)
        self.end += count

    def forget_before(self, position: int) -> None:
        count = bisect_right(self._ends, position)
        del self._pieces[:count], self._ends[:count]
