"""Whether a signal's decisions come in runs of equal ones, as those of a slower signal would."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from sdis_gr.model.arrays import Samples

_FACTORS = (2, 3, 5)
# Of the nats that the place of a change takes. At half the rate 88% must fall alike; Manchester's chips have 67%.
_MOST_LEFT = 0.53


class Repetition(NamedTuple):
    saving: float  # nats; it is there if this is positive
    factor: int
    first: int  # symbol of a run


def find_repetition(sent: Samples) -> Repetition:
    changes = np.flatnonzero(sent[1:] != sent[:-1]) + 1

    def by(factor: int) -> Repetition:
        shares = np.bincount(changes % factor, minlength=factor) / max(changes.size, 1)
        saved = _MOST_LEFT * math.log(factor) - float(special.entr(shares).sum())
        return Repetition(saved * max(changes.size, 1), factor, int(shares.argmax()))

    return max(map(by, _FACTORS))
