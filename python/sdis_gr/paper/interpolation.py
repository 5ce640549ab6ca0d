"""Filtering at arbitrary instants."""

from collections.abc import Callable

import numpy as np

from sdis_gr.model.arrays import Reals, Samples
from sdis_gr.paper import _kernel  # type: ignore[attr-defined]

_PHASES = 512


class Interpolator:
    """Gives the sum over n of sequence[n] * pulse(position - n), for a pulse cut off `reach` items from its peak."""

    def __init__(self, pulse: Callable[[Reals], Reals], reach: int) -> None:
        self.reach = reach
        fractions = np.arange(_PHASES + 1) / _PHASES
        self._taps = pulse(fractions[:, None] - np.arange(-reach, reach + 1)).astype(np.float32)

    def __call__(self, sequence: Samples, positions: Reals) -> Samples:
        """The sequence is zero beyond its ends."""
        return _kernel.interpolate(sequence, positions, self._taps)  # type: ignore[no-any-return]
