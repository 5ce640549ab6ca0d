"""Cuts a few excerpts from a signal's symbol estimates, so that a stream of any length is cheap to examine."""

from collections.abc import Iterator

import numpy as np

from sdis_gr.model.arrays import Samples

LENGTH = 256  # symbols: the shortest burst holds one
_THINNING = 32  # after n symbols, n / this are skipped between excerpts: 150 excerpts of a million, 370 of a billion


class Excerpts:
    def __init__(self) -> None:
        self._seen = 0
        self._next = 0  # the first symbol that is still wanted
        self._covered = 0  # symbols that earlier excerpts stand for
        self._part: Samples = np.empty(0, np.complex64)

    def add(self, estimates: Samples) -> Iterator[tuple[Samples, int]]:
        """Each excerpt that is now whole, with the number of symbols that it stands for."""
        first, self._seen = self._seen, self._seen + estimates.size
        while self._next < self._seen:
            piece = estimates[self._next - first :][: LENGTH - self._part.size]
            self._part = np.concatenate([self._part, piece])
            self._next += piece.size
            if self._part.size == LENGTH:
                yield self._part, self._next - self._covered
                self._covered, self._part = self._next, self._part[:0]
                self._next += self._next // _THINNING

    def interrupt(self) -> None:
        """The next symbols do not follow on from the last."""
        self._part = self._part[:0]
