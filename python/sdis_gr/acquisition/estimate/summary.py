"""What a short piece of baseband shows before any symbol is decided."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from sdis_gr.dsp.matched_filter import matched_filter
from sdis_gr.dsp.peaks import chance_level, squared
from sdis_gr.model.arrays import Samples
from sdis_gr.model.pulse import raised_cosine
from sdis_gr.model.tracking import Track

_TIMINGS = 4


@dataclass(frozen=True)
class Summary:
    power: float  # of signals and noise together, as in `Lock`
    clock: complex  # Oerder and Meyr's line: one signal's symbols peak at -phase / 2 pi
    centre: float  # of the power, in cycles a symbol
    kurtosis: float
    improper: bool  # whether its square has a line, as that of BPSK has
    least_kurtosis: float  # at any one timing

    @property
    def lone_noise(self) -> float:
        """If it is one signal, by the second and fourth moments. Such a signal has a kurtosis of 1.2 to 1.4."""
        return self.power * (1 - math.sqrt(min(max(2 - self.kurtosis, 0.15) / 0.65, 1)))

    @property
    def could_have_16_points(self) -> bool:
        """If it is one signal. 16 points have a kurtosis of 1.24 to 1.32, which noise and timing raise by 0.2."""
        return 1.14 < self.least_kurtosis < 1.56 and not self.improper

    @property
    def like_psk(self) -> bool:
        """Two BPSK signals of one phase have the kurtosis of noise."""
        return self.improper or (self.kurtosis < 2 and not self.gaussian)

    @property
    def gaussian(self) -> bool:
        """Noise has a kurtosis of 2, give or take 0.06 in 768 symbols. Two or three signals have 1.75 at most."""
        return abs(self.kurtosis - 2.05) < 0.18


def summarise(baseband: Samples, rolloff: float) -> Summary:
    filtered = matched_filter(baseband, rolloff, _TIMINGS)
    power = squared(filtered).mean(axis=1)
    clock = np.sum(power * np.exp(-2j * np.pi * np.arange(_TIMINGS) / _TIMINGS))
    # The matched filter halves the shift of a spectrum's centre, by cutting off the edge that sticks out.
    centre = 2 * cmath.phase(np.sum(filtered[2] * filtered[0].conj())) / np.pi
    kurtosis = float(np.mean(squared(filtered) ** 2) / (power.mean() ** 2 + 1e-30))
    line = squared(fft.fft(filtered**2, 2 * filtered.shape[1]))
    improper = bool(line.max() > 3 * chance_level(line.size) * line.mean())
    return Summary(
        float(power.mean()) / (1 - rolloff / 4) + 1e-20,
        complex(clock),
        float(np.clip(centre, -0.15, 0.15)),
        kurtosis,
        improper,
        float(np.min(np.mean(squared(filtered) ** 2, axis=1) / (power**2 + 1e-30))),
    )


def expected_kurtosis(tracks: Sequence[Track], share: float, rolloff: float) -> float:
    """That of a `Summary`, if those signals have that share of the power and none is improper."""
    spread = (
        float(np.sum(raised_cosine(np.arange(-4, 4, 1 / _TIMINGS), rolloff) ** 4)) / _TIMINGS / (1 - rolloff / 4) ** 2
    )
    cumulants = [(np.mean(squared(track.modulation.constellation) ** 2) - 2) * track.gain**4 for track in tracks]
    return 2 + spread * share**2 * float(sum(cumulants)) / sum(track.gain**2 for track in tracks) ** 2
