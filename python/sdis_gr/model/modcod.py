"""DVB-S2's modulations and code rates (MODCODs), from EN 302 307-1."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from sdis_gr.errors import InputError
from sdis_gr.model.arrays import Samples
from sdis_gr.model.modulation import Modulation

_PSK_EIGHTHS = {Modulation.QPSK: (1, 7, 3, 5), Modulation.PSK8: (1, 0, 4, 5, 2, 7, 3, 6)}  # of a turn, by label


@dataclass(frozen=True)
class Modcod:
    modulation: Modulation
    rate: Fraction
    threshold_db: float  # the Es/N0 at which one packet in 10^7 is lost, with normal frames (table 13)
    ring_ratios: tuple[float, ...] = ()  # to the innermost

    @property
    def name(self) -> str:
        return f"{self.modulation.value} {self.rate}" if self.rate else "dummy"

    @property
    def turn(self) -> float:
        """Radians from the points of its `modulation` to these."""
        return math.pi / 4 * (self.modulation is Modulation.QPSK)

    @property
    def points(self) -> Samples:
        """By the standard's labels, and of unit mean energy."""
        if not self.ring_ratios:
            return np.exp(0.25j * np.pi * np.array(_PSK_EIGHTHS[self.modulation]))
        usual = self.modulation.constellation
        radii = np.array([1, *self.ring_ratios])[np.unique(np.abs(usual).round(6), return_inverse=True)[1]]
        return np.asarray(usual / np.abs(usual) * radii / np.sqrt(np.mean(radii**2)))


def _rows(modulation: Modulation, *rows: tuple[Any, ...]) -> list[Modcod]:
    return [Modcod(modulation, Fraction(rate), threshold, tuple(ratios)) for rate, threshold, *ratios in rows]


DUMMY = Modcod(Modulation.QPSK, Fraction(0), -math.inf)

# By their numbers in a header.
# fmt: off
MODCODS = (
    DUMMY,
    *_rows(Modulation.QPSK, ("1/4", -2.35), ("1/3", -1.24), ("2/5", -0.30), ("1/2", 1.00), ("3/5", 2.23),
           ("2/3", 3.10), ("3/4", 4.03), ("4/5", 4.68), ("5/6", 5.18), ("8/9", 6.20), ("9/10", 6.42)),
    *_rows(Modulation.PSK8, ("3/5", 5.50), ("2/3", 6.62), ("3/4", 7.91), ("5/6", 9.35), ("8/9", 10.69),
           ("9/10", 10.98)),
    *_rows(Modulation.APSK16, ("2/3", 8.97, 3.15), ("3/4", 10.21, 2.85), ("4/5", 11.03, 2.75), ("5/6", 11.61, 2.70),
           ("8/9", 12.89, 2.60), ("9/10", 13.13, 2.57)),
    *_rows(Modulation.APSK32, ("3/4", 12.73, 2.84, 5.27), ("4/5", 13.64, 2.72, 4.87), ("5/6", 14.28, 2.64, 4.64),
           ("8/9", 15.69, 2.54, 4.33), ("9/10", 16.05, 2.53, 4.30)),
)
# fmt: on


def modcod_named(name: str) -> Modcod:
    """Such as `qpsk 1/2`, with or without the space."""
    by_name = {modcod.name.replace(" ", ""): modcod for modcod in MODCODS[1:]}
    if (found := by_name.get(name.lower().replace(" ", ""))) is None:
        raise InputError(f"DVB-S2 has no MODCOD {name!r}: use one of {', '.join(by_name)}")
    return found
