"""DVB-S (EN 300 421) after its inner code: an interleaver, Reed-Solomon (204, 188) and energy dispersal."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from sdis_gr.links import _kernel
from sdis_gr.links.link import FAILED, LinkFrame, shift_register
from sdis_gr.model.arrays import Bits, Octets

PACKET, SYNC = 188, 0x47
GROUP = 8  # packets, of which the first has its sync byte inverted
_WORD, _BRANCHES = 204, 12
_ROW = 8 * _WORD  # bits from one sync byte to the next
_CODE = _kernel.ReedSolomon(0x11D, 0, 1, _WORD - PACKET)
_SYNCS = np.array([SYNC ^ 0xFF] + [SYNC] * (GROUP - 1), np.uint8)
_SYNC_SIGNS = 2 * np.unpackbits(_SYNCS[1:2]).astype(np.int8) - 1
_GROUP_SIGNS = np.array([np.roll(np.where(_SYNCS == SYNC, 1, -1), shift) for shift in range(GROUP)], np.int8)
_COLUMNS = np.arange(_WORD)
# Of a group's 64 bits. Chance gives 58 right at one of a group's 13,056 places once in 17 million groups, and an
# inverted sync byte in the wrong place leaves 48.
_LEAST_RIGHT = 58
_LEAST_RIGHT_WHEN_DUE = 44  # which chance gives once in 500 groups


@cache
def dispersal_sequence(count: int) -> Octets:
    """So many bytes. DVB-S2 has it too."""
    seed = [0, 0, 0, 0, 0, 0, 0, 1, 0, 1, 0, 1, 0, 0, 1]
    return np.packbits(shift_register(seed, (14, 15), len(seed) + 8 * count)[len(seed) :])


def _dispersal() -> Octets:
    """What is added to each packet of a group. It runs on through the sync bytes, but leaves them alone."""
    sequence = dispersal_sequence(GROUP * PACKET - 1)
    rows = np.concatenate([sequence[:1], sequence]).reshape(GROUP, PACKET)
    rows[:, 0] = _SYNCS ^ SYNC
    return rows


_DISPERSAL = _dispersal()


@dataclass
class _Rows:
    """Of 204 bytes, each from a sync byte on."""

    bit: int  # of the first
    octets: Octets
    number: int  # of the first, in its group


def encode(packets: Octets) -> Bits:
    """Whole groups of packets, as the inner coder gets them when they are sent over and over."""
    words = np.zeros((len(packets), _WORD), np.uint8)
    words[:, :PACKET] = packets ^ np.resize(_DISPERSAL, packets.shape)
    _CODE.encode(words)
    return np.unpackbits(words[(np.arange(len(words))[:, None] - _COLUMNS % _BRANCHES) % len(words), _COLUMNS])


def judge(data: Bits) -> float:
    """By the most sync bytes, of either sign, that lie whole rows apart. Chance gives one in 128 bytes."""
    rows = (data.size - 7) // _ROW
    if rows < 2:
        return 0.0
    exact = np.abs(_correlations(data, rows)) == 8
    most = int(exact.sum(axis=0).max())
    return max(most * math.log(128) - math.log(_ROW * math.comb(rows, most)), 0.0)


def _correlations(bits: Bits, rows: int) -> Octets:
    """[row, place]: with the sync byte, from -8 to 8."""
    signs = 2 * bits[: rows * _ROW + 7].view(np.int8) - np.int8(1)
    sums = sum(sign * signs[delay:][: rows * _ROW] for delay, sign in enumerate(_SYNC_SIGNS))
    return np.reshape(sums, (rows, _ROW))


class PacketSync:
    """Finds a group's sync bytes, and then checks the last eight at every row."""

    def __init__(self) -> None:
        self._bits: Bits = np.zeros(0, np.uint8)
        self._first = 0  # their place
        self._number: int | None = None  # in its group, of the row that they begin with
        self._recent: list[int] = []  # sync bytes

    def __call__(self, bits: Bits, last: bool) -> list[_Rows]:
        self._bits = np.concatenate([self._bits, bits])
        found = []
        while self._bits.size >= (GROUP + 1) * _ROW if self._number is None else self._bits.size >= _ROW:
            if self._number is None:
                self._search()
            else:
                found.append(self._take(self._number))
        return found

    def _search(self) -> None:
        sums = np.einsum("sr,rp->sp", _GROUP_SIGNS, _correlations(self._bits, GROUP))
        shift, place = np.unravel_index(sums.argmax(), sums.shape)
        if sums[shift, place] >= 2 * _LEAST_RIGHT - 64:
            self._number, self._recent = int(-shift % GROUP), []
        self._drop(GROUP // 2 * _ROW if self._number is None else int(place))

    def _take(self, number: int) -> _Rows:
        octets = np.packbits(self._bits[: self._bits.size // _ROW * _ROW]).reshape(-1, _WORD)
        count, self._number = len(octets), (number + len(octets)) % GROUP
        for row, sync in enumerate(octets[:, 0].tolist()):
            self._recent = [*self._recent[1 - GROUP :], (sync ^ int(_SYNCS[(number + row) % GROUP])).bit_count()]
            if sum(self._recent) > 64 - _LEAST_RIGHT_WHEN_DUE or self._recent.count(8) > 1:
                count, self._number = row, None
                break
        rows = _Rows(self._first, octets[:count], number)
        self._drop(count * _ROW)
        return rows

    def _drop(self, count: int) -> None:
        self._bits, self._first = self._bits[count:], self._first + count


class Deinterleaver:
    """Byte j of a packet is sent j mod 12 rows after its sync byte."""

    def __init__(self) -> None:
        self._held = _Rows(0, np.zeros((0, _WORD), np.uint8), 0)

    def __call__(self, found: list[_Rows], last: bool) -> list[_Rows]:
        return [self._take(rows) for rows in found]

    def _take(self, rows: _Rows) -> _Rows:
        held = self._held
        if held.bit + len(held.octets) * _ROW == rows.bit and (held.number + len(held.octets)) % GROUP == rows.number:
            rows = _Rows(held.bit, np.concatenate([held.octets, rows.octets]), held.number)
        count = max(len(rows.octets) - _BRANCHES + 1, 0)
        self._held = _Rows(rows.bit + count * _ROW, rows.octets[count:], (rows.number + count) % GROUP)
        return _Rows(rows.bit, rows.octets[np.arange(count)[:, None] + _COLUMNS % _BRANCHES, _COLUMNS], rows.number)


def decode_packets(found: list[_Rows], last: bool) -> list[LinkFrame]:
    """Reed-Solomon, and then the energy dispersal. A packet must also have the sync byte of its place in the group."""
    frames = []
    for rows in found:
        words = np.ascontiguousarray(rows.octets)
        errors = _CODE.correct(words)
        packets = words[:, :PACKET] ^ _DISPERSAL[(rows.number + np.arange(len(words))) % GROUP]
        for row, (packet, count) in enumerate(zip(packets, errors, strict=True)):
            frames.append(LinkFrame(rows.bit + row * _ROW, packet, count if packet[0] == SYNC else FAILED))
    return frames
