"""Spectra over time, in a fixed amount of memory, and the part of them that stands highest over what is expected."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sdis_gr.dsp.peaks import squared
from sdis_gr.model.arrays import Reals, Samples

HANN_BINS = 35 / 18  # so many neighbouring bins of a periodogram average as one independent bin does


def periodograms(frames: Samples) -> Reals:
    """Of each row, through a Hann window: power per unit of frequency, from -1/2 cycle a sample up."""
    return squared(fft.fft(frames * _taper(frames.shape[1]), overwrite_x=True))


@cache
def _taper(bins: int) -> Samples:
    """The alternating sign centres the spectrum."""
    taper = (1 - np.cos(2 * np.pi * np.arange(bins) / bins)) * (-1.0) ** np.arange(bins) / math.sqrt(1.5 * bins)
    return np.asarray(taper, np.complex64)


class Waterfall:
    """Each row is the mean of as many periodograms. Whenever the rows run out, they are joined in pairs."""

    def __init__(self, bins: int, most_rows: int, count_a_row: int = 1) -> None:
        self.count, self.count_a_row = 0, count_a_row
        self._sums, self._spans = np.zeros((most_rows, bins)), np.zeros((most_rows, 2))

    @property
    def rows(self) -> Reals:
        """The whole ones."""
        return self._sums[: self.count // self.count_a_row] / self.count_a_row

    @property
    def spans(self) -> Reals:
        """Where each of `rows` starts and stops."""
        return self._spans[: self.count // self.count_a_row]

    @property
    def mean(self) -> Reals:
        return self._sums.sum(axis=0) / max(self.count, 1)  # type: ignore[no-any-return]

    def add(self, spectra: Reals, starts: Reals, span: float) -> None:
        while len(spectra):
            if self.count == len(self._sums) * self.count_a_row:
                self._join_pairs()
            row, filled = divmod(self.count, self.count_a_row)
            taken = min(self.count_a_row - filled, len(spectra))
            self._sums[row] += spectra[:taken].sum(axis=0, dtype=float)
            self._spans[row] = self._spans[row, 0] if filled else starts[0], starts[taken - 1] + span
            self.count, spectra, starts = self.count + taken, spectra[taken:], starts[taken:]

    def _join_pairs(self) -> None:
        half = len(self._sums) // 2
        self._sums[:half], self._sums[half:] = self._sums[::2] + self._sums[1::2], 0
        self._spans[:half] = np.column_stack([self._spans[::2, 0], self._spans[1::2, 1]])
        self.count_a_row *= 2


@dataclass(frozen=True)
class Tile:
    rows: slice
    bins: slice


def strongest_excess(ratios: Reals, count: float, widest: int, false_alarms: float) -> Tile | None:
    """The tile whose mean lies most surely above 1, if noise would give one so high with a chance under `false_alarms`.

    In noise each ratio is the mean of `count` exponential values. The mean of n such exceeds x with a chance under
    exp(-n (x - 1 - ln x)), which is Chernoff's bound. Tiles of every size in octaves are tried, overlapping by half.
    """
    sums = np.pad(ratios, ((1, 0), (1, 0))).cumsum(axis=0, dtype=float).cumsum(axis=1)
    best, evidence, tried, widths = None, 0.0, 0, _placings(ratios.shape[1], widest)
    for height, firsts in _placings(len(ratios), len(ratios)):
        strips = np.ascontiguousarray((sums[firsts + height] - sums[firsts]).T)
        for width, lowests in widths:
            totals = strips[lowests + width] - strips[lowests]
            place, row = divmod(int(totals.argmax()), firsts.size)
            mean = max(totals[place, row] / (height * width), 1)
            tried += totals.size
            if (own := count * height * max(width / HANN_BINS, 1) * (mean - 1 - math.log(mean))) > evidence:
                first, lowest = int(firsts[row]), int(lowests[place])
                best, evidence = Tile(slice(first, first + height), slice(lowest, lowest + width)), own
    return best if evidence > math.log(tried / false_alarms) else None


def _placings(length: int, longest: int) -> list[tuple[int, NDArray[np.intp]]]:
    sizes = sorted({min(1 << octave, length, longest) for octave in range(length.bit_length() + 1)})
    return [(size, np.append(np.arange(0, length - size, max(size // 2, 1)), length - size)) for size in sizes]
