"""Decisions as they would be under another of the constellation's rotations."""

import cmath
import math
from functools import cache

import numpy as np

from sdis_gr.detection import _kernel
from sdis_gr.detection.contract import Decided
from sdis_gr.model.arrays import Points
from sdis_gr.model.modulation import Modulation

_AS_NEAR = 1.3  # times the nearest rival's distance


def rotated(decided: Decided, modulation: Modulation, rotation: int) -> Decided:
    """Every point turned anticlockwise by so many rotations, in place.

    Where neighbours differ in several bits, as in GNU Radio's 16QAM, a bit may come out less sure than it was.
    """
    if rotation % modulation.symmetry:
        _kernel.relabel(decided.bits, decided.soft, *_tables(modulation, rotation % modulation.symmetry))
        _kernel.turn(decided.estimates, cmath.exp(1j * math.tau * rotation / modulation.symmetry))
    return decided


@cache
def _tables(modulation: Modulation, rotation: int) -> tuple[Points, Points]:
    """By label: the new label, and for each new bit the old ones that tell how near its likeliest rivals are."""
    points, moved = modulation.constellation, modulation.turned(rotation)
    bits = modulation.to_bits(np.arange(modulation.order, dtype=np.uint8)).reshape(modulation.order, -1)
    labels, sources = np.empty(modulation.order, np.uint8), np.zeros((*bits.shape, modulation.width), np.uint8)
    for point, label in enumerate(modulation.labels):
        distances = np.abs(points - points[point])
        old, new = bits != bits[point], bits[moved] != bits[moved[point]]
        labels[label] = modulation.labels[moved[point]]
        for bit, opposed in enumerate(new.T):
            for rival in np.flatnonzero(opposed & (distances < _AS_NEAR * distances[opposed].min())):
                # Of the old bits that this rival changes, the one that the fewest others could stand for.
                others = np.sum(old[~opposed] / (distances[~opposed, None] ** 4 + 1e-9), axis=0)
                sources[label, bit, np.argmin(np.where(old[rival], others, np.inf))] = 1
    return labels, sources
