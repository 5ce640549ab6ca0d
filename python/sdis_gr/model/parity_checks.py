"""A code as a receiver sees it: the sums that a signal's bits obey, whatever its data."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache

from sdis_gr.model.code import Code
from sdis_gr.model.modulation import Modulation

Check = tuple[tuple[int, ...], int]  # which bits, in order, and their sum


def cycle_of(code: Code) -> int:
    """Bits after which both the puncturing and a signal's two axes repeat."""
    return math.lcm(len(code.kept), 2)


@dataclass(frozen=True)
class ParityChecks:
    """Bits count from the first of some symbol. The checks end within one cycle from there, and hold in every other."""

    code: Code
    checks: tuple[Check, ...]

    @classmethod
    def of(cls, code: Code, checks: Iterable[tuple[Iterable[int], int]]) -> ParityChecks:
        """From checks that lie in any cycle."""
        ordered = ((sorted(bits), parity % 2) for bits, parity in checks)
        near = ((tuple(bit - bits[-1] + bits[-1] % cycle_of(code) for bit in bits), parity) for bits, parity in ordered)
        return cls(code, tuple(sorted(near, key=lambda check: check[0][-1])))

    def advanced(self, bits: int) -> ParityChecks:
        return _advanced(self, bits % cycle_of(self.code))

    def mirrored(self, modulation: Modulation) -> ParityChecks:
        """See `Track.mirrored`. The conjugate exchanges the bits of QPSK, and inverts the second of offset QPSK."""
        last = modulation.width - 1 - modulation.is_offset
        return self._moved(lambda bit: last - bit, inverting_odd=modulation.is_offset)

    def turned(self, modulation: Modulation, quarters: int) -> ParityChecks:
        """For a track whose phase is so many quarter turns more. Offset QPSK is half a symbol later with each."""
        if quarters % 2 == 0:  # every check has an even number of bits
            return self
        if modulation.is_offset:
            return self.advanced(1)._moved(lambda bit: bit, inverting_odd=True)
        return self._moved(lambda bit: bit ^ 1, inverting_odd=True)

    def _moved(self, to: Callable[[int], int], inverting_odd: bool = False) -> ParityChecks:
        moved = ((map(to, bits), parity + inverting_odd * sum(bits)) for bits, parity in self.checks)
        return ParityChecks.of(self.code, moved)


@cache
def _advanced(checks: ParityChecks, bits: int) -> ParityChecks:
    return checks._moved(lambda bit: bit - bits)
