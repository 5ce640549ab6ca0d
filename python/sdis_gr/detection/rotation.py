"""Decisions as they would be under another of the constellation's rotations."""

import cmath
import math
from functools import cache
from itertools import permutations

import numpy as np

from sdis_gr.detection import _kernel
from sdis_gr.detection.contract import Decided
from sdis_gr.model.arrays import Points
from sdis_gr.model.modulation import Modulation


def rotated(decided: Decided, modulation: Modulation, rotation: int) -> Decided:
    """Every point turned anticlockwise by so many rotations, in place."""
    if rotation % modulation.symmetry:
        _kernel.relabel(decided.bits, decided.soft, *_tables(modulation, rotation % modulation.symmetry))
        _kernel.turn(decided.estimates, cmath.exp(1j * math.tau * rotation / modulation.symmetry))
    return decided


@cache
def _tables(modulation: Modulation, rotation: int) -> tuple[Points, Points]:
    """By label: the new label, and for each new bit the old one that the same near points would change."""
    points, moved = modulation.constellation, modulation.turned(rotation)
    bits = modulation.to_bits(np.arange(modulation.order, dtype=np.uint8)).reshape(modulation.order, -1)
    labels, sources = np.empty(modulation.order, np.uint8), np.empty(bits.shape, np.uint8)
    for point, label in enumerate(modulation.labels):
        nearness = 1 / (np.abs(points - points[point]) ** 4 + 1e-9)
        old, new = bits != bits[point], bits[moved] != bits[moved[point]]
        orders = list(permutations(range(modulation.width)))
        sources[label] = orders[np.argmin([np.sum(nearness[:, None] * (old[:, each] != new)) for each in orders])]
        labels[label] = modulation.labels[moved[point]]
    return labels, sources
