"""Saying why a carrier gave no lock."""

import numpy as np

from sdis_gr.acquisition.no_lock import NoLock
from sdis_gr.dsp.peaks import squared
from sdis_gr.model.arrays import Samples
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL

_LEAST_SPREAD = 0.1  # of the envelope; a root-raised-cosine pulse gives about 0.2


def explain(baseband: Samples, floor: float, rates: tuple[float, ...]) -> NoLock:
    """`rates` are those of its clock lines, in Hz."""
    # The median power of noise is ln 2 of its mean.
    if np.median(squared(baseband)) < 1.2 * np.log(2) * SAMPLES_PER_SYMBOL * floor:
        return NoLock(NoLockReason.NO_CARRIER)
    if has_constant_envelope(baseband, SAMPLES_PER_SYMBOL * floor):
        return NoLock(NoLockReason.CONSTANT_ENVELOPE)
    if len(rates) > 1:
        return NoLock(NoLockReason.TWO_RATES, tuple(sorted(rates)))
    return NoLock(NoLockReason.NOT_PSK if rates else NoLockReason.NO_CLOCK, rates)


def has_constant_envelope(samples: Samples, noise: float) -> bool:
    """By the variance of the signal's power over its squared mean, which is 0 for FM and 1 for noise."""
    power = squared(samples)
    signal = float(power.mean()) - noise
    # In more noise than this the variance is mostly the noise's own.
    return signal > 2.5 * noise and float(power.var()) - noise**2 - 2 * signal * noise < _LEAST_SPREAD * signal**2
