"""Cutting samples where their nature changes: where a burst begins or ends, or an idle pattern does."""

import math
from itertools import pairwise

import numpy as np
from scipy import fft, ndimage

from sdis_gr.dsp.peaks import running_median, squared
from sdis_gr.model.arrays import Reals, Samples

_WINDOWS = (2, 4, 8, 16, 32, 64)  # blocks on either side of a step
_STEP_DEVIATIONS = 5.0  # standard deviations: chance gives that once in two million windows
_LEAST_STEP = 0.25  # of the power's logarithm: 1.1 dB, from a second signal 5 dB down
_NEARBY = 33  # blocks
_GRID = 4  # values between the cuts that are tried
_PRICE_OF_A_PART = 12  # nats. Chance then cuts 400 symbols of one steady signal in under one try in twenty
_LEAST_VARIANCE = 1e-3  # of the power squared, so that silence is not worth without bound
_REPEATING = 0.7  # a correlation; a tone as strong as the rest gives 0.5, and chance 0.2


def steady_spans(samples: Samples, block: int) -> list[slice]:
    """They cover the samples. A step of power is found among blocks, and then placed to the sample."""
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
        least = np.maximum(_STEP_DEVIATIONS * np.maximum(deviation, nearby), _LEAST_STEP)
        peaks = np.flatnonzero((step > least) & (step == ndimage.maximum_filter1d(step, 2 * window + 1))) + window
        for peak in peaks.tolist():
            if all(abs(peak - cut) > window for cut in cuts):
                cuts.append(peak)
    ends = [0, *sorted(cuts), level.size]
    levels = [math.exp(np.median(level[start:stop])) / block for start, stop in pairwise(ends)] if cuts else []
    exact = [
        block * (cut - 1) + _place_of_step(samples[block * (cut - 1) : block * (cut + 1)], *powers)
        for cut, powers in zip(ends[1:-1], pairwise(levels), strict=True)
    ]
    return [slice(*each) for each in pairwise([0, *exact, samples.size])]


def _place_of_step(samples: Samples, before: float, after: float) -> int:
    """The likeliest, if they are Gaussian with those powers."""
    odds = squared(samples).astype(float) * (1 / after - 1 / before) + math.log(after / before)
    return int(np.cumsum(np.append(0, odds)).argmax())


def even_parts(power: Reals, shortest: int) -> list[slice]:
    """Up to three in each of which the power keeps its mean and its spread, as it does while no signal comes or goes.

    A second signal 6 dB down adds only 1 dB, but triples the variance.
    """
    at = np.append(_GRID * np.arange(max(power.size // _GRID, 1)), power.size)
    first, second = (np.append(0, np.cumsum(power.astype(float) ** order))[at] for order in (1, 2))
    count = np.maximum(at - at[:, None], 1)
    variance = (second - second[:, None]) / count - ((first - first[:, None]) / count) ** 2
    cost = count / 2 * np.log(np.maximum(variance, 0) + _LEAST_VARIANCE * power.mean() ** 2 + 1e-30) + _PRICE_OF_A_PART
    cost[count < shortest] = np.inf
    np.fill_diagonal(cost, 0)
    total = cost[0, :, None] + cost + cost[None, :, -1]
    ends = {0, power.size, *(int(at[each]) for each in np.unravel_index(total.argmin(), total.shape))}
    return [slice(*each) for each in pairwise(sorted(ends))]


def repeats(samples: Samples, block: int, shortest: int) -> list[bool]:
    """For each block, whether it comes again after some time from `shortest` to a quarter of its length."""
    parts = samples[: samples.size // block * block].reshape(-1, block)
    correlation = np.abs(fft.ifft(squared(fft.fft(parts, 2 * block))))
    lags = np.arange(shortest, block // 4)
    return list((correlation[:, lags] * block / (block - lags)).max(axis=1) > _REPEATING * correlation[:, 0])
