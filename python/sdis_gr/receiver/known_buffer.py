"""The part of the known signal's endless stream of bits that may still be needed."""

import numpy as np

from sdis_gr.detection.contract import UNKNOWN
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.errors import InputError
from sdis_gr.model.arrays import Bits, Points
from sdis_gr.model.modulation import Modulation

_MOST_BITS = 1 << 26  # held at once


class KnownBitBuffer:
    """An `acquisition.estimate.known.KnownSymbols`. Other threads may ask for `points`."""

    def __init__(self) -> None:
        self._pieces: list[tuple[int, Bits]] = []  # each with the number of its first bit
        self.end = 0
        self.last_seen: TunedLock | None = None  # the known signal alone

    def note(self, state: TunedLock) -> None:
        if tracks := [track for track in state.lock.tracks if track.known_index is not None]:
            self.last_seen = TunedLock(state.lock.having(tracks), state.tuning)

    def expected(self, position: float, period: float) -> float:
        if self.last_seen is None:
            return position / period
        index = self.last_seen.lock.tracks[0].known_index or 0
        return index + (position - self.last_seen.position) / self.last_seen.period

    def bit_at(self, position: float, period: float, modulation: Modulation) -> int:
        """`expected`, in bits. The period and modulation are those to assume until the signal is found."""
        found = self.last_seen.lock.tracks[0].modulation if self.last_seen else modulation
        return round(self.expected(position, period)) * found.width

    def append(self, bits: Bits) -> None:
        if bits.size and (bits.max() > 1 or bits.min() < 0):
            raise InputError("known bits must be one a byte, each 0 or 1")
        self._pieces.append((self.end, np.array(bits, np.uint8)))
        self.end += bits.size
        self.forget_before(self.end - _MOST_BITS)

    def forget_before(self, bit: int) -> None:
        while self._pieces and self._pieces[0][0] + self._pieces[0][1].size <= bit:
            self._pieces.pop(0)

    def points(self, modulation: Modulation, first: int, count: int) -> Points:
        width, pieces, out = modulation.width, self._pieces.copy(), np.full(count, UNKNOWN, np.uint8)
        if not pieces:
            return out
        begin = max(first, -(-pieces[0][0] // width))
        end = min(first + count, (pieces[-1][0] + pieces[-1][1].size) // width)
        if begin < end:
            held = [bits[max(begin * width - start, 0) : max(end * width - start, 0)] for start, bits in pieces]
            out[begin - first : end - first] = modulation.to_points(np.concatenate(held))
        return out
