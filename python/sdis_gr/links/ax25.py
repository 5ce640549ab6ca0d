"""AX.25: HDLC frames between flags, with a 16-bit frame check sequence, and KISS to store them."""

import binascii

import numpy as np
from numpy.typing import NDArray

from sdis_gr.links.link import FAILED, LinkFrame
from sdis_gr.model.arrays import Bits

FLAG = np.array([0, 1, 1, 1, 1, 1, 1, 0], np.uint8)
_CHECK_BYTES = 2
_SHORTEST = 8 * (15 + _CHECK_BYTES)  # bits: two addresses and a control field
_LONGEST = 8 * 4096  # the standard's default is 256 bytes of text
_GOOD_REMAINDER = 0x1D0F


def frame_bits(packet: bytes) -> Bits:
    """With its check sequence, stuffed, and without flags."""
    bits = np.unpackbits(np.frombuffer(packet, np.uint8), bitorder="little")
    check = binascii.crc_hqx(np.packbits(bits).tobytes(), 0xFFFF) ^ 0xFFFF
    whole = bits.tobytes() + np.unpackbits(np.frombuffer(check.to_bytes(2, "big"), np.uint8)).tobytes()
    return np.frombuffer(whole.replace(b"\1" * 5, b"\1" * 5 + b"\0"), np.uint8)


def as_kiss(packet: bytes) -> bytes:
    return b"\xc0\0" + packet.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"


class HdlcDeframer:
    """Random bits hold a flag every 256, so a frame counts as failed only between sure flags: those that touch
    another, or a good frame.
    """

    def __init__(self) -> None:
        self._bits: Bits = np.zeros(0, np.uint8)  # from the last flag on
        self._first = 0  # their place
        self._sure_flag = -2 * _LONGEST  # the place of the last

    def __call__(self, bits: Bits, last: bool) -> list[LinkFrame]:
        bits = np.concatenate([self._bits, bits])
        pairs = bits[1:] & bits[:-1]
        fives = np.flatnonzero((pairs[:-3] & pairs[2:-1] & pairs[3:])[1:-2].view(bool)) + 1  # runs of ones
        sixes = fives[bits[fives + 5] == 1]
        flags = sixes[(bits[sixes - 1] | bits[sixes + 6]) == 0] - 1
        begins, ends = flags[:-1] + FLAG.size, flags[1:]
        touching = ends <= begins
        lengths = ends - begins - (np.searchsorted(fives, ends) - np.searchsorted(fives, begins))
        unbroken = np.searchsorted(sixes, ends) == np.searchsorted(sixes, begins)
        whole = unbroken & (lengths % 8 == 0) & (lengths >= _SHORTEST) & (lengths <= _LONGEST)
        good = {n: frame for n in np.flatnonzero(whole) if (frame := self._checked(bits, begins[n], ends[n]))}
        touching[list(good)] = True
        sure = np.union1d(flags[:-1][touching], flags[1:][touching]) + self._first
        frames = [*good.values(), *self._failed(sure, {frame.bit for frame in good.values()})]
        keep = flags[-1] if flags.size and bits.size - flags[-1] < 2 * _LONGEST else max(bits.size - FLAG.size, 0)
        self._bits, self._first = bits[keep:], self._first + int(keep)
        return sorted(frames, key=lambda frame: frame.bit)

    def _checked(self, bits: Bits, begin: int, end: int) -> LinkFrame | None:
        plain = np.frombuffer(bits[begin:end].tobytes().replace(b"\1" * 5 + b"\0", b"\1" * 5), np.uint8)
        if binascii.crc_hqx(np.packbits(plain).tobytes(), 0xFFFF) != _GOOD_REMAINDER:
            return None
        return LinkFrame(self._first + int(begin), np.packbits(plain, bitorder="little")[:-_CHECK_BYTES])

    def _failed(self, sure: NDArray[np.intp], good: set[int]) -> list[LinkFrame]:
        places = np.concatenate([[self._sure_flag], sure])
        self._sure_flag, gaps = int(places[-1]), np.diff(places) - FLAG.size
        begins = places[:-1][(gaps >= _SHORTEST) & (gaps <= _LONGEST)] + FLAG.size
        return [LinkFrame(begin, FLAG[:0], FAILED) for begin in begins.tolist() if begin not in good]
