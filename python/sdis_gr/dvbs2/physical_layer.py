"""A physical-layer frame's header, pilots and scrambling (EN 302 307-1, section 5.5)."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from sdis_gr.links.table import GOLD_CODES
from sdis_gr.model.arrays import Bits, Samples
from sdis_gr.model.modcod import DUMMY, MODCODS, Modcod

SLOT = 90  # symbols, which is also the length of a header
LONGEST_FRAME = 33_282
_PILOTS, _SLOTS_BETWEEN_PILOTS = 36, 16
_DUMMY_SLOTS = 36
_START_OF_FRAME, _START_BITS = 0x18D2E82, 26
_CODE_SCRAMBLER = 0x719D83C953422DFA
_GENERATOR = (0x90AC2DDD, 0x55555555, 0x33333333, 0x0F0F0F0F, 0x00FF00FF, 0x0000FFFF, 0xFFFFFFFF)
_UNMODULATED = np.complex64((1 + 1j) / 2**0.5)


@dataclass(frozen=True)
class Header:
    code: int  # its physical-layer signalling (PLS): the MODCOD's number, then a bit each for short and pilots

    @classmethod
    def of(cls, modcod: Modcod, short: bool, pilots: bool) -> "Header":
        return cls(MODCODS.index(modcod) << 2 | short << 1 | pilots)

    @property
    def is_s2x(self) -> bool:
        """One of DVB-S2X's own MODCODs, of which nothing else is known here."""
        return self.code >= 128

    @property
    def modcod(self) -> Modcod:
        return MODCODS[self.code >> 2]

    @property
    def is_short(self) -> bool:
        return bool(self.code & 2)

    @property
    def has_pilots(self) -> bool:
        return bool(self.code & 1) and self.modcod is not DUMMY

    @property
    def bits(self) -> int:
        """Of its codeword."""
        return 16_200 if self.is_short else 64_800

    @property
    def length(self) -> int:
        """Of the whole frame, in symbols."""
        slots = _DUMMY_SLOTS if self.modcod is DUMMY else self.bits // self.modcod.modulation.width // SLOT
        return SLOT * (1 + slots) + _PILOTS * ((slots - 1) // _SLOTS_BETWEEN_PILOTS) * self.has_pilots

    @property
    def symbols(self) -> Samples:
        """In pi/2-BPSK."""
        word = 0
        for bit, row in enumerate(_GENERATOR):
            word ^= row * (self.code >> (7 - bit) & 1)
        pairs = _bits_of(word, 32)[:, None] ^ np.array([0, self.code & 1], np.uint8)
        bits = np.concatenate([_bits_of(_START_OF_FRAME, _START_BITS), pairs.ravel() ^ _bits_of(_CODE_SCRAMBLER, 64)])
        quarters = np.arange(SLOT) % 2 + (np.arange(SLOT) >= _START_BITS) * self.is_s2x
        return np.asarray(_UNMODULATED * 1j**quarters * (1 - 2.0 * bits), np.complex64)


# The standard has no short frame at rate 9/10.
HEADERS = tuple(
    header for header in map(Header, range(4 * len(MODCODS))) if not (header.is_short and header.modcod.rate > 0.89)
)
S2X_HEADERS = tuple(map(Header, range(128, 256)))


def _bits_of(value: int, count: int) -> Bits:
    return np.array([value >> bit & 1 for bit in reversed(range(count))], np.uint8)


@cache
def known_symbols(header: Header) -> Bits:
    """1 for each symbol of the frame that carries no data."""
    place = np.arange(-SLOT, header.length - SLOT)
    between = SLOT * _SLOTS_BETWEEN_PILOTS
    is_pilot = (place % (between + _PILOTS) >= between) & header.has_pilots
    return np.asarray((place < 0) | is_pilot | (header.modcod is DUMMY), np.uint8)


@lru_cache(maxsize=32)
def frame_pattern(header: Header, gold_code: int) -> Samples:
    """What is sent for each known symbol, and what turns each of the others."""
    payload = np.where(known_symbols(header)[SLOT:], _UNMODULATED, np.complex64(1))
    return np.concatenate([header.symbols, payload * _scrambler(gold_code)[: payload.size]])


@lru_cache(maxsize=4)
def _scrambler(gold_code: int) -> Samples:
    x, y = _m_sequence((1,) + (0,) * 17, (0, 7)), _m_sequence((1,) * 18, (0, 5, 7, 10))
    places = np.arange(LONGEST_FRAME) + np.array([[0], [1 << 17]])
    low, high = x.take(places + gold_code, mode="wrap") ^ y[places]
    return np.array([1, 1j, -1, -1j], np.complex64).take(2 * high + low)


@cache
def _m_sequence(seed: tuple[int, ...], taps: tuple[int, ...]) -> Bits:
    """Bit i + 18 is the sum of the bits i + tap. That still holds with all the distances doubled, which is quicker."""
    bits = np.array(seed, np.uint8)
    while bits.size < len(GOLD_CODES):
        stretch = 1 << (bits.size // len(seed)).bit_length() - 1
        first, count = bits.size - len(seed) * stretch, (len(seed) - taps[-1]) * stretch
        bits = np.append(bits, np.bitwise_xor.reduce([bits[first + tap * stretch :][:count] for tap in taps]))
    return bits[: len(GOLD_CODES)]
