"""The joint detector of soft_detector.h, with the overlaps of the signals' pulses that it needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import permutations
from typing import Protocol

import numpy as np
from scipy import fft

from sdis_gr.dvbs2 import _kernel
from sdis_gr.dvbs2.baseband import Pulses
from sdis_gr.model.arrays import Samples
from sdis_gr.model.pulse import raised_cosine_spectrum

_STEPS = 1024  # of the table of overlaps, in a nominal symbol
_COARSE_STEPS = 64  # between which it is interpolated
_REACH = 32  # nominal symbols
# What the overlaps beyond the neighbours may amount to, over the noise: in energy, and summed in amplitude.
# Each then costs about 0.1 dB, by simulation.
_ENERGY_LEFT_OUT, _AMPLITUDE_LEFT_OUT = 0.03, 0.4
# Two signals have more symbols than the band has dimensions, so the matrix of overlaps is singular. While both are
# unknown, its errors matter unless the noise is this much of the product of their amplitudes.
LEAST_NOISE = 5e-3

Shape = tuple[float, float, float]  # period, frequency and roll-off


class Run(Protocol):
    @property
    def start(self) -> float: ...


@dataclass(frozen=True)
class Overlaps:
    values: Samples  # by later signal, earlier signal and distance
    neighbours: int

    @staticmethod
    def of(signals: Sequence[Pulses], snrs: Sequence[float]) -> "Overlaps":
        shapes = tuple((round(each.period, 4), round(each.frequency, 4), each.rolloff) for each in signals)
        return _overlaps(shapes, tuple(2 ** (round(3 * math.log2(snr + 1e-9)) / 3) for snr in snrs))


def detect(
    runs: Sequence[Sequence[Run]], overlaps: Overlaps, passes: int, noises: Sequence[float], start: float
) -> None:
    """`runs` are by signal. Each of the `noises` holds for a block of time, from `start` on."""
    neighbours = overlaps.neighbours if sum(map(bool, runs)) > 1 else 0
    _kernel.detect(runs, overlaps.values, _STEPS, neighbours, passes, noises, start)


def detect_alone(run: Run, noises: Sequence[float]) -> None:
    _kernel.detect([[run]], np.zeros((1, 1, 1), np.complex64), _STEPS, 0, 1, noises, run.start)


@lru_cache(maxsize=4)
def _overlaps(shapes: tuple[Shape, ...], snrs: tuple[float, ...]) -> Overlaps:
    values, reach = np.zeros((len(shapes), len(shapes), _STEPS * _REACH if len(shapes) > 1 else 1), np.complex64), 0.0
    for later, earlier in permutations(range(len(shapes)), 2):
        values[later, earlier] = _overlap(shapes[later], shapes[earlier])
        sizes = np.abs(values[later, earlier, :: -_STEPS // _COARSE_STEPS])
        amplitudes, energies = 2 * np.cumsum([sizes, sizes**2], axis=1) / (_COARSE_STEPS * shapes[earlier][0])
        joint_snr = min(math.sqrt(snrs[later] * snrs[earlier]), 1 / LEAST_NOISE)
        matters = (energies * snrs[earlier] > _ENERGY_LEFT_OUT) | (amplitudes * joint_snr > _AMPLITUDE_LEFT_OUT)
        symbols = np.count_nonzero(matters) / _COARSE_STEPS * (1 / shapes[later][0] + 1 / shapes[earlier][0])
        reach = max(reach, symbols, 1)
    # Between signals of one rate, every other neighbour is a symbol's own.
    return Overlaps(values, min(math.floor(reach) | 1, _kernel.MOST_NEIGHBOURS) if reach else 0)


@lru_cache(maxsize=8)
def _overlap(*shapes: Shape) -> Samples:
    frequency = fft.fftfreq(4 * _COARSE_STEPS * _REACH, 1 / _COARSE_STEPS)
    spectra = [period * raised_cosine_spectrum((frequency - at) * period, rolloff) for period, at, rolloff in shapes]
    coarse = _COARSE_STEPS * fft.ifft(np.sqrt(spectra[0] * spectra[1]))
    fine = np.interp(np.arange(_STEPS * _REACH - 1) * (_COARSE_STEPS / _STEPS), np.arange(coarse.size), coarse)
    return np.append(fine, 0).astype(np.complex64)
