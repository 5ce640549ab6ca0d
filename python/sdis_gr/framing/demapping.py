"""The ways to read a signal's decisions as the bits that were sent."""

from dataclasses import dataclass, replace

import numpy as np

from sdis_gr.framing.stage import Run
from sdis_gr.model.arrays import Bits, Points, Reals
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.records import Data, Symbols

_SUREST = 80.0  # keeps exp() within float32


@dataclass(frozen=True)
class Demapping:
    """Turn the points back by `rotation`, or read the steps between them; clockwise if `mirrored`.

    A value v is sent as a step of v ^ (v >> 1) points anticlockwise. That is what GNU Radio's differential
    modulator does with `constellation_bpsk`, `constellation_dqpsk` and `psk_constellation`.
    Offset QPSK is coded on each axis by itself, 16 points have no differential coding, and pi/4-DQPSK has its own.
    """

    differential: bool = False
    rotation: int = 0
    mirrored: bool = False

    @classmethod
    def candidates(cls, modulation: Modulation, differential: bool) -> list["Demapping"]:
        """All that give different bits. BPSK is its own mirror image."""
        differential = differential and not (modulation.is_multi_amplitude or modulation.turn)
        mirrors = (False, True) if modulation.order > 2 and not (differential and modulation.is_offset) else (False,)
        rotations = range(1 if differential else modulation.symmetry)
        return [cls(differential, rotation, mirrored) for mirrored in mirrors for rotation in rotations]

    def bits(self, modulation: Modulation, points: Points) -> Bits:
        """The bits of all but the first of `points`."""
        return self._table(modulation).take(self._keys(modulation, points), axis=0).ravel()

    def relabelled(self, modulation: Modulation, bits: Bits) -> Bits:
        """Without differential coding."""
        if modulation.order == 2:
            return bits ^ np.uint8(self.rotation)
        return self._table(modulation).take(modulation.to_points(bits), axis=0).ravel()

    def read(self, symbols: Run, before: Run | None) -> Run:
        """`before` holds the one symbol that precedes `symbols`, if there is any."""
        if self == Demapping():
            return symbols
        modulation = symbols.modulation
        unknown = np.zeros(modulation.width, np.uint8)
        points = modulation.to_points(np.concatenate([unknown if before is None else before.bits, symbols.bits]))
        bits = self.bits(modulation, points)
        if isinstance(symbols, Data):
            return replace(symbols, bits=bits)
        soft = np.concatenate([before.soft if isinstance(before, Symbols) else unknown, symbols.soft])
        sureness = np.abs(soft).reshape(-1, modulation.width)
        magnitudes = self._magnitudes(modulation, points, sureness).ravel()
        estimates = symbols.estimates * np.complex64(np.exp(-2j * np.pi * self.rotation / modulation.symmetry))
        return replace(
            symbols,
            bits=bits,
            soft=magnitudes * (2 * bits.astype(np.float32) - 1),
            estimates=estimates.conj() if self.mirrored else estimates,
            expected_errors=float(np.sum(1 / (1 + np.exp(np.minimum(magnitudes, _SUREST))), dtype=float)),
        )

    def _keys(self, modulation: Modulation, points: Points) -> Points:
        if self.differential and modulation.is_offset:
            return points[1:] ^ points[:-1]
        return (np.diff(points) if self.differential else points[1:]) & np.uint8(modulation.order - 1)

    def _table(self, modulation: Modulation) -> Bits:
        """[key, bit]: what each point, or each step, stands for."""
        values = np.arange(modulation.order, dtype=np.uint8)
        sent = modulation.turned(-self.rotation, self.mirrored)
        if not self.differential or modulation.is_offset:
            return modulation.to_bits(sent).reshape(-1, modulation.width)
        by_step = np.argsort(values ^ (values >> 1)).astype(np.uint8)[sent]
        return np.unpackbits(by_step[:, None], axis=1)[:, -modulation.width :]

    def _magnitudes(self, modulation: Modulation, points: Points, sureness: Reals) -> Reals:
        """[symbol, bit]: a bit is as sure as the likeliest wrong point that would change it is unlikely."""
        if modulation.is_offset:  # an axis at most changes its sign
            return np.minimum(sureness[1:], sureness[:-1]) if self.differential else sureness[1:]
        labels, table, keys = Demapping()._table(modulation), self._table(modulation), self._keys(modulation, points)

        def cost(step: int) -> Reals:
            changed = (labels != np.roll(labels, -step, axis=0)).astype(np.float32)
            return np.einsum("ij,ij->i", changed.take(points, axis=0), sureness)

        magnitudes = np.full((len(keys), modulation.width), np.inf, np.float32)
        for step in range(1, modulation.order):
            costs = np.minimum(cost(step)[1:], cost(-step)[:-1]) if self.differential else cost(step)[1:]
            barred = np.where(table == np.roll(table, -step, axis=0), np.float32(np.inf), np.float32(0))
            np.minimum(magnitudes, costs[:, None] + barred.take(keys, axis=0), out=magnitudes)
        return magnitudes
