"""Whether a signal's decisions repeat: in runs, as those of a slower signal would, or in an idle pattern."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from sdis_gr.model.arrays import Samples

_FACTORS = (2, 3, 5)
# Of the nats that the place of a change takes. At half the rate 88% must fall alike; Manchester's chips have 67%.
_MOST_LEFT = 0.53
_LONGEST_PATTERN = 12  # symbols
_IDLE = 0.5  # the correlation of symbols a pattern apart
_NEARLY_AS_ALIKE = 0.9  # as at a multiple of the pattern. Within flags, symbols have at most 0.7 of that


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


def odd_pattern(sent: Samples) -> int | None:
    """The length of the idle pattern that they repeat, unless that fills a byte, as nearly all real ones do."""
    lags = np.arange(1, min(_LONGEST_PATTERN, sent.size // 2) + 1)
    likeness = np.array([abs(np.mean(sent[lag:] * sent[:-lag].conj())) for lag in lags])
    if not lags.size or likeness.max() < _IDLE:
        return None
    length = int(lags[np.argmax(likeness > _NEARLY_AS_ALIKE * likeness.max())])
    return length if 8 % length else None
