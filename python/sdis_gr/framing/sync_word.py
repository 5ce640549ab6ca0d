"""Finding a sync word in decided bits, and judging which of its sightings to believe.

Evidence is in nats: the log-likelihood ratio of a word that is sent now and then, against random bits.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from sdis_gr.errors import InputError
from sdis_gr.model.arrays import Bits

WORD_LENGTHS = range(16, 257)  # bits; a shorter word turns up by chance too often to settle anything

_WORDS_PER_BIT = 1 / 8192  # presumed
_BIT_ERROR_RATE = 0.02  # presumed
_LEAST = 0.5  # evidence that counts as a sighting: no wrong bit in 16, three in 32, eight in 64
_HYSTERESIS = 6.0  # by which a rival must beat the favourite
FIRM = 12.0  # one perfect 32-bit word is enough: the favourite was true, even if it is overturned later
_OVERTURNING = 18.0  # overturns any favourite


class SyncWord:
    def __init__(self, bits: tuple[int, ...]) -> None:
        if len(bits) not in WORD_LENGTHS:
            raise InputError(f"a sync word of {len(bits)} bits: use {WORD_LENGTHS[0]} to {WORD_LENGTHS[-1]} bits")
        if set(bits) - {0, 1}:
            raise InputError("a sync word's bits must each be 0 or 1")
        self.length = len(bits)
        right, wrong = math.log(2 - 2 * _BIT_ERROR_RATE), math.log(2 * _BIT_ERROR_RATE)
        self._evidence = math.log(_WORDS_PER_BIT) + self.length * right + np.arange(self.length) * (wrong - right)
        self._tolerated = np.count_nonzero(self._evidence >= _LEAST) - 1
        # Comparing a byte at a time, at all eight offsets at once, is many times faster than correlating bits.
        placed = np.full((8, 8 * (self.length // 8 + 2)), -1)
        for offset in range(8):
            placed[offset, offset : offset + self.length] = bits
        byte_bits = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
        by_byte = placed.reshape(8, -1, 8).transpose(1, 0, 2)[:, None]
        self._mismatches = np.sum(by_byte == 1 - byte_bits[:, None], axis=-1, dtype=np.uint16)  # [byte, value, offset]

    def find(self, bits: Bits) -> list[tuple[int, float]]:
        """Where each sighting begins, and its evidence."""
        count = (len(bits) + 7) // 8
        packed = np.pad(np.packbits(bits), (0, len(self._mismatches)))
        errors = np.zeros((count, 8), np.uint16)
        for byte, table in enumerate(self._mismatches):
            errors += table.take(packed[byte : byte + count], axis=0)
        whole = errors.ravel()[: max(len(bits) - self.length + 1, 0)]
        return [(int(at), float(self._evidence[whole[at]])) for at in np.flatnonzero(whole <= self._tolerated)]

    def evidence(self, bits: Bits, differential: bool = False) -> float:
        """Of all its sightings in the bits, or in their complement."""
        forms: list[Bits] = [bits[1:] ^ bits[:-1]] if differential else [bits, bits ^ np.uint8(1)]
        return float(sum(evidence for form in forms for _, evidence in self.find(form)))


@dataclass
class _Rival:
    first: int  # bits at which it was sighted
    last: int
    evidence: float = 0.0


class Election:
    """Keeps a favourite among the ways to read a signal, as sightings of sync words speak for one or another."""

    def __init__(self, contested: bool) -> None:
        """`contested` says that the signal may have no sync word, so that the first sighting is not enough."""
        self._favourite: Hashable = None
        self._support = 0.0
        self._needed = FIRM if contested else 0.0
        self._rivals: dict[Hashable, _Rival] = {}

    def vote(self, demapping: Hashable, bit: int, evidence: float, surprising: bool = False) -> int | None:
        """If `demapping` has just become the favourite, the bit from which it holds.

        A `surprising` one needs firm evidence, even when it has no opponent.
        """
        since = None
        if demapping != self._favourite:
            rival = self._rivals.get(demapping, _Rival(bit, bit))
            left = rival.evidence - (bit - rival.last) * _WORDS_PER_BIT
            rival = self._rivals[demapping] = _Rival(rival.first if left > 0 else bit, bit, max(left, 0) + evidence)
            if rival.evidence <= max(self._needed, FIRM if surprising else 0.0):
                return None
            since = rival.first if self._support >= FIRM else 0  # the carrier slipped, or the favourite was chance
            self._favourite, self._support, evidence = demapping, 0.0, rival.evidence
        self._support += evidence
        self._needed = min(self._support + _HYSTERESIS, _OVERTURNING)
        self._rivals.clear()
        return since
