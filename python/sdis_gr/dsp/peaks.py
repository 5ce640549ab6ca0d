"""Spectral lines: their frequency between bins, and how unlikely they are to be chance."""

from typing import Literal

import numpy as np
from scipy import ndimage

from sdis_gr.model.arrays import Reals, Samples


def chance_level(cells: float) -> float:
    """The power, over the mean, that the highest of so many cells of noise reaches about once in three tries."""
    return float(np.log(max(cells, 2.0)) + 1)


def vertex(before: float, peak: float, after: float) -> float:
    """How far from the middle of three points the top of the parabola through them lies."""
    curvature = before - 2 * peak + after
    return float(np.clip((before - after) / (2 * curvature), -0.5, 0.5)) if curvature < 0 else 0.0


def refine_peak(power: Reals, index: int) -> float:
    return index + vertex(*np.sqrt(power.take([index - 1, index, index + 1], mode="wrap")))


def against_floor(power: Reals, span: int) -> Reals:
    """Each cell over the mean power of the noise near it, which lines must not count towards."""
    starts = np.arange(0, max(power.size - span, 0) + 1, span)
    blocks = power[: starts.size * span].reshape(starts.size, -1)
    floor = np.median(blocks, axis=1) / np.log(2) + 1e-12 * power.max() + 1e-30
    return power / np.interp(np.arange(power.size), starts + span / 2, floor)  # type: ignore[no-any-return]


def squared(values: Samples) -> Reals:
    return values.real**2 + values.imag**2  # type: ignore[no-any-return]


def running_median(values: Reals, size: int, ends: Literal["wrap", "reflect"]) -> Reals:
    """Padded here, since SciPy 1.15 writes outside an array that is shorter than the window."""
    if not values.size:
        return values
    medians: Reals = ndimage.median_filter(np.pad(values, size, ends), size)[size:-size]
    return medians
