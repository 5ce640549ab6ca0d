"""Confidence intervals, all at 95%."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from sdis_gr.model.arrays import Reals

TAIL = 0.025
BURST = 4  # the fewest wrong bits that are taken to count as one independent event


class Interval(NamedTuple):
    value: float
    low: float
    high: float


def error_rate(errors: Reals, bits: int) -> Interval:
    """From the errors of each trial of `bits` bits.

    Errors come in bursts and some trials are unlucky, so a binomial interval would be far too narrow. This is
    Clopper and Pearson's, on counts shrunk by how much more the trials scatter than independent bits would.
    """
    trials, rate = len(errors), float(errors.mean()) / bits
    scatter = errors.var(ddof=1) / (bits * rate * (1 - rate)) if 0 < rate < 1 else 0.0
    few_trials = (stats.t.ppf(TAIL, trials - 1) / stats.norm.ppf(TAIL)) ** 2
    total = trials * bits / max(scatter * few_trials, BURST)
    wrong = rate * total
    low = stats.beta.ppf(TAIL, wrong, total - wrong + 1) if rate > 0 else 0.0
    high = stats.beta.ppf(1 - TAIL, wrong + 1, total - wrong) if rate < 1 else 1.0
    return Interval(rate, float(low), float(high))


def mean(values: Reals) -> Interval:
    """Student's interval, for a quantity that cannot be negative."""
    value, margin = float(values.mean()), float(stats.t.ppf(1 - TAIL, len(values) - 1) * stats.sem(values))
    return Interval(value, max(value - margin, 0.0), value + margin)


def crossing(levels: Sequence[float], rates: Sequence[float], target: float) -> float:
    """The level at which a curve of positive rates first falls to a target, interpolated on a log scale.

    Infinity if it stays above the target, and NaN if it starts below.
    """
    after = next((index for index, rate in enumerate(rates) if rate <= target), None)
    if after is None or after == 0:
        return math.inf if after is None else math.nan
    pair = slice(after - 1, after + 1)
    return float(np.interp(-math.log(target), -np.log(rates[pair]), levels[pair]))
