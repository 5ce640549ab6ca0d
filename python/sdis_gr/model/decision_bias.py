"""What wrong decisions hide: a part of the noise, which they take for signal, and a part of any phase error."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.polynomial.hermite import hermgauss

from sdis_gr.model.arrays import Reals, Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.tracking import Lock

_LEVELS = 10 ** (np.arange(-4, 20, 1.5) / 10)  # of Es/N0
_NODES = 32
_NO_ERRORS = 12  # the squared distance of two points over the noise at which under 1% of it is hidden


def without_decision_bias(lock: Lock) -> Lock:
    """As for each signal alone. In a mixture, errors of several signals at once hide a little more."""
    tracks, noise = [], lock.noise
    for track in lock.tracks:
        seen, gain = track.energy / lock.noise, track.gain
        if track.is_free and seen * _least_distance(track.modulation) ** 2 < 2 * _NO_ERRORS:
            apparent, gains, noises = _as_decisions_show(track.modulation)
            gain /= float(np.interp(seen, apparent, gains))
            noise += lock.noise * (1 / float(np.interp(seen, apparent, noises)) - 1) / track.period
        tracks.append(replace(track, gain=gain))
    return replace(lock.having(tracks), noise=noise)


def phase_detector_slope(estimates: Samples, modulation: Modulation) -> float:
    """The share of a small phase error that decisions on those estimates show."""
    points, error = modulation.constellation, math.pi / (4 * modulation.line_power)

    def shown(angle: float) -> float:
        values = estimates * np.exp(1j * angle)
        return float(np.mean((values * points[np.abs(values[:, None] - points).argmin(axis=1)].conj()).imag))

    return (shown(error) - shown(-error)) / (2 * error)


@cache
def _least_distance(modulation: Modulation) -> float:
    points = modulation.constellation
    return float(np.sort(np.abs(points[:, None] - points))[:, 1].min())


@cache
def _as_decisions_show(modulation: Modulation) -> tuple[Reals, Reals, Reals]:
    """At each level: the Es/N0, and the gain and the noise over the true ones. By Gauss-Hermite quadrature."""
    nodes, weights = hermgauss(_NODES)
    unit_noise, shares = (nodes[:, None] + 1j * nodes).ravel(), np.outer(weights, weights).ravel() / math.pi
    points, gains, noises = modulation.constellation, [], []
    for level in _LEVELS:
        values, gain = points[:, None] + unit_noise / math.sqrt(level), 1.0
        for _ in range(3 if modulation.is_multi_amplitude else 1):  # the gain moves their boundaries
            decided = points[np.abs(values[..., None] - gain * points).argmin(axis=-1)]
            gain = float(np.sum((values * decided.conj()).real * shares) / np.sum(np.abs(decided) ** 2 * shares))
        gains.append(gain)
        noises.append(level * float(np.sum(np.abs(values - gain * decided) ** 2 * shares)) / points.size)
    return _LEVELS * np.square(gains) / noises, np.array(gains), np.array(noises)
