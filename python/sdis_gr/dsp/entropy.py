"""Differential entropies of complex values, in nats."""

import math
from statistics import fmean

import numpy as np
from scipy import special

from sdis_gr.dsp.peaks import squared
from sdis_gr.model.arrays import Samples

_SPACING = 8
_SPELL = 32  # values, which give a power to a fifth


def gaussian_entropy(variance: float) -> float:
    return math.log(math.pi * math.e * max(variance, 1e-30))


def entropy_of_spells(values: Samples) -> float:
    """If they are Gaussian, with a power that may change now and then."""
    spells = np.array_split(squared(values), max(values.size // _SPELL, 1))
    biases = (special.digamma(spell.size) - math.log(spell.size) for spell in spells)
    return fmean(gaussian_entropy(spell.mean()) - bias for spell, bias in zip(spells, biases, strict=True))


def entropy_of_rings(values: Samples) -> float:
    """If their phases could be any."""
    powers = np.sort(squared(values).astype(float))
    spacings = np.maximum(powers[_SPACING:] - powers[:-_SPACING], 1e-12)
    return float(np.log(math.pi * powers.size * spacings).mean() - special.digamma(_SPACING))
