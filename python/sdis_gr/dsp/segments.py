"""Cutting samples where their nature changes: where a burst begins or ends, or an idle pattern does."""

from itertools import pairwise

import numpy as np
from scipy import fft, ndimage

from sdis_gr.dsp.peaks import running_median, squared
from sdis_gr.model.arrays import Samples

_WINDOWS = (2, 4, 8, 16, 32, 64)  # blocks on either side of a step
_SURE = 5.0  # standard deviations: chance gives that once in two million windows
_LEAST_STEP = 0.25  # of the power's logarithm: 1.1 dB, from a second signal 5 dB down
_NEARBY = 33  # blocks
_REPEATING = 0.7  # a correlation; a tone as strong as the rest gives 0.5, and chance 0.2


def steady_spans(samples: Samples, block: int) -> list[slice]:
    """They cover the samples, and are cut at multiples of `block`."""
    parts = samples[: samples.size // block * block].view(np.float32).reshape(-1, 2 * block)
    power = np.einsum("ij,ij->i", parts, parts).astype(float)
    # The median takes clicks out. Silence is put 60 dB down.
    raw = np.log(power + 1e-6 * power.max(initial=0) + 1e-30)
    level = running_median(raw, 3, "reflect")
    # A narrow signal's power wanders far more than that of the FM or the noise which may fill most of the samples.
    unrest = running_median(np.abs(np.diff(raw, prepend=raw[:1], append=raw[-1:])), _NEARBY, "reflect") / 0.6745
    total = np.concatenate([[0], np.cumsum(level)])
    cuts: list[int] = []
    for window in _WINDOWS:
        if level.size < 4 * window:
            break
        step = np.abs(total[2 * window :] - 2 * total[window:-window] + total[: -2 * window]) / window
        # Neighbouring samples are alike by an unknown degree, so the steps' own spread says what chance gives.
        deviation = max(float(np.median(step)) / 0.6745, np.sqrt(2 / (window * block)))
        nearby = unrest[window:-window] / np.sqrt(window)
        least = np.maximum(_SURE * np.maximum(deviation, nearby), _LEAST_STEP)
        peaks = np.flatnonzero((step > least) & (step == ndimage.maximum_filter1d(step, 2 * window + 1))) + window
        for peak in peaks.tolist():
            if all(abs(peak - cut) > window for cut in cuts):
                cuts.append(peak)
    return [slice(*ends) for ends in pairwise([0, *(block * cut for cut in sorted(cuts)), samples.size])]


def repeats(samples: Samples, block: int, shortest: int) -> list[bool]:
    """For each block, whether it comes again after some time from `shortest` to a quarter of its length."""
    parts = samples[: samples.size // block * block].reshape(-1, block)
    correlation = np.abs(fft.ifft(squared(fft.fft(parts, 2 * block))))
    lags = np.arange(shortest, block // 4)
    return list((correlation[:, lags] * block / (block - lags)).max(axis=1) > _REPEATING * correlation[:, 0])
