"""The convolutional code of CCSDS, DVB-S and Meteor: K = 7, at rate 1/2 and punctured.

The encoder's outputs are numbered as if none were punctured: output j for data bit t has the place 2 t + j.
"""

from __future__ import annotations

from collections.abc import Iterable
from enum import Enum
from fractions import Fraction
from functools import cache

import numpy as np

from sdis_gr.errors import InputError
from sdis_gr.model.arrays import Bits
from sdis_gr.model.modulation import MAX_SIGNALS, Modulation

MEMORY = 6  # data bits before the newest that an output depends on
CODED_MODULATIONS = (Modulation.BPSK, Modulation.QPSK, Modulation.OQPSK)
_POLYNOMIALS = (0o171, 0o133)  # the highest bit taps the newest
_REACH = 2 * 7 * (MEMORY + 1)  # places: a data bit shows within as many periods as the encoder has stages


class Code(Enum):
    """A member's value is the name that users type. Its patterns say when each output is sent."""

    _value_: str

    RATE_1_2 = "ccsds", "1", "1"
    RATE_2_3 = "ccsds:2/3", "10", "11"
    RATE_3_4 = "ccsds:3/4", "101", "110"
    RATE_5_6 = "ccsds:5/6", "10101", "11010"
    RATE_7_8 = "ccsds:7/8", "1000101", "1111010"

    def __new__(cls, name: str, *_patterns: str) -> Code:
        member = object.__new__(cls)
        member._value_ = name
        return member

    def __init__(self, _name: str, *patterns: str) -> None:
        self.inputs = len(patterns[0])  # data bits in a period
        self.kept = tuple(place for place in range(2 * self.inputs) if patterns[place % 2][place // 2] == "1")
        self.rate = Fraction(self.inputs, len(self.kept))
        self.inverts_second = self.inputs == 1  # as CCSDS has it. DVB-S never does

    @classmethod
    def named(cls, name: str) -> Code | None:
        by_name: dict[str, Code | None] = {member._value_: member for member in cls}
        by_name |= {"ccsds:1/2": cls.RATE_1_2, "none": None}
        if (wanted := name.strip().lower()) not in by_name:
            raise InputError(f"unknown code {name!r}: use {CODE_NAMES}")
        return by_name[wanted]

    def encode(self, data: Bits, as_ccsds: bool = True) -> Bits:
        """`data` holds the encoder's `MEMORY` bits, and then whole periods."""
        outputs = np.zeros((data.size - MEMORY, 2), np.uint8)
        for output, polynomial in enumerate(_POLYNOMIALS):
            for stage in (stage for stage in range(MEMORY + 1) if polynomial >> stage & 1):
                outputs[:, output] ^= data[stage : stage + len(outputs)]
        outputs[:, 1] ^= self.inverts_second and as_ccsds
        return outputs.reshape(-1, 2 * self.inputs)[:, self.kept].ravel()

    def sends(self, place: int) -> bool:
        return place % (2 * self.inputs) in self.kept


CODE_NAMES = f"{', '.join(member._value_ for member in Code)} or none"


def parse_codes(text: str | Iterable[str] | None) -> tuple[Code | None, ...]:
    """Read `NAME[,NAME[,NAME]]`. Without any code it is empty."""
    codes = tuple(map(Code.named, (text.split(",") if isinstance(text, str) else text) if text else ()))
    if len(codes) > MAX_SIGNALS:
        raise InputError(f"{len(codes)} codes given: give one, or one for each of up to {MAX_SIGNALS} signals")
    return codes if any(codes) else ()


def check_modulation(code: Code | None, modulation: Modulation) -> None:
    if code and modulation not in CODED_MODULATIONS:
        raise InputError(f"the code {code.value} is for bpsk, qpsk and oqpsk, not {modulation.value}")


@cache
def parity_check(code: Code) -> frozenset[int]:
    """The shortest run of outputs that always add up to 0. It holds in every period, and that is all the code is."""
    sums = {last: _sum_for(_taps(last), filter(code.sends, range(last - 1, -_REACH, -1))) for last in code.kept}
    return next(places | {last} for last, places in sums.items() if places)


@cache
def inverse(code: Code, time: int, ahead: bool) -> frozenset[int]:
    """Outputs that add up to data bit `time` of a period: those up to its own, or else those from its own on."""
    places = range(2 * time, _REACH + 2 * time) if ahead else range(2 * time + 1, -_REACH, -1)
    return _sum_for(1 << _REACH + time, filter(code.sends, places))


def _taps(place: int) -> int:
    """The data bits that an output adds up, as the bits of a number."""
    return _POLYNOMIALS[place % 2] << _REACH + place // 2 - MEMORY


def _sum_for(wanted: int, places: Iterable[int]) -> frozenset[int]:
    """Among as few of the first `places` as will do, by Gaussian elimination. Empty if there is none."""
    basis: dict[int, tuple[int, frozenset[int]]] = {}

    def reduced(taps: int, used: frozenset[int]) -> tuple[int, frozenset[int]]:
        while taps.bit_length() in basis:
            other_taps, other_used = basis[taps.bit_length()]
            taps, used = taps ^ other_taps, used ^ other_used
        return taps, used

    for place in places:
        taps, used = reduced(_taps(place), frozenset([place]))
        if taps:
            basis[taps.bit_length()] = taps, used
        left, used = reduced(wanted, frozenset())
        if not left:
            return used
    return frozenset()
