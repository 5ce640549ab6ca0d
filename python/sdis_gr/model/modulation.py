"""PSK constellations, labelled as GNU Radio's `constellation_bpsk`, `_qpsk` and `_8psk`.

Inside the project, point k of an M-ary constellation lies at exp(2j pi k / M).
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

import numpy as np

from sdis_gr.errors import InputError
from sdis_gr.model.arrays import Bits, Points, Samples

MAX_SIGNALS = 3


@dataclass(frozen=True, eq=False)
class Constellation:
    points: Samples  # of unit mean power
    labels: tuple[int, ...]  # the value of each point's bits
    symmetry: int  # the rotations that leave it as it is, which is the phase ambiguity of a blind receiver
    line_power: int  # the power of the signal that has a line at that multiple of its carrier
    gnuradio_turn: float  # radians from these points to GNU Radio's

    @classmethod
    def psk(cls, *labels: int, gnuradio_turn: float) -> Constellation:
        order = len(labels)
        return cls(np.exp(2j * np.pi * np.arange(order) / order), labels, order, order, gnuradio_turn)


class Modulation(Enum):
    """The table of constellations. A member's value is the name that users type."""

    _value_: str

    BPSK = "bpsk", Constellation.psk(1, 0, gnuradio_turn=0)
    QPSK = "qpsk", Constellation.psk(3, 2, 0, 1, gnuradio_turn=np.pi / 4)
    PSK8 = "8psk", Constellation.psk(0, 4, 5, 1, 3, 7, 6, 2, gnuradio_turn=np.pi / 8)

    def __new__(cls, name: str, *_row: Constellation) -> Modulation:
        member = object.__new__(cls)
        member._value_ = name
        return member

    def __init__(self, _name: str, row: Constellation) -> None:
        self._row = row
        self.staggered = False
        self.order = len(row.points)  # M
        self.width = self.order.bit_length() - 1  # bits a symbol
        self.symmetry, self.line_power, self.gnuradio_turn = row.symmetry, row.line_power, row.gnuradio_turn

    @classmethod
    def named(cls, name: str) -> Modulation:
        by_name = {member._value_: member for member in cls}
        if (found := by_name.get(name.strip().lower())) is None:
            raise InputError(f"unknown modulation {name!r}: use {MODULATION_NAMES}")
        return found

    @classmethod
    def of_order(cls, order: int) -> Modulation:
        return next(member for member in cls if member.order == order)

    @property
    def constellation(self) -> Samples:
        return self._row.points.copy()

    @property
    def labels(self) -> Points:
        return np.array(self._row.labels, np.uint8)

    def to_bits(self, points: Points) -> Bits:
        """Each point's bits, most significant first."""
        table = np.unpackbits(self.labels[:, None], axis=1)[:, -self.width :]
        return table.take(points, axis=0).ravel()

    def to_points(self, bits: Bits) -> Points:
        """The inverse of `to_bits`."""
        values = bits.reshape(-1, self.width) @ (1 << np.arange(self.width))[::-1]
        return np.argsort(self.labels).astype(np.uint8)[values]

    def to_symbols(self, bits: Bits) -> Samples:
        return self._row.points[self.to_points(bits)]


MODULATION_NAMES = " or ".join(", ".join(member._value_ for member in Modulation).rsplit(", ", 1))


def parse_modulations(text: str) -> tuple[Modulation, ...]:
    """Read `M[,M[,M]]`. One name means two signals of that kind."""
    modulations = tuple(Modulation.named(name) for name in text.split(","))
    if len(modulations) > MAX_SIGNALS:
        raise InputError(f"{len(modulations)} modulations given: at most {MAX_SIGNALS} signals can be separated")
    return modulations * 2 if len(modulations) == 1 else modulations
