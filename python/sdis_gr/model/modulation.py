"""The constellations, labelled as GNU Radio's `constellation_bpsk`, `_qpsk`, `_8psk` and `_16qam`, and as DVB-S2's.

Inside the project, point k of M-PSK lies at exp(2j pi k / M), and that of any other constellation has the label k.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum

import numpy as np

from sdis_gr.errors import InputError
from sdis_gr.model.arrays import Bits, Points, Reals, Samples

MAX_SIGNALS = 3
RING_RATIOS = (2.0, 4.0)  # least and most; DVB-S2 has 2.57 to 3.15


@dataclass(frozen=True, eq=False)
class Constellation:
    points: Samples  # of any scale
    labels: tuple[int, ...]  # the value of each point's bits
    symmetry: int  # the rotations that leave it as it is, which is the phase ambiguity of a blind receiver
    line_power: int  # the power of the signal that has a line at that multiple of its carrier
    gnuradio_turn: float = 0.0  # radians from these points to GNU Radio's
    is_offset: bool = False  # the imaginary part is sent half a symbol after the real part
    ring_ratio: float | None = None  # of the outer radius to the inner, where each link has its own
    turn: float = 0.0  # radians by which the points turn from one symbol to the next

    @classmethod
    def psk(cls, *labels: int, gnuradio_turn: float, turn: float = 0.0) -> Constellation:
        order = len(labels)
        return cls(np.exp(2j * np.pi * np.arange(order) / order), labels, order, order, gnuradio_turn, turn=turn)


_OQPSK = np.array([-1 - 1j, -1 + 1j, 1 - 1j, 1 + 1j])
_QAM = np.array([1, -1, 3, -3, -3, 3, -1, 1, -3, 3, -1, 1, 1, -1, 3, -3]) + 1j * np.repeat(
    [-1, -3, -1, -3, 3, 1, 3, 1], 2
)
_APSK_DEGREES = np.array([45, -45, 135, -135, 15, -15, 165, -165, 75, -75, 105, -105, 45, -45, 135, -135])
_APSK = np.exp(1j * np.radians(_APSK_DEGREES)) / np.where(np.arange(16) < 12, 1, 2.85)
_APSK32_DEGREES: list[list[float]] = [
    [45, 75, -45, -75, 135, 105, -135, -105],
    [22.5, 67.5, -45, -90, 135, 90, -157.5, -112.5],
    [15, 45, -15, -45, 165, 135, -165, -135],
    [0, 45, -22.5, -67.5, 157.5, 112.5, 180, -135],
]
_APSK32 = (
    np.exp(1j * np.radians(_APSK32_DEGREES)) * np.tile([[2.84] * 2, [5.27] * 2, [2.84, 1], [5.27] * 2], 4)
).ravel()


def _with_unit_power(points: Samples) -> Samples:
    return points / np.sqrt(np.mean(np.abs(points) ** 2))  # type: ignore[no-any-return]


class Modulation(Enum):
    """The table of constellations. A member's value is the name that users type."""

    _value_: str

    BPSK = "bpsk", Constellation.psk(1, 0, gnuradio_turn=0)
    QPSK = "qpsk", Constellation.psk(3, 2, 0, 1, gnuradio_turn=np.pi / 4)
    PSK8 = "8psk", Constellation.psk(0, 4, 5, 1, 3, 7, 6, 2, gnuradio_turn=np.pi / 8)
    OQPSK = "oqpsk", Constellation(_OQPSK, tuple(range(4)), symmetry=2, line_power=2, is_offset=True)
    QAM16 = "16qam", Constellation(_QAM, tuple(range(16)), symmetry=4, line_power=4)
    APSK16 = "16apsk", Constellation(_APSK, tuple(range(16)), symmetry=4, line_power=12, ring_ratio=2.85)
    PI4DQPSK = "pi4dqpsk", Constellation.psk(0, 1, 3, 2, gnuradio_turn=0, turn=np.pi / 4)
    APSK32 = "32apsk", Constellation(_APSK32, tuple(range(32)), symmetry=4, line_power=16)

    def __new__(cls, name: str, *_row: Constellation) -> Modulation:
        member = object.__new__(cls)
        member._value_ = name
        return member

    def __init__(self, _name: str, row: Constellation) -> None:
        self._row = row
        self.order = len(row.points)  # M
        self.width = self.order.bit_length() - 1  # bits a symbol
        self.symmetry, self.line_power, self.gnuradio_turn = row.symmetry, row.line_power, row.gnuradio_turn
        self.is_offset, self.ring_ratio, self.turn = row.is_offset, row.ring_ratio, row.turn
        self.is_psk = self.symmetry == self.order
        self.is_multi_amplitude = bool(np.ptp(np.abs(row.points)) > 1e-9)  # its points differ in size
        self._points = row.points if self.is_psk else _with_unit_power(row.points)

    @classmethod
    def named(cls, name: str, among: Iterable[Modulation] | None = None) -> Modulation:
        by_name = {member._value_: member for member in among or SEARCHED}
        if (found := by_name.get(name.strip().lower())) is None:
            raise InputError(f"unknown modulation {name!r}: use {MODULATION_NAMES}")
        return found

    @classmethod
    def of_order(cls, order: int) -> Modulation:
        return next(member for member in cls if member.order == order)

    @property
    def constellation(self) -> Samples:
        """Of unit mean power."""
        return self._points.copy()

    def with_rings(self, ring_ratio: float | None) -> Samples:
        """The constellation of a link that has its own ratio."""
        if ring_ratio is None or self.ring_ratio is None:
            return self.constellation
        return _with_unit_power(self._points * np.where(np.abs(self._points) < 1, self.ring_ratio / ring_ratio, 1))

    def turned(self, rotation: int, mirrored: bool = False) -> Points:
        """Where each point lands, by so many of its `symmetry` rotations anticlockwise and then by a mirror."""
        moved = self._points * np.exp(2j * np.pi * rotation / self.symmetry)
        return np.abs((moved.conj() if mirrored else moved)[:, None] - self._points).argmin(axis=1).astype(np.uint8)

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

    def soft_demap(self, estimates: Samples) -> Reals:
        """For two or four points: each bit's LLR from its symbol's estimate alone, at an Es/N0 of 0 dB."""
        ones = self.to_bits(np.arange(self.order, dtype=np.uint8)).reshape(self.order, -1)
        axes = (8 / self.order * self._points.conj() @ ones).astype(np.complex64)
        return np.stack([(estimates * axis).real for axis in axes], axis=1).ravel()

    def to_symbols(self, bits: Bits) -> Samples:
        return self._points[self.to_points(bits)]


PSK = tuple(member for member in Modulation if member.is_psk and not member.turn)
SEARCHED = tuple(member for member in Modulation if member is not Modulation.APSK32)  # that needs DVB-S2's headers
MODULATION_NAMES = " or ".join(", ".join(member._value_ for member in SEARCHED).rsplit(", ", 1))


def parse_modulations(text: str, force: bool = False) -> tuple[Modulation, ...]:
    """Read `M[,M[,M]]`. One name means two signals of that kind, or with `force` one."""
    modulations = tuple(Modulation.named(name) for name in text.split(","))
    if len(modulations) > MAX_SIGNALS:
        raise InputError(f"{len(modulations)} modulations given: at most {MAX_SIGNALS} signals can be separated")
    return modulations * 2 if len(modulations) == 1 and not force else modulations
