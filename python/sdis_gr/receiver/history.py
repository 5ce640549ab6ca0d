"""The input samples that may still be needed, addressed by their position in the stream."""

import numpy as np

from sdis_gr.model.arrays import Samples


class History:
    def __init__(self) -> None:
        self._buffer = np.empty(0, np.complex64)
        self._origin = 0  # position of the buffer's first item
        self.start = 0
        self.end = 0

    def append(self, samples: Samples) -> None:
        if self.end - self._origin + samples.size > self._buffer.size:
            kept = self.view(self.start, self.end)
            needed = kept.size + samples.size
            # Room to spare makes the copying rare; a buffer that a long search left behind is given back.
            if not 1.25 * needed <= self._buffer.size <= 16 * needed:
                self._buffer = np.empty(needed + min(2 * needed, max(needed // 2, 1 << 18)), np.complex64)
            self._buffer[: kept.size] = kept
            self._origin = self.start
        with np.errstate(over="ignore", invalid="ignore"):
            self._buffer[self.end - self._origin :][: samples.size] = samples
        self.end += samples.size

    def view(self, start: int, end: int) -> Samples:
        """Valid until the next `append`."""
        return self._buffer[start - self._origin : end - self._origin]

    def skip(self, count: int) -> None:
        """Forget everything, and go on after so many samples that never came."""
        self._origin = self.start = self.end = self.end + count

    def forget_before(self, position: int) -> None:
        self.start = max(self.start, min(position, self.end))
