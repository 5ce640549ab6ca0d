"""Filtering at arbitrary instants."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdis_gr.model.arrays import Reals, Samples

_PHASES = 512


class Interpolator:
    """Gives the sum over n of sequence[n] * pulse(position - n), for a pulse cut off `reach` items from its peak."""

    def __init__(self, pulse: Callable[[Reals], Reals], reach: int) -> None:
        self.reach = reach
        fractions = np.arange(_PHASES + 1) / _PHASES
        self._taps = pulse(fractions[:, None] - np.arange(-reach, reach + 1)).astype(np.complex64)

    def __call__(self, sequence: Samples, positions: Reals) -> Samples:
        """The sequence is zero beyond its ends."""
        width = 2 * self.reach + 1
        padded = np.zeros(len(sequence) + 2 * width, np.complex64)
        padded[width:-width] = sequence
        whole = np.floor(positions)
        firsts = (whole.astype(int) + width - self.reach).clip(0, len(sequence) + width)
        taps = self._taps[np.rint((positions - whole) * _PHASES).astype(int)]
        return np.einsum("ij,ij->i", sliding_window_view(padded, width)[firsts], taps)
