"""A frame's carrier: a first estimate that needs no decoder, and a smoother for what the detector says of it."""

import math
from functools import lru_cache

import numpy as np
from scipy import fft, special
from scipy.linalg import lapack

from sdis_gr.dvbs2 import _kernel
from sdis_gr.dvbs2.baseband import BLOCK
from sdis_gr.model.arrays import Bits, Reals, Samples
from sdis_gr.model.modcod import Modcod

# The variance that a symbol adds. The phase's is that of -71 dBc/Hz at 1 kHz, for 333 kBd. Allowing for it costs
# under 0.05 dB on a steady carrier.
PHASE_NOISE = 1e-5
GAIN_NOISE = 2e-7  # of its logarithm: 0.7 dB in a normal frame

_SHORT_BLOCK = 16  # over which a harmonic does not turn, at the frequencies that a header leaves open
_PADDING = 2
_PHASES = np.arange(_kernel.PHASES) * math.tau / _kernel.PHASES
_CELLS, _CELL = _kernel.CELLS, 1 / 12  # of a table over the complex plane, each way


def first_estimate(
    symbols: Samples, known: Bits, modcod: Modcod, snr: float, frequency_error: float
) -> tuple[float, Reals]:
    """The frequency in cycles a symbol, and each block's phase once that is taken out.

    `symbols` are descrambled and of unit gain, so that the known ones should be 1. The others' likelihood repeats with
    the constellation's symmetry, and is a sum of harmonics of the phase. The known symbols settle which repeat it is.
    """
    places = np.flatnonzero(known.view(bool))
    blocks = math.ceil(symbols.size / BLOCK)
    lines = {1: np.zeros(blocks * BLOCK // _SHORT_BLOCK, np.complex64)}
    firsts = np.flatnonzero(np.diff(places // _SHORT_BLOCK, prepend=-1))
    lines[1][places[firsts] // _SHORT_BLOCK] = 2 * snr * np.add.reduceat(symbols[places], firsts)
    for order, table in _harmonics(modcod, round(10 * math.log10(snr))).items():
        sums = _kernel.sum_by_table(symbols, known, _SHORT_BLOCK, table, _CELL)
        lines[order] = np.append(sums, np.zeros(lines[1].size - sums.size, np.complex64))

    frequency = _likeliest_frequency(lines, frequency_error)
    turns = frequency * (_SHORT_BLOCK * np.arange(lines[1].size) + (_SHORT_BLOCK - 1) / 2)
    log_likelihood = np.zeros((blocks, _PHASES.size))
    for order, line in lines.items():
        sums = (line * np.exp(-1j * math.tau * order * turns)).reshape(blocks, -1).sum(axis=1)
        log_likelihood += np.outer(sums, np.exp(-1j * order * _PHASES)).real
    return frequency, np.unwrap(_kernel.likeliest_phases(log_likelihood, PHASE_NOISE * BLOCK / _PHASES[1] ** 2))


def smoothed(weighted: Reals, weights: Reals, noise: float) -> Reals:
    """The likeliest random walk, given each block's observation times its weight."""
    stiffness = 1 / (noise * BLOCK)
    diagonal = weights + 2 * stiffness
    diagonal[0] -= stiffness
    diagonal[-1] -= stiffness
    return np.asarray(lapack.dptsv(diagonal, np.full(weights.size - 1, -stiffness), weighted)[2])


def _likeliest_frequency(lines: dict[int, Samples], error: float) -> float:
    """Pilots fit several almost equally well, so the peaks' heights are interpolated."""
    size = fft.next_fast_len(_PADDING * lines[1].size)
    finest = size * max(lines)
    reach = math.ceil(4 * error * finest * _SHORT_BLOCK)
    bins = np.arange(-reach - 1, reach + 2)
    fit = -0.5 * (bins / (error * finest * _SHORT_BLOCK)) ** 2
    for order, line in lines.items():
        spectrum = fft.fft(line, finest if order == 1 else size)
        fit += np.abs(spectrum.take(np.rint(bins * order * spectrum.size / finest).astype(int), mode="wrap"))
    slopes, bends = (fit[2:] - fit[:-2]) / 2, np.maximum(2 * fit[1:-1] - fit[2:] - fit[:-2], 1e-9)
    offsets = np.clip(slopes / bends, -0.5, 0.5)
    best = np.argmax(fit[1:-1] + offsets * (slopes - bends * offsets / 2))
    return float(bins[1 + best] + offsets[best]) / (finest * _SHORT_BLOCK)


@lru_cache(maxsize=16)
def _harmonics(modcod: Modcod, snr_db: int) -> dict[int, Samples]:
    """For each order: a table by cell, whose real part is that harmonic of a symbol's log-likelihood."""
    radii = np.linspace(0, _CELLS * _CELL * 0.71, 48)
    distances = np.abs(np.multiply.outer(radii, np.exp(1j * _PHASES))[..., None] - modcod.points)
    terms = 2 * fft.rfft(special.logsumexp(-(10 ** (snr_db / 10)) * distances**2, axis=2)).real / _PHASES.size
    middles = (np.arange(_CELLS) + 0.5 - _CELLS / 2) * _CELL
    plane = middles + 1j * middles[:, None]
    tables = {}
    for order in (4, 12, 16)[: len(modcod.ring_ratios) + 1] if modcod.ring_ratios else (len(modcod.points),):
        values = np.interp(np.abs(plane), radii, terms[:, order]) * np.exp(1j * order * np.angle(plane))
        tables[order] = values.astype(np.complex64)
    return tables
